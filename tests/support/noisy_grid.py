"""Published states under gate-level noise, as exact density matrices from Qiskit.

The estimator's noise model was tuned on `TUNED`, and its error bars also on `UNEVEN`, `CORRELATED`,
`SPREAD` and `DEEP`. Nothing was tuned on `HELD_OUT`. A case is (family, qubits, noise), and
`noisy_case` gives its ideal vector and its true density matrix.
"""

import itertools
from functools import cache

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import RXXGate, RZZGate, XXPlusYYGate
from qiskit.quantum_info import DensityMatrix, Statevector
from qiskit_aer import noise as errors

import qudit_tomo as tomo
from tests.support.states import haar, unit


def ghz(circuit, rng):
    circuit.h(0)
    for qubit in range(1, circuit.num_qubits):
        circuit.cx(qubit - 1, qubit)


def w(circuit, rng):
    circuit.x(0)
    for qubit in range(1, circuit.num_qubits):
        circuit.cry(2 * np.arccos((circuit.num_qubits - qubit + 1) ** -0.5), qubit - 1, qubit)
        circuit.cx(qubit, qubit - 1)


def plus(circuit, rng):
    circuit.h(circuit.qubits)


def cluster(circuit, rng):
    plus(circuit, rng)
    for qubit in range(1, circuit.num_qubits):
        circuit.cz(qubit - 1, qubit)


def product(circuit, rng):
    for qubit in circuit.qubits:
        circuit.u(np.arccos(rng.uniform(-1, 1)), *rng.uniform(0, 2 * np.pi, 2), qubit)


def ansatz(circuit, rng):
    """Random one-qubit gates, with a chain of CX between each two of three rows."""
    product(circuit, rng)
    for _ in range(2):
        for qubit in range(1, circuit.num_qubits):
            circuit.cx(qubit - 1, qubit)
        product(circuit, rng)


def staggered_ghz(circuit, rng):
    """|0101..> and |1010..>, with a phase."""
    ghz(circuit, rng)
    circuit.p(rng.uniform(0, 2 * np.pi), 0)
    circuit.x(circuit.qubits[::2])


def ring(circuit, rng):
    cluster(circuit, rng)
    circuit.cz(0, circuit.num_qubits - 1)


def qaoa(circuit, rng):
    plus(circuit, rng)
    for qubit in range(circuit.num_qubits):
        circuit.rzz(0.8, qubit - 1, qubit)
    circuit.rx(0.7, circuit.qubits)


def hopping(circuit, rng):
    """Two particles after two layers of hops, so a state of fixed Hamming weight."""
    circuit.x([0, 2])
    for qubit in [*range(1, circuit.num_qubits, 2), *range(2, circuit.num_qubits, 2)]:
        angle = rng.uniform(0.5, 1.1)
        circuit.rxx(angle, qubit - 1, qubit)
        circuit.ryy(angle, qubit - 1, qubit)


def star(circuit, rng):
    plus(circuit, rng)
    for qubit in range(1, circuit.num_qubits):
        circuit.cz(0, qubit)


def tilted_ghz(circuit, rng):
    """Two terms of unequal weight, with every qubit then turned a little."""
    circuit.u(rng.uniform(0.8, 1.3), rng.uniform(0, 2 * np.pi), 0, 0)
    for qubit in range(1, circuit.num_qubits):
        circuit.cx(0, qubit)
    circuit.rx(0.4, circuit.qubits)


def ising_quench(circuit, rng):
    """Two Trotter steps of the transverse-field Ising chain."""
    field = rng.uniform(0.5, 0.9)
    for _ in range(2):
        circuit.rx(field, circuit.qubits)
        for qubit in range(1, circuit.num_qubits):
            circuit.rzz(0.9, qubit - 1, qubit)


def brickwork(circuit, rng):
    for layer in range(4):
        product(circuit, rng)
        for qubit in range(1 + layer % 2, circuit.num_qubits, 2):
            circuit.cx(qubit - 1, qubit)


def xy_quench(circuit, rng):
    """Two Trotter steps of the XY chain, from the Neel state."""
    circuit.x(circuit.qubits[::2])
    angle = rng.uniform(0.5, 0.7)
    for _ in range(2):
        for qubit in [*range(1, circuit.num_qubits, 2), *range(2, circuit.num_qubits, 2)]:
            circuit.append(XXPlusYYGate(2 * angle), [qubit - 1, qubit])


def fourier(circuit, rng):
    """The Fourier transform of a product state, with its nearest controlled phases only."""
    product(circuit, rng)
    for qubit in range(circuit.num_qubits):
        circuit.h(qubit)
        if qubit + 1 < circuit.num_qubits:
            circuit.cp(np.pi / 2, qubit + 1, qubit)


