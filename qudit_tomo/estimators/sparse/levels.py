"""Tell the levels of the state from stray bit strings.

Frequency alone cannot: one error in a GHZ circuit makes a string as frequent as a term of a state
with 256. But a term is coherent with the other terms, and a stray is not. The parities test that
with a signal-to-noise ratio, squared, of about four times the string's count.
"""

from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.bits import blocks, distances
from qudit_tomo.estimators.sparse.evidence import Evidence, FrequentStrings
from qudit_tomo.estimators.sparse.pairs import keys_of
from qudit_tomo.estimators.sparse.parities import cross_parities
from qudit_tomo.estimators.sparse.qubit_counts import QubitCounts
from qudit_tomo.measurements.equator_angles import UNTURNED
from qudit_tomo.states.terms import MAX_TERMS

MAX_ROUNDS = 6
# A string with this share of the largest pure part's weight is part of a mixture, and no stray.
HEAVY = 0.25
# The first levels have this share of the typical term's count. One bad qubit makes a copy of the
# state whose strings vouch for each other, so none of them may be among the first.
FIRST_SHARE = 0.6
# The test is blind to a string if other pairs have its masks with HIDDEN of the levels, as their
# parities may cancel or absorb its own. It is then a level, and the fit tells if it is determined:
# from a share of NOTABLE if those are pairs of levels, and of PROMINENT if they hold other strays.
HIDDEN, NOTABLE, PROMINENT = 0.8, 0.005, 0.03
# That takes levels with under this many masks each, as GHZ has. Others overdetermine the string.
FEW_MASKS = 1.5
# With less visibility, the test of coherence is too weak to remove a level.
LEAST_VISIBILITY = 0.3
# The chances of being a term at which a string joins the levels, and at which it stays.
JOINS, STAYS = 0.8, 0.5
# A string with a lower chance adds nothing to the coherent weight outside the levels.
SUSPECT = 0.25
# Before the test: strings of about one frequency are all strays, all terms, or a mix.
ALL_STRAYS, ALL_TERMS = 0.95, 0.025
# Where slightly more frequent strings are terms, the chance that these all are too.
CONTINUED = 0.7
# A term's amplitude, as a share of what its count and the visibility suggest.
AMPLITUDES = np.array([0.7, 1.0])
DIRECTIONS = np.exp(2j * np.pi * np.arange(32) / 32)
# Among strays, a term is found from about FOUND_SHOTS. With Haar-random amplitudes, those below
# hold a fifth as much as those up to 20 shots. Shot noise seldom takes equal terms to FAINT_SHARE.
FOUND_SHOTS, FAINT_SHOTS, FAINT_SHARE = 8, 20, 0.4
# A string that is seen once and is farther than this from all repeated ones is no simple error.
NEAR_FLIPS = 3


class Support(NamedTuple):
    """The levels in rising order, and what was left outside them.

    Attributes:
        missed: The weight of strings outside the levels that are coherent with them, or unseen.
        faint: What terms too faint to find may hold: as much as those that were barely found.
        diffuse: The weight of strings that never repeat and are far from those that do.
    """

    levels: list[int]
    missed: float
    faint: float
    diffuse: float


def select_levels(counts: QubitCounts, strings: FrequentStrings) -> Support:
    """Start from the frequent strings, then fit their phases and test all strings, in turn."""
    chosen = np.arange(len(strings.levels)) < _frequent(strings.shots)
    for _ in range(MAX_ROUNDS):
        members = np.flatnonzero(chosen)
        evidence = Evidence(counts, strings, [strings.levels[k] for k in members], exact=False)
        probabilities = _tested(evidence, members)
        before, chosen = chosen, _revised(evidence, chosen, probabilities)
        if (before == chosen).all():
            break
    total = counts.shots[0]
    suspect = np.where(probabilities > SUSPECT, probabilities, 0)
    unlisted = suspect[strings.shots == strings.shots[-1]].mean() * (
        1 - strings.shots.sum() / total
    )
    outside = (suspect * strings.weights)[~chosen].sum() + unlisted
    # Good-Turing: terms that were never seen hold as much as those that were seen once.
    unseen = (strings.shots[chosen] == 1).sum() / total
    missed = min(outside, max(0, 1 - strings.weights[chosen].sum())) + unseen
    levels = sorted(strings.levels[k] for k in np.flatnonzero(chosen))
    faint = chosen & (strings.shots <= FAINT_SHOTS)
    faint &= strings.weights < FAINT_SHARE * strings.weights[chosen].mean()
    hidden = float(max(strings.weights[faint].sum(), FOUND_SHOTS / total))
    return Support(
        levels,
        float(missed),
        hidden,
        _diffuse(counts, strings, chosen),
    )


