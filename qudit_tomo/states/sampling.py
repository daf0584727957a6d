"""Draw shots from the terms of a state, in time linear in the qubits, shots and terms."""

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.core.bits import blocks, distances, to_bits
from qudit_tomo.states.terms import Terms


def sample_bits(
    terms: Terms, qubits: int, angles: Array | None, shots: int, rng: np.random.Generator
) -> Array:
    """Draw the bits that each shot reads, shape (shots, qubits).

    Qubit q reads 0 for |0> + exp(i angles[q]) |1>. With a negative angle, or with None for all, it
    is read as it is.
    """
    bits, amplitudes = to_bits(list(terms), qubits), np.array(list(terms.values()))
    if angles is None:
        return np.asarray(bits[rng.choice(len(bits), shots, p=abs2(amplitudes))])
    turned = (amplitudes * np.exp(-1j * bits @ angles)).astype(np.complex64)
    read = rng.integers(2, size=(shots, qubits), dtype=np.uint8)
    unturned = angles < 0
    read[:, unturned] = sample_bits(terms, qubits, None, shots, rng)[:, unturned]
    for rows in blocks(shots, len(bits)):
        agree = distances(bits[:, unturned], read[rows, unturned]) == 0
        _bias_by_interference(read[rows], list(terms), turned[:, None] * agree, unturned, rng)
    return read


def _bias_by_interference(
    read: Array, levels: list[int], branches: Array, unturned: Array, rng: np.random.Generator
) -> None:
    """Read the qubits in turn, in place. Terms merge once they agree in all unread qubits."""
    for qubit in range(read.shape[1]):
        places = {level: place for place, level in enumerate(levels)}
        odd = [place for level, place in places.items() if level & 1]
        merging = [place for place in odd if levels[place] - 1 in places]
        partners = [places[levels[place] - 1] for place in merging]
        if merging and not unturned[qubit]:
            cross = (branches[merging] * branches[partners].conj()).real.sum(axis=0)
            read[:, qubit] = rng.random(len(read)) > 0.5 + cross / abs2(branches).sum(axis=0)
        branches[odd] *= 1 - 2 * read[:, qubit].astype(np.float32)
        if merging:
            branches[partners] += branches[merging]
            branches = np.delete(branches, merging, axis=0)
        gone = set(merging)
        levels = [level >> 1 for place, level in enumerate(levels) if place not in gone]
