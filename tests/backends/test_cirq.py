import cirq
import numpy as np
import pytest
import sympy

import qudit_tomo as tomo
from qudit_tomo.backends.by_name import backend_named
from tests.helpers import assert_drawn_from, cirq_ansatz, cirq_prep, ideal_state, quietly
from tests.support.reference import infidelity, probabilities
from tests.support.states import haar


def state_of(circuit, order=cirq.QubitOrder.DEFAULT):
    return cirq.final_state_vector(circuit, qubit_order=order, dtype=complex)


def assert_exact(plan, built, state):
    expected = probabilities(plan.matrices(), np.pad(state, (0, plan.outcomes - len(state))))
    for circuit, row in zip(built, expected, strict=True):
        (read,) = [op.qubits for op in circuit.all_operations() if cirq.is_measurement(op)]
        order = [*read, *(circuit.all_qubits() - set(read))]
        vector = state_of(cirq.drop_terminal_measurements(circuit), order)
        found = (np.abs(vector) ** 2).reshape(np.prod(cirq.qid_shape(read)), -1).sum(axis=1)
        np.testing.assert_allclose(found[: len(row)], row, atol=1e-9)


@pytest.mark.parametrize(
    ("dimension", "shape", "scheme"),
    [
        *[(d, (2,) * (d - 1).bit_length(), s) for d in (2, 3, 6, 16) for s in ("tree", "local")],
        *[
            (d, shape, "tree")
            for d, shape in [(3, (3,)), (4, (4,)), (5, (7,)), (6, (2, 3)), (11, (3, 4))]
        ],
    ],
)
def test_circuits_have_the_probabilities_of_the_matrices(dimension, shape, scheme, rng):
    state = haar(dimension, rng)
    prep = cirq_prep(state, shape)
    for plan in (tomo.Plan(dimension, scheme=scheme), tomo.Plan.for_state(haar(dimension, rng))):
        assert_exact(plan, tomo.circuits(plan, prep), state)
        assert_drawn_from(tomo.collect(plan, prep, seed=1), state)


def test_one_qudit_gets_one_two_level_rotation_per_node():
    qudit = cirq.LineQid(0, 7)
    prep = cirq.Circuit(cirq.IdentityGate(qid_shape=(7,)).on(qudit))
    turns = list(tomo.circuits(tomo.Plan(7), prep)[1].all_operations())[1:-1]
    changed = [(np.abs(cirq.unitary(op) - np.eye(7)).sum(axis=0) > 1e-9).sum() for op in turns]
    assert changed == [2] * 6


@pytest.mark.slow
def test_outcomes_above_a_signed_byte_do_not_wrap():
    state = np.eye(200)[199]
    assert tomo.collect(tomo.Plan(200), cirq_prep(state, (200,)), shots=5).table[0, 199] == 5


@pytest.mark.parametrize("simulator", [lambda: None, cirq.Simulator, cirq.DensityMatrixSimulator])
def test_run_finds_cirqs_own_state_and_a_seed_repeats_it(simulator):
    prep = cirq_ansatz(4)
    first, again = (tomo.run(prep, simulator(), seed=1) for _ in range(2))
    assert infidelity(first.state, state_of(prep)) < 0.005
    assert first.counts == again.counts


def test_final_measurements_go_and_keys_may_clash():
    plan, prep = tomo.Plan(4), cirq_ansatz(2)
    (ours,) = tomo.circuits(plan, prep)[0].all_measurement_key_names()
    spare, state = cirq.NamedQubit("spare"), state_of(prep)
    prep.append([cirq.X(spare), cirq.measure(spare, key=ours), cirq.X(spare)])
    prep.append(cirq.measure(*cirq.LineQubit.range(2), key="last"))
    before = prep.copy()
    assert_drawn_from(tomo.collect(plan, prep, qubits=cirq.LineQubit.range(2), seed=1), state)
    assert prep == before


def test_a_final_measurement_goes_also_if_it_is_of_paulis_or_followed_by_idling():
    first, second = cirq.LineQubit.range(2)
    for ending in (
        [cirq.measure_single_paulistring(cirq.X(first) * cirq.Z(second))],
        [cirq.measure(first, second), cirq.I(first), cirq.wait(second, nanos=10)],
    ):
        built = tomo.circuits(tomo.Plan(4), cirq_ansatz(2) + cirq.Circuit(ending))
        assert_exact(tomo.Plan(4), built, state_of(cirq_ansatz(2)))


