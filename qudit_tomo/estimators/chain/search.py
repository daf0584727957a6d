"""Find the peak of the likelihood from random tensors, and the bond dimensions that it needs.

The search starts in short windows, with strong noise that smooths the likelihood. Schmidt vectors
that only follow the shot noise are then dropped. While the counts doubt the fit, all bonds are
offered more.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.progress import report_step
from qudit_tomo.estimators.chain.chart import Chart, Noise
from qudit_tomo.estimators.chain.goodness import misfit
from qudit_tomo.estimators.chain.likelihood import Likelihood, Point
from qudit_tomo.estimators.chain.shots import ChainShots
from qudit_tomo.inference.lbfgs import descend
from qudit_tomo.states.tensors import Canonical, canonical

# The last is enough for two layers of any gates on qutrits.
BONDS = (4, 6, 9)
FIRST_ODDS = 0.1
# A chart is good only near its centre, so it is drawn anew after this many steps.
STEPS_PER_CHART = 20
# Far from the peak, a weak Schmidt vector would take steps that are too long for its chart.
ROUGH_FLOOR = 0.05
# A chart that gains less deviance than this for each site ends a rough, or a fine, climb.
ROUGH_GAIN, FINE_GAIN = 3.0, 0.1
MAX_CHARTS = 12
# Near the peak the chart need only guard against the vectors that are about to be dropped.
NEAR_FLOOR = 0.003
# Shot noise alone gives a spare Schmidt vector at least about this many shots' worth of weight.
SPARE_SHOTS = 30
MAX_PRUNED_WEIGHT = 0.1
# Each parameter must gain this much deviance. Those of a spare vector gain about 2, since the
# vector points wherever the shot noise is largest.
PENALTY = 2.5
# The settings fix wider bonds only loosely, and their vectors come out too strong. They bring the
# state nearer to the truth only if they gain twice what chance does (Akaike's criterion).
WIDENING_PENALTY = 4.0
# Under this p-value wider bonds are tried.
DOUBTED = 0.05


class Guess(NamedTuple):
    state: Canonical
    noise: Noise

    def point(self, likelihood: Likelihood, floor: float = 0.0) -> Point:
        chart = Chart(self.state, floor)
        return Point(likelihood, chart, chart.flat(0.0, self.noise))


def least_weight(shots: ChainShots) -> float:
    """Give about the weight that shot noise alone gives a spare Schmidt vector."""
    return SPARE_SHOTS / shots.total


def searched(short: Likelihood, full: Likelihood, rng: np.random.Generator) -> Guess:
    """Climb from a random state. `short` has the shorter windows."""
    shots = full.shots
    bonds = [1, *[BONDS[0]] * (shots.sites - 1), 1]
    state = canonical([_gaussian((a, shots.levels, b), rng) for a, b in pairwise(bonds)])
    guess = Guess(state, Noise.even(shots.sites, FIRST_ODDS))
    for _ in range(2):
        guess = _stepped(short, guess, ROUGH_FLOOR, holds_noise=True)[0]
    guess = climbed(short, guess, ROUGH_FLOOR, ROUGH_GAIN, 2)
    best = _pruned(full, guess)
    for bond, wider in pairwise(BONDS):
        if misfit(best.point(full)).p_value > DOUBTED:
            break
        sizes = [min(wider, size + wider - bond) for size in best.state.bonds[1:-1]]
        guess = best._replace(state=_widened(best.state, [1, *sizes, 1], rng))
        guess = _pruned(full, guess, WIDENING_PENALTY)
        if score(full, guess, WIDENING_PENALTY) >= score(full, best, WIDENING_PENALTY):
            break
        best = guess
    return climbed(full, best, least_weight(shots), FINE_GAIN, MAX_CHARTS)


def score(likelihood: Likelihood, guess: Guess, penalty: float = PENALTY) -> float:
    """Give the deviance, with the penalty for its parameters."""
    point = guess.point(likelihood)
    return point.cost + penalty * len(point.values)


def _pruned(likelihood: Likelihood, guess: Guess, penalty: float = PENALTY) -> Guess:
    """Climb, and then drop ever stronger Schmidt vectors, until the score has risen twice."""
    least = least_weight(likelihood.shots)
    best = guess = climbed(likelihood, guess, max(least, NEAR_FLOOR), ROUGH_GAIN, MAX_CHARTS // 2)
    rises = 0
    while rises < 2 and least < MAX_PRUNED_WEIGHT:
        state, least = canonical(guess.state.tensors, least), 2 * least
        if state.bonds != guess.state.bonds:
            guess = _stepped(likelihood, guess._replace(state=state), NEAR_FLOOR)[0]
            gain = score(likelihood, best, penalty) - score(likelihood, guess, penalty)
            best, rises = (guess, 0) if gain > 0 else (best, rises + 1)
    return best


def climbed(likelihood: Likelihood, guess: Guess, floor: float, gain: float, charts: int) -> Guess:
    """Go on until a chart gains less than `gain` for each site."""
    for _ in range(charts):
        guess, gained = _stepped(likelihood, guess, floor)
        if gained < gain * likelihood.shots.sites:
            break
    return guess


def _stepped(
    likelihood: Likelihood, guess: Guess, floor: float, holds_noise: bool = False
) -> tuple[Guess, float]:
    """Take steps in one chart, and give the deviance that they gained."""
    start = point = guess.point(likelihood, floor)
    chart, shots, noise = start.chart, likelihood.shots, guess.noise
    # Each shot tells about a unit of information on X, and on the odds of an error.
    slopes = np.column_stack([noise.odds, shots.readout_errors])
    by_site = 1 / (noise.prior_precision + shots.total * slopes**2)
    shared = 1 / (shots.total * np.append(np.square(noise.ratios).sum(axis=0), 10))
    is_free = not holds_noise
    variances = chart.flat(1 / shots.total, Noise(is_free * by_site, is_free * shared))
    points = descend(
        lambda values: Point(likelihood, chart, values),
        start.values,
        start,
        variances,
        chart.bounds(),
        STEPS_PER_CHART,
    )
    for point in islice(points, STEPS_PER_CHART):  # noqa: B007
        report_step("Fitting")
    return Guess(canonical(chart.unpadded(point.tensors)), point.noise), start.cost - point.cost


def _widened(state: Canonical, bonds: Sequence[int], rng: np.random.Generator) -> Canonical:
    """Give the bonds new Schmidt vectors, which are random and weak."""
    tensors = []
    for tensor, (left, right) in zip(state.tensors, pairwise(bonds), strict=True):
        wide = _gaussian((left, tensor.shape[1], right), rng) / (2 * right) ** 0.5
        wide[: len(tensor)] *= 0.02
        wide[: len(tensor), :, : tensor.shape[2]] = tensor
        tensors.append(wide)
    return canonical(tensors)


def _gaussian(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    return rng.normal(size=(*shape, 2)).view(complex)[..., 0]
