"""`Counts`: what was seen."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen, resized
from qudit_tomo.data.plan import Plan, check_plan
from qudit_tomo.measurements.readout import Readout, readout_per_setting


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Counts:
    """Tallies for a plan: `table[s, k]` is how often setting s read k.

    Args:
        plan: What was measured.
        table: Whole numbers, shape (settings, plan.outcomes). Rows may have different totals.
        leaked: For each setting, the shots that landed beyond the table's columns.
        readout: A confusion `matrix[read, prepared]` for each qubit or qudit, least significant
            digit first; or the `readout` of other counts of this plan.
    """

    plan: Plan
    table: Array
    leaked: Array
    readout: tuple[Readout, ...]
    exact: bool

    def __init__(
        self, plan: Plan, table: ArrayLike, *, leaked: ArrayLike | None = None, readout: Any = None
    ) -> None:
        rows = _whole("counts", _checked_table(plan, "counts", table))
        outside = np.zeros(len(rows), np.int64)
        if leaked is not None:
            outside = _whole("leaked", checks.finite_array("leaked", leaked, float))
            if outside.shape != (len(rows),) or (outside < 0).any():
                raise ValueError(f"leaked must be {len(rows)} counts, one per setting: {leaked!r}.")
        self._fill(plan, rows, outside, readout, exact=False)
        if not self.shots.all():
            raise ValueError(
                f"The counts of setting {plan.labels[int(self.shots.argmin())]} are all zero; "
                "every setting needs at least one shot."
            )

    def _fill(self, plan: Plan, table: Array, leaked: Array, readout: Any, exact: bool) -> None:
        smallest = min(part.size for part in plan.parts)
        object.__setattr__(self, "plan", plan)
        object.__setattr__(self, "table", frozen(table))
        object.__setattr__(self, "leaked", frozen(leaked))
        object.__setattr__(self, "readout", readout_per_setting(readout, len(table), smallest))
        object.__setattr__(self, "exact", exact)

    @classmethod
    def from_probabilities(cls, plan: Plan, table: ArrayLike, *, readout: Any = None) -> Counts:
        """Exact probabilities, as from infinitely many shots. Each row sums to 1."""
        rows = _checked_table(plan, "probabilities", table, rounding=1e-12)
        sums = rows.sum(axis=1)
        worst = int(np.abs(sums - 1).argmax())
        if abs(sums[worst] - 1) > 1e-5:
            raise ValueError(
                f"The probabilities of setting {plan.labels[worst]} sum to {sums[worst]:.6g}, not "
                "1; normalise them, or pass tallies to Counts(plan, table)."
            )
        counts = cls.__new__(cls)
        counts._fill(plan, rows.clip(0, None), np.zeros(len(rows), np.int64), readout, exact=True)
        return counts

    def with_readout(self, readout: Any) -> Counts:
        """The same counts with other confusion matrices, or with none."""
        counts = Counts.__new__(Counts)
        counts._fill(self.plan, self.table, self.leaked, readout, self.exact)
        return counts

    @cached_property
    def shots(self) -> Array:
        """Total of each setting, leaked shots included. Infinite for exact probabilities."""
        if self.exact:
            return frozen(np.full(len(self.table), np.inf))
        return frozen(self.table.sum(axis=1) + self.leaked)

    def __add__(self, other: Counts) -> Counts:
        """Pool two sets of counts of the same state. The plans may differ, but not in dimension."""
        if not isinstance(other, Counts):
            return NotImplemented
        if self.plan.dimension != other.plan.dimension:
            raise ValueError(
                f"Counts of dimension {self.plan.dimension} and {other.plan.dimension} cannot be "
                "pooled; pool counts of one state only."
            )
        if self.exact != other.exact:
            raise ValueError("Exact probabilities cannot be pooled with tallies; estimate each.")
        if self.plan == other.plan and self.readout == other.readout:
            plan, readout = self.plan, self.readout
            table, leaked = self.table + other.table, self.leaked + other.leaked
            table = table / 2 if self.exact else table
        else:
            plan = Plan._of(self.plan.dimension, self.plan.parts + other.plan.parts)
            readout = self.readout + other.readout
            table = np.vstack([resized(c.table, plan.outcomes) for c in (self, other)])
            leaked = np.concatenate([self.leaked, other.leaked])
        if self.exact:
            return Counts.from_probabilities(plan, table, readout=readout)
        return Counts(plan, table, leaked=leaked, readout=readout)

    def __radd__(self, other: int) -> Counts:
        """Lets `sum` pool a list."""
        return self if other == 0 else NotImplemented

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Counts)
            and (self.plan, self.exact, self.readout) == (other.plan, other.exact, other.readout)
            and np.array_equal(self.table, other.table)
            and np.array_equal(self.leaked, other.leaked)
        )

    def __hash__(self) -> int:
        return hash((self.plan, self.table.tobytes()))

    def __repr__(self) -> str:
        shots = "exact" if self.exact else f"{int(self.shots.sum()):,} shots"
        return f"Counts({self.plan!r}, {shots})"


def _checked_table(plan: Plan, name: str, table: ArrayLike, rounding: float = 0.0) -> Array:
    shape = (len(check_plan(plan).labels), plan.outcomes)
    rows = checks.finite_array(name, table, float)
    if rows.shape != shape:
        raise ValueError(
            f"{name} have shape {rows.shape}, but this plan needs {shape}: a row per setting and "
            "a column per outcome."
        )
    if rows.min() < -rounding:
        row, column = np.unravel_index(rows.argmin(), shape)
        raise ValueError(
            f"Setting {plan.labels[row]}, outcome {column} is negative ({rows.min():g}); give raw "
            f"{name}, and pass any readout correction as readout=."
        )
    for part, span in plan.rows():
        if rows[span, part.size :].any():
            raise ValueError(
                f"Setting {plan.labels[span.start]} has only {part.size} outcomes; pass shots "
                "beyond them as leaked=."
            )
    return rows


def _whole(name: str, values: Array) -> Array:
    wrong = (values != np.rint(values)) | (values > checks.MAX_SHOTS)
    if wrong.any():
        raise ValueError(
            f"{name} must be whole numbers up to {checks.MAX_SHOTS:.0e}, got {values[wrong][0]:g}; "
            "give raw tallies, or use Counts.from_probabilities for exact probabilities."
        )
    return values.astype(np.int64)
