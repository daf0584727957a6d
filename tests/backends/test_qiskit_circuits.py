"""Qiskit circuits as users write them, and as we compile them."""

import logging
from contextlib import nullcontext

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm3, transpile
from qiskit.circuit import Clbit, Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import UCGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime.fake_provider import FakeLimaV2, FakeManilaV2, FakeTorino
from scipy.linalg import block_diag

import qudit_tomo as tomo
from qudit_tomo.backends import program_for
from tests.helpers import ansatz, assert_drawn_from, ideal_state, qiskit_prep, recording_aer
from tests.support.reference import infidelity, probabilities
from tests.support.states import haar


def exact_probabilities(circuit):
    """By Qiskit's own state vector, on the qubits that the circuit uses."""
    used = sorted({q for step in circuit.data for q in step.qubits}, key=circuit.qubits.index)
    small, read = QuantumCircuit(len(used)), {}
    for step in circuit.data:
        wires = [used.index(qubit) for qubit in step.qubits]
        if step.name == "measure":
            read[circuit.find_bit(step.clbits[0]).index] = wires[0]
        else:
            assert step.name == "barrier" or not set(wires) & set(read.values())
            small.append(step.operation, wires)
    return Statevector(small).probabilities([read[bit] for bit in sorted(read)])


def assert_exact(plan, built, state):
    expected = probabilities(plan.matrices(), np.pad(state, (0, plan.outcomes - len(state))))
    found = np.array([exact_probabilities(circuit) for circuit in built])
    np.testing.assert_allclose(found[:, : plan.outcomes], expected, atol=1e-9)


@pytest.mark.parametrize("scheme", ["tree", "local"])
@pytest.mark.parametrize("dimension", [2, 3, 4, 5, 7, 8, 11, 16, 32, 256])
def test_circuits_have_the_probabilities_of_the_matrices(dimension, scheme, rng):
    plan, state = tomo.Plan(dimension, scheme=scheme), haar(dimension, rng)
    prep = QuantumCircuit((dimension - 1).bit_length())
    prep.initialize(np.pad(state, (0, 2**prep.num_qubits - dimension)))
    built = tomo.circuits(plan, prep)
    assert [circuit.metadata["label"] for circuit in built] == list(plan.labels)
    assert_exact(plan, built, state)


@pytest.mark.parametrize("dimension", [4, 6, 8])
def test_random_adapted_and_given_bases_compile(dimension, rng):
    state = haar(dimension, rng)
    matrices = [random_unitary(dimension, seed=seed).data for seed in range(3)]
    for plan in (
        tomo.Plan.random(dimension, seed=1),
        tomo.Plan.for_state(haar(dimension, rng)),
        tomo.Plan.from_matrices(matrices),
    ):
        assert_exact(plan, tomo.circuits(plan, qiskit_prep(state)), state)


@pytest.mark.parametrize("device", [FakeManilaV2, FakeTorino])
@pytest.mark.parametrize("scheme", ["tree", "local"])
def test_on_a_device_circuits_are_legal_exact_and_share_their_preparation(device, scheme):
    backend, prep, plan = device(), ansatz(4), tomo.Plan(16, scheme=scheme)
    built = tomo.circuits(plan, prep, backend)
    assert_exact(plan, built, Statevector(prep).data)
    starts = []
    for circuit in built:
        steps = [(s.name, tuple(circuit.find_bit(q).index for q in s.qubits)) for s in circuit.data]
        assert all(s[0] == "barrier" or backend.target.instruction_supported(*s) for s in steps)
        end = [name for name, _ in steps].index("barrier")
        starts.append((steps[: end + 1], [step.params for step in circuit.data[:end]]))
    assert all(start == starts[0] for start in starts)


def test_a_transpiled_circuit_gives_the_logical_state_on_the_same_qubits():
    backend, prep = FakeTorino(), ansatz(4)
    wide = transpile(prep, backend, initial_layout=[5, 6, 7, 8], seed_transpiler=1)
    assert wide.layout.final_index_layout() != [5, 6, 7, 8]
    plan = tomo.Plan(16, scheme="local")
    built = tomo.circuits(plan, wide, backend)
    assert built[0].data[: len(wide.data)] == wide.data[:]
    assert_exact(plan, built, Statevector(prep).data)
    assert infidelity(tomo.run(wide, seed=1).state, Statevector(prep).data) < 0.005


def test_physical_qubits_with_no_layout_must_be_named():
    backend, prep = FakeManilaV2(), ansatz(2)
    read = qasm3.loads(qasm3.dumps(transpile(prep, backend, initial_layout=[3, 2])))
    with pytest.raises(ValueError, match="qubits="):
        tomo.run(read)
    assert infidelity(tomo.run(read, qubits=[3, 2], seed=1).state, Statevector(prep).data) < 0.01


