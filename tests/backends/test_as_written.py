"""Waits, echoes, tags and heralds reach the backend."""

import cirq
import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import DensityMatrix, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qudit_tomo as tomo
from qudit_tomo import backends
from qudit_tomo.backends.by_name import backend_named
from qudit_tomo.backends.conversions import as_state
from qudit_tomo.backends.interface import Selection
from qudit_tomo.core.register import Register
from tests.helpers import ansatz, assert_drawn_from, cirq_ansatz, ideal_state, noiseless
from tests.support.reference import infidelity
from tests.vendors.conformance import HERALDED_STATE, cirq_case, qiskit_case

A, B, C = cirq.GridQubit(4, 4), cirq.GridQubit(4, 5), cirq.GridQubit(4, 6)


@pytest.fixture(scope="module")
def willow():
    return backend_named("virtual_willow_pink", "Cirq")


def test_a_wait_relaxes_the_qubit_as_it_does_without_us(willow):
    import cirq_google

    properties = cirq_google.engine.load_device_noise_properties("willow_pink")
    noise = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    simulator = cirq.DensityMatrixSimulator(noise=noise, seed=1)
    prep = cirq.Circuit(cirq.X(A), cirq.wait(A, nanos=50_000))
    (circuit, *_) = tomo.circuits(tomo.Plan(2), prep, (simulator, willow.get_device()))
    assert circuit[:2].moments == prep.moments
    assert 0.3 < simulator.simulate(circuit[:2]).final_density_matrix[1, 1].real < 0.5


def test_native_gates_tags_and_waits_survive_beside_gates_that_are_compiled(willow):
    wait, tagged = cirq.wait(A, B, nanos=100), cirq.Y(B).with_tags("no_compile")
    kept = [cirq.X(A), wait, cirq.X(A), cirq.X(A), cirq.CZ(A, B), cirq.CZ(A, B), tagged]
    prep = cirq_ansatz([A, B]) + cirq.Circuit(kept, cirq.CNOT(A, C), wait, cirq.CNOT(C, A) ** 0.3)
    plan = tomo.Plan(8, scheme="local")
    built = tomo.circuits(plan, prep, willow)
    remaining = iter(built[0].all_operations())
    assert all(op in remaining for op in kept)
    assert sum(isinstance(op.gate, cirq.WaitGate) for op in remaining) == 1
    results = cirq.Simulator(seed=1).run_batch(built, repetitions=4000)
    assert_drawn_from(tomo.decode(plan, results), cirq.final_state_vector(prep))


def test_what_must_stay_and_cannot_run_is_refused(willow):
    import cirq_aqt

    with pytest.raises(ValueError, match="cannot run"):
        tomo.run(cirq.Circuit(cirq.CNOT(A, B).with_tags("nocompile")), willow)
    with pytest.raises(ValueError, match="Wait"):
        tomo.run(cirq.Circuit(cirq.wait(A, nanos=5)), cirq_aqt.AQTSamplerLocalSimulator())


def test_qiskit_keeps_delays_and_native_gates():
    prep = ansatz(2)
    prep.x([0, 0])
    prep.delay(160, 0)
    prep.id(1)
    prep.cx([0, 0], [1, 1])
    plan = tomo.Plan(4, scheme="local")
    ops = tomo.circuits(plan, prep, FakeManilaV2())[0].count_ops()
    assert [ops[name] for name in ("x", "delay", "id", "cx", "barrier")] == [2, 1, 1, 3, 2]


@pytest.mark.parametrize(
    ("case", "backend"),
    [
        (qiskit_case, lambda: None),
        (qiskit_case, AerSampler),
        (qiskit_case, StatevectorSampler),
        (cirq_case, lambda: None),
    ],
)
def test_a_herald_selects_its_state(case, backend):
    *_, prep, postselect = case()
    result = tomo.run(prep, backend(), qubits=[0], postselect=postselect, seed=1)
    assert infidelity(result.state, HERALDED_STATE) < 0.002
    assert result.acceptance == pytest.approx(0.5, abs=0.02)
    assert infidelity(ideal_state(prep, [0], postselect), HERALDED_STATE) < 1e-12
    assert ideal_state(prep, [0]) is None


