"""Registers past 64 bits, and the simulators that can hold them."""

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, depolarizing_error
from qiskit_aer.primitives import SamplerV2 as AerSampler

import qudit_tomo as tomo
from qudit_tomo import backends
from qudit_tomo.backends.cirq.simulator import DefaultSimulator
from qudit_tomo.backends.interface import Batch, Selection
from qudit_tomo.backends.qiskit.aer_methods import Methods
from qudit_tomo.backends.tallying import tally_of_digits
from qudit_tomo.states import matrix_product
from qudit_tomo.synthesis import QubitGate, Setting
from tests.helpers import ansatz, cirq_ansatz

HADAMARD = np.array([[1, 1], [1, -1]], complex) / np.sqrt(2)


def measure(prep, backend, listed, shots=200, **options):
    (program,), executor = backends.connect([prep], backend, Selection(**options))
    built = program.build(listed, "abc")
    built += program.calibrations(built[0].wires).values()
    executor.limits(built, seeded=True)
    return [executor.submit(Batch([one], [shots], 5, "tag")).wait()[0].tally for one in built]


def two_terms(sdk, qubits, phase):
    """|a> + exp(i phase) |not a>, where a has ones on wires 1 and qubits - 2."""
    if sdk == "Qiskit":
        prep = QuantumCircuit(qubits)
        prep.h(0)
        prep.p(phase, 0)
        prep.cx(0, range(1, qubits))
        prep.x([1, qubits - 2])
        return prep
    wires = cirq.LineQubit.range(qubits)[::-1]
    spread = [cirq.CNOT(wires[0], wire) for wire in wires[1:]]
    start = [cirq.H(wires[0]), cirq.Z(wires[0]) ** (phase / np.pi)]
    return cirq.Circuit(start, spread, cirq.X.on_each(wires[1], wires[-2]))


def mean_parity(tally):
    return sum((-1) ** k.bit_count() * n for k, n in tally.items()) / sum(tally.values())


@pytest.mark.parametrize(
    ("sdk", "backend", "qubits", "phase"),
    [
        ("Qiskit", lambda: None, 150, 0.7),
        ("Qiskit", lambda: None, 70, np.pi / 2),
        ("Qiskit", lambda: AerSimulator(method="stabilizer"), 70, np.pi / 2),
        ("Qiskit", lambda: AerSimulator(method="matrix_product_state"), 70, 0.7),
        (
            "Qiskit",
            lambda: AerSampler(options={"backend_options": {"method": "stabilizer"}}),
            65,
            0,
        ),
        ("Cirq", lambda: None, 150, 0.7),
        ("Cirq", lambda: None, 70, np.pi / 2),
    ],
)
@pytest.mark.slow
def test_levels_phase_and_calibration_are_right_past_64_bits(sdk, backend, qubits, phase):
    undo = HADAMARD @ np.diag([1, np.exp(-1j * phase)])
    turns = [QubitGate(0, undo), *(QubitGate(wire, HADAMARD) for wire in range(1, qubits))]
    listed = [Setting("Z", []), Setting("P", turns)]
    levels, parities, zeros, ones = measure(two_terms(sdk, qubits, phase), backend(), listed)
    level, full = 2 + 2 ** (qubits - 2), 2**qubits - 1
    assert set(levels) == {level, full - level}
    assert mean_parity(parities) == 1
    assert len(parities) == 200
    assert (zeros, ones) == ({0: 200}, {full: 200})


def test_a_noise_model_reaches_a_wide_register():
    noise = NoiseModel()
    noise.add_readout_error(ReadoutError([[0, 1], [0, 1]]), [66])
    prep = two_terms("Qiskit", 70, 0.3)
    levels = measure(prep, AerSimulator(noise_model=noise), [Setting("Z", [])], 20)[0]
    assert set(levels) == {2 + 2**66 + 2**68, 2**70 - 1 - 2 - 2**68}


@pytest.mark.parametrize(
    ("phase", "method"), [(np.pi / 2, "stabilizer"), (0.7, "matrix_product_state")]
)
def test_gate_noise_leaves_the_state_vector_long_before_memory_runs_out(phase, method):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cx")
    backend = AerSimulator(noise_model=noise)
    (program,), _ = backends.connect([two_terms("Qiskit", 13, phase)], backend, Selection())
    (built,) = program.build([Setting("X", [QubitGate(0, HADAMARD)])], "abc")
    assert Methods(backend).runnable(built)[1] == method


@pytest.mark.slow
def test_a_fake_device_runs_a_wide_register():
    fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    prep = QuantumCircuit(22)
    prep.x(prep.qubits)
    prep.rz(0.3, 0)
    tally = measure(prep, fakes.FakeAlgiers(), [Setting("Z", [])], 20)[0]
    assert 18 < sum(level.bit_count() * shots for level, shots in tally.items()) / 20 < 22


def test_a_wide_fake_device_does_not_ignore_its_samplers_options():
    fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    sampler = pytest.importorskip("qiskit_ibm_runtime").SamplerV2(fakes.FakeAlgiers())
    sampler.options.twirling.enable_gates = True
    prep = QuantumCircuit(22)
    prep.x(prep.qubits)
    with pytest.raises(ValueError, match="no twirling"):
        measure(prep, sampler, [Setting("Z", [])])


