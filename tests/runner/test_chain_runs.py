"""The chain scheme through both SDKs, and the choice of a scheme by its expected error."""

import json
from itertools import pairwise

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp, Statevector, partial_trace
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qudit_tomo as tomo
from qudit_tomo.backends.conversions import as_state
from qudit_tomo.cli import main
from qudit_tomo.experiment import PureStateTomography
from qudit_tomo.states import tensors
from tests.helpers import quietly
from tests.support.noisy_grid import preparation


def layers(qubits, depth, seed=0):
    circuit, rng = QuantumCircuit(qubits), np.random.default_rng(seed)
    for layer in range(depth + 1):
        for qubit in range(qubits):
            circuit.u(*rng.uniform(0.5, 2.6, 3), qubit)
        for qubit in range(layer % 2, qubits - 1, 2) if layer < depth else ():
            circuit.cx(qubit, qubit + 1)
    return circuit


def noisy(readout=False):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.0075, 2), "cx")
    if readout:
        model.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.02, 0.98]]))
    return AerSimulator(noise_model=model)


def test_qiskits_qubits_are_the_sites_of_a_chain():
    prep = layers(7, 2)
    result, true = tomo.run(prep, scheme="chain", seed=1), Statevector(prep)
    assert abs(np.vdot(true.data, result.state)) ** 2 > 0.99
    np.testing.assert_allclose(
        result.reduced([1, 0]), partial_trace(true, range(2, 7)).reverse_qargs(), atol=0.03
    )
    energy = SparsePauliOp.from_sparse_list([("XY", [0, 1], 1), ("Z", [5], 2)], 7)
    for operator in energy, energy.to_matrix():
        value, stderr = result.expectation(operator)
        assert abs(value - true.expectation_value(energy).real) < 3 * stderr < 0.15
    first = result.to_mps()[0][0]
    assert result.fidelity(result.to_mps()).value > 0.97
    assert np.allclose(np.linalg.eigh(first @ first.conj().T)[0].sum(), (abs(first) ** 2).sum())
    assert result.entanglement([0]).value == pytest.approx(result.entropy([0]).value, abs=0.05)


@pytest.mark.slow
def test_a_cirq_chain_of_thirty_qubits_resumes_from_its_checkpoint(folder, rng):
    line = cirq.LineQubit.range(30)
    prep = cirq.Circuit(
        [
            cirq.PhasedXZGate(x_exponent=a, z_exponent=b, axis_phase_exponent=0.2)(q)
            for q, (a, b) in zip(line, rng.uniform(0.3, 0.7, (30, 2)), strict=True)
        ],
        [cirq.CZ(*pair) ** 0.7 for pair in pairwise(line)],
    )
    result = tomo.run(prep, seed=1, checkpoint="run.json")
    value, stderr = result.fidelity(prep)
    assert result.scheme == "chain"
    assert 1 - value < 2 * stderr < 0.08
    assert tomo.load("run.json") == result.counts
    found = tensors.canonical(result.to_mps()).tensors
    miss = (
        1
        - abs(
            tensors.overlap(
                found, as_state(prep, result.counts.register, 2**30).find_chain((2,) * 30).tensors
            )
        )
        ** 2
    )
    assert (
        miss / 2 < tomo.preview(prep).expected_infidelity < min(2 * miss, result.infidelity_bound)
    )


@pytest.mark.slow
def test_a_wide_line_of_cirq_qutrits_is_a_chain(rng):
    from scipy.stats import unitary_group

    line = cirq.LineQid.range(14, dimension=3)
    phases = cirq.MatrixGate(
        np.diag(np.exp(2j * np.outer(range(3), range(3)).ravel())), qid_shape=(3, 3)
    )
    turns = [cirq.MatrixGate(unitary_group.rvs(3, random_state=rng), qid_shape=(3,)) for _ in line]
    prep = cirq.Circuit(
        [turn(q) for turn, q in zip(turns, line, strict=True)], map(phases, line, line[1:])
    )
    result = tomo.run(prep, seed=1, shots=20_000)
    assert result.scheme == "chain"
    assert result.fidelity(prep).value > 0.97


@pytest.mark.slow
def test_a_sweep_and_a_precision_work_with_a_calibrated_readout():
    angle, prep = Parameter("angle"), layers(8, 2)
    prep.rzz(angle, 3, 4)
    results = tomo.run_many(prep, noisy(True), parameters=[[0.3], [1.2]], scheme="chain", seed=1)
    for result, turn in zip(results, (0.3, 1.2), strict=True):
        assert result.provenance.calibration_shots > 0
        assert result.fidelity(prep.assign_parameters([turn])).value == pytest.approx(
            0.95, abs=0.04
        )
    result = tomo.run(
        layers(8, 2), noisy(True), scheme="chain", precision=0.02, shots=10**5, seed=1
    )
    assert result.infidelity_bound <= 0.02
    assert result.provenance.shots < 10**5


