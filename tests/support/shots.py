"""Shots of wide states and of single snapshots, drawn from the equations alone."""

from functools import reduce

import numpy as np

# The eigenvectors of X, Y and Z as columns, that of +1 first.
PAULI_KETS = np.array([[[1, 1], [1, -1]], [[1, 1], [1j, -1j]], 2**0.5 * np.eye(2)]) / 2**0.5
PAULI = {"I": np.eye(2)} | {
    letter: kets @ np.diag([1, -1]) @ kets.conj().T
    for letter, kets in zip("XYZ", PAULI_KETS, strict=True)
}


def pauli_matrix(word):
    return reduce(np.kron, [PAULI[letter] for letter in word])


def shadows(rho, shots, rng):
    """Random Pauli bases and their outcomes, each of shape (shots, qubits)."""
    qubits = len(rho).bit_length() - 1
    bases, levels = rng.integers(3, size=(shots, qubits)), np.zeros(shots, int)
    distinct, places = np.unique(bases, axis=0, return_inverse=True)
    for place, letters in enumerate(distinct):
        kets, own = reduce(np.kron, PAULI_KETS[letters]), places.ravel() == place
        weights = np.vecdot(kets, rho @ kets, axis=0).real.clip(0)
        levels[own] = rng.choice(len(rho), own.sum(), p=weights / weights.sum())
    return bases, levels[:, None] >> np.arange(qubits)[::-1] & 1


def paired_shadows(pairs, shots, rng):
    """The same for a product of two-qubit states."""
    return tuple(map(np.hstack, zip(*(shadows(rho, shots, rng) for rho in pairs), strict=True)))


def misread(bits, confusions, rng):
    """`confusions[column][read, prepared]` acts on each column of bits."""
    ones = np.array(confusions)[np.arange(bits.shape[1]), 1, bits]
    return (rng.random(bits.shape) < ones).astype(int)


def tally(bits):
    rows, shots = np.unique(bits, axis=0, return_counts=True)
    return {"".join(map(str, row)): int(n) for row, n in zip(rows, shots, strict=True)}


def ghz_parities(qubits, phase, kept, coherence, shots, rng):
    """The unitaries of Z and of `qubits` equator bases, and the bits that each of them read.

    The state is GHZ with this phase and this share of its coherence, with the weight `kept`, and
    else white. Its fidelity is kept (1 + coherence) / 2, to within 2^-qubits.
    """
    unitaries, read = [[np.eye(2)] * qubits], []
    white = rng.random((shots, 1)) > kept
    read.append(
        np.where(white, rng.integers(2, size=(shots, qubits)), rng.integers(2, size=(shots, 1)))
    )
    for angle in (phase + np.pi * np.arange(qubits)) / qubits:
        turn = np.exp(1j * angle)
        unitaries.append([np.array([[1, 1], [turn, -turn]]) / 2**0.5] * qubits)
        parity = kept * coherence * np.cos(qubits * angle - phase)
        bits = rng.integers(2, size=(shots, qubits))
        bits[:, 0] ^= bits.sum(axis=1) % 2 ^ (rng.random(shots) < (1 - parity) / 2)
        read.append(bits)
    return unitaries, read
