"""From tallies, as devices and files give them, to `Counts`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qudit_tomo.counts.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.tallies import as_arrays


def counts_from(
    plan: Plan, tallies: Sequence[Mapping[int, float]], readout: Any = None, **response: Any
) -> Counts:
    """Make `Counts` of a device's tallies. Outcomes beyond a setting's levels have leaked."""
    if plan.is_sparse or not plan.fits_a_table or (plan.is_wide and plan.scheme == "chain"):
        return Counts(plan, tallies, readout=readout, **response)
    table = np.zeros((len(plan.labels), plan.outcomes))
    leaked = np.zeros(len(table))
    for part, rows in plan.rows():
        for row in range(rows.start, rows.stop):
            outcomes, shots = as_arrays(tallies[row])
            inside = (outcomes >= 0) & (outcomes < part.outcomes)
            table[row, outcomes[inside].astype(np.int64)] = shots[inside]
            leaked[row] = shots[~inside].sum()
    return Counts(plan, table, leaked=leaked, readout=readout, **response)