def two_heralds():
    """Level 2 of the heralds, and no other, flips the third qubit."""
    flags = ClassicalRegister(2, "flags")
    prep = QuantumCircuit(QuantumRegister(3), ClassicalRegister(9, "spare"), flags)
    prep.h([0, 1])
    prep.ccx(0, 1, 2, ctrl_state=2)
    prep.measure([0, 1], flags)
    a, b, c = cirq.LineQubit.range(3)
    flip = cirq.X(c).controlled_by(a, b, control_values=[1, 0])
    twin = cirq.Circuit(cirq.H.on_each(a, b), flip, cirq.measure(a, b, key="flags"))
    return [
        (prep, {"flags": 2}, AerSampler()),
        (prep, {flags[0]: 0, 10: 1}, None),
        (twin, {"flags": 2}, None),
        (twin, {"flags": (1, 0)}, None),
    ]


@pytest.mark.parametrize(("prep", "postselect", "backend"), two_heralds())
def test_heralds_count_in_their_sdks_order(prep, postselect, backend):
    options = {"qubits": [2], "postselect": postselect, "shots": 400, "mitigate": False, "seed": 1}
    zeros, ones = tomo.collect(tomo.Plan(2), prep, backend, **options).table[0]
    assert zeros == 0
    assert 60 < ones < 140