def test_swaps_and_repeated_multiplexer_blocks_survive_on_aer():
    prep = ansatz(3)
    prep.swap(0, 2)
    turn = random_unitary(2, seed=1).data
    prep.append(UCGate([turn, np.eye(2), turn, np.eye(2)]), [0, 1, 2])
    assert_drawn_from(tomo.collect(tomo.Plan(8), prep, seed=1), Statevector(prep).data)


def test_final_measurements_go_with_a_note_and_the_circuit_is_unchanged(caplog):
    prep = ansatz(2)
    prep.t(0)
    state = Statevector(prep).data
    prep.measure_all()
    before = prep.copy()
    with caplog.at_level(logging.INFO, "qudit_tomo"):
        built = tomo.circuits(tomo.Plan(4), prep, FakeManilaV2())
    assert "2 final measurements" in caplog.text
    assert prep == before
    assert_exact(tomo.Plan(4), built, state)


@pytest.mark.parametrize("names", [["tomo"], ["a", "b"], ["shape", "tomo", "tomo_"], ["q"], []])
@pytest.mark.parametrize("backend", [AerSimulator, AerSampler])
def test_any_registers_work_with_a_measurement_in_the_middle(names, backend):
    prep = QuantumCircuit(QuantumRegister(3, "wire"), *(ClassicalRegister(2, n) for n in names))
    prep.add_bits([Clbit()])
    prep.x(2)
    prep.measure(2, 0)
    prep.x(2)
    prep.compose(ansatz(2), [0, 1], inplace=True)
    counts = tomo.collect(tomo.Plan(4), prep, backend(), qubits=[0, 1], shots=1000, seed=1)
    assert_drawn_from(counts, Statevector(ansatz(2)).data)


def teleportation(as_expression):
    circuit = QuantumCircuit(3, 2)
    circuit.compose(ansatz(1), [0], inplace=True)
    circuit.h(1)
    circuit.cx(1, 2)
    circuit.cx(0, 1)
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    for bit, gate in ((1, circuit.x), (0, circuit.z)):
        with circuit.if_test(expr.lift(circuit.clbits[bit]) if as_expression else (bit, 1)):
            gate(2)
    return circuit


@pytest.mark.filterwarnings("ignore:.*no QubitProperties")
@pytest.mark.parametrize("as_expression", [False, True])
def test_teleportation_gives_the_teleported_state(as_expression):
    device = GenericBackendV2(
        5, coupling_map=[[0, 1], [1, 2], [2, 3], [3, 4]], control_flow=True, noise_info=False
    )
    for backend in (None, device):
        result = tomo.run(teleportation(as_expression), backend, qubits=[2], shots=2000, seed=1)
        assert result.fidelity(Statevector(ansatz(1))).value > 0.97


def test_qubits_select_and_order_a_subset_of_a_wide_circuit():
    prep = QuantumCircuit(120)
    prep.compose(ansatz(3), [100, 7, 55], inplace=True)
    prep.h(3)
    prep.barrier()
    counts = tomo.collect(tomo.Plan(8), prep, qubits=[100, 7, 55], seed=1)
    assert_drawn_from(counts, Statevector(ansatz(3)).data)
    assert infidelity(ideal_state(prep, [100, 7, 55]), Statevector(ansatz(3)).data) < 1e-12


def test_there_is_no_ideal_state_where_the_outcome_is_mixed_or_random():
    with_reset = ansatz(2)
    with_reset.reset(0)
    assert ideal_state(ansatz(2), [0]) is None
    assert ideal_state(with_reset) is None
    assert ideal_state(teleportation(False), [2]) is None


@pytest.mark.parametrize("dimension", [2, 5, 8])
def test_the_dynamic_scheme_has_no_two_qubit_gate_and_the_statistics_of_the_tree(dimension, rng):
    plan, state = tomo.Plan(dimension, scheme="dynamic"), haar(dimension, rng)
    np.testing.assert_array_equal(plan.matrices(), tomo.Plan(plan.outcomes).matrices())
    for circuit in tomo.circuits(
        plan, QuantumCircuit(3), qubits=range(plan.outcomes.bit_length() - 1)
    ):
        assert all(len(step.qubits) == 1 for step in circuit.data if step.name != "barrier")
    assert_drawn_from(tomo.collect(plan, qiskit_prep(state), shots=4000, seed=1), state)


def test_a_backend_without_feed_forward_is_refused():
    from qiskit.primitives import StatevectorSampler

    for backend in (FakeLimaV2(), StatevectorSampler()):
        with pytest.raises(ValueError, match='scheme="local"'):
            tomo.run(ansatz(2), backend, scheme="dynamic")


def unbound():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("theta"), 0)
    return circuit


