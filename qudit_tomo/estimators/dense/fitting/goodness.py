"""Whether a fit explains its counts, also where most outcomes hold only a few shots.

An outcome's deviance has mean 1 and variance 2 only when its expected count mu is large. So both
moments are summed over the outcomes from a table by sqrt(mu), the fit's own degrees of freedom are
taken off, and the deviance D is compared with the scaled chi-squared law of those two moments:

    p = P(chi^2_(mean / scale) > D / scale),    scale = variance / (2 mean).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.estimators.dense.fitting.fisher import FisherInformation
from qudit_tomo.estimators.dense.fitting.likelihood import Linearisation
from qudit_tomo.estimators.dense.fitting.rates import SOFTENING

# Below this p-value the counts reject a model, by the usual convention.
REJECTED = 0.01
# The table ends at mu = 100, where the moments are within 1 % of their limits.
TABLE_STEP = 0.02
TABLE_ROOTS = np.arange(0, 10, TABLE_STEP)
# With fewer shots in a setting, its counts are far from being independent Poisson numbers.
FEW_SHOTS = 32
# Exact probabilities are taken to be good to about five decimal places.
EXACT_MISFIT = 1e-8


class Goodness(NamedTuple):
    """How well a model fits: `excess` is its deviance over the `dof` that shots would give."""

    p_value: float
    excess: float
    dof: float

    @property
    def inflation(self) -> float:
        """The factor by which variances grow with the misfit of a model that the counts reject."""
        return max(1.0, self.excess) if self.p_value < REJECTED else 1.0


def _deviance(expected: Array, seen: Array | int) -> Array:
    excess = (expected - seen) / (seen + SOFTENING)
    return np.asarray(2 * (seen + SOFTENING) * (excess - np.log1p(excess)))


def _binomial_moments(expected: Array, shots: Array, settings: Array) -> tuple[float, float]:
    """Give the mean and variance of the deviance of settings with few shots.

    Each argument has an entry for each outcome. A count n is binomial, and the variance that goes
    with the setting's total, (sum cov(D, n))^2 / sum var(n), is taken off since that is fixed.
    """
    from scipy.stats import binom

    probabilities, (mean, square, product) = (
        (expected / shots).clip(0, 1),
        np.zeros((3, len(shots))),
    )
    for seen in range(int(shots.max()) + 1):
        own = shots >= seen
        deviance = _deviance(expected[own], seen)
        weighted = binom.pmf(seen, shots[own], probabilities[own]) * deviance
        mean[own] += weighted
        square[own] += weighted * deviance
        product[own] += weighted * seen
    shared = np.bincount(settings, product - mean * expected)
    spread = np.bincount(settings, expected * (1 - probabilities)).clip(1e-12)
    return float(mean.sum()), max(0.0, float((square - mean**2).sum() - (shared**2 / spread).sum()))


@cache
def _moments() -> tuple[Array, Array]:
    """Tabulate the mean and variance of one outcome's deviance, by the root of its mean count."""
    from scipy.special import gammaln, xlogy

    expected, seen = TABLE_ROOTS[:, None] ** 2, np.arange(200)
    probabilities = np.exp(xlogy(seen, expected) - expected - gammaln(seen + 1))
    deviance = _deviance(expected, seen)
    mean = (probabilities * deviance).sum(axis=1)
    return mean, (probabilities * deviance**2).sum(axis=1) - mean**2


def goodness(point: Linearisation, leverage: float, excused: float = 0.0) -> Goodness:
    """Compare the deviance with a chi-squared law scaled to its true mean and variance.

    `leverage` is how many degrees of freedom the fit took, and `excused` is deviance that has
    another known cause.
    """
    from scipy.special import chdtrc

    totals = point.likelihood.apparatus.totals
    if point.likelihood.counts.exact:
        return Goodness(float(point.deviance < EXACT_MISFIT * totals.sum()), 1.0, 1.0)
    rows = np.minimum(np.sqrt(point.expected) / TABLE_STEP + 0.5, len(TABLE_ROOTS) - 1).astype(int)
    tally = np.bincount(rows, minlength=len(TABLE_ROOTS))
    apparatus, by_poisson = point.apparatus, tally
    before_fit = variance = 0.0
    few = (totals < FEW_SHOTS) & (totals % 1 == 0) & apparatus.detectors.ideal
    if few.any():
        parts = point.likelihood.counts.plan.parts
        sizes = np.repeat([part.outcomes for part in parts], [part.settings for part in parts])
        settings = np.repeat(np.arange(len(few)), sizes)
        own = few[settings]
        expected = point.expected[own].astype(float)
        before_fit, variance = _binomial_moments(expected, totals[settings[own]], settings[own])
        by_poisson = np.bincount(rows[~own], minlength=len(TABLE_ROOTS))
    before_fit += float(by_poisson @ _moments()[0])
    variance += float(by_poisson @ _moments()[1])
    # The free trace is one of the parameters, and also one of the rows' fixed totals.
    mean = before_fit - leverage - (apparatus.fixed_totals - int(few.sum()) - 1)
    if mean < 1:
        mean, variance = 1.0, 2.0
    else:
        # What a fit takes from thin outcomes is known only roughly.
        thin = tally[TABLE_ROOTS < 2].sum() / tally.sum()
        variance = variance * mean / before_fit + (0.25 * thin * leverage) ** 2
    scale = max(variance, 1e-9) / (2 * mean)
    deviance = max(0.0, point.deviance - excused)
    return Goodness(float(chdtrc(mean / scale, deviance / scale)), deviance / mean, mean)


def calibration_misfit(fisher: FisherInformation) -> float:
    """Give the deviance that a refit of the readout, within its own errors, would remove.

    With the rows of C as those errors, less what the state can mimic, and r as the residuals, both
    in units of the shot noise, it is (C r) (1 + C C^T)^-1 (C r).
    """
    point, weights = fisher.point, fisher.weights
    changes = [
        fisher.bias_of(change)[1] if fisher.dense else change
        for change in point.response.calibration_errors()
    ]
    if not changes:
        return 0.0
    rows = np.array(changes)
    pulls = rows @ ((point.likelihood.seen - point.expected) * weights)
    return float(pulls @ np.linalg.solve(np.eye(len(rows)) + rows * weights @ rows.T, pulls))
