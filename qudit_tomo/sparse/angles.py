"""The angles of the bases on the equator.

In basis b, qubit q reads 0 for (|0> + e^(i t_bq) |1>) / sqrt(2). Levels x and y then interfere at
the angle T_b = t_b . (x - y), and their relative phase is found only if the T_b differ modulo pi.
No angles do that for every x - y, so they are the best of a fixed list of candidates.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, frozen
from qudit_tomo.data.bit_tallies import to_bits

CANDIDATES = 512
# The angles are whole steps of a turn, so that they are the same on every machine.
STEPS = 2**16
# More terms give so many pairs that all candidates do equally well.
JUDGED_TERMS = 12
# Keeps the cost of a pair finite where the bases miss its phase, or read a certain parity.
SOFTENING = 0.05


def _candidates(qubits: int, count: int) -> Array:
    """Shape (candidates, count, qubits), from an integer hash."""
    mixed = np.arange(1, CANDIDATES * count * qubits + 1, dtype=np.uint64)
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed *= np.uint64(factor)
        mixed ^= mixed >> np.uint64(31)
    return (mixed % STEPS * (2 * np.pi / STEPS)).reshape(CANDIDATES, count, qubits)


def _phase_cost(turns: Array) -> Array:
    """From T of shape (..., bases, pairs): 1 / sin^2(T_1 - T_2) for two bases, softened."""
    return np.asarray(1 / (1 + SOFTENING - abs2(np.exp(2j * turns).mean(axis=-2))))


@cache
def fixed_angles(qubits: int, count: int) -> Array:
    """Shape (count, qubits). They suit GHZ states first, then single qubits and neighbours."""
    angles = _candidates(qubits, count)
    whole = angles @ np.array([np.ones(qubits), (-1.0) ** np.arange(qubits)]).T
    left, right = angles[..., :-1], angles[..., 1:]
    near = np.concatenate([angles, left + right, left - right], axis=-1)
    cost = _phase_cost(whole) @ [4, 2] + _phase_cost(near).mean(axis=-1)
    return frozen(angles[cost.round(9).argmin()].copy())


def state_cost(angles: Array, terms: Mapping[int, complex]) -> Array:
    """Roughly the variance of the phases plus that of the fidelity, for (..., bases, qubits)."""
    levels = sorted(terms, key=lambda level: -round(abs(terms[level]), 9))[:JUDGED_TERMS]
    if len(levels) < 2:
        return np.ones(angles.shape[:-2])
    first, second = np.triu_indices(len(levels), 1)
    bits = to_bits(levels, angles.shape[-1]).astype(float)
    amplitudes = np.array([terms[level] for level in levels])
    coherences = amplitudes[first] * amplitudes[second].conj()
    turns = angles @ (bits[first] - bits[second]).T
    squares = (2 * (coherences * np.exp(-1j * turns)).real) ** 2
    information = (squares / (1 + SOFTENING - squares)).sum(axis=(-2, -1))
    weights = abs2(coherences) / abs2(coherences).sum()
    phases = _phase_cost(turns) @ weights
    return np.asarray(phases + 4 * abs2(coherences).sum() / (information + 1e-12))


def angles_for(terms: Mapping[int, complex], qubits: int, count: int) -> Array:
    """The angles that suit a state near `terms` best. The fixed ones win a tie."""
    angles = np.concatenate([fixed_angles(qubits, count)[None], _candidates(qubits, count)])
    return frozen(angles[state_cost(angles, terms).round(9).argmin()].copy())
