"""Few-term states, and counts of them under noise that the sparse fit's model does not contain."""

import itertools
from collections import Counter
from functools import reduce

import numpy as np

import qudit_tomo as tomo
from qudit_tomo.core.bits import to_bits, to_levels


def unit(terms):
    norm = np.linalg.norm(list(terms.values()))
    return {level: amplitude / norm for level, amplitude in terms.items()}


def phased(levels, rng):
    return unit({level: np.exp(2j * np.pi * rng.random()) for level in levels})


def ghz(qubits, rng):
    return phased([0, 2**qubits - 1], rng)


def dicke(qubits, rng, ones=2):
    choices = itertools.combinations(range(qubits), ones)
    return phased([sum(1 << qubit for qubit in chosen) for chosen in choices], rng)


def w(qubits, rng):
    return dicke(qubits, rng, 1)


def scattered(qubits, rng, count=32):
    """Random levels, with equal moduli."""
    return phased(to_levels(rng.integers(2, size=(count, qubits), dtype=np.uint8)), rng)


def uneven(qubits, rng, count=32):
    """Random levels, with Haar-random amplitudes."""
    return unit({k: a * rng.rayleigh() for k, a in scattered(qubits, rng, count).items()})


def tailed(qubits, rng, head=1, count=30, weight=0.1):
    """`head` strong terms, and `weight` in `count` weak ones, as in a molecule's ground state."""
    strong, weak = scattered(qubits, rng, head), scattered(qubits, rng, count)
    return unit(strong | {k: a * (weight / (1 - weight)) ** 0.5 for k, a in weak.items()})


def infidelity(first, second):
    return 1 - abs(sum(np.conj(first.get(level, 0)) * a for level, a in second.items())) ** 2


def misread(counts, flips, rng, calibration=None):
    """The counts after bit b of qubit q is misread with chance `flips[q, b]`, which broadcasts.

    `calibration` is the shots of a calibration that they then carry; infinite for the exact one.
    """
    qubits = counts.plan.qubits
    flips = np.broadcast_to(flips, (qubits, 2))
    tallies = []
    for tally in counts.tallies:
        bits = np.repeat(to_bits(list(tally), qubits), list(tally.values()), axis=0)
        tallies.append(
            Counter(to_levels(bits ^ (rng.random(bits.shape) < flips[range(qubits), bits])))
        )
    if calibration is None:
        return tomo.Counts(counts.plan, tallies)
    exact = calibration == np.inf
    wrong, total = (flips, 1) if exact else (rng.binomial(calibration, flips), calibration)
    readout = [[[total - zero, one], [zero, total - one]] for zero, one in wrong]
    return tomo.Counts(counts.plan, tallies, readout=readout)


def ghz_circuit(qubits, phase=0.7):
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(qubits)
    circuit.h(0)
    circuit.p(phase, 0)
    for qubit in range(1, qubits):
        circuit.cx(qubit - 1, qubit)
    return circuit


def w_circuit(qubits, seed=0, halving=False):
    """W with random phases. Each step passes the excitation to the next qubit, or to a half."""
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(qubits)
    circuit.x(0)
    spans = [(0, qubits)]
    for start, stop in spans:
        if stop - start > 1:
            cut = (start + stop) // 2 if halving else start + 1
            angle = np.arcsin(np.sqrt((cut - start) / (stop - start)))
            circuit.ry(angle, cut)
            circuit.cx(start, cut)
            circuit.ry(-angle, cut)
            circuit.cx(cut, start)
            spans += [(start, cut), (cut, stop)]
    for qubit, phase in enumerate(np.random.default_rng(seed).uniform(0, 2 * np.pi, qubits)):
        circuit.p(phase, qubit)
    return circuit


def noisy_ghz(plan, error, shots, rng, phase=0.7):
    """Counts of `ghz_circuit` with two-qubit depolarising after each CX, and the true fidelity.

    A Pauli error spreads down the chain as another, so each shot is of a GHZ state with some bits
    flipped and perhaps a sign.
    """
    qubits = plan.qubits

    def frames(count):
        flipped, signs = np.zeros((count, qubits), np.uint8), np.zeros(count, int)
        for qubit in range(1, qubits):
            flipped[:, qubit] ^= flipped[:, qubit - 1]
            paulis = rng.integers(16, size=count) * (rng.random(count) < error)
            flipped[:, qubit - 1] ^= (paulis & 1).astype(np.uint8)
            flipped[:, qubit] ^= (paulis >> 1 & 1).astype(np.uint8)
            signs ^= (paulis >> 2 ^ paulis >> 3) & 1
        return flipped, signs

    read = [frames(shots)[0] ^ rng.integers(2, size=(shots, 1), dtype=np.uint8)]
    for angles in plan.angles:
        flipped, signs = frames(shots)
        parity = (1 - 2 * signs) * np.cos(phase - (1 - 2.0 * flipped) @ angles)
        bits = rng.integers(2, size=(shots, qubits), dtype=np.uint8)
        bits[:, 0] ^= (bits.sum(axis=1) & 1) != (rng.random(shots) > (1 + parity) / 2)
        read.append(bits)
    # The chance of each (flip of the newest qubit, sign), while all earlier flips equal the first.
    fidelity = 0.0
    for first, weights in ((0, (1, 0)), (1, (np.cos(phase) ** 2, np.sin(phase) ** 2))):
        chances = np.zeros((2, 2))
        chances[0, 0] = 1
        for _ in range(1, qubits):
            kept = np.zeros((2, 2))
            kept[first] = (1 - error) * chances[first]
            chances = kept + error * chances.sum() / 8
        fidelity += chances[first] @ weights
    return tomo.Counts(plan, [Counter(to_levels(bits)) for bits in read]), fidelity