@pytest.mark.parametrize("case", [qiskit_case, cirq_case])
def test_a_herald_is_measured_even_if_no_shot_is_selected(case):
    circuit = tomo.circuits(tomo.Plan(2), case()[2], qubits=[0])[0]
    found = (
        circuit.count_ops()["measure"]
        if case is qiskit_case
        else len(circuit.all_measurement_key_names())
    )
    assert found == 2


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        (qiskit_case, {"postselect": {0: 1}}, "measures nothing"),
        (qiskit_case, {"postselect": {7: 1}}, "5 classical bits"),
        (qiskit_case, {"postselect": {3: 2}}, "0 to 1"),
        (qiskit_case, {"postselect": {"flags": 3}}, "No shot can"),
        (qiskit_case, {"postselect": [1]}, "dictionary"),
        (cirq_case, {"postselect": {"g": 1}}, r"\['h'\]"),
        (cirq_case, {"postselect": {"h": 0.5}}, "0 to 1"),
        (qiskit_case, {"physical_qubits": [0]}, "each of the preparation's 2"),
        (cirq_case, {"physical_qubits": [3, 3]}, "repeats"),
    ],
)
def test_bad_selections_are_refused(case, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tomo.run(case()[2], **options)


def test_physical_qubits_place_the_preparation(willow):
    plan, device = tomo.Plan(4, scheme="local"), noiseless(FakeManilaV2())
    for prep, backend, places, wires in [
        (ansatz(2), device, [4, 3], ("4", "3")),
        (ansatz(2), None, [4, 3], ("4", "3")),
        (cirq_ansatz(2), willow, [B, (4, 4)], (str(A), str(B))),
    ]:
        program = backends.program_for(prep, backend, None, physical_qubits=places)
        assert program.build(tomo.synthesis.settings_for(plan, (2, 2)), "")[0].wires == wires
        assert program.fingerprint() != backends.program_for(prep, backend, None).fingerprint()
        counts = tomo.collect(plan, prep, backend, physical_qubits=places, shots=2000, seed=1)
        assert_drawn_from(counts, ideal_state(prep))
    with pytest.raises(ValueError, match="has 5 qubits"):
        tomo.run(ansatz(2), device, physical_qubits=[0, 5])
    with pytest.raises(ValueError, match="already on physical"):
        tomo.run(transpile(ansatz(2), device), device, physical_qubits=[0, 1])
    with pytest.raises(ValueError, match="does not have"):
        tomo.run(cirq_ansatz(2), willow, physical_qubits=[0, 1])


@pytest.mark.parametrize("angle", [np.nan, np.inf])
def test_an_angle_that_is_not_finite_is_refused(angle):
    plain, inside = QuantumCircuit(1), QuantumCircuit(1, 1)
    plain.rx(angle, 0)
    with inside.if_test((0, 0)):
        inside.append(plain.to_gate(), [0])
    turns = [
        cirq.rx(angle)(A),
        (cirq.X(A) ** angle).controlled_by(B),
        cirq.FSimGate(0, angle)(A, B),
    ]
    for prep in (plain, inside, *map(cirq.Circuit, turns)):
        with pytest.raises(ValueError, match="NaN or infinite"):
            tomo.run(prep)


def test_what_may_be_noisy(willow):
    gates, readout, channel = NoiseModel(), NoiseModel(), ansatz(1)
    gates.add_all_qubit_quantum_error(depolarizing_error(0.1, 2), "cx")
    readout.add_all_qubit_readout_error(ReadoutError([[0.9, 0.1], [0, 1]]))
    channel.append(depolarizing_error(0.1, 1), [0])
    unknown = type("Lab", (cirq.Sampler,), {"run_sweep": None})()
    for prep, backend, expected in [
        (ansatz(1), None, (False, False)),
        (ansatz(1), StatevectorSampler(), (False, False)),
        (ansatz(1), AerSimulator(noise_model=gates), (True, False)),
        (
            ansatz(1),
            AerSampler(options={"backend_options": {"noise_model": readout}}),
            (False, True),
        ),
        (ansatz(1), FakeManilaV2(), (True, True)),
        (channel, None, (True, False)),
        (cirq_ansatz(1), willow, (False, False)),
        (cirq_ansatz(1).with_noise(cirq.depolarize(0.1)), None, (True, False)),
        (cirq_ansatz(1), cirq.Simulator(noise=cirq.depolarize(0.1)), (True, False)),
        (cirq_ansatz(1), unknown, (True, True)),
    ]:
        assert backends.connect([prep], backend, Selection())[0][0].noise == expected


def test_the_cost_of_a_shot_is_that_of_qiskits_own_estimate():
    backend = FakeManilaV2()
    program = backends.program_for(ansatz(3), backend, None)
    compiled = program.build(tomo.synthesis.settings_for(tomo.Plan(8), (2, 2, 2)), "")[1]
    own = compiled.circuit.estimate_duration(backend.target)
    assert program.cost(compiled) == (compiled.circuit.count_ops()["cx"], pytest.approx(own))


def test_cirqs_confusion_matrices_are_turned_round():
    first, second = cirq.LineQubit.range(2)
    one, two = np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([[0.99, 0.01], [0.05, 0.95]])
    stamp = {"repetitions": 1000, "timestamp": 0}
    for given in (
        cirq.TensoredConfusionMatrices([two, one], [[second], [first]], **stamp),
        cirq.TensoredConfusionMatrices(np.kron(one, two), [first, second], **stamp),
        cirq.experiments.SingleQubitReadoutCalibrationResult(
            {first: 0.1, second: 0.01}, {first: 0.3, second: 0.05}, **stamp
        ),
    ):
        readout = tomo.collect(tomo.Plan(4), cirq_ansatz(2), mitigate=given, shots=10).readout[0]
        np.testing.assert_allclose([wire.matrix for wire in readout], [two.T, one.T])
        with pytest.raises(ValueError, match="calibrate that qubit"):
            tomo.run(cirq_ansatz(3), mitigate=given)


def test_the_ideal_gates_and_state_are_the_sdks_own(rng):
    from qudit_tomo.states.matrix_product import MatrixProductState

    prep, twin = QuantumCircuit(5), cirq_ansatz(5)
    prep.prepare_state(tomo.core.arrays.haar_state(16, rng), [3, 0, 4, 1])
    prep.compose(ansatz(5), inplace=True)
    prep.mcx([4, 0, 1, 3], 2)
    twin.append(cirq.X(cirq.LineQubit(1)).controlled_by(*cirq.LineQubit.range(2, 5)))
    for circuit, state in [(prep, Statevector(prep).data), (twin, twin.final_state_vector())]:
        program = backends.program_for(circuit, None, None)
        np.testing.assert_allclose(abs(np.vdot(program.ideal_state(), state)), 1, atol=1e-6)
        assert program.ideal_state(work=100) is None
        ideal = program.ideal_gates()
        chain = MatrixProductState(ideal.shape, 8).after(ideal.steps)
        tensor = chain._joined(0, 5).squeeze().transpose(np.argsort(chain.wires)[::-1])
        assert infidelity(tensor.ravel(), state) < 1e-6


def test_a_target_becomes_an_array_or_is_refused():
    state, mixed = Statevector(ansatz(2)), cirq_ansatz(1) + cirq.Circuit(cirq.bit_flip(0.1)(A))
    pair = Register.of_qubits(2)
    for target in (ansatz(2), state, DensityMatrix(state)):
        assert infidelity(as_state(target, pair).vector(), state.data) < 1e-12
    with pytest.raises(ValueError, match="does not make one pure state"):
        as_state(mixed, Register.of_qubits(1))
    with pytest.raises(ValueError, match="too wide"):
        as_state(QuantumCircuit(30), Register.of_qubits(30)).vector()


def test_a_register_of_qudits_runs_its_local_settings(rng):
    from tests.helpers import cirq_prep

    state = tomo.core.arrays.haar_state(24, rng)
    result = tomo.run(cirq_prep(state, (2, 3, 4)), seed=1)
    assert (result.scheme, result.counts.plan.dims) == ("local", (2, 3, 4))
    assert infidelity(result.state, state) < 0.01
