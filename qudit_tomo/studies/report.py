"""What a study found, as a table, a recommendation and a plot."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.studies.cases import Case, fills_qubits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A number of levels, or the sites of a register.
System = int | tuple[int, ...]


class Row(NamedTuple):
    """One case, the quantiles of its infidelity, and the share of its runs that warned.

    `dims` has the sites of a register, and is empty if none were given.
    """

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
    dims: tuple[int, ...] = ()

    @classmethod
    def of(cls, case: Case, infidelities: Array, warned: Array) -> Row:
        low, median, high, ninth = np.quantile(infidelities, [0.25, 0.5, 0.75, 0.9]).tolist()
        figures = low, median, high, ninth, float(warned.mean())
        return cls(*case[:6], case.total_shots, *figures, case.dims)

    @property
    def system(self) -> System:
        return self.dims or self.dimension

    @property
    def takes_qubits(self) -> bool:
        """Whether the scheme works on separate qubits, which one qudit does not have."""
        of_qubits = self.scheme in ("local", "dynamic", "bitwise")
        return of_qubits and not self.dims and self.dimension > 2


@dataclass(frozen=True, repr=False)
class Study:
    """A row per case. `seed` repeats the study, and `infidelity` is the one that was asked for."""

    rows: tuple[Row, ...]
    trials: int
    seed: int
    infidelity: float | None

    def cheapest(self, infidelity: float, dimension: System | None = None) -> Row | None:
        """Find the case with the fewest shots that reached `infidelity` in nine runs of ten.

        A dimension that is no power of two is one qudit, so a scheme for qubits is named for it
        only if no other was tried.

        Args:
            infidelity: The one to reach.
            dimension: Which of the study's dimensions or registers, if it has several.
        """
        return _cheapest(self._candidates(dimension), infidelity)

    def _candidates(self, dimension: System | None) -> list[Row]:
        rows = [row for row in self.rows if row.system == dimension] or [
            row for row in self.rows if dimension in (None, row.dimension)
        ]
        if len({row.dimension for row in rows}) != 1:
            systems = list(dict.fromkeys(row.system for row in self.rows))
            raise ValueError(f"dimension must be one of this study's: {systems}.")
        return [row for row in rows if fills_qubits(row.dimension) or not row.takes_qubits] or rows

    def plot(self, *, axes: Any = None) -> Figure:
        """Draw the infidelity against the dimension if that varies, and else against the shots.

        Args:
            axes: Your own Matplotlib axes, one for each panel.
        """
        from qudit_tomo.plots.curves import curves

        # Registers of different shapes lie on no one curve, so each has a panel.
        has_registers = any(len(row.dims) > 1 for row in self.rows)
        by_dimension = len({row.dimension for row in self.rows}) > 1 and not has_registers
        panels: dict[str, dict[str, list[tuple[float, ...]]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for row in self.rows:
            title, label, x = f"dimension {_name(row.system)}", _way(row), row.total_shots
            if by_dimension:
                title, label, x = label, f"{row.shots:,} shots per basis", row.dimension
            quantiles = row.lower_quartile, row.median, row.upper_quartile, row.percentile_90
            panels[title][label].append((x, *quantiles))
        arrays = {t: {k: np.array(v) for k, v in lines.items()} for t, lines in panels.items()}
        xlabel = "dimension" if by_dimension else "shots in all"
        return curves(arrays, xlabel, self.infidelity, axes)

    def _advice(self, goal: float, system: System) -> list[str]:
        """Word the advice.

        Eight levels may be three qubits or one qudit, so each gets a sentence.
        """
        start = f"For infidelity {goal:g} in nine runs of ten at dimension {_name(system)}"
        rows = self._candidates(system)
        best = _cheapest(rows, goal) or _most_accurate(rows)
        if not best.takes_qubits:
            return [f"{start}, {_verdict(rows, goal)}"]
        lines = [f"{start} on {(best.dimension - 1).bit_length()} qubits, {_verdict(rows, goal)}"]
        if others := [row for row in rows if not row.takes_qubits]:
            lines.append(f"On one qudit, {_verdict(others, goal)}")
        return lines

    def __repr__(self) -> str:
        headings = [*Row._fields[:6], "total shots", "25 %", "median", "75 %", "90 %", "warned"]
        cells = [headings] + [_cells(row) for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [f"Infidelity from shot noise in {self.trials} runs a case (seed {self.seed})", ""]
        lines += ["  ".join(map(str.rjust, line, widths)) for line in cells]
        if self.infidelity is not None:
            systems = dict.fromkeys(row.system for row in self.rows)
            lines += ["", *(line for s in systems for line in self._advice(self.infidelity, s))]
            if self.trials < 10:
                lines.append(f"That rests on only {self.trials} runs a case; use more trials.")
        return "\n".join(lines)


def _cheapest(rows: list[Row], goal: float) -> Row | None:
    enough = [row for row in rows if row.percentile_90 <= goal]
    return min(enough, key=lambda row: (row.total_shots, row.percentile_90), default=None)


def _most_accurate(rows: list[Row]) -> Row:
    return min(rows, key=lambda row: row.percentile_90)


def _verdict(rows: list[Row], goal: float) -> str:
    if row := _cheapest(rows, goal):
        return f"the cheapest case tried is {_way(row)}, {row.shots:,} shots per basis."
    row = _most_accurate(rows)
    if not goal or row.warned > 0.1:
        return "no case tried is enough; try more shots, bases or rounds."
    needed = int(float(f"{row.shots * row.percentile_90 / goal:.2g}"))
    return (
        f"no case tried is enough. If the error goes on falling as 1/shots, {_way(row)} needs "
        f"about {needed:,} shots per basis."
    )


def _cells(row: Row) -> list[str]:
    quantiles = (f"{value:.1e}" for value in row[7:11])
    return [_name(row.system), *map(str, row[1:7]), *quantiles, f"{row.warned:.0%}"]


def _name(system: System) -> str:
    return str(system) if isinstance(system, int) else "x".join(map(str, system))


def _way(row: Row) -> str:
    rounds = f", {row.rounds} rounds" if row.rounds > 1 else ""
    return f"{row.scheme}, {row.bases} bases{rounds}" + (
        ", analytic" if row.method == "analytic" else ""
    )
