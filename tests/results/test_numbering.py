"""Which qubit an operator or a target means, against each SDK's own state."""

import json
import re
import warnings

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    SparsePauliOp,
    Statevector,
    partial_trace,
    random_unitary,
    state_fidelity,
)
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_experiments.library import MitigatedStateTomography, ProcessTomography, StateTomography

import qudit_tomo as tomo
from qudit_tomo import backends
from qudit_tomo.cli import main
from qudit_tomo.experiment import GateTomography, PureStateTomography, to_counts
from qudit_tomo.states.partial_trace import reduced_matrix
from tests.helpers import ansatz, cirq_ansatz, quietly
from tests.support.labs import words
from tests.support.shots import shadows
from tests.support.states import haar

PLAN = tomo.Plan.from_labels(words("XYZ", 3))
FIRST_Z = SparsePauliOp("IIZ")


def table_of(vector):
    return tomo.simulate(PLAN, vector, shots=20_000, seed=1).table


def codes_of(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments)
    return [one.message.code for one in caught]


def lopsided():
    """A state whose qubits 0, 1 and 2 have <Z> near -0.8, 0.4 and 0.9."""
    prep = QuantumCircuit(3)
    for qubit, angle in enumerate((2.5, 1.1, 0.4)):
        prep.u(angle, 0.3 + qubit, 0, qubit)
    prep.rzz(0.7, 0, 1)
    prep.rzz(0.4, 1, 2)
    return prep


@pytest.mark.parametrize("order", ["qiskit", "cirq"])
def test_with_an_order_every_way_to_name_a_qubit_agrees(order, folder):
    state = Statevector(lopsided())
    vector = state.data if order == "qiskit" else state.reverse_qargs().data
    tomo.save(tomo.Counts(PLAN, table_of(vector), order=order), "counts.json")
    result = tomo.estimate(tomo.load("counts.json"))
    true = state.expectation_value(FIRST_Z).real
    for operator in "Z0", FIRST_Z, cirq.Z(cirq.LineQubit(0)):
        assert codes_of(result.expectation, operator) == []
        assert result.expectation(operator).value == pytest.approx(true, abs=0.01)
    np.testing.assert_allclose(result.reduced([0]), partial_trace(state, [1, 2]).data, atol=0.01)
    assert result.fidelity(lopsided()).value > 0.99


def test_a_cirq_circuit_is_read_by_qubit_on_a_table_in_qiskits_order():
    prep = cirq_ansatz(3)
    vector = Statevector(cirq.final_state_vector(prep, dtype=np.complex128)).reverse_qargs().data
    assert tomo.estimate(tomo.Counts(PLAN, table_of(vector), order="qiskit")).fidelity(prep) > 0.99


def test_without_an_order_qiskits_operator_warns_only_where_the_order_matters():
    vector = Statevector(lopsided()).data
    counts = tomo.Counts(PLAN, table_of(vector))
    result = tomo.estimate(counts)
    assert codes_of(result.expectation, FIRST_Z) == ["qubit-order"]
    assert codes_of(result.expectation, SparsePauliOp(["IIZ", "ZII"], [1, 0.5])) == ["qubit-order"]
    for same_either_way in SparsePauliOp(["IIZ", "ZII"]), SparsePauliOp("XYX"), "IIZ":
        assert codes_of(result.expectation, same_either_way) == []
    for known in counts.with_order("qiskit"), tomo.simulate(PLAN, vector, seed=1):
        assert codes_of(tomo.estimate(known).expectation, FIRST_Z) == []


def test_an_order_divides_one_site_of_many_levels_into_qubits():
    plan, state = tomo.Plan(8, bases=5), Statevector(lopsided())
    table = tomo.simulate(plan, state.data, seed=1).table
    assert codes_of(tomo.estimate(tomo.Counts(plan, table)).expectation, FIRST_Z) == ["qubit-order"]
    found = tomo.estimate(tomo.Counts(plan, table, order="qiskit")).expectation("Z0")
    assert found.value == pytest.approx(state.expectation_value(FIRST_Z).real, abs=0.02)


def test_pooling_counts_of_both_orders_warns():
    first = tomo.Counts.from_shots([[2, 2]], [[1, 0]], order="qiskit")
    for order, codes in ("cirq", ["mixed-orders"]), ("qiskit", []):
        second = tomo.Counts.from_shots([[2, 0]], [[1, 0]], order=order)
        assert codes_of(sum, [first, second]) == codes


