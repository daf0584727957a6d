"""The states that people prepare, as vectors with qubit 0 the least significant bit."""

from functools import reduce

import numpy as np

PAULI_STATES = {
    "0": (1, 0),
    "1": (0, 1),
    "+": (1, 1),
    "-": (1, -1),
    "+i": (1, 1j),
    "-i": (1, -1j),
}


def pauli_products(qubits):
    return {
        f"|{name}>^n": unit(reduce(np.kron, [np.array(vector)] * qubits))
        for name, vector in PAULI_STATES.items()
    }


def named_states(qubits, ghz_phases=8):
    """GHZ, W, Dicke, one-particle, Pauli product, cluster, Fourier and basis states."""
    size = 2**qubits
    levels = np.arange(size)
    bits = levels[:, None] >> np.arange(qubits) & 1
    states = pauli_products(qubits)
    for step in range(ghz_phases):
        phase = np.exp(2j * np.pi * step / ghz_phases)
        states[f"GHZ {step}/{ghz_phases}"] = (levels == 0) + phase * (levels == size - 1)
    for weight in range(1, qubits):
        states["W" if weight == 1 else f"Dicke {weight}"] = bits.sum(axis=1) == weight
    for name, turn in {"i": np.pi / 2, "-1": np.pi, "wave": 2 * np.pi / qubits}.items():
        phases = np.exp(1j * turn * (bits @ np.arange(qubits)))
        states[f"one particle {name}"] = (bits.sum(axis=1) == 1) * phases
    line = (bits[:, 1:] * bits[:, :-1]).sum(axis=1)
    states["cluster"] = (-1.0) ** line
    states["ring cluster"] = (-1.0) ** (line + bits[:, 0] * bits[:, -1])
    for level in range(min(size, 16)):
        states[f"Fourier {level}"] = np.exp(2j * np.pi * level * levels / size)
        states[f"basis {level}"] = levels == level
    return {name: unit(vector) for name, vector in states.items()}


def unit(vector):
    return np.asarray(vector, complex) / np.linalg.norm(vector)


def haar(dimension, rng):
    return unit(rng.normal(size=dimension) + 1j * rng.normal(size=dimension))


def random_stabiliser(qubits, rng):
    from qiskit.quantum_info import Statevector, random_clifford

    return Statevector(random_clifford(qubits, seed=rng).to_circuit()).data


def ghz(dimension, rng):
    """With a random phase."""
    return unit([1, *[0] * (dimension - 2), np.exp(2j * np.pi * rng.random())])


def flipped(state, pauli, chance):
    """The density matrix of `state` after each qubit suffers "X" or "Z" with this chance."""
    rho, levels = np.outer(state, state.conj()), np.arange(len(state))
    for bit in 2 ** np.arange(len(state).bit_length() - 1):
        signs = np.where(levels & bit, -1, 1)
        hit = {"X": rho[np.ix_(levels ^ bit, levels ^ bit)], "Z": rho * np.outer(signs, signs)}
        rho = (1 - chance) * rho + chance * hit[pauli]
    return rho


def mixed(state, kind, share, rng):
    """The density matrix of `state` with a share of white noise, dephasing or another state."""
    other = haar(len(state), rng)
    noise = {
        "white noise": np.eye(len(state)) / len(state),
        "dephasing": np.diag(abs(state) ** 2),
        "second state": np.outer(other, other.conj()),
    }[kind]
    return (1 - share) * np.outer(state, state.conj()) + share * noise
