"""Counts from the terms of a state, in time linear in the qubits, shots and terms."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.core.overloads import overloads
from qudit_tomo.data.bit_tallies import to_bits, to_levels
from qudit_tomo.data.simulation import simulate
from qudit_tomo.sparse.angles import UNTURNED
from qudit_tomo.sparse.counts import SparseCounts
from qudit_tomo.sparse.pairs import distances
from qudit_tomo.sparse.parities import blocks
from qudit_tomo.sparse.plan import SparsePlan
from qudit_tomo.sparse.terms import Terms, checked_terms

MAX_SHOTS = 10**7
MAX_SIMULATED_TERMS = 2**16


def as_terms(name: str, state: Any, qubits: int) -> Terms:
    """From {level: amplitude}, or from a vector of all the amplitudes."""
    if not isinstance(state, Mapping):
        vector = checks.unit_vector(name, state)
        if len(vector) != 2**qubits:
            raise ValueError(
                f"{name} has {len(vector)} amplitudes, but the register has 2**{qubits} levels; "
                "give its terms, as {level: amplitude}."
            )
        state = {level: vector[level] for level in np.flatnonzero(abs(vector) > 1e-12).tolist()}
    return checked_terms(name, state, qubits)


@overloads(simulate, SparsePlan)
def simulate_sparse(
    plan: SparsePlan,
    state: Any,
    *,
    shots: int | None = 8192,
    white_noise: float = 0,
    seed: int | None = None,
) -> SparseCounts:
    """`simulate`, for a sparse plan."""
    terms = as_terms("state", state, plan.qubits)
    checks.whole_number("The number of terms", len(terms), 1, MAX_SIMULATED_TERMS)
    white_noise = checks.fraction("white_noise", white_noise)
    if shots is None:
        raise ValueError(
            'scheme="sparse" holds no table of exact probabilities; give a number of shots.'
        )
    shots = checks.whole_number("shots", shots, 1, MAX_SHOTS)
    rng = np.random.default_rng(checks.check_seed(seed))
    tallies = []
    for angles in (None, *plan.angles):
        read = sample_bits(terms, plan.qubits, angles, shots, rng)
        noisy = rng.random(shots) < white_noise
        read[noisy] = rng.integers(2, size=(noisy.sum(), plan.qubits))
        tallies.append(Counter(to_levels(read)))
    return SparseCounts(plan, tallies)


def sample_bits(
    terms: Terms, qubits: int, angles: Array | None, shots: int, rng: np.random.Generator
) -> Array:
    """Outcomes of the basis at `angles`, or of the computational one: shape (shots, qubits)."""
    bits, amplitudes = to_bits(list(terms), qubits), np.array(list(terms.values()))
    if angles is None:
        return np.asarray(bits[rng.choice(len(bits), shots, p=abs2(amplitudes))])
    turned = (amplitudes * np.exp(-1j * bits @ angles)).astype(np.complex64)
    read = rng.integers(2, size=(shots, qubits), dtype=np.uint8)
    unturned = angles == UNTURNED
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