def _frequent(shots: Array) -> int:
    """Count the strings to start from. A stray among them could fit its own noise, and stay.

    They come before the drop in frequency that has the most shots above it, and are not far below
    the string that holds the median of those shots.
    """
    totals, following = np.cumsum(shots - 1), np.append(shots[1:], 0)
    last = (totals * np.log((shots + 1) / (following + 1)))[:MAX_TERMS].argmax()
    median = shots[np.searchsorted(totals, totals[last] / 2)]
    return int(np.count_nonzero(shots[: last + 1] >= FIRST_SHARE * median))


def _revised(evidence: Evidence, chosen: Array, probabilities: Array) -> Array:
    strings, visibility = evidence.strings, evidence.optima[0].visibility
    weights = strings.weights
    largest = visibility * weights[chosen].sum() + (1 - visibility) * weights[chosen].max()
    repeated = strings.shots > 1
    stays = chosen & ((probabilities > STAYS) | (visibility < LEAST_VISIBILITY))
    revised = stays | (probabilities > JOINS) | (repeated & (weights >= HEAVY * largest))
    revised[0] |= not revised.any()
    levels = revised & chosen
    blind_spots = ((NOTABLE, levels), (PROMINENT, weights >= PROMINENT * largest))
    few_masks = len(evidence.pairs.keys) < FEW_MASKS * evidence.pairs.size
    for least, partners in blind_spots if few_masks else ():
        (doubted,) = np.nonzero(~revised & repeated & (weights >= least * largest))
        revised[doubted] = _hidden_shares(strings, doubted, partners, levels) > HIDDEN
    return np.asarray(revised & (np.cumsum(revised) <= MAX_TERMS))


def _hidden_shares(
    strings: FrequentStrings, doubted: Array, partners: Array, levels: Array
) -> Array:
    """Give each doubted string's share of the levels with which another pair has its mask."""
    keys, weights = strings.keys, strings.weights[levels]
    masks, pairs = np.unique(keys[partners, None] ^ keys[levels], return_counts=True)
    own = keys[doubted, None] ^ keys[levels]
    shared = np.where(partners[doubted, None], np.isin(own, masks[pairs > 1]), np.isin(own, masks))
    return np.asarray(shared @ weights / max(weights.sum(), 1e-300))


def _tested(evidence: Evidence, members: Array) -> Array:
    """Give the probability that each string is a term.

    Strays that share a mask with the levels blunt the test. Those that fail it add nothing to that
    mask, so where they matter it is made again without them.
    """
    shots = evidence.strings.weights * evidence.counts.shots[0]
    probabilities = _probabilities(_log_ratios(evidence, members, evidence.stray_variance), shots)
    left = evidence.variance_from_strays(probabilities)
    if (evidence.stray_variance - left > evidence.shot_variance + left).any():
        return _probabilities(_log_ratios(evidence, members, left), shots)
    return probabilities


