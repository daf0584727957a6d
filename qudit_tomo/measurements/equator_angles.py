"""The angles of the bases on the equator.

In basis b, qubit q reads 0 for (|0> + e^(i t_bq) |1>) / sqrt(2). Levels x and y then interfere at
the angle T_b = t_b . (x - y), and their relative phase is found only if the T_b differ modulo pi.
No angles do that for every x - y, so they are the best of a fixed list of candidates.

No basis on the equator tells a state from its mirror image, which has every bit flipped and every
amplitude conjugated. That matters where the levels are their own mirror image, as those of a
half-filled Dicke state are. So the third, fifth, ... of these bases leave some qubits unturned.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, frozen
from qudit_tomo.core.bits import to_bits

CANDIDATES = 512
# The angles are whole steps of a turn, so that they are the same on every machine.
STEPS = 2**16
# More terms give so many pairs that all candidates do equally well.
JUDGED_TERMS = 12
# Keeps the cost of a pair finite where the bases miss its phase, or read a certain parity.
SOFTENING = 0.05
# In place of an angle: the qubit is read as it is. Angles run from 0 to 2 pi.
UNTURNED = -1.0
# So any three neighbours hold an unturned qubit, and most masks of two qubits hold none.
UNTURNED_EVERY = 3


def _candidates(qubits: int, count: int) -> Array:
    """Make angles from an integer hash, shape (candidates, count, qubits)."""
    mixed = np.arange(1, CANDIDATES * count * qubits + 1, dtype=np.uint64)
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed *= np.uint64(factor)
        mixed ^= mixed >> np.uint64(31)
    return (mixed % STEPS * (2 * np.pi / STEPS)).reshape(CANDIDATES, count, qubits)


def _phase_cost(pair_angles: Array) -> Array:
    """Give 1 / sin^2(T_1 - T_2) for two bases, softened, from T of shape (..., bases, pairs)."""
    return np.asarray(1 / (1 + SOFTENING - abs2(np.exp(2j * pair_angles).mean(axis=-2))))


def _with_unturned(angles: Array, order: Array) -> Array:
    """Leave the first qubit of `order` unturned in the third basis, which hides the fewest pairs.

    That qubit may not vary, so the fifth, seventh, ... each leave every third of them.
    """
    angles = angles.copy()
    for number, row in enumerate(angles[2::2]):
        start = number % min(UNTURNED_EVERY, len(order))
        row[order[start::UNTURNED_EVERY] if number else order[0]] = UNTURNED
    return frozen(angles)


def _on_equator(angles: Array) -> Array:
    return np.delete(angles, np.s_[2::2], axis=-2)


@cache
def fixed_angles(qubits: int, count: int) -> Array:
    """Give the default angles, shape (count, qubits).

    They suit GHZ states first, then single qubits and neighbours.
    """
    candidates = _candidates(qubits, count)
    angles = _on_equator(candidates)
    whole = angles @ np.array([np.ones(qubits), (-1.0) ** np.arange(qubits)]).T
    left, right = angles[..., :-1], angles[..., 1:]
    near = np.concatenate([angles, left + right, left - right], axis=-1)
    cost = _phase_cost(whole) @ [4, 2] + _phase_cost(near).mean(axis=-1)
    return _with_unturned(candidates[cost.round(9).argmin()], np.arange(qubits))


def state_cost(angles: Array, terms: Mapping[int, complex]) -> Array:
    """Estimate the variance of the phases plus that of the fidelity, for (..., bases, qubits)."""
    levels = sorted(terms, key=lambda level: -round(abs(terms[level]), 9))[:JUDGED_TERMS]
    if len(levels) < 2:
        return np.ones(angles.shape[:-2])
    first, second = np.triu_indices(len(levels), 1)
    bits = to_bits(levels, angles.shape[-1]).astype(float)
    amplitudes = np.array([terms[level] for level in levels])
    coherences = amplitudes[first] * amplitudes[second].conj()
    pair_angles = _on_equator(angles) @ (bits[first] - bits[second]).T
    squares = (2 * (coherences * np.exp(-1j * pair_angles)).real) ** 2
    information = (squares / (1 + SOFTENING - squares)).sum(axis=(-2, -1))
    weights = abs2(coherences) / abs2(coherences).sum()
    phases = _phase_cost(pair_angles) @ weights
    return np.asarray(phases + 4 * abs2(coherences).sum() / (information + 1e-12))


def angles_for(terms: Mapping[int, complex], qubits: int, count: int) -> Array:
    """Choose the angles that suit a state near `terms` best. The fixed ones win a tie."""
    angles = np.concatenate([fixed_angles(qubits, count)[None], _candidates(qubits, count)])
    best = angles[state_cost(angles, terms).round(9).argmin()]
    varying = np.flatnonzero(np.ptp(to_bits(list(terms), qubits), axis=0))
    return _with_unturned(
        np.where(best == UNTURNED, 0, best), varying if len(varying) else np.arange(1)
    )