def test_results_and_files_keep_that_warning(folder, rng):
    state, plan = haar(4, rng), tomo.Plan((2, 2), scheme="local")
    runs = [
        tomo.simulate(plan, state, seed=k).with_order(o) for k, o in enumerate(["qiskit", "cirq"])
    ]
    tomo.save(quietly(sum, runs), "pooled.json")
    more = tomo.load("pooled.json") + tomo.simulate(plan, state, seed=2)
    assert [warning.code for warning in quietly(tomo.estimate, more).warnings] == ["mixed-orders"]


@pytest.fixture(scope="module")
def single_shots():
    """The bases and outcomes of `lopsided`, with qubit i in column i."""
    return shadows(DensityMatrix(lopsided()).reverse_qargs().data, 4000, np.random.default_rng(1))


@pytest.mark.parametrize("order", [None, "cirq", "qiskit"])
def test_the_columns_of_single_shots_are_the_qubits_in_any_order(order, single_shots):
    counts = tomo.Counts.from_shots(*single_shots, order=order)
    assert counts.fidelity(lopsided()).value == pytest.approx(1, abs=0.1)
    for operator in "Z0", FIRST_Z:
        assert counts.expectation(operator).value == pytest.approx(np.cos(2.5), abs=0.06)


def test_qiskits_arrays_and_a_new_order_warn_on_single_shots(single_shots):
    counts = tomo.Counts.from_shots(*single_shots)
    assert codes_of(counts.fidelity, Statevector(lopsided())) == ["qubit-order"]
    assert codes_of(counts.expectation, Operator(FIRST_Z)) == ["qubit-order"]
    assert codes_of(counts.with_order, "qiskit") == ["qubit-order"]
    assert codes_of(counts.with_order, "cirq") == []
    found = counts.expectation(Operator(FIRST_Z).reverse_qargs().data)
    assert found.value == pytest.approx(np.cos(2.5), abs=0.06)


def test_saved_single_shots_keep_their_qubits_whatever_the_command_is_told(
    single_shots, folder, capsys
):
    np.savez("shots.npz", bases=single_shots[0], outcomes=single_shots[1])
    for line, codes in ("shots.npz --out s.json", []), ("s.json --order qiskit", ["qubit-order"]):
        assert main(f"estimate {line} --direct --observable Z0 --json".split()) == 0
        found = json.loads(capsys.readouterr().out)
        assert found["expectation"][0]["value"] == pytest.approx(np.cos(2.5), abs=0.06)
        assert found["warning_codes"] == codes


@pytest.mark.parametrize("qubits", [[2, 1, 0], [2, 0, 1], [1, 0, 2]])
def test_a_target_that_fits_in_another_order_of_its_sites_is_named(qubits):
    built = tomo.circuits(PLAN, lopsided(), AerSimulator(), qubits=qubits)
    result = tomo.estimate(tomo.decode(PLAN, AerSimulator().run(built).result()))
    for call in result.fidelity, result.error_budget:
        with pytest.warns(tomo.TomographyWarning, match=re.escape(f"in the order {qubits}")):
            call(lopsided())
    assert codes_of(result.fidelity, ansatz(3)) == []


def test_an_experiment_reads_a_target_circuit_on_the_qubits_that_it_measured():
    prep, backend, chosen = lopsided(), AerSimulator(), {"measurement_indices": [2, 0, 1]}
    experiment = PureStateTomography(prep, backend, target=prep, **chosen)
    experiment.analysis.set_options(plot=False)
    data = experiment.run().block_for_results()
    assert data.analysis_results("state_fidelity", dataframe=True).iloc[0].value.n > 0.95
    assert tomo.estimate(experiment.analysis.counts(data)).fidelity(prep) > 0.95
    for kind in StateTomography, MitigatedStateTomography:
        foreign = kind(prep, backend, physical_qubits=[1, 4, 2], **chosen).run(analysis=None)
        assert to_counts(foreign).fidelity(prep).value > 0.95


def test_so_does_the_experiment_on_a_gate():
    gate, backend, chosen = ansatz(2), AerSimulator(), {"measurement_indices": [1, 0]}
    ours = GateTomography(gate, backend, **chosen)
    foreign = ProcessTomography(gate, backend, preparation_indices=[1, 0], **chosen)
    own = ours.analysis.counts(ours.run(analysis=None).block_for_results())
    for counts in own, to_counts(foreign.run(analysis=None)):
        assert tomo.estimate_gate(counts).fidelity(gate).value > 0.95


