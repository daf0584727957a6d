"""Expectations of Pauli strings in the whole state, strays included.

Strings of Z alone are read from the computational basis. The others join the pairs of outcomes
that differ in their mask. For pairs of levels the fit gives rho_xy. For pairs with a stray it is
known only that |rho_xy|^2 <= p_x p_y, and that all pairs add up to the measured parities of the
mask. So the best multiple of those parities stands in for them, and the error bar holds the rest.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.bits import blocks, to_bits
from qudit_tomo.core.paulis import MaskedString, PauliSum
from qudit_tomo.estimators.sparse.pairs import keys_of
from qudit_tomo.estimators.sparse.parities import signs
from qudit_tomo.estimators.sparse.qubit_counts import QubitCounts
from qudit_tomo.estimators.sparse.state import SparseState
from qudit_tomo.inference.values import Estimate
from qudit_tomo.measurements.equator_angles import UNTURNED

# The shots that a string is taken to have earned if it was never seen. With a string that was seen
# once, this gives the pair the weight of that one shot.
UNSEEN_SHOTS = 0.25


class _StrayBounds(NamedTuple):
    """One mask's multiple of each basis's parity, and what the strays may add beyond it.

    Attributes:
        together: The most from pairs of two strays, which one kind of error moves alike.
        apart: The root of the summed squares of the most from each pair of a level and a stray.
    """

    multiples: Array
    together: float
    apart: float


def pauli_expectation(state: SparseState, operator: PauliSum) -> Estimate:
    counts, pairs = state.evidence.counts, state.pairs
    by_mask: dict[int, list[MaskedString]] = defaultdict(list)
    for term in operator.masked():
        by_mask[term.x].append(term)
    value, variance = _diagonal(counts, by_mask.pop(0, []))
    if not by_mask:
        return Estimate(value, variance**0.5)
    masks = to_bits(list(by_mask), counts.plan.qubits)
    strays = [_strays(state, *one) for one in zip(masks, by_mask.values(), strict=True)]
    multiples, places = np.array([one.multiples for one in strays]).T, pairs.find(keys_of(masks))
    entries = np.zeros(len(pairs), complex)
    for place, terms, multiple in zip(places, by_mask.values(), multiples.T, strict=True):
        own = pairs.mask == place
        taken = multiple @ pairs.phasors[:, own]
        entries[own] = (_entries(terms, pairs.bits[pairs.first[own]]) - taken).conj()
    inside, errors, rival = state.expectation(pairs.matrix(entries))
    fitted = places >= 0
    errors = errors + (state.draws.parities[..., places[fitted]] * multiples[:, fitted]).sum((1, 2))
    for basis, multiple in enumerate(multiples, 1):
        value += float(counts.bit_tallies[basis].mean(_per_shot(counts, basis, masks, multiple)))
        variance += _variance(counts, basis, _per_shot(counts, basis, masks, multiple * ~fitted))
    # Two standard errors reach the extremes.
    unknown = sum(one.together for one in strays) ** 2 + sum(one.apart**2 for one in strays)
    return Estimate.of(value + inside, variance + errors.var(), (unknown + rival**2) / 4)


def _entries(terms: Sequence[MaskedString], bits: Array) -> Array:
    """Give <x XOR mask| operator |x> for each row x, which multiplies rho[x, x XOR mask]."""
    patterns = to_bits([term.z for term in terms], bits.shape[1])
    return np.asarray(signs(bits, patterns) @ np.array([term.factor for term in terms]))


def _per_shot(counts: QubitCounts, setting: int, masks: Array, factors: Array) -> Array:
    """Give for each outcome, the sum of its corrected parities times `factors`."""
    tally, used = counts.bit_tallies[setting], np.flatnonzero(factors)
    total = np.zeros(len(tally.bits))
    for some in blocks(len(used), len(total)):
        total += tally.parities(masks[used[some]], counts.readout[setting]) @ factors[used[some]]
    return total


def _variance(counts: QubitCounts, setting: int, values: Array) -> float:
    tally = counts.bit_tallies[setting]
    return float(tally.mean((values - tally.mean(values)) ** 2) / tally.shots.sum())


def _diagonal(counts: QubitCounts, terms: Sequence[MaskedString]) -> tuple[float, float]:
    """Give the mean and its variance, with that of the calibration."""
    tally, masks = counts.bit_tallies[0], to_bits([term.z for term in terms], counts.plan.qubits)
    factors = np.array([term.factor.real for term in terms])
    values = _per_shot(counts, 0, masks, factors)
    # A string that never varied might have in the next shot.
    variance = _variance(counts, 0, values) + ((2 * factors / counts.shots[0]) ** 2) @ masks.any(1)
    for qubit in np.flatnonzero(counts.flip_errors.any(axis=1) & masks.any(axis=0)):
        own = _per_shot(counts, 0, masks, factors * masks[:, qubit])
        effects = [tally.mean(2 * own * (tally.bits[:, qubit] == bit)) for bit in (0, 1)]
        variance += ((counts.flip_errors[qubit] * effects) ** 2).sum()
    return float(tally.mean(values)), float(variance)


def _strays(state: SparseState, mask: Array, terms: Sequence[MaskedString]) -> _StrayBounds:
    counts, populations = state.evidence.counts, state.evidence.populations
    bits, keys, weights, stray = populations.outcomes
    partner_keys = keys ^ keys_of(mask[None])
    partner = np.searchsorted(keys, partner_keys).clip(max=len(keys) - 1)
    seen = keys[partner] == partner_keys
    partner_stray = ~seen | stray[partner]
    chosen = (stray | partner_stray) & (~seen | (keys < partner_keys))
    unseen = UNSEEN_SHOTS / counts.shots[0] * np.where(stray, populations.real_share, 1)
    room = 2 * np.sqrt(weights * np.where(seen, weights[partner], unseen))[chosen]
    both, bits = (stray & partner_stray)[chosen], bits[chosen]
    angles = counts.plan.angles
    phasors = np.exp(-1j * angles @ ((2.0 * bits - 1) * mask).T)
    phasors[(angles == UNTURNED).any(axis=1)] = 0
    entries = _entries(terms, bits)
    # Least squares for the multiples, between the strays' room and the parities' shot noise.
    emphasis = room * np.where(both, room[both].sum(), room) / 4
    contrasts = (1 - counts.flips[1:, mask == 1].sum(axis=2)).prod(axis=1)
    noise = np.diag(1 / (counts.shots[1:] * contrasts**2).clip(1e-12))
    normal = ((phasors * emphasis) @ phasors.conj().T).real + noise
    multiples = np.linalg.solve(normal, ((phasors * emphasis) @ entries.conj()).real)
    left = room * abs(entries - multiples @ phasors)
    return _StrayBounds(multiples, float(left[both].sum()), float(np.linalg.norm(left[~both])))
