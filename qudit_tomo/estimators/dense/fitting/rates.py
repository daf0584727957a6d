"""From the probabilities q of the recorded outcomes to their mean counts mu, shape (outcomes,).

With ideal detectors every shot is counted, and mu = N q for a setting of N shots. Otherwise

    mu_m = r_g a_m q_m + b_m,

with a_m the efficiency times the exposure, b_m the background, and r_g the unknown rate of the
group g of outcomes that m is in: one basis, or all the single projectors of a plan. For each q the
rates take their most likely values (a profile likelihood), and the derivatives follow them, so the
Fisher information is only what the rates leave over.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.data.count_data import CountData
from qudit_tomo.data.table_checks import ideal_response

# Added to both the seen and the expected count. The estimating equations stay unbiased, and an
# amplitude can pass through zero, where a bare logarithm would wall the fit into a false optimum.
# Any value well under one count serves.
SOFTENING = 0.1
# Exact probabilities are weighed as this many shots, well clear of their rounding errors.
EXACT_SHOTS = 1e12
# Newton's method for the rates converges quadratically, in three to six steps.
MAX_RATE_STEPS = 40
RATE_TOLERANCE = 1e-12


class Counting(Protocol):
    """The mean counts mu at one q, as `expected`, and the `gains` d mu_m / d q_m at fixed rates."""

    expected: Array
    gains: Array

    def jvp(self, change: Array) -> Array:
        """Give the change of mu for a change of q, both of shape (..., outcomes)."""

    def vjp(self, slopes: Array) -> Array:
        """Apply the transpose of `jvp`, for shape (outcomes,)."""


class Detectors:
    """The counts, flat, with what is known of their detectors.

    Attributes:
        seen: The count of each outcome.
        background: b.
        totals: The counts of each group, less its background.
        shots: a, times the rate that would give those totals for the maximally mixed state.
        ideal: Whether mu = shots q holds, with no rate to fit. Only then is `precision` used.
    """

    def __init__(self, counts: CountData, precision: type[np.floating] = np.float64) -> None:
        rows = list(counts.plan.rows())

        def flat(table: Array) -> Array:
            return np.concatenate([table[r, : part.outcomes] for part, r in rows], axis=None)

        self.seen = flat(counts.table) * (EXACT_SHOTS if counts.exact else 1.0)
        whole = all(part.is_complete for part, _ in rows)
        self.ideal = counts.exact or (whole and _is_even(counts))
        if self.ideal:
            self.background: Array | float = 0.0
            self.totals = np.minimum(counts.shots, EXACT_SHOTS).astype(float)
            totals, self.seen = (
                self.totals.astype(precision),
                self.seen.astype(precision, copy=False),
            )
            self.shots = np.concatenate([totals[r].repeat(p.outcomes) for p, r in rows])
            return
        self.sizes = np.concatenate(
            [[p.settings] if p.shares_rate else [p.outcomes] * p.settings for p, _ in rows]
        )
        self._starts = np.cumsum(self.sizes) - self.sizes
        self.background = flat(counts.background)
        self.totals = self.summed(self.seen - self.background).clip(1, None)
        gains = flat(counts.efficiency) * flat(counts.exposure)
        each = (p.merged(p.forward(np.full(p.size, 1 / p.size), squared=True)) for p, _ in rows)
        mixed = np.concatenate(list(each), axis=None)
        self.shots = gains * self.spread(self.totals / self.summed(gains * mixed))
        self.mixed_sum = float(mixed.sum())

    @property
    def stray_share(self) -> float:
        """The background's share of all counts."""
        stray = float(np.sum(self.background))
        return stray / (stray + float(self.totals.sum()))

    def summed(self, values: Array) -> Array:
        """Sum the outcomes of each group: (..., outcomes) to (..., groups)."""
        return np.add.reduceat(values, self._starts, axis=-1)

    def spread(self, values: Array) -> Array:
        """Repeat each group's value for its outcomes: (..., groups) to (..., outcomes)."""
        return values.repeat(self.sizes, axis=-1)

    def counting(self, recorded: Array) -> Counting:
        return KnownShots(self.shots, recorded) if self.ideal else FittedRates(self, recorded)


