"""Find the unitary behind the counts, with no knowledge of the gate that was intended.

The amplitudes z[s, k] = <outcome k|U|input s> should have the moduli sqrt(frequency), and should
come from a unitary. With M and P the projections onto these two sets, relaxed averaged alternating
reflections (Luke, Inverse Problems 21, 37) repeat

    z <- beta (z + P(2 M z - z) - M z) + (1 - beta) M z,

which leaves the false minima in which plain alternation, z <- P M z, gets stuck.
"""

from collections.abc import Sequence

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.estimators.gate.observed import Group
from qudit_tomo.inference.thresholds import DISTINCT_RIVAL

STARTS, REFLECTIONS, ALTERNATIONS, BETA = 8, 80, 30, 0.92
# A start is worth a fit if its misfit is within this factor of the least.
NEAR_BEST = 1.5
MAX_CANDIDATES = 3


def candidates(groups: Sequence[Group]) -> tuple[list[Array], int]:
    """Give distinct unitaries that may be the gate, and how many groups they rest on.

    If no setting has the gate once, Euclid's algorithm takes its powers down to the first.
    """
    found, power, used = _roots(groups[0]), groups[0].repeats, 1
    for count, group in enumerate(groups[1:], 2):
        if group.repeats % power:
            low, high = (power, found[0]), (group.repeats, _roots(group)[0])
            while high[0] % low[0]:
                times, rest = divmod(high[0], low[0])
                low, high = (rest, high[1] @ np.linalg.matrix_power(low[1].conj().T, times)), low
            power, found, used = low[0], [low[1]], count
    return found, used


def unitary_infidelity(first: Array, second: Array) -> float:
    return float(1 - abs(np.vdot(first, second)) ** 2 / len(first) ** 2)


def _roots(group: Group) -> list[Array]:
    """Find the unitaries that best explain one group, as if they acted once."""
    levels = len(group.kets)
    signal = (group.seen - group.background).clip(0) / group.efficiency.clip(1e-12)
    weights = np.sqrt(group.shots / max(group.shots.max(), 1e-12))
    moduli = (np.sqrt(signal[:-1] / signal[:-1].sum(axis=0).clip(1e-12)) * weights).T[:, :, None]
    kets, bases = group.kets * weights, group.bras.conj().swapaxes(1, 2)

    def amplitudes(unitaries: Array) -> Array:
        return np.asarray(group.bras @ (unitaries @ kets).transpose(2, 1, 0))

    def nearest(values: Array) -> Array:
        left, _, right = np.linalg.svd((bases @ values).transpose(2, 1, 0) @ kets.T.conj())
        return np.asarray(left @ right)

    def scaled(values: Array) -> Array:
        return np.asarray(moduli * values / abs(values).clip(1e-300))

    draws = np.random.default_rng(0).normal(size=(len(moduli), levels, STARTS, 2)) @ [1, 1j]
    values = amplitudes(unitaries := nearest(draws))
    for _ in range(REFLECTIONS):
        measured = scaled(values)
        unitaries = nearest(2 * measured - values)
        values = BETA * (values + amplitudes(unitaries) - measured) + (1 - BETA) * measured
    for _ in range(ALTERNATIONS):
        unitaries = nearest(scaled(amplitudes(unitaries)))
    misfits = abs2(abs(amplitudes(unitaries)) - moduli).sum(axis=(0, 1))
    distinct: list[Array] = []
    for start in np.argsort(misfits):
        is_new = all(unitary_infidelity(unitaries[start], u) > DISTINCT_RIVAL for u in distinct)
        if is_new and misfits[start] <= NEAR_BEST * misfits.min() + 1e-3:
            distinct.append(unitaries[start])
    return distinct[:MAX_CANDIDATES]