def test_a_cirq_operation_is_read_on_the_qubits_that_it_names():
    matrix, gate = random_unitary(4, seed=1).data, QuantumCircuit(2)
    gate.unitary(matrix, [0, 1])
    operation = cirq.MatrixGate(matrix).on(cirq.q(1), cirq.q(0))
    assert tomo.run_gate(gate, seed=1).fidelity(operation).value > 0.97


def test_an_unknown_order_is_refused():
    with pytest.raises(ValueError, match=r"order.*qiskit.*cirq.*big"):
        tomo.Counts(PLAN, np.ones((27, 8), int), order="big")


@pytest.mark.parametrize(("order", "qubit"), [("qiskit", 0), ("cirq", 2)])
def test_the_command_takes_an_order(order, qubit, folder, capsys):
    state = Statevector(lopsided())
    tallies = tomo.Counts(PLAN, table_of(state.data)).bit_strings()
    (folder / "lab.json").write_text(json.dumps(dict(zip(PLAN.labels, tallies, strict=True))))
    main(["estimate", "lab.json", "--order", order, "--observable", "Z0", "--json"])
    (found,) = json.loads(capsys.readouterr().out)["expectation"]
    true = state.expectation_value(SparsePauliOp("Z"), [qubit]).real
    assert found["value"] == pytest.approx(true, abs=0.01)


def test_an_operator_that_a_full_layout_would_move_warns(folder):
    line = CouplingMap.from_line(3)
    placed = transpile(lopsided(), coupling_map=line, initial_layout=[2, 1, 0], seed_transpiler=1)
    tomo.save(tomo.run(placed, seed=1, checkpoint="log"), "result.json")
    true = Statevector(lopsided()).expectation_value(FIRST_Z).real
    for result in tomo.load("result.json"), tomo.estimate(tomo.load("log")):
        moved = FIRST_Z.apply_layout(placed.layout)
        assert codes_of(result.expectation, moved) == ["operator-layout"]
        assert codes_of(result.expectation, Operator(moved)) == ["operator-layout"]
        assert codes_of(result.expectation, Operator(SparsePauliOp("IZI"))) == []
        assert codes_of(result.expectation, SparsePauliOp("IZI")) == []
        assert codes_of(result.expectation, "Z0") == []
        assert result.expectation("Z0").value == pytest.approx(true, abs=0.02)


@given(st.integers(0, 10**6), st.permutations(range(6)), st.integers(1, 4))
def test_a_traced_circuit_has_the_density_matrix_of_qiskits_state(seed, order, count):
    prep, qubits = random_circuit(6, 4, max_operands=3, seed=seed), order[:count]
    found = reduced_matrix(backends.program_for(prep, None, qubits).ideal_gates(), count)
    # Qubit i of `moved` is qubit order[i] of the circuit.
    moved = QuantumCircuit(6).compose(prep, np.argsort(order).tolist())
    expected = partial_trace(Statevector(moved), range(count, 6)).data
    np.testing.assert_allclose(found, expected, atol=1e-5)


def brickwork(width, first=0):
    """Two layers on the qubits `first` and up of one long line, whose gates are always the same."""
    prep = QuantumCircuit(width)
    for layer in range(2):
        for left in range(layer, width - 1, 2):
            prep.unitary(random_unitary(4, seed=first + left), [left, left + 1])
    return prep


def test_a_wide_target_is_traced_down_to_the_measured_qubits():
    prep = brickwork(50)
    result = quietly(tomo.run, prep, qubits=[24, 25], seed=1)
    # Only the qubits 22 to 27 bear on these two.
    true = partial_trace(Statevector(brickwork(6, first=22)), [0, 1, 4, 5])
    expected = state_fidelity(DensityMatrix(result.density_matrix()), true, validate=False)
    assert true.purity().real < 0.7
    assert result.fidelity(prep).value == pytest.approx(expected, abs=1e-6)


def test_a_cirq_target_is_traced_down_too():
    prep, qubits = cirq_ansatz(4), [cirq.q(2), cirq.q(0)]
    result = quietly(tomo.run, prep, qubits=qubits, seed=1)
    vector = cirq.final_state_vector(prep, dtype=np.complex128)
    true = cirq.density_matrix_from_state_vector(vector, [2, 0])
    assert result.fidelity(prep).value == pytest.approx(result.fidelity(true).value, abs=1e-6)


def test_certify_still_refuses_a_target_that_is_entangled_with_other_qubits():
    with pytest.raises(ValueError, match="mixed"):
        tomo.certify(ansatz(3), qubits=[0, 1], target=ansatz(3))
