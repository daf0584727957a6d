"""The deviance of a noisy chain on the rows of `Windows`, and its gradient.

A row of N shots expects the counts mu = N p, where p is the probability of each outcome of the
block, given the past. With s added to both, the deviance of the counts n is

    2 sum (n + s) log((n + s) / (mu + s)).
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.estimators.chain.chart import Chart, Noise
from qudit_tomo.estimators.chain.model import WHITE
from qudit_tomo.estimators.chain.shots import ChainShots
from qudit_tomo.estimators.chain.windows import Windows

# As in the dense fit, s lets an amplitude pass through zero, and leaves the fit unbiased. It is a
# tenth of a count, or this share of the row's mean count if that is less.
SOFTENING, SOFT_SHARE = 0.1, 0.02


class Likelihood:
    """The counts in windows of `past` sites and then `block` sites."""

    def __init__(self, shots: ChainShots, past: int, block: int) -> None:
        self.shots, self.windows = shots, Windows(shots, past, block)
        means = self.windows.totals / self.windows.width
        self.softening = np.minimum(SOFTENING, SOFT_SHARE * means)
        self.softened = self.windows.table + self.softening


class Point:
    """The likelihood at these parameters of a chart. It computes on first use."""

    def __init__(self, likelihood: Likelihood, chart: Chart, values: Array) -> None:
        self.likelihood, self.chart, self.values = likelihood, chart, values
        moves, self.noise = chart.parts(values)
        self.tensors, self._inverses = chart.tensors_at(moves)
        odds = self.noise.odds
        odds[:, 0] += likelihood.shots.readout_errors * self.noise.by_site[:, -1]
        self.chain = chart.chain(self.tensors, odds, self.noise.shared[-1])

    @cached_property
    def vectors(self) -> Array:
        return self.likelihood.windows.vectors(self.chain)

    @cached_property
    def _predicted(self) -> tuple[Array, Array]:
        """Give mu, and the shots of each row over the probability of its past."""
        windows = self.likelihood.windows
        joint = windows.joint(self.vectors)
        # A readout that is better than its calibration can predict a little less than nothing.
        np.maximum(joint, 0, out=joint)
        gains = windows.totals / (joint @ np.ones((windows.width, 1))).clip(1e-100)
        joint *= gains
        return joint, gains

    @property
    def expected(self) -> Array:
        return self._predicted[0]

    @property
    def gains(self) -> Array:
        return self._predicted[1]

    @cached_property
    def _ratios(self) -> Array:
        return np.asarray(self.likelihood.softened / (self.expected + self.likelihood.softening))

    @cached_property
    def deviances(self) -> Array:
        """That of each row."""
        return np.asarray(2 * np.einsum("ij,ij->i", self.likelihood.softened, np.log(self._ratios)))

    @cached_property
    def cost(self) -> float:
        return float(self.deviances.sum()) + self.noise.prior_cost

    def gradient(self) -> Array:
        """Give that of half the cost."""
        windows, noise = self.likelihood.windows, self.noise
        means = np.einsum("ij,ij->i", self._ratios, self.expected)[:, None] / windows.totals
        slopes = means - self._ratios
        slopes *= self.gains
        by_arrays, by_start = windows.vjp(self.chain, self.vectors, slopes)
        by_tensors, by_odds = self.chain.vjp(by_arrays)
        by_readout = by_odds[:, 0] * self.likelihood.shots.readout_errors
        by_site = np.column_stack([by_odds * noise.odds, by_readout]) + noise.prior_gradient
        shared = np.append((by_odds * noise.ratios).sum(axis=0), by_start[WHITE] - by_start[0])
        by_moves = self.chart.moves_vjp(self.tensors, self._inverses, by_tensors)
        return self.chart.flat(by_moves, Noise(by_site, shared))