def bell_pairs(circuit, rng):
    """Nested pairs, each qubit with its mirror image, in random local frames."""
    for qubit in range(circuit.num_qubits // 2):
        circuit.h(qubit)
        circuit.cx(qubit, circuit.num_qubits - 1 - qubit)
    product(circuit, rng)


def real_amplitudes(circuit, rng):
    for layer in range(3):
        for qubit in circuit.qubits:
            circuit.ry(rng.uniform(-1.2, 1.2), qubit)
        for qubit in range(circuit.num_qubits - 1, 0, -1) if layer < 2 else ():
            circuit.cx(qubit - 1, qubit)


def heisenberg(circuit, rng):
    """One Trotter step of the Heisenberg chain, from a domain wall in tilted frames."""
    circuit.x(range(circuit.num_qubits // 2))
    circuit.ry(rng.uniform(0.3, 0.8), circuit.qubits)
    for qubit in [*range(2, circuit.num_qubits, 2), *range(1, circuit.num_qubits, 2)]:
        for gate in circuit.rxx, circuit.ryy, circuit.rzz:
            gate(0.6, qubit - 1, qubit)


def binary_tree(circuit, rng):
    """Each qubit is entangled with its parent."""
    circuit.ry(rng.uniform(1, 2), 0)
    for qubit in range(1, circuit.num_qubits):
        circuit.rx(rng.uniform(0.3, 1), qubit)
        circuit.cx((qubit - 1) // 2, qubit)


def iqp(circuit, rng):
    """Random phases on neighbours and on next neighbours, between two rows of Hadamard gates."""
    circuit.h(circuit.qubits)
    for reach in 1, 2:
        for qubit in range(reach, circuit.num_qubits, reach):
            circuit.cp(rng.uniform(1, 3), qubit - reach, qubit)
    circuit.h(circuit.qubits)


def cascade(circuit, rng):
    """A weight that controlled rotations hand down the line, with a phase on each qubit."""
    circuit.ry(2.2, 0)
    for qubit in range(1, circuit.num_qubits):
        circuit.cry(rng.uniform(1.5, 2.8), qubit - 1, qubit)
        circuit.p(rng.uniform(0, 2 * np.pi), qubit)


def kicked_ising(circuit, rng):
    """Two periods of the kicked Ising ring, in random longitudinal fields."""
    fields = rng.uniform(0, 2, circuit.num_qubits)
    for _ in range(2):
        circuit.rx(1.1, circuit.qubits)
        for qubit, field in enumerate(fields):
            circuit.rz(field, qubit)
            circuit.rzz(np.pi / 4, qubit - 1, qubit)


def phase_estimation(circuit, rng):
    """The last qubit kicks phases back to the others, which are then read in X."""
    circuit.h(circuit.qubits[:-1])
    circuit.ry(rng.uniform(1.8, 2.6), -1)
    phase = rng.uniform(0.4, 1.2)
    for qubit in range(circuit.num_qubits - 1):
        circuit.cp(phase * 2**qubit, qubit, -1)
    circuit.h(circuit.qubits[:-1])


def slater(circuit, rng):
    """Two fermions, spread over the line by complex Givens rotations."""
    circuit.x([0, 1])
    for first in 1, 0:
        for qubit in range(first, circuit.num_qubits - 2 + first):
            circuit.append(XXPlusYYGate(*rng.uniform(1, 2.5, 2)), [qubit, qubit + 1])


def repetition_code(circuit, rng):
    """A random qubit in the phase-flip code, whose first check is then read into the last qubit."""
    circuit.u(rng.uniform(0.8, 2.3), rng.uniform(0, 2 * np.pi), 0, 0)
    for qubit in range(1, circuit.num_qubits - 1):
        circuit.cx(qubit - 1, qubit)
    circuit.rx(0.5, 1)
    for qubit in 0, 1:
        circuit.cx(qubit, -1)
    circuit.h(circuit.qubits[:-1])


def _each(error):
    return lambda qubits: [(error, [qubit]) for qubit in range(qubits)]


def _relaxation(pair):
    first, second = (errors.thermal_relaxation_error(t := 60 + 35 * q, 0.8 * t, 0.6) for q in pair)
    return first.expand(second)


def _crosstalk(pair):
    return errors.depolarizing_error(0.012, 2).compose(RZZGate(0.06))


def _one_bad_qubit(qubits):
    return [(errors.pauli_error([("X", 0.04), ("Z", 0.02), ("I", 0.94)]), [1])]


def _collective(gate, angle):
    """All qubits turn together, one way or the other."""

    def at_end(qubits):
        turns = [QuantumCircuit(qubits) for _ in range(2)]
        for turn, sign in zip(turns, (1, -1), strict=True):
            getattr(turn, gate)(sign * angle, turn.qubits)
        return [(errors.QuantumError([(turn, 0.5) for turn in turns]), list(range(qubits)))]

    return at_end


def _one_bad_target(pair):
    return errors.depolarizing_error(0.02 if pair[1] == 2 else 0.003, 2)


def _biased(pair):
    return errors.pauli_error([("ZZ", 0.003), ("IZ", 0.004), ("XI", 0.001), ("II", 0.992)])


def _heating(qubits):
    rates = np.linspace(0.005, 0.05, qubits)
    return [(errors.amplitude_damping_error(rate, 0.3), [q]) for q, rate in enumerate(rates)]


def _noisy_control(pair):
    decay = errors.amplitude_damping_error(0.004 + 0.004 * (pair[0] % 3))
    return decay.expand(errors.phase_damping_error(0.008))


def _jittered_angle(pair):
    """The gate's angle is too large or too small, from shot to shot."""
    return errors.mixed_unitary_error([(RXXGate(sign * 0.16).to_matrix(), 0.5) for sign in (1, -1)])


def _bad_first_link(pair):
    return errors.depolarizing_error(0.025 if 0 in pair else 0.002, 2)


def _bursts(qubits):
    """Now and then two distant qubits flip together, and the middle one loses its phase."""
    burst = errors.pauli_error([("XY", 0.015), ("II", 0.985)])
    return [(burst, [0, qubits - 1]), (errors.phase_damping_error(0.05), [qubits // 2])]


def _bad_middle_link(pair):
    chance = 0.02 if 2 in pair and 1 in pair else 0.002
    return errors.pauli_error([("YI", chance), ("ZX", chance / 2), ("II", 1 - 1.5 * chance)])


def _resetting_target(pair):
    return errors.phase_damping_error(0.004).expand(errors.reset_error(0.008))


def _jittered_coupling(pair):
    turns = [(RZZGate(0.04 + angle).to_matrix(), 1 / 3) for angle in (-0.17, 0, 0.17)]
    return errors.mixed_unitary_error(turns)


def _warm_ends(qubits):
    error = errors.phase_amplitude_damping_error(0.05, 0.03, 0.4)
    return [(error, [0]), (error, [qubits - 1])]


def _bad_last_qubit(pair):
    chance = 0.015 if max(pair) >= 3 else 0.002
    return errors.pauli_error([("XZ", chance / 2), ("IY", chance / 2), ("II", 1 - chance)])


def _partial_swap(pair):
    """Now and then the two qubits trade their states."""
    return errors.mixed_unitary_error([(np.eye(4)[[0, 2, 1, 3]], 0.012), (np.eye(4), 0.988)])


def _uneven_decay(pair):
    first, second = (errors.amplitude_damping_error(0.003 * (1 + qubit)) for qubit in pair)
    return first.expand(second)


def _flickering(qubits):
    """Each qubit's frequency jumps between two values, of which the second qubit's differ most."""
    angles = [0.5 if qubit == 1 else 0.15 for qubit in range(qubits)]
    turns = [[(np.diag([1, np.exp(1j * angle)]), 0.3), (np.eye(2), 0.7)] for angle in angles]
    return [(errors.mixed_unitary_error(own), [qubit]) for qubit, own in enumerate(turns)]


def _depolarising(chance):
    return lambda pair: errors.depolarizing_error(chance, 2)


# The error after each CX, by its pair of qubits; and those at the end, by the number of qubits.
NOISES = {
    "none": (None, None),
    "depolarising": (_depolarising(0.0075), None),
    "amplitude damping": (_depolarising(0.0075), _each(errors.amplitude_damping_error(0.04))),
    "phase damping": (_depolarising(0.0075), _each(errors.phase_damping_error(0.06))),
    "strong damping": (None, _each(errors.amplitude_damping_error(0.1))),
    "relaxation": (_relaxation, None),
    "crosstalk": (_crosstalk, None),
    "one bad qubit": (_depolarising(0.004), _one_bad_qubit),
    "collective dephasing": (_depolarising(0.004), _collective("rz", 0.13)),
    "one bad gate": (_one_bad_target, None),
    "biased": (_biased, None),
    "heating": (_depolarising(0.003), _heating),
    "drifting pulses": (_depolarising(0.003), _collective("rx", 0.15)),
    "noisy control": (_noisy_control, None),
    "jittered angle": (_jittered_angle, None),
    "bad first link": (_bad_first_link, None),
    "bursts": (_depolarising(0.003), _bursts),
    "bad middle link": (_bad_middle_link, None),
    "resetting target": (_resetting_target, None),
    "jittered coupling": (_jittered_coupling, None),
    "warm ends": (_depolarising(0.003), _warm_ends),
    "bad last qubit": (_bad_last_qubit, None),
    "partial swap": (_partial_swap, None),
    "uneven decay": (_uneven_decay, None),
    "flickering": (_depolarising(0.004), _flickering),
}
FAMILIES = {
    family.__name__: family
    for family in (
        *(ghz, w, cluster, plus, ansatz),
        *(staggered_ghz, ring, qaoa, hopping, product),
        *(star, tilted_ghz, ising_quench, brickwork),
        *(xy_quench, fourier, bell_pairs, real_amplitudes),
        *(heisenberg, binary_tree, iqp, cascade),
        *(kicked_ising, phase_estimation, slater, repetition_code),
    )
}
TUNED = list(itertools.product(list(FAMILIES)[:5], (4, 6), list(NOISES)[1:4]))
UNEVEN = list(itertools.product(list(FAMILIES)[5:10], (3, 5), list(NOISES)[5:9]))
CORRELATED = list(itertools.product(list(FAMILIES)[10:14], (4, 5), list(NOISES)[9:13]))
SPREAD = list(itertools.product(list(FAMILIES)[14:18], (4, 5), list(NOISES)[13:17]))
DEEP = list(itertools.product(list(FAMILIES)[18:22], (4, 5), list(NOISES)[17:21]))
HELD_OUT = list(itertools.product(list(FAMILIES)[22:], (4, 5), list(NOISES)[21:]))
NOISELESS = list(itertools.product(list(FAMILIES)[:5], (4, 6), ["none"]))


def preparation(family, qubits, seed=0):
    circuit = QuantumCircuit(qubits)
    FAMILIES[family](circuit, np.random.default_rng(seed))
    return transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)


@cache
def noisy_case(family, qubits, noise, seed=0):
    """The ideal vector and the true density matrix. `seed` draws the random families."""
    circuit, (after_cx, at_end) = preparation(family, qubits, seed), NOISES[noise]
    rho = DensityMatrix.from_int(0, 2**qubits)
    for step in circuit.data:
        where = [circuit.find_bit(qubit).index for qubit in step.qubits]
        rho = rho.evolve(step.operation, where)
        if step.name == "cx" and after_cx:
            rho = rho.evolve(after_cx(where).to_quantumchannel(), where)
    for error, where in at_end(qubits) if at_end else ():
        rho = rho.evolve(error.to_quantumchannel(), where)
    return Statevector(circuit).data, rho.data


def _local(family, qubits, noise, shots=8192):
    plan = tomo.Plan(2**qubits, scheme="local")
    return lambda rng: (plan, *noisy_case(family, qubits, noise), shots)


def _jittered_qudit(rng):
    state, gaps = haar(12, rng), np.subtract.outer(range(12), range(12))
    rho = np.outer(state, state.conj()) * np.exp(-((0.06 * gaps) ** 2) / 2)
    return tomo.Plan(12, bases=5), state, rho, 20_000


def _classical_mixture(rng):
    cat = unit([1, *[0] * 254, 1])
    return tomo.Plan(256, scheme="local"), cat, np.diag(abs(cat) ** 2), 8192


def _faint_levels(rng):
    state = unit(np.eye(256)[0] + 0.2 * haar(256, rng))
    return tomo.Plan(256, scheme="local"), state, np.outer(state, state.conj()), 8192


def _bell(rng):
    bell = unit([1, 0, 0, 1])
    return tomo.Plan(4), bell, np.outer(bell, bell), 8192


# Each draws a plan, a target, the true density matrix and the shots.
HARD_CASES = {
    "GHZ, 6 qubits, depolarising": _local("ghz", 6, "depolarising"),
    "four in plus, damping 0.1": _local("plus", 4, "strong damping"),
    "the same, 2^17 shots": _local("plus", 4, "strong damping", 2**17),
    "a random product, 2^17 shots": _local("product", 4, "strong damping", 2**17),
    "d = 12 with phase jitter": _jittered_qudit,
    "50/50 mixture, 8 qubits": _classical_mixture,
    "level 0 and faint others, 8 qubits": _faint_levels,
    "noiseless Bell state, three trees": _bell,
}
