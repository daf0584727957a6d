"""How far the repeats of a setting differ, by Pearson's test for two draws of one distribution.

An outcome came t times in both draws together. Given t, its count n in the first is binomial with
a share s that follows from the totals and the detectors, and so

    chi^2 = sum (n - t s)^2 / (t s (1 - s)),

with one degree of freedom fewer than outcomes. Further repeats are each compared with the sum of
those before. Such tests are independent, so their chi^2 and their dof add up. A "scatter" is the
pair (chi^2, dof), or an array with such a pair for each setting.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.data.count_data import CountData

# With fewer counts to be expected in the smaller draw, an outcome is far from normal.
LEAST_EXPECTED = 3
# More repeats are gathered into this many, in their order. That also shows a slow drift better.
MOST_REPEATS = 16


class Draw(NamedTuple):
    """The counts of some outcomes, each with its efficiency times exposure and its background."""

    seen: Array
    gain: Array | float = 1.0
    background: Array | float = 0.0

    @property
    def rate(self) -> float:
        signal = self.seen - self.background
        return float(np.sum(signal / np.where(self.gain, self.gain, np.inf)))

    def plus(self, other: "Draw", ratio: float | None = None) -> "Draw":
        """Add a draw. `ratio` is its rate over this one's, if that is known."""
        ratio = _ratio(self, other) if ratio is None else ratio
        gain = self.gain + ratio * other.gain
        return Draw(self.seen + other.seen, gain, self.background + other.background)


def _ratio(first: Draw, second: Draw) -> float:
    return max(second.rate, 1e-9) / max(first.rate, 1e-9)


def draw_of(counts: CountData, rows: int | slice) -> Draw:
    """Give the row of a basis, with its leaked shots last; or the column of single projectors."""
    cells = (rows, 0) if isinstance(rows, slice) else (rows, slice(None))
    arrays = [counts.table[cells]]
    if counts.response:
        arrays += [counts.efficiency[cells] * counts.exposure[cells], counts.background[cells]]
    if isinstance(rows, slice):
        return Draw(*arrays)
    ends = [counts.leaked[rows], np.mean(arrays[1]) if counts.response else 1, 0]
    return Draw(*map(np.append, arrays, ends))


def _expected(first: Draw, second: Draw, ratio: float) -> tuple[Array, Array]:
    """Give t, and t s."""
    both = first.plus(second, ratio)
    signal = (both.seen - both.background).clip(0)
    own = first.background + signal * first.gain / np.where(both.gain, both.gain, np.inf)
    return both.seen, both.seen * own / np.maximum(signal + both.background, 1e-300)


def _terms(seen: Array, total: Array, expected: Array) -> Array:
    """Give each outcome's term of chi^2 and its dof, which are 0 for a thin one."""
    filled = np.minimum(expected, total - expected) >= LEAST_EXPECTED
    variance = np.where(filled, expected * (1 - expected / np.maximum(total, 1e-300)), np.inf)
    return np.column_stack([(seen - expected) ** 2 / variance, filled])


def scatter_of_basis(first: Draw, second: Draw, ones: Array | None = None) -> Array:
    """Compare two draws of one setting.

    Thin outcomes are joined by the number of `ones` in their bits, which keeps the parity that
    shows the phase of a wide state. The default takes each outcome's place for its bits.
    """
    total, expected = _expected(first, second, _ratio(first, second))
    ones = np.bitwise_count(np.arange(len(total))).astype(int) if ones is None else ones
    columns = [first.seen, total, expected]
    # What is still thin is joined by its parity, and at last all into one.
    for classes in (ones.max() + 1, 2, 1):
        thin = np.minimum(columns[2], columns[1] - columns[2]) < LEAST_EXPECTED
        joined = [np.bincount(ones[thin] % classes, column[thin]) for column in columns]
        columns = [np.append(c[~thin], j) for c, j in zip(columns, joined, strict=True)]
        ones = np.append(ones[~thin], np.arange(len(joined[0])))
    misfit, cells = _terms(*columns).sum(axis=0)
    # With both totals fixed, the mean of chi^2 is N / (N - 1) times its dof.
    return np.array([misfit * (1 - 1 / total.sum()), cells - 1]) if cells > 1 else np.zeros(2)


def scatter_of_projectors(first: Draw, second: Draw, ratio: float | None = None) -> Array:
    """Compare two draws of single projectors, shape (projectors, 2). `ratio` is as for `plus`."""
    terms = _terms(first.seen, *_expected(first, second, ratio or _ratio(first, second)))
    if ratio is None and (cells := terms[:, 1].sum()):
        terms *= [cells > 1, 1 - 1 / cells]
    return terms


def scatter_of_tallies(tallies: Sequence[Mapping[int, float]]) -> Array:
    """Compare the repeats of one setting, given in the order in which they were taken."""
    tallies, scatter = [tally for tally in tallies if tally], np.zeros(2)
    if len(tallies) < 2:
        return scatter
    places = {outcome: k for k, outcome in enumerate(set().union(*tallies))}
    ones = np.array([outcome.bit_count() for outcome in places])
    table = np.zeros((min(len(tallies), MOST_REPEATS), len(places)))
    for number, tally in enumerate(tallies):
        row = table[number * len(table) // len(tallies)]
        row[list(map(places.__getitem__, tally))] += list(tally.values())
    for before, row in zip(table.cumsum(axis=0), table[1:], strict=False):
        scatter += scatter_of_basis(Draw(before), Draw(row), ones)
    return scatter


def scatter_in(counts: CountData) -> Array:
    """Give the scatter of the repeats that were added up in each row, shape (settings, 2)."""
    return np.zeros((len(counts.rows), 2)) if counts.scatter is None else counts.scatter


def scatter_between(first: CountData, second: CountData) -> Array:
    """Compare two runs of the same plan, shape (settings, 2)."""
    scatter = np.zeros((len(first.rows), 2))
    for part, rows in () if first.exact else first.plan.rows():
        if part.shares_rate:
            scatter[rows] = scatter_of_projectors(draw_of(first, rows), draw_of(second, rows))
            continue
        # A setting with so few shots has no two outcomes to compare.
        enough = np.minimum(first.shots[rows], second.shots[rows]) >= 2 * LEAST_EXPECTED
        for row in (rows.start + np.flatnonzero(enough)).tolist():
            scatter[row] = scatter_of_basis(draw_of(first, row), draw_of(second, row))
    return scatter