def lattice(side, angle):
    """A square cluster state, whose bonds are 2^side, in both SDKs."""
    pairs = [(k, k + 1) for k in range(side**2) if (k + 1) % side]
    pairs += [(k, k + side) for k in range(side**2 - side)]
    prep, wires = QuantumCircuit(side**2), cirq.LineQubit.range(side**2)[::-1]
    prep.h(prep.qubits)
    prep.cz(*zip(*pairs, strict=True))
    prep.rz(angle, 0)
    links = [cirq.CZ(wires[a], wires[b]) for a, b in pairs]
    return prep, cirq.Circuit(cirq.H.on_each(wires), links, cirq.rz(angle)(wires[0]))


def test_a_clifford_circuit_may_be_as_entangled_as_it_likes():
    for prep in lattice(10, np.pi):
        tally = measure(prep, None, [Setting("K", [QubitGate(0, HADAMARD)])])[0]
        stabiliser = 1 + 2 + 2**10
        assert {(level & stabiliser).bit_count() % 2 for level in tally} == {1}


def test_a_circuit_that_no_method_holds_is_refused(monkeypatch):
    for module in "cirq.simulator", "qiskit.aer_methods":
        monkeypatch.setattr(f"qudit_tomo.backends.{module}.MAX_BOND", 16)
    for prep in lattice(7, 0.3):
        with pytest.raises(ValueError, match="too entangled"):
            measure(prep, None, [Setting("Z", [])])


def test_pauli_noise_in_a_wide_cirq_circuit_is_simulated():
    prep = two_terms("Cirq", 30, 0) + cirq.bit_flip(1).on(cirq.LineQubit(29))
    level = 3 + 2**28
    assert set(measure(prep, None, [Setting("Z", [])], 12)[0]) == {level, 2**30 - 1 - level}


@pytest.mark.parametrize("method", ["stabilizer", "extended_stabilizer", "unitary", "superop"])
def test_a_method_that_cannot_run_the_gates_is_refused(method):
    with pytest.raises(ValueError, match=method):
        tomo.run(ansatz(2), AerSimulator(method=method))


def test_other_simulators_that_would_fail_are_refused():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(amplitude_damping_error(0.1), "x")
    for sdk, backend, message in [
        ("Qiskit", AerSimulator(method="stabilizer", noise_model=noise), "only Pauli"),
        ("Qiskit", AerSimulator(method="density_matrix"), "density_matrix method holds"),
        ("Qiskit", AerSampler(), "matrix_product_state"),
        ("Cirq", cirq.DensityMatrixSimulator(), "cannot hold"),
    ]:
        with pytest.raises(ValueError, match=message):
            measure(
                two_terms(sdk, 40, 0.3 * (message != "only Pauli")), backend, [Setting("Z", [])]
            )
    with pytest.raises(ValueError, match="only Clifford"):
        tomo.run(cirq_ansatz(2), cirq.CliffordSimulator())


@pytest.mark.parametrize("clifford", [False, True])
def test_the_wide_methods_draw_from_cirqs_own_state(clifford, rng, monkeypatch):
    monkeypatch.setattr(matrix_product, "QUICK_VECTOR_LEVELS", 1)
    wires = cirq.LineQubit.range(5) if clifford else cirq.LineQid.for_qid_shape((2, 3, 2, 2, 3))
    circuit = cirq.Circuit(cirq.IdentityGate(qid_shape=cirq.qid_shape(wires)).on(*wires))
    for seed in range(30 if clifford else 8):
        if clifford:
            gate = [cirq.H, cirq.S, cirq.Y, cirq.CNOT, cirq.ISWAP][rng.integers(5)]
            circuit.append(gate.on(*rng.permutation(wires)[: gate.num_qubits()]))
        else:
            some = rng.permutation(wires)[: 1 + seed % 3]
            shape = cirq.qid_shape(list(some))
            matrix = random_unitary(int(np.prod(shape)), seed=seed).data
            circuit.append(cirq.MatrixGate(matrix, qid_shape=shape).on(*some))
    expected = 20_000 * np.abs(circuit.final_state_vector(dtype=complex)) ** 2
    simulator = DefaultSimulator()
    simulator._prng.seed(1)
    result = simulator.run(circuit + cirq.measure(*wires, key="m"), repetitions=20_000)
    levels = np.ravel_multi_index(result.measurements["m"].T, cirq.qid_shape(wires))
    found = np.bincount(levels, minlength=len(expected))
    assert np.abs(np.sqrt(found + 0.375) - np.sqrt(expected + 0.375)).max() < 2.5


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(1, 150), st.sampled_from([2, 3, 7]), st.integers(0, 5))
def test_digits_fold_to_integers_of_any_size(wires, radix, shots):
    digits = np.random.default_rng(wires).integers(radix, size=(shots, wires))
    levels = [int("".join(map(str, row)), radix) for row in digits]
    assert tally_of_digits(digits, [radix] * wires) == {k: levels.count(k) for k in levels}