def test_qubits_select_and_order_a_subset_of_a_wide_circuit():
    wires = cirq.LineQubit.range(60)
    chosen = [wires[40], wires[2], wires[17]]
    prep = cirq_ansatz(chosen) + cirq.Circuit(cirq.H.on_each(set(wires) - set(chosen)))
    counts = tomo.collect(tomo.Plan(8), prep, qubits=[40, 2, 17], seed=1)
    assert_drawn_from(counts, state_of(cirq_ansatz(3)))
    assert infidelity(ideal_state(cirq_ansatz(chosen), chosen), state_of(cirq_ansatz(3))) < 1e-12


class Counting(cirq.Simulator):
    passes = 0

    def _core_iterator(self, *args, **options):
        self.passes += 1
        return super()._core_iterator(*args, **options)


def test_teleportation_gives_the_teleported_state():
    a, b, c = cirq.LineQubit.range(3)
    prep = cirq_ansatz(1) + cirq.Circuit(
        [cirq.H(b), cirq.CNOT(b, c), cirq.CNOT(a, b), cirq.H(a)],
        [cirq.measure(a, key="a"), cirq.measure(b, key="b")],
        [cirq.X(c).with_classical_controls("b"), cirq.Z(c).with_classical_controls("a")],
    )
    assert tomo.run(prep, qubits=[2], seed=1).fidelity(state_of(cirq_ansatz(1))).value > 0.98


def test_the_dynamic_scheme_is_simulated_once_for_all_shots():
    prep, plan, simulator = cirq_ansatz(4), tomo.Plan(16, scheme="dynamic"), Counting()
    assert_drawn_from(tomo.collect(plan, prep, simulator, seed=1), state_of(prep))
    assert simulator.passes < 10


@pytest.mark.slow
def test_the_dynamic_circuits_feed_forward_with_no_two_qubit_gate():
    prep, plan = cirq_ansatz(3), tomo.Plan(8, scheme="dynamic")
    built = tomo.circuits(plan, prep)
    assert all(len(op.qubits) == 1 for op in built[1][len(prep) :].all_operations())
    results = cirq.Simulator(seed=1).run_batch(built, repetitions=500)
    assert_drawn_from(tomo.decode(plan, results), state_of(prep))


@pytest.fixture(scope="module")
def willow():
    return backend_named("virtual_willow_pink", "Cirq")


@pytest.mark.parametrize("scheme", ["tree", "local"])
def test_a_google_processor_gets_routed_valid_circuits(willow, scheme):
    prep, plan = cirq_ansatz(4), tomo.Plan(16, scheme=scheme)
    built = tomo.circuits(plan, prep, willow)
    for circuit in built:
        willow.get_device().validate_circuit(circuit)
        assert circuit[: len(built[0]) - 1].moments == built[0][:-1].moments
    assert_exact(plan, built, state_of(prep))
    counts = tomo.collect(plan, prep, willow, shots=2000, seed=1, mitigate=True)
    assert_drawn_from(counts, state_of(prep))


@pytest.mark.slow
def test_qubits_already_on_the_device_stay_there_and_large_gates_are_split(willow, rng):
    wires = [cirq.GridQubit(4, 4), cirq.GridQubit(4, 5), cirq.GridQubit(5, 5), cirq.GridQubit(5, 4)]
    state = haar(16, rng)
    prep = cirq_prep(state, (2,) * 4).transform_qubits(lambda qubit: wires[qubit.x])
    plan = tomo.Plan(16, scheme="local")
    built = tomo.circuits(plan, prep, willow, qubits=wires)
    assert set(wires) <= built[0].all_qubits()
    assert_drawn_from(
        tomo.decode(plan, willow.get_sampler().run_batch(built, repetitions=2000)), state
    )


def test_a_processor_refuses_feed_forward_and_qudits(willow):
    with pytest.raises(ValueError, match='scheme="local"'):
        tomo.run(cirq_ansatz(2), willow, scheme="dynamic")
    with pytest.raises(ValueError, match="runs only qubits"):
        tomo.run(cirq_prep(np.eye(3)[1], (3,)), willow)


