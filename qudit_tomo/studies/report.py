"""What a study found, as a table, a recommendation and a plot."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.studies.trials import Case

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Row(NamedTuple):
    """One case, the quantiles of its infidelity, and the share of its runs that warned."""

    dimension: int
    scheme: str
    bases: int
    shots: int
    rounds: int
    method: str
    total_shots: int
    lower_quartile: float
    median: float
    upper_quartile: float
    percentile_90: float
    warned: float

    @classmethod
    def of(cls, case: Case, infidelities: Array, warned: Array) -> Row:
        low, median, high, ninth = np.quantile(infidelities, [0.25, 0.5, 0.75, 0.9]).tolist()
        return cls(*case, case.total_shots, low, median, high, ninth, float(warned.mean()))


@dataclass(frozen=True, repr=False)
class Study:
    """A row per case. `seed` repeats the study, and `infidelity` is the one that was asked for."""

    rows: tuple[Row, ...]
    trials: int
    seed: int
    infidelity: float | None

    def cheapest(self, infidelity: float, dimension: int | None = None) -> Row | None:
        """The case with the fewest shots in all that reached `infidelity` in nine runs of ten."""
        dimensions = sorted({row.dimension for row in self.rows})
        if dimension not in dimensions and (dimension is not None or len(dimensions) > 1):
            raise ValueError(f"dimension must be one of this study's: {dimensions}.")
        enough = [
            row
            for row in self.rows
            if row.percentile_90 <= infidelity and dimension in (None, row.dimension)
        ]
        return min(enough, key=lambda row: (row.total_shots, row.percentile_90), default=None)

    def plot(self) -> Figure:
        """Infidelity against the dimension if that varies, and otherwise against the shots."""
        from qudit_tomo.results.plots.curves import curves

        by_dimension = len({row.dimension for row in self.rows}) > 1
        panels: dict[str, dict[str, list[tuple[float, ...]]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for row in self.rows:
            title, label, x = f"dimension {row.dimension}", _way(row), row.total_shots
            if by_dimension:
                title, label, x = label, f"{row.shots:,} shots per basis", row.dimension
            quantiles = row.lower_quartile, row.median, row.upper_quartile, row.percentile_90
            panels[title][label].append((x, *quantiles))
        arrays = {t: {k: np.array(v) for k, v in lines.items()} for t, lines in panels.items()}
        return curves(arrays, "dimension" if by_dimension else "shots in all", self.infidelity)

    def _advice(self, goal: float, dimension: int) -> str:
        start = f"For infidelity {goal:g} in nine runs of ten at dimension {dimension}"
        row = self.cheapest(goal, dimension)
        if row is not None:
            return (
                f"{start}, the cheapest case tried is {_way(row)}, {row.shots:,} shots per basis."
            )
        rows = [row for row in self.rows if row.dimension == dimension]
        row = min(rows, key=lambda row: row.percentile_90)
        if not goal or row.warned > 0.1:
            return f"{start}, no case tried is enough; try more shots, bases or rounds."
        needed = int(float(f"{row.shots * row.percentile_90 / goal:.2g}"))
        return (
            f"{start}, no case tried is enough. If the error goes on falling as 1/shots, "
            f"{_way(row)} needs about {needed:,} shots per basis."
        )

    def __repr__(self) -> str:
        headings = [*Case._fields, "total shots", "25 %", "median", "75 %", "90 %", "warned"]
        cells = [headings] + [
            [*map(str, row[:7]), *(f"{value:.1e}" for value in row[7:11]), f"{row.warned:.0%}"]
            for row in self.rows
        ]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [f"Infidelity from shot noise in {self.trials} runs a case (seed {self.seed})", ""]
        lines += ["  ".join(map(str.rjust, line, widths)) for line in cells]
        if self.infidelity is not None:
            dimensions = dict.fromkeys(row.dimension for row in self.rows)
            lines += ["", *(self._advice(self.infidelity, d) for d in dimensions)]
            if self.trials < 10:
                lines.append(f"That rests on only {self.trials} runs a case; use more trials.")
        return "\n".join(lines)


def _way(row: Row) -> str:
    rounds = f", {row.rounds} rounds" * (row.rounds > 1)
    return f"{row.scheme}, {row.bases} bases{rounds}" + ", analytic" * (row.method == "analytic")
