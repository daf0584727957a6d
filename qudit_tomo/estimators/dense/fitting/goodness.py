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


@cache
def _moments() -> tuple[Array, Array]:
    """Tabulate the mean and variance of one outcome's deviance, by the root of its mean count."""
    from scipy.special import gammaln, xlogy

    expected, seen = TABLE_ROOTS[:, None] ** 2, np.arange(200)
    probabilities = np.exp(xlogy(seen, expected) - expected - gammaln(seen + 1))
    excess = (expected - seen) / (seen + SOFTENING)
    deviance = 2 * (seen + SOFTENING) * (excess - np.log1p(excess))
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
    before_fit, variance = (float(tally @ moment) for moment in _moments())
    # The free trace is one of the parameters, and also one of the rows' fixed totals.
    mean = before_fit - leverage - (point.apparatus.fixed_totals - 1)
    if mean < 1:
        mean, variance = 1.0, 2.0
    else:
        # What a fit takes from thin outcomes is known only roughly.
        thin = tally[TABLE_ROOTS < 2].sum() / tally.sum()
        variance = variance * mean / before_fit + (0.25 * thin * leverage) ** 2
    scale = variance / (2 * mean)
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
