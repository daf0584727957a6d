"""Whether the repeats of a setting disagree, and how much less the counts are then worth.

Repeats that were added up have left their `scatter`, and those that stand side by side are compared
here. If they disagree, the variance of every count is taken to be chi^2 / dof times that of its
shot noise (Birge's ratio). An estimator is given that many times fewer shots, which widens all its
error bars with no code of its own.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from qudit_tomo.core.arrays import Array, frozen, resized
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.data import repeats
from qudit_tomo.data.count_data import CountData
from qudit_tomo.data.repeats import Draw, draw_of
from qudit_tomo.measurements.readout import Readout

# The chance that steady counts fail each of two tests: of all settings together, and of the worst.
FALSE_ALARM = 0.004
# Once there is drift, a setting is named if its own p-value is under this.
NAMED = 0.01
LISTED = 8

_C = TypeVar("_C", bound=CountData)


class Drift(NamedTuple):
    """The `settings` whose repeats disagree, by their rows, and the `ratio` of chi^2 to its dof."""

    settings: tuple[int, ...] = ()
    ratio: float = 1.0
    p_value: float = 1.0

    @classmethod
    def of(cls, scatter: Array) -> "Drift":
        """Test the scatter of each setting, shape (settings, 2)."""
        if not (tested := np.flatnonzero(scatter[:, 1] > 0)).size:
            return cls()
        from scipy.special import chdtrc

        misfit, dof = scatter[tested].T
        # A projector lacks its share of the one dof that their rate took.
        each = chdtrc(np.ceil(dof), misfit)
        whole, worst = chdtrc(dof.sum(), misfit.sum()), each.min() * len(each)
        if (p_value := float(min(whole, worst))) >= FALSE_ALARM:
            return cls(p_value=min(1.0, 2 * p_value))
        named = each <= max(NAMED, each.min())
        # Among many settings some are named by chance, and their ratio would be that of chance.
        sure = each * len(each) < FALSE_ALARM
        ratio = max(misfit.sum() / dof.sum(), misfit[sure].sum() / max(dof[sure].sum(), 1))
        order = np.argsort(each[named], kind="stable")
        return cls(tuple(tested[named][order].tolist()), max(1.0, float(ratio)), 2 * p_value)

    def diagnostics(self, labels: Sequence[str]) -> list[Diagnostic]:
        if not self.settings:
            return []
        names = ", ".join(labels[row] for row in sorted(self.settings[:LISTED]))
        more = f" and {len(self.settings) - LISTED} more" if self.settings[LISTED:] else ""
        chance = f"p = {self.p_value:.1g}" if self.p_value > 1e-9 else "p < 1e-09"
        sentence = (
            f"Repeats of {names}{more} differ by more than shot noise ({chance}), so the state or "
            "the apparatus drifted. The figures are those of the mean state, and the shots count "
            f"as {self.ratio:,.1f} times fewer, which widens the error bars. Check that the runs "
            "had the same plan and estimate each by itself, or measure in less time."
        )
        return [Diagnostic("drift", sentence)]


def drift_of(counts: CountData) -> Drift:
    """Test every setting that was measured more than once."""
    if counts.exact:
        return Drift()
    scatter = repeats.scatter_in(counts).copy()
    bases: dict[bytes, list[int]] = defaultdict(list)
    earlier: dict[bytes, tuple[int, Draw]] = {}
    for part, rows in counts.plan.rows():
        keys = part.setting_keys()
        if part.shares_rate:
            _compare_projectors(draw_of(counts, rows), keys, rows.start, earlier, scatter)
            continue
        for row, key in enumerate(keys, rows.start):
            bases[key].append(row)
    for first, *later in (rows for rows in bases.values() if len(rows) > 1):
        scatter[first] += scatter[later].sum(axis=0) + _scatter_of_rows(counts, [first, *later])
        scatter[later] = 0
    return Drift.of(scatter)


def _compare_projectors(
    draw: Draw, keys: list[bytes], start: int, earlier: dict[bytes, tuple[int, Draw]], into: Array
) -> None:
    """Compare projectors that share a rate with each other, and then with their first run."""
    own: dict[bytes, tuple[int, Draw]] = {}
    cells = np.column_stack(np.broadcast_arrays(*draw))[:, :, None]
    for row, (key, cell) in enumerate(zip(keys, cells, strict=True), start):
        first, one = row, Draw(*cell)
        if key in own:
            first, before = own[key]
            into[first] += repeats.scatter_of_projectors(before, one, 1.0)[0]
            one = before.plus(one, 1.0)
        own[key] = first, one
    if shared := [key for key in own if key in earlier]:
        then, now = (
            Draw(*np.hstack([np.array(run[k][1]) for k in shared])) for run in (earlier, own)
        )
        into[[earlier[key][0] for key in shared]] += repeats.scatter_of_projectors(then, now)
        summed = np.column_stack(then.plus(now))[:, :, None]
        own |= {k: (earlier[k][0], Draw(*c)) for k, c in zip(shared, summed, strict=True)}
    earlier |= own


def _scatter_of_rows(counts: CountData, rows: Sequence[int]) -> Array:
    """Compare the rows of one setting, which may have been read through different detectors."""
    first, scatter = counts.readout[rows[0]], np.zeros(2)
    alike = [row for row in rows if first.agrees_with(counts.readout[row])]
    if counts.is_listed:
        return repeats.scatter_of_tallies([counts.tallies[row] for row in alike])
    before = draw_of(counts, rows[0])
    for row in alike[1:]:
        scatter += repeats.scatter_of_basis(before, draw := draw_of(counts, row))
        before = before.plus(draw)
    for row in sorted(set(rows) - set(alike)):
        # Each draw is passed through the other's readout, so that both have the errors of both.
        other, draw = counts.readout[row], draw_of(counts, row)
        found = repeats.scatter_of_basis(_misread(before, other), _misread(draw, first))
        # A calibration of few shots errs by more than the counts do.
        shots = min((wire.shots for wire in first + other if wire.shots), default=np.inf)
        scatter += found / [1 + counts.shots[row] / shots, 1]
    return scatter


def _misread(draw: Draw, readout: Readout) -> Draw:
    read = draw.seen.astype(float)
    size = min(readout.levels, len(read) - 1)
    read[:size] = readout.apply(resized(read[:size], readout.levels))[:size]
    return draw._replace(seen=read)


def discounted(counts: _C, ratio: float) -> _C:
    """Give the counts of `ratio` times fewer shots, but of no fewer than one for a setting."""
    if ratio <= 1:
        return counts
    ratio = min(ratio, max(1.0, float(counts.shots.mean())))
    if counts.is_listed:
        rows = tuple(_thinned(tally, ratio) for tally in counts.tallies)
        return counts.copy_of(counts, rows=rows, discount=ratio)
    scaled = {name: frozen(getattr(counts, name) / ratio) for name in ("rows", "leaked")}
    background = counts.background / ratio if "background" in counts.response else counts.background
    return counts.copy_of(counts, background=background, discount=ratio, **scaled)


def _thinned(tally: Mapping[int, int], ratio: float) -> dict[int, int]:
    """Keep one shot in every `ratio`, so that tallies stay whole numbers.

    The outcomes are shuffled first, since in rising order they would be kept too evenly.
    """
    outcomes, shots = list(tally), np.fromiter(tally.values(), float, len(tally))
    rng = np.random.default_rng(0)
    order, kept = rng.permutation(len(shots)), np.zeros(len(shots), int)
    whole = max(1, round(shots.sum() / ratio))
    ends = np.floor(shots[order].cumsum() * whole / shots.sum() + rng.random())
    kept[order] = np.diff(ends, prepend=0)
    return {outcome: n for outcome, n in zip(outcomes, kept.tolist(), strict=True) if n}