@pytest.mark.slow
def test_the_experiment_class_and_the_command_take_a_wide_chain(folder, capsys):
    prep = layers(26, 2)
    data = PureStateTomography(prep, AerSimulator(method="matrix_product_state")).run(shots=3000)
    table = data.block_for_results().analysis_results(dataframe=True).set_index("name").value
    assert table["state_fidelity"].n > 0.93
    assert len(table["mps"]) == 26
    (folder / "prep.qasm").write_text(qasm3.dumps(prep))
    asked = "--target prep.qasm --entanglement 0,1 --renyi-entropy 0,1 --budget --json"
    assert main(f"run prep.qasm --seed 1 --out result.json --plot chain.png {asked}".split()) == 0
    fields = json.loads(capsys.readouterr().out)
    assert (fields["scheme"], len(fields["tensors"]), fields["budget"]["faults"]) == (
        "chain",
        26,
        [],
    )
    assert fields["entanglement"][0]["value"] > fields["renyi_entropy"][0]["value"] > 0
    assert main(["estimate", "result.json", "--model", "chain", "--target", "result.json"]) == 0
    assert "A chain of 26 qubits" in capsys.readouterr().out


def test_a_deep_circuit_is_refused_and_its_local_quantities_can_still_be_collected():
    prep = layers(12, 16)
    with pytest.raises(ValueError, match=r"too entangled.*counts\.expectation"):
        tomo.preview(prep, scheme="chain")
    value, stderr = tomo.collect(tomo.Plan(2**12, scheme="chain"), prep, seed=1).expectation("Z0")
    true = Statevector(prep).expectation_value(SparsePauliOp("I" * 11 + "Z")).real
    assert abs(value - true) < 3 * stderr < 0.06


@pytest.mark.parametrize(
    ("prep", "options", "scheme"),
    [
        (preparation("ghz", 4), {}, "local"),
        (preparation("ghz", 6), {}, "sparse"),
        (preparation("ansatz", 5), {}, "local"),
        (preparation("cluster", 8), {}, "chain"),
        (preparation("ising_quench", 12), {}, "chain"),
        (layers(9, 14), {}, "local"),
        (layers(10, 2), {"rank": 2}, "local"),
        (layers(40, 4), {}, "chain"),
    ],
)
def test_auto_takes_the_scheme_that_promises_the_smallest_error(prep, options, scheme):
    assert tomo.preview(prep, noisy(), **options).scheme == scheme


@pytest.mark.parametrize(("qubits", "scheme"), [(3, "tree"), (5, "local"), (8, "chain")])
@pytest.mark.slow
def test_the_preview_forecasts_the_infidelity(qubits, scheme):
    prep = layers(qubits, 3)
    options = {"scheme": scheme, "bases": 5}
    expected, true = tomo.preview(prep, **options).expected_infidelity, Statevector(prep).data
    plan = tomo.Plan(2**qubits, **options)
    states = [tomo.estimate(tomo.simulate(plan, true, seed=seed)).state for seed in range(3)]
    assert 0.4 * expected < np.mean(1 - abs(np.conj(states) @ true) ** 2) < 2 * expected


def test_the_preview_says_when_the_shots_are_too_few():
    assert "too few" in str(tomo.preview(layers(14, 4), scheme="local"))
    assert "too few" not in str(tomo.preview(layers(14, 4)))
    assert tomo.preview(layers(3, 2), certify=True).expected_infidelity is None


@pytest.mark.slow
def test_certify_takes_a_wide_state_near_a_stabiliser_state_and_sends_others_to_the_chain():
    prep = preparation("cluster", 24)
    for qubit in 3, 10, 17:
        prep.rx(0.6, qubit)
        prep.cz(qubit, qubit + 1)
    played = prep.copy()
    played.rz(0.5, 5)
    for circuit, true in (prep, 1), (played, np.cos(0.25) ** 2):
        found = quietly(tomo.certify, circuit, target=prep, settings=40, seed=1)
        assert abs(found.value - true) < 2.5 * found.stderr < 0.08
    with pytest.raises(ValueError, match=r"too far from any stabiliser state.*scheme=.chain."):
        tomo.certify(layers(30, 4))