def _log_ratios(evidence: Evidence, members: Array, stray_variance: Array) -> Array:
    """Give each string's log odds of being coherent with the levels, from the parities alone.

    A string x of amplitude c adds 2 Re(c g_bj) to the parity of its mask with level j, where
    g_bj = visibility conj(c_j) exp(-i t_b . (x - x_j)).
    """
    counts, strings, pairs = evidence.counts, evidence.strings, evidence.pairs
    phases, visibility = evidence.optima[0][:2]
    angles = counts.plan.angles
    mean, variance = cross_parities(counts, strings.bits, pairs.bits, [None] * len(angles))
    # Between two levels: how the parities of one string with each of them vary together.
    together = mean[:, members] * np.sqrt(variance.min() / variance[:, members])
    together[:, range(pairs.size), range(pairs.size)] = 1
    coherences = visibility * evidence.scales * pairs.products(np.exp(1j * phases))
    fitted = np.pad(pairs.parities(coherences), ((0, 0), (0, 1)))
    masks = pairs.find(strings.keys[:, None] ^ keys_of(pairs.bits))
    phasors = np.exp(-1j * angles @ strings.bits.T)
    relative = phasors[:, :, None] * phasors[:, None, members].conj()
    misfit = mean - fitted[:, masks]
    misfit[:, members] += 2 * (pairs.matrix(coherences) * relative[:, members]).real
    # Where the levels have a mask themselves, noise of any kind leaves a misfit there.
    lost = max(1 - visibility, evidence.populations.leakage)
    model_variance = stray_variance + 2 * lost**2 * pairs.by_mask(evidence.scales**2)
    noise = np.sqrt(variance + np.append(model_variance, 0)[masks])
    effect = 2 * visibility * np.sqrt(evidence.populations.floored) * np.exp(-1j * phases)
    effect = effect * relative / noise
    effect[(angles == UNTURNED).any(axis=1)] = 0
    effect[:, members, range(pairs.size)] = 0
    score = (effect * misfit / noise).sum(axis=(0, 2))
    size, skew = (abs(effect) ** 2).sum(axis=(0, 2)), (effect**2).sum(axis=(0, 2))
    inflation = ((effect @ together) * effect.conj()).real.sum(axis=(0, 2)) / size.clip(1e-300)
    trials = np.sqrt(strings.weights)[:, None] * np.outer(AMPLITUDES, DIRECTIONS).ravel()
    energy = (abs(trials) ** 2 * size[:, None] + (trials**2 * skew[:, None]).real) / 2
    logs = ((trials * score[:, None]).real - energy / 2) / inflation.clip(1)[:, None]
    return np.asarray(np.logaddexp.reduce(logs, axis=1) - np.log(trials.shape[1]))


def _probabilities(log_ratios: Array, shots: Array) -> Array:
    """Turn log odds into probabilities. Strings within a factor of 2 in weight share a prior."""
    probabilities = np.zeros(len(shots))
    bands = np.log2(shots.clip(0.5) + 1e-6) // 1
    for band in np.unique(bands)[::-1]:
        above = probabilities[(bands > band) & (bands <= band + 2)]
        continued = CONTINUED * above.mean() if len(above) else 0.0
        ratios = np.exp(log_ratios[bands == band].clip(-40, 40))[:, None]
        mixes = 1 / (1 + np.geomspace(2 * len(ratios), 0.5 / len(ratios), 15))
        shares = np.array([0, *mixes, 1])
        prior = np.array([ALL_STRAYS, *[(1 - ALL_STRAYS - ALL_TERMS) / 15] * 15, ALL_TERMS])
        prior *= 1 - continued
        prior[-1] += continued
        likelihoods = 1 - shares + shares * ratios
        logs = np.log(prior) + np.log(likelihoods).sum(axis=0)
        probabilities[bands == band] = (
            shares * ratios / likelihoods @ np.exp(logs - np.logaddexp.reduce(logs))
        )
    return probabilities


def _diffuse(counts: QubitCounts, strings: FrequentStrings, chosen: Array) -> float:
    outcomes, shots = counts.bit_tallies[0]
    once, anchors = outcomes[shots == 1], strings.bits[chosen | (strings.shots > 1)]
    # The readout's own flips lengthen the way.
    reach = NEAR_FLIPS + 2 * counts.flips[0].max(axis=1).sum()
    far = sum(
        (distances(once[rows], anchors).min(axis=1) > reach).sum()
        for rows in blocks(len(once), len(anchors))
    )
    return float(far / shots.sum())
