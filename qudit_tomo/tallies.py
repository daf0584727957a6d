"""From sparse tallies, as devices and files give them, to `Counts` and confusion matrices."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qudit_tomo.arrays import Array
from qudit_tomo.counts import Counts
from qudit_tomo.plan import Plan
from qudit_tomo.readout import Confusion, Readout

# Shots by outcome.
Tally = dict[int, int]


def counts_from(plan: Plan, tallies: Sequence[Mapping[int, float]], readout: Any = None) -> Counts:
    """A tally per setting. Outcomes beyond a setting's levels have leaked."""
    table = np.zeros((len(plan.labels), plan.outcomes))
    leaked = np.zeros(len(table))
    for part, rows in plan.rows():
        for row in range(rows.start, rows.stop):
            outcomes, shots = _as_arrays(tallies[row])
            inside = outcomes < part.size
            table[row, outcomes[inside]] = shots[inside]
            leaked[row] = shots[~inside].sum()
    return Counts(plan, table, leaked=leaked, readout=readout)


def calibrated(
    tallies: Sequence[Tally], shape: Sequence[int], wires: Sequence[str]
) -> dict[str, Confusion]:
    """Each wire's confusion, where `tallies[j]` had every wire in level j, modulo its size."""
    columns = [_as_arrays(tally) for tally in tallies]
    found = {}
    for place, (wire, size) in enumerate(zip(wires, shape, strict=True)):
        seen = np.zeros((size, size))
        for level, (outcomes, shots) in enumerate(columns):
            digits = outcomes // math.prod(shape[:place]) % size
            seen[:, level % size] += np.bincount(digits, shots, size)
        totals = seen.sum(axis=0)
        found[wire] = Confusion.of(seen / totals, int(totals.min()), wire)
    return found


def given_readout(matrices: Any, shape: Sequence[int]) -> Readout:
    """A user's confusion matrices, checked against the register that will be read."""
    if not isinstance(matrices, Sequence | np.ndarray) or isinstance(matrices, str):
        raise TypeError(
            f"mitigate must be True, False or a list of confusion matrices, got {matrices!r}."
        )
    readout = tuple(Confusion.of(matrix) for matrix in matrices)
    sizes = tuple(len(wire.entries) for wire in readout)
    if sizes != tuple(shape):
        raise ValueError(
            f"The confusion matrices have sizes {sizes}, but the measured register needs "
            f"{tuple(shape)}; give one for each qubit or qudit, the least significant first."
        )
    return readout


def _as_arrays(tally: Mapping[int, float]) -> tuple[Array, Array]:
    return np.fromiter(tally, np.int64, len(tally)), np.fromiter(tally.values(), float, len(tally))