def drawn(plan, rho, shots, rng):
    """A function that draws counts of a dense density matrix, by Born's rule."""
    turns = [
        [np.array([[1, 1], [np.exp(1j * t), -np.exp(1j * t)]]) / 2**0.5 for t in angles[::-1]]
        for angles in plan.angles
    ]
    bases = [reduce(np.kron, turn) for turn in turns]
    chances = [
        rho.diagonal().real,
        *((basis.conj() * (rho @ basis)).sum(0).real for basis in bases),
    ]
    chances = np.clip(chances, 0, None)
    return lambda: tomo.Counts(
        plan, rng.multinomial(shots, chances / chances.sum(1, keepdims=True))
    )


def hopping_circuit(qubits, seed=0):
    """Two particles after layers of hops, whose pairs of levels share their masks."""
    from qiskit import QuantumCircuit

    circuit, rng = QuantumCircuit(qubits), np.random.default_rng(seed)
    circuit.x([2, qubits - 3])
    for qubit in [*range(1, qubits, 2), *range(2, qubits, 2)]:
        angle = rng.uniform(0.6, 1.0)
        circuit.rxx(angle, qubit - 1, qubit)
        circuit.ryy(angle, qubit - 1, qubit)
    for qubit in range(qubits):
        circuit.p(rng.uniform(0, 2 * np.pi), qubit)
    return circuit


def encoded_circuit(qubits, seed=0):
    """A random state of three qubits, spread over the others by their parities."""
    from qiskit import QuantumCircuit

    circuit, rng = QuantumCircuit(qubits), np.random.default_rng(seed)
    for layer in range(2):
        for qubit in range(3):
            circuit.u(rng.uniform(1.0, 2.1) / (1 + layer), *rng.uniform(0, 2 * np.pi, 2), qubit)
        if not layer:
            circuit.cx([0, 1], [1, 2])
    for qubit in range(3, qubits):
        circuit.cx([qubit % 3, qubit - 1][: 1 + (qubit % 3 != qubit - 1)], qubit)
    return circuit


def with_noise(circuit, after_cx, at_end):
    """The exact density matrix, for one of the noises of `noisy_grid.NOISES`."""
    from qiskit import transpile
    from qiskit_aer import AerSimulator

    noisy = circuit.copy_empty_like()
    for step in transpile(circuit, basis_gates=["u", "cx"], optimization_level=0).data:
        noisy.append(step)
        if step.name == "cx" and after_cx:
            noisy.append(after_cx([noisy.find_bit(q).index for q in step.qubits]), step.qubits)
    noisy.save_density_matrix()
    simulator = AerSimulator(method="density_matrix")
    rho = simulator.run(noisy, max_parallel_threads=1).result().data()["density_matrix"]
    # Aer would build the superoperator of an error on the whole register.
    for error, where in at_end(circuit.num_qubits) if at_end else ():
        parts = zip(error.probabilities, error.circuits, strict=True)
        rho = type(rho)(sum(chance * rho.evolve(part, where).data for chance, part in parts))
    return np.asarray(rho)


def noisy_ghz_in(sdk, qubits, error):
    """The ideal circuit, and the arguments of `run` that give the state of `noisy_ghz`."""
    if sdk == "Qiskit":
        from qiskit_aer import AerSimulator, noise

        model = noise.NoiseModel()
        model.add_all_qubit_quantum_error(noise.depolarizing_error(error, 2), "cx")
        return ghz_circuit(qubits), (ghz_circuit(qubits), AerSimulator(noise_model=model))
    import cirq

    line = cirq.LineQubit.range(qubits)
    ideal = cirq.Circuit(cirq.H(line[0]), cirq.rz(0.7)(line[0]))
    noisy = ideal.copy()
    for pair in itertools.pairwise(line):
        ideal.append(cirq.CNOT(*pair))
        noisy.append([cirq.CNOT(*pair), cirq.depolarize(15 / 16 * error, 2)(*pair)])
    return ideal, (noisy,)
