"""Following the remedy of an error or a warning gets the user further."""

import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

import qudit_tomo as tomo
from qudit_tomo.core.advice import Advice, for_command, option, quoted
from tests.helpers import ansatz, quietly
from tests.support.wide_circuits import cluster, ghz


def shallow(qubits):
    """It is neither sparse nor a stabiliser state."""
    circuit = QuantumCircuit(qubits)
    for qubit in range(qubits):
        circuit.ry(0.8 + 0.3 * np.sin(qubit), qubit)
    circuit.cz(range(0, qubits - 1, 2), range(1, qubits, 2))
    return circuit


def refused(call, *arguments, **options):
    with pytest.raises(ValueError) as error:
        call(*arguments, **options)
    return error.value.args[0]


def advised(message):
    return [remedy.python for remedy in message.remedies]


@pytest.mark.slow
def test_a_wide_circuit_is_sent_only_where_it_can_go():
    assert advised(refused(tomo.preview, shallow(50), rank=2)) == ["qubits="]
    (_, chain) = refused(tomo.preview, shallow(50), scheme="local").remedies
    assert tomo.preview(shallow(50), **chain.options).scheme == "chain"
    assert not tomo.run(shallow(50), qubits=range(4), seed=1).warnings
    ring = cluster(50)
    ring.cz(range(25), range(25, 50))
    assert advised(refused(tomo.preview, ring)) == ["qubits=", "certify"]
    assert tomo.certify(cluster(50), shots=1000, settings=10, seed=1).value > 0.99
    (_, sparse) = refused(tomo.run, ghz(50), scheme="local").remedies
    assert tomo.run(ghz(50), shots=500, seed=1, **sparse.options).fidelity(ghz(50)) > 0.9


@pytest.mark.parametrize(("scheme", "most"), [("local", 22), ("tree", 24)])
def test_the_limit_that_is_named_is_the_one_that_holds(scheme, most):
    for qubits in most + 1, 30:
        assert f"is {most} measured qubits" in refused(tomo.run, shallow(qubits), scheme=scheme)
    assert tomo.Plan(2**most, scheme=scheme).dimension == 2**most


@pytest.mark.parametrize(
    ("backend", "options"),
    [
        (lambda: GenericBackendV2(3, seed=1), {"scheme": "dynamic"}),
        (AerSimulator, {"method": "analytic", "rank": 2}),
    ],
)
def test_each_option_that_an_error_names_is_accepted(backend, options):
    backend = backend()
    remedies = refused(tomo.preview, ansatz(2), backend, **options).remedies
    assert remedies
    for remedy in remedies:
        assert tomo.preview(ansatz(2), backend, **options | remedy.options).shots


def misreading():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.9, 0.1], [0.02, 0.98]]))
    return AerSimulator(noise_model=noise)


def half_filled():
    circuit = QuantumCircuit(4)
    amplitudes = [np.exp(0.7j * level**2) * (level.bit_count() == 2) for level in range(16)]
    circuit.initialize(amplitudes, normalize=True)
    return circuit


@pytest.mark.parametrize(
    ("code", "prep", "backend", "options"),
    [
        ("leakage", lambda: ansatz(1).tensor(QuantumCircuit(1)), misreading, {"dimension": 3}),
        ("ambiguous", half_filled, AerSimulator, {"scheme": "sparse"}),
        ("not-sparse", lambda: shallow(10), AerSimulator, {"scheme": "sparse", "shots": 2000}),
    ],
)
@pytest.mark.slow
def test_each_option_that_a_warning_names_removes_it(code, prep, backend, options):
    def warnings(**changes):
        result = quietly(
            tomo.run, prep(), backend(), seed=1, **{"mitigate": False} | options | changes
        )
        return {warning.code: warning for warning in result.warnings}

    remedies = [
        r for r in warnings()[code].remedies if code == "leakage" or "mitigate" not in r.options
    ]
    assert remedies
    for remedy in remedies:
        assert code not in warnings(**remedy.options), remedy


def test_a_calibration_is_not_advised_after_it_ran():
    leaking = QuantumCircuit(2)
    leaking.h([0, 1])
    result = quietly(tomo.run, leaking, misreading(), dimension=3, mitigate=True, seed=1)
    assert "leakage" in [warning.code for warning in result.warnings]
    assert not any("mitigate" in warning for warning in result.warnings)


def test_a_remedy_survives_quoting_pickling_and_saving(folder):
    inner = Advice(f"For seed=3.qasm use {option('scheme', 'local')}")
    outer = pickle.loads(pickle.dumps(Advice(f"Stop. {quoted(inner)}, or {option('qubits')}.")))
    assert outer == 'Stop. For seed=3.qasm use scheme="local", or qubits=.'
    assert for_command(outer) == "Stop. For seed=3.qasm use --scheme local, or --qubits."
    result = quietly(tomo.run, half_filled(), scheme="sparse", seed=1)
    tomo.save(result, "result.json")
    assert tomo.load("result.json").warnings[0].remedies == result.warnings[0].remedies != ()
