"""Mean parities in the bases on the equator, corrected for readout.

A qubit whose true sign is s reads a + b s on average, with a = e_1 - e_0 and b = 1 - e_0 - e_1 for
the chances e of misreading 0 and 1. So (read - a) / b is unbiased, and so is a product of those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.bits import BLOCK, blocks, over_masks
from qudit_tomo.estimators.sparse.pairs import Pairs
from qudit_tomo.estimators.sparse.qubit_counts import QubitCounts
from qudit_tomo.measurements.readout import LEAST_CONTRAST

# These many shots tell how the parities vary together to within 5 %.
SHOTS_FOR_CORRELATIONS = 1024
# A parity that was the same in all those shots still varies by itself this much, relatively.
UNCORRELATED = 0.05


class Parities(NamedTuple):
    """Means and their variances from shot noise, with the bases along the first axis."""

    mean: Array
    variance: Array


def signs(outcomes: Array, bits: Array) -> Array:
    """Give (-1)^(outcome . level), shape (outcomes, levels)."""
    shared = outcomes.astype(np.float32) @ bits.T.astype(np.float32)
    return np.asarray(1 - 2 * (shared.astype(np.int16) & 1), np.float32)


def offsets_and_contrasts(flips: Array) -> tuple[Array, Array]:
    contrasts = 1 - flips.sum(axis=-1)
    usable = np.copysign(np.maximum(abs(contrasts), LEAST_CONTRAST), contrasts)
    return flips[..., 1] - flips[..., 0], usable


def _product_over_masks(values: Array, left: Array, right: Array) -> Array:
    logs = over_masks(np.log(np.maximum(abs(values), 1e-30)), left, right)
    negatives = over_masks((values < 0) * 1.0, left, right).round().astype(int)
    return np.asarray(np.exp(logs.clip(-25, 25)) * (1 - 2 * (negatives & 1)))


def _with_variance(mean: Array, contrast: Array, shots: float) -> Parities:
    # Two more shots, one of each sign, keep a parity that never varied from seeming exact.
    read = (mean * contrast).clip(-1, 1) * shots / (shots + 2)
    return Parities(mean, (1 - read**2) / (shots * contrast**2))


def _pivot_signs(counts: QubitCounts, basis: int, pivot: int | None) -> Array:
    """Give the corrected sign of the pivot in each outcome of the basis, or ones."""
    bits = counts.bit_tallies[basis + 1].bits
    if pivot is None:
        return np.ones(len(bits))
    offset, contrast = offsets_and_contrasts(counts.flips[basis + 1, pivot])
    return np.asarray((1 - 2.0 * bits[:, pivot] - offset) / contrast)


def cross_parities(
    counts: QubitCounts, left: Array, right: Array, pivots: Sequence[int | None]
) -> Parities:
    """Measure the parity of the mask of each row of `left` with each of `right`.

    The shape is (bases, left, right).

    It takes one matrix product, and is exact for even readout errors. Uneven ones leave a bias of
    a times the parity of a mask with one qubit fewer. There is one basis for each of `pivots`.
    """
    found = []
    for basis, pivot in enumerate(pivots):
        tally, flips = counts.bit_tallies[basis + 1], counts.flips[basis + 1]
        signed = tally.shots * _pivot_signs(counts, basis, pivot)
        read = np.zeros((len(left), len(right)))
        for rows in blocks(len(tally.bits), len(left)):
            shots = signed[rows, None].astype(np.float32)
            read += signs(tally.bits[rows], left).T @ (shots * signs(tally.bits[rows], right))
        offset, contrast = (
            _product_over_masks(values, left, right) for values in offsets_and_contrasts(flips)
        )
        total = tally.shots.sum()
        found.append(
            _with_variance((read - offset * signed.sum()) / total / contrast, contrast, total)
        )
    return Parities(*map(np.array, zip(*found, strict=True)))


def mask_parities(counts: QubitCounts, pairs: Pairs, exact: bool) -> Parities:
    """Measure each mask's parity, shape (bases, masks).

    With `exact`, uneven readout errors leave no bias.
    """
    first, second = pairs.first[pairs.leaders], pairs.second[pairs.leaders]
    mean, variance = (
        part[:, first, second]
        for part in cross_parities(counts, pairs.bits, pairs.bits, pairs.pivots)
    )
    masks = pairs.masks().astype(np.float32)
    for basis, tally in enumerate(counts.bit_tallies[1:]):
        offsets, contrasts = offsets_and_contrasts(counts.flips[basis + 1])
        if not (exact and offsets.any()):
            continue
        # (read - a) / b is the sign that was read, times (1 - a read) / b.
        sizes = (1 - offsets * (1 - 2.0 * tally.bits)) / abs(contrasts)
        logs = np.log(np.maximum(sizes, 1e-9)).T.astype(np.float32)
        total = np.zeros(len(masks))
        signed = tally.shots * _pivot_signs(counts, basis, pairs.pivots[basis])
        for rows in blocks(len(tally.bits), BLOCK // 1024):
            read = signs(tally.bits[rows] ^ (contrasts < 0), pairs.bits).T.copy()
            shots = (signed[rows] / tally.shots.sum()).astype(np.float32)
            for some in blocks(len(masks), 4 * len(shots)):
                values = np.exp((masks[some] @ logs[:, rows]).clip(max=25))
                total[some] += (values * read[first[some]] * read[second[some]]) @ shots
        mean[basis] = total
    return Parities(mean * pairs.seen, variance)


def parity_noise(
    counts: QubitCounts, pairs: Pairs, variance: Array, draws: int, rng: np.random.Generator
) -> Array:
    """Give Gaussian draws of the shot noise, shape (draws, bases, masks).

    Parities of one basis are correlated, since those of (j, k) and (k, l) multiply to that of
    (j, l). Random weights on a sample of the shots reproduce this.
    """
    first, second = pairs.first[pairs.leaders], pairs.second[pairs.leaders]
    noise = UNCORRELATED * rng.standard_normal((draws, *variance.shape), np.float32)
    for basis, tally in enumerate(counts.bit_tallies[1:]):
        chosen = rng.choice(
            len(tally.bits), SHOTS_FOR_CORRELATIONS, p=tally.shots / tally.shots.sum()
        )
        read = signs(tally.bits[chosen], pairs.bits).T.copy()
        pivot = _pivot_signs(counts, basis, pairs.pivots[basis])[chosen].astype(np.float32)
        weights = rng.standard_normal((len(chosen), draws), np.float32) / len(chosen) ** 0.5
        for some in blocks(len(first), len(chosen)):
            values = read[first[some]] * read[second[some]] * pivot
            values -= values.mean(axis=1, keepdims=True)
            noise[:, basis, some] += (values @ weights).T
    return np.asarray(noise * np.sqrt(pairs.seen * variance / (noise**2).mean(axis=0)))
