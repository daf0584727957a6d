"""How far the deviance of a fit is from what its own counts would give.

Rows range from single shots to thousands, so the deviance is compared with that of counts drawn
from the fit. Each parameter takes a unit off it where cells hold many shots, and nothing where
they hold one, since the fit then also lowers what is expected.
"""

from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.estimators.chain.likelihood import Point

REPLICAS = 8


class Misfit(NamedTuple):
    """For each window, its deviance over what is expected, and the variance of that by chance.

    Attributes:
        taken: What the fit took off the whole deviance. It is not known from which windows.
    """

    excess: Array
    variance: Array
    taken: float

    @property
    def unexplained(self) -> float:
        """The deviance beyond what two standard deviations of chance could give."""
        return max(0.0, self.excess.sum() + self.taken - 2 * self.variance.sum() ** 0.5)

    @property
    def p_value(self) -> float:
        """Of the whole chain or of its worst window, whichever is less, allowing for that."""
        from scipy.special import chdtrc

        excess = np.append(self.excess, self.excess.sum() + self.taken)
        variance = np.append(self.variance, self.variance.sum())
        # That is a chi-squared law of the same variance.
        chances = chdtrc(variance / 2, (variance / 2 + excess).clip(0))
        return float(min(1.0, 2 * chances[-1], 2 * len(self.excess) * chances[:-1].min()))


def misfit(point: Point) -> Misfit:
    """Measure the misfit. The generator has a fixed seed."""
    likelihood, rng = point.likelihood, np.random.default_rng(0)
    windows, softening = likelihood.windows, likelihood.softening
    totals, expected = windows.totals[:, 0].round().astype(int), point.expected + softening
    drawn = []
    for _ in range(REPLICAS):
        seen = rng.multinomial(totals, point.expected / windows.totals) + softening
        drawn.append(2 * np.einsum("ij,ij->i", seen, np.log(seen / expected)))
    starts = [window.rows.start for window in windows.windows]
    rows = point.deviances - np.mean(drawn, axis=0), np.var(drawn, axis=0, ddof=1)
    excess, variance = (np.add.reduceat(each, starts) for each in rows)
    cells = np.add.reduceat(np.count_nonzero(windows.table, axis=1), starts)
    edges = [window.block.start for window in windows.windows]
    sizes = np.add.reduceat(np.diff(point.chart.starts) - point.noise.by_site.shape[1], edges)
    crowding = 1 - cells / likelihood.shots.total
    # What the parameters take is known only roughly where the cells are thin.
    doubt = (sizes * crowding * (1 - crowding)) ** 2
    return Misfit(excess, variance * (1 + 1 / REPLICAS) + doubt + 1, float(sizes @ crowding))