def test_a_sampler_may_come_with_a_gate_set_or_a_device(willow):
    prep, gates = cirq_ansatz(3), cirq.SqrtIswapTargetGateset()
    assert all(map(gates.validate, tomo.circuits(tomo.Plan(8), prep, (cirq.Simulator(), gates))))
    for partner in (gates, willow.get_device()):
        counts = tomo.collect(tomo.Plan(8), prep, (cirq.Simulator(), partner), seed=1)
        assert_drawn_from(counts, state_of(prep))
    with pytest.raises(TypeError, match="cannot run circuits by itself"):
        tomo.run(prep, gates)


@pytest.mark.parametrize(
    "plan", [tomo.Plan(8), tomo.Plan(5), tomo.Plan(8, scheme="local")], ids=repr
)
def test_the_ionq_serializer_accepts_the_circuits(plan):
    import cirq_ionq

    prep = cirq_ansatz(3)
    for backend in (None, cirq_ionq.IonQTargetGateset(), cirq_ionq.IonQAPIDevice(5)):
        for circuit in tomo.circuits(plan, prep, backend):
            assert cirq_ionq.Serializer().serialize_single_circuit(circuit).input["qubits"] == 3


def test_the_aqt_simulator_which_measures_by_itself():
    import cirq_aqt

    wires = [cirq.NamedQubit(name) for name in "ba"]
    sampler = cirq_aqt.AQTSamplerLocalSimulator(simulate_ideal=True)
    counts = tomo.collect(tomo.Plan(4), cirq_ansatz(wires), sampler, qubits=wires, shots=500)
    assert_drawn_from(counts, state_of(cirq_ansatz(2)))


@pytest.mark.slow
def test_mitigation_calibrates_qudits_of_mixed_sizes(rng):
    errors = {2: np.array([[0.9, 0.1], [0.2, 0.8]]), 3: 0.7 * np.eye(3) + [0.2, 0.1, 0]}

    class Misreading(cirq.Sampler):
        def run_sweep(self, program, params, repetitions=1):
            last = program[-1].operations[0]
            confusion = {(k,): errors[q.dimension] for k, q in enumerate(last.qubits)}
            noisy = cirq.measure(*last.qubits, key=last.gate.key, confusion_map=confusion)
            return cirq.Simulator(seed=int(rng.integers(99))).run_sweep(
                program[:-1] + noisy, params, repetitions
            )

    state = haar(6, rng)
    result = quietly(
        tomo.run, cirq_prep(state, (2, 3)), Misreading(), bases=5, mitigate=True, shots=4000
    )
    for wire, size in zip(result.counts.readout[0], (3, 2), strict=True):
        np.testing.assert_allclose(wire.matrix, errors[size].T, atol=0.03)
    assert result.fidelity(state).value > 0.95


def test_bad_input_is_refused():
    from qiskit_aer import AerSimulator

    qubit, qutrit = cirq.LineQubit(0), cirq_prep(np.eye(3)[1], (3,))
    with pytest.raises(ValueError, match="unbound parameters"):
        tomo.run(cirq.Circuit(cirq.rx(sympy.Symbol("t"))(qubit)))
    with pytest.raises(TypeError, match="belongs to Qiskit"):
        tomo.run(cirq_ansatz(2), AerSimulator())
    with pytest.raises(ValueError, match="needs qubits"):
        tomo.run(qutrit, scheme="dynamic")
    with pytest.raises(ValueError, match="256 levels each"):
        tomo.run(cirq_prep(np.eye(300)[0], (300,)))


def test_an_integer_is_a_line_qubits_own_number():
    _, a, b, c = cirq.LineQubit.range(4)
    prep = cirq_ansatz([b, a]) + cirq.Circuit(cirq.X(c))
    counts = tomo.collect(tomo.Plan(4), prep, qubits=[2, 1], seed=1)
    assert_drawn_from(counts, state_of(cirq_ansatz(2)))
    with pytest.raises(ValueError, match="numbered 1, 2, 3"):
        tomo.run(prep, qubits=[0, 1])
    with pytest.raises(TypeError, match="order matters"):
        tomo.run(prep, qubits=prep.all_qubits())