@pytest.mark.parametrize(
    ("prep", "options", "message"),
    [
        (unbound(), {}, "unbound parameters \\(theta\\)"),
        (ansatz(2), {"dimension": 5}, "too large for the measured register"),
        (ansatz(2), {"dimension": 1}, "at least 2"),
        (ansatz(2), {"bases": 2}, "at least 3"),
        (ansatz(2), {"shots": 0}, "shots must be at least 1"),
        (ansatz(2), {"shots": 10**12}, "the limit"),
        (ansatz(2), {"shots": 1.5}, "whole number"),
        (ansatz(2), {"qubits": [0, 0]}, "repeats a qubit"),
        (ansatz(2), {"qubits": [2]}, "has 2 qubits"),
        (ansatz(2), {"method": "guess"}, "method must be one of"),
        (ansatz(2), {"rank": 9}, "rank must be at most"),
        (ansatz(2), {"rounds": 0}, "rounds must be at least 1"),
        (ansatz(2), {"seed": -1}, "seed must be at least 0"),
        (ansatz(2), {"mitigate": "yes"}, "mitigate must be"),
        (ansatz(2), {"checkpoint": "no/such/folder"}, "does not exist"),
        (QuantumCircuit(40), {"scheme": "local"}, "22 measured qubits"),
        (QuantumCircuit(151), {}, "151"),
        (QuantumCircuit(13), {"rounds": 2}, "limit for circuit synthesis"),
        (QuantumCircuit(), {}, "no qubit"),
        (np.ones(4), {}, "use simulate"),
        ([ansatz(2)] * 2, {}, "use run_many"),
    ],
)
def test_bad_input_is_refused_before_any_shot(prep, options, message):
    backend = recording_aer()
    with pytest.raises((ValueError, TypeError, FileNotFoundError), match=message):
        tomo.run(prep, backend, **options)
    assert backend.ran == []


def test_a_circuit_too_wide_for_the_device_is_refused():
    with pytest.raises(ValueError, match="uses 6 qubits, but fake_manila has 5"):
        tomo.run(ansatz(6), FakeManilaV2())


def test_fingerprints_follow_the_gates_and_not_their_names(rng):
    def fingerprint(prep, qubits=None):
        return program_for(prep, None, qubits).fingerprint()

    def boxed(prep):
        outer = QuantumCircuit(prep.num_qubits)
        outer.append(prep.to_gate(), outer.qubits)
        return outer

    def makers():
        states = [haar(4, np.random.default_rng(seed)) for seed in (0, 1)]
        plain = [ansatz(2), ansatz(2, 1), teleportation(False), teleportation(True)]
        return [*plain, boxed(ansatz(2, 2)), boxed(ansatz(2, 3)), *map(qiskit_prep, states)]

    first, again = ([fingerprint(prep) for prep in makers()] for _ in range(2))
    assert first == again
    assert fingerprint(boxed(ansatz(2))) == first[0]
    assert len({*first, fingerprint(ansatz(2), [1, 0])}) == len(first) + 1


@pytest.mark.parametrize(
    ("name", "qubits"), [("h", 1), ("u", 1), ("swap", 2), ("unitary", 2), ("qft", 3), ("mcx", 3)]
)
@pytest.mark.parametrize("use", ["plain", "nested", "annotated", "in a loop"])
def test_a_users_gate_is_not_mistaken_for_qiskits_of_that_name(name, qubits, use):
    content = ansatz(qubits, 1)
    content.name, content.global_phase = name, 0.7
    gate, prep, plain = content.to_gate(), ansatz(4), ansatz(4)
    if use == "annotated":
        prep.append(gate.control(1, annotated=True), range(qubits + 1))
        controlled = block_diag(np.eye(2**qubits), Operator(content).data)
        plain.unitary(controlled, [*range(1, qubits + 1), 0])
    else:
        plain.compose(content, range(qubits), inplace=True)
        outer = QuantumCircuit(qubits)
        outer.append(gate, outer.qubits)
        with prep.for_loop(range(1)) if use == "in a loop" else nullcontext():
            prep.append(outer.to_gate() if use == "nested" else gate, range(qubits))
    counts = tomo.collect(tomo.Plan(16), prep, shots=2000, seed=1)
    assert_drawn_from(counts, Statevector(plain).data)


def test_a_gate_that_spells_out_a_devices_own_stays_that_gate():
    prep = QuantumCircuit(2)
    prep.ecr(0, 1)
    read = qasm3.loads(qasm3.dumps(prep))
    assert tomo.circuits(tomo.Plan(4), read)[0].count_ops()["ecr"] == 1


@pytest.mark.parametrize("ending", ["sub-circuit", "identity", "saved state"])
def test_a_final_measurement_goes_whatever_hides_it(ending):
    prep = ansatz(2)
    prep.measure_all()
    if ending == "sub-circuit":
        inner, prep = prep, QuantumCircuit(2, 2)
        prep.append(inner.to_instruction(), [0, 1], [0, 1])
    elif ending == "identity":
        prep.id([0, 1])
    else:
        prep.save_statevector()
    assert_exact(tomo.Plan(4), tomo.circuits(tomo.Plan(4), prep), Statevector(ansatz(2)).data)


def test_a_backend_class_is_told_from_an_instance():
    with pytest.raises(TypeError, match=r"give AerSimulator\(\)"):
        tomo.run(ansatz(2), AerSimulator)