class KnownShots:
    """mu = shots q."""

    def __init__(self, shots: Array, recorded: Array) -> None:
        self.gains, self.expected = shots, shots * recorded

    def jvp(self, change: Array) -> Array:
        return np.asarray(self.gains * change)

    def vjp(self, slopes: Array) -> Array:
        return self.jvp(slopes)


class FittedRates:
    """mu = t s + b, where the signal s = r a q has the most likely rates r.

    The rates would leave the trace of the state free. So t = sum(q) / sum(q of the maximally mixed
    state), which is the trace for whole bases, multiplies the signal: the best fit has t = 1.
    """

    def __init__(self, detectors: Detectors, recorded: Array) -> None:
        self._detectors = detectors
        self._trace = float(recorded.sum()) / detectors.mixed_sum
        seen, floor = detectors.seen + SOFTENING, detectors.background + SOFTENING
        rates = _best_rates(detectors, detectors.shots * recorded, seen, floor)
        self.gains = detectors.spread(rates) * detectors.shots * self._trace
        self._signal = self.gains * recorded
        self.expected = self._signal + detectors.background
        # The rates keep sum_m s_m (n_m / (s_m + b_m) - 1) at zero in each group. With h_m the slope
        # of its term by s_m, a change ds at fixed rates moves log r by -sum(h ds) / sum(h s).
        slopes = seen * floor / (self._signal / max(self._trace, 1e-300) + floor) ** 2 - 1
        norms = detectors.summed(slopes * self._signal)
        self._shares = slopes / detectors.spread(np.where(norms < 0, norms, -np.inf))

    def jvp(self, change: Array) -> Array:
        detectors, direct = self._detectors, self.gains * change
        by_rates = detectors.spread(detectors.summed(self._shares * direct))
        by_trace = change.sum(axis=-1, keepdims=True) / self._recorded_sum
        return np.asarray(direct + self._signal * (by_trace - by_rates))

    def vjp(self, slopes: Array) -> Array:
        pulls = self._detectors.summed(slopes * self._signal)
        by_rates = self._shares * self._detectors.spread(pulls)
        return np.asarray(self.gains * (slopes - by_rates) + pulls.sum() / self._recorded_sum)

    @property
    def _recorded_sum(self) -> float:
        return max(self._trace * self._detectors.mixed_sum, 1e-300)


def _best_rates(detectors: Detectors, unit: Array, seen: Array, floor: Array | float) -> Array:
    """Solve, for each group, for the r >= 0 at which G(r) = sum u n / (r u + b) equals sum u.

    1 / G is concave and nearly linear in r, so Newton's method on it converges from any start.
    """
    wanted = detectors.summed(unit).clip(1e-150)
    rates: Array = detectors.totals / wanted
    for _ in range(MAX_RATE_STEPS):
        shares = unit / (detectors.spread(rates) * unit + floor)
        found, slopes = detectors.summed(seen * shares), detectors.summed(seen * shares**2)
        before, rates = rates, (rates + found * (found / wanted - 1) / slopes.clip(1e-300)).clip(0)
        if (np.abs(rates - before) <= RATE_TOLERANCE * rates).all():
            break
    return rates


def _is_even(counts: CountData) -> bool:
    """Tell whether all outcomes of a setting share their gain, which then only sets its total."""
    return all(k != "background" and a.shape[1] == 1 for k, a in counts.response.items())


def equalised(counts: CountData) -> CountData:
    """Give the counts that even detectors would have seen, for the passes up a tree.

    Taking the background away would hide its shot noise, so it is spread evenly, where it looks
    like white noise.
    """
    if _is_even(counts):
        return counts
    table = np.zeros(counts.table.shape)
    for part, rows in counts.plan.rows():
        cells = rows, slice(part.outcomes)
        gains, stray = counts.efficiency[cells] * counts.exposure[cells], counts.background[cells]
        signal = np.divide(counts.table[cells] - stray, gains, out=table[cells], where=gains > 0)
        even = signal * gains.mean(axis=1, keepdims=True) + stray.mean(axis=1, keepdims=True)
        table[cells] = even.clip(SOFTENING / part.outcomes)
    return CountData.copy_of(counts, rows=table, exact=False, **ideal_response(table.shape))
