"""The sparse scheme through both SDKs and the command."""

import json

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import Statevector

import qudit_tomo as tomo
from qudit_tomo.backends.cirq.simulator import DefaultSimulator
from qudit_tomo.cli import main
from tests.support import sparse as lab
from tests.support import sparse_cases as cases
from tests.support.wide_circuits import cluster


@pytest.mark.slow
def test_qiskit_past_64_bits_with_no_backend():
    prep = lab.ghz_circuit(70)
    prep.x(1)
    result = tomo.run(prep, shots=500, seed=1)
    assert result.scheme == "sparse"
    assert lab.infidelity(result.terms, lab.unit({2: 1, 2**70 - 3: np.exp(0.7j)})) < 0.01
    assert result.fidelity(prep).value > 0.98
    assert result.expectation("Z0 Z1").value == pytest.approx(-1)


@pytest.mark.slow
def test_cirq_past_64_bits_with_no_backend():
    line = cirq.LineQubit.range(70)
    prep = lab.noisy_ghz_in("Cirq", 70, 0)[0] + cirq.X(line[1])
    result = tomo.run(prep, shots=500, seed=1)
    assert (
        lab.infidelity(result.terms, lab.unit({2**68: 1, 2**70 - 1 - 2**68: np.exp(0.7j)})) < 0.01
    )
    assert result.fidelity(prep).value > 0.98
    assert result.expectation(cirq.Z(line[0]) * cirq.Z(line[1])).value == pytest.approx(-1)


def test_w_with_phases_matches_qiskits_vector():
    prep = lab.w_circuit(9)
    result = tomo.run(prep, shots=2000, seed=1)
    assert result.scheme == "sparse"
    assert abs(np.vdot(Statevector(prep).data, result.state)) ** 2 > 0.99


def test_the_levels_come_from_the_counts_and_not_from_the_circuit():
    from qiskit_aer import AerSimulator, noise

    model = noise.NoiseModel()
    model.add_quantum_error(noise.pauli_error([("XI", 1)]), "cx", [6, 7])
    result = tomo.run(lab.ghz_circuit(8), AerSimulator(noise_model=model), scheme="sparse", seed=1)
    assert list(result.terms) == [127, 128]
    assert result.fidelity(lab.ghz_circuit(8)).value < 0.01


@pytest.mark.parametrize("sdk", ["Qiskit", "Cirq"])
@pytest.mark.slow
def test_noisy_ghz_with_no_options(sdk, rng):
    ideal, arguments = lab.noisy_ghz_in(sdk, 8, 0.01)
    result = tomo.run(*arguments, seed=1)
    value, stderr = result.fidelity(ideal)
    assert result.scheme == "sparse" and stderr <= 0.02
    assert abs(value - cases.chain_ghz(8, 0.01, rng).fidelity) <= 2 * stderr


@pytest.mark.parametrize("qubits", [11, 40])
def test_cirqs_default_simulator_draws_errors_on_wide_circuits(qubits):
    line = cirq.LineQubit.range(qubits)
    circuit = lab.noisy_ghz_in("Cirq", qubits, 0)[0]
    circuit.append(cirq.asymmetric_depolarize(error_probabilities={"XZ": 0.3})(line[0], line[1]))
    circuit.append([cirq.bit_flip(0.1)(line[2]), cirq.measure(line[:4], key="m")])
    read = DefaultSimulator().run(circuit, repetitions=8000).measurements["m"]
    # In each half, since the shots must not come sorted by their errors.
    for half in np.split(read, 2):
        assert (half[:, :3] != half[:, 3:]).mean(axis=0) == pytest.approx([0.3, 0, 0.1], abs=0.04)


@pytest.mark.parametrize(
    ("prep", "sparse"),
    [
        (lab.ghz_circuit(5), False),
        (lab.ghz_circuit(7), True),
        (lab.w_circuit(30), True),
        (cluster(10), False),
        (lab.encoded_circuit(8), False),
        (lab.encoded_circuit(14), True),
    ],
)
def test_auto_picks_it_only_where_it_wins(prep, sparse):
    assert (tomo.preview(prep, None).scheme == "sparse") == sparse


def test_a_circuit_that_is_not_sparse_gets_a_warning():
    prep = QuantumCircuit(30)
    prep.h(prep.qubits)
    with pytest.warns(tomo.TomographyWarning, match="not sparse"):
        tomo.run(prep, scheme="sparse", shots=100, seed=1)


def test_the_command(folder, capsys):
    qasm2.dump(lab.ghz_circuit(66), "ghz.qasm")
    options = "--scheme sparse --shots 300 --seed 1 --json --out result.json"
    assert main(["run", "ghz.qasm", *options.split()]) == 0
    assert list(json.loads(capsys.readouterr().out)["terms"]) == ["0" * 66, "1" * 66]
    assert list(tomo.load("result.json").terms) == [0, 2**66 - 1]
