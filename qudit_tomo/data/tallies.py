"""From sparse tallies, as devices and files give them, to `Counts`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.plan import Plan

# Shots by outcome.
Tally = dict[int, int]


def counts_from(plan: Plan, tallies: Sequence[Mapping[int, float]], readout: Any = None) -> Counts:
    """A tally per setting. Outcomes beyond a setting's levels have leaked."""
    table = np.zeros((len(plan.labels), plan.outcomes))
    leaked = np.zeros(len(table))
    for part, rows in plan.rows():
        for row in range(rows.start, rows.stop):
            outcomes, shots = as_arrays(tallies[row])
            inside = outcomes < part.size
            table[row, outcomes[inside]] = shots[inside]
            leaked[row] = shots[~inside].sum()
    return Counts(plan, table, leaked=leaked, readout=readout)


def as_arrays(tally: Mapping[int, float]) -> tuple[Array, Array]:
    return np.fromiter(tally, np.int64, len(tally)), np.fromiter(tally.values(), float, len(tally))
