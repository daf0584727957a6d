"""Runs that are pooled, but whose tables are not yet joined."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.table_checks import IDEAL_RESPONSE


class Pool(NamedTuple):
    """`runs` are `Counts` of one state, with `settings` rows in all, on the sites `dims`."""

    runs: tuple[Any, ...]
    settings: int
    dims: tuple[int, ...]

    @classmethod
    def of(cls, counts: Any) -> Pool:
        return cls((counts,), len(counts.table), counts.plan.dims)

    def joined(self, other: Pool) -> Pool:
        first, second = self.runs[0], other.runs[0]
        if first.plan.dimension != second.plan.dimension:
            raise ValueError(
                f"Counts of dimension {first.plan.dimension} and {second.plan.dimension} cannot be "
                "pooled; pool counts of one state only."
            )
        if first.exact != second.exact:
            raise ValueError("Exact probabilities cannot be pooled with tallies; estimate each.")
        if self.dims != other.dims and min(len(self.dims), len(other.dims)) > 1:
            raise ValueError(
                f"Counts of the registers {self.dims} and {other.dims} cannot be pooled; give both "
                "plans the same sites, in the same order."
            )
        dims = max(self.dims, other.dims, key=len)
        return Pool(self.runs + other.runs, self.settings + other.settings, dims)

    def fields(self) -> dict[str, Any]:
        """Those of one `Counts` that has the rows of all the runs."""
        runs = self.runs
        parts = [part for run in runs for part in run.plan.parts]
        plan = Plan._of(runs[0].plan.dimension, parts, self.dims)

        def stacked(name: str, padding: float) -> Array:
            arrays = [getattr(run, name) for run in runs]
            kind = np.result_type(*{array.dtype for array in arrays})
            whole, start = np.full((self.settings, plan.outcomes), padding, kind), 0
            for array in arrays:
                whole[start : start + len(array), : array.shape[1]] = array
                start += len(array)
            return whole

        response = {name for run in runs for name in run.response}
        return {name: stacked(name, IDEAL_RESPONSE[name]) for name in response} | {
            "plan": plan,
            "table": stacked("table", 0),
            "leaked": np.concatenate([run.leaked for run in runs]),
            "readout": [row for run in runs for row in run.readout],
            "exact": runs[0].exact,
        }
