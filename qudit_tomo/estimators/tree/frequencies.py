"""Counts rearranged for the estimators that follow the tree.

A setting with the counts n, N shots and the confusion matrix C has the frequencies

    f = C^-1 n / N - lambda / d,

with the levels in the slot order of `TreeLayout`: shape (width,), or (settings, width) for a local
basis. The likelihood never sees these, and uses the raw counts.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from qudit_tomo.core.arrays import Array, resized
from qudit_tomo.data.count_data import CountData
from qudit_tomo.measurements import (
    ComputationalBasis,
    Kind,
    LocalBasis,
    Measurement,
    TreeBasis,
    TreeLayout,
)

# Exact probabilities are solved as if their rounding errors were the noise of this many shots.
ROUNDING_SHOTS = 1e29
# The kinds of basis whose outcomes belong to the nodes of a tree.
TREE_KINDS = frozenset({Kind.TREE, Kind.DYNAMIC, Kind.LOCAL})


def occupied_levels(counts: CountData) -> int:
    """Count the levels to model: the dimension, or the whole register once a shot leaks there."""
    plan = counts.plan
    plain = (counts.table[rows] for _, rows in plan.rows_of(ComputationalBasis))
    leaks = any(plan.register.pick(seen, plan.levels)[:, plan.dimension :].any() for seen in plain)
    return plan.levels if leaks else plan.dimension


@dataclass(frozen=True)
class Frequencies:
    """Frequencies in slot order, less readout errors and the white noise `floor`.

    `trees` and `separable` pair each basis with its frequencies and shots. `filled` marks the
    slots of the `levels` levels that are modelled.
    """

    layout: TreeLayout
    exact: bool
    levels: int
    filled: Array
    floor: float
    populations: Array
    population_shots: float
    trees: list[tuple[TreeBasis, Array, float]]
    separable: list[tuple[LocalBasis, Array, Array]]


def tree_frequencies(counts: CountData, white_noise: float = 0.0) -> Frequencies:
    """Arrange the bases that share one tree: the best measured tree, if pooled plans have two."""
    shots = np.minimum(counts.shots, ROUNDING_SHOTS).astype(float)
    plan, spent = counts.plan, defaultdict[int, float](float)
    for part, rows in plan.rows():
        if part.kind in TREE_KINDS:
            spent[part.size] += shots[rows].sum()
    layout = TreeLayout(max(spent, key=lambda size: spent[size]))
    spanned = min(occupied_levels(counts), layout.size)

    def slots(part: Measurement, rows: slice) -> Array:
        seen = _corrected(counts, part, rows, white_noise, spanned)
        return layout.spread(resized(seen, layout.size))

    plain = [(slots(p, r)[0], shots[r.start]) for p, r in plan.rows_of(ComputationalBasis)]
    trees = [
        (part, slots(part, rows)[0], shots[rows.start])
        for part, rows in plan.rows_of(TreeBasis)
        if part.size == layout.size
    ]
    separable = [
        (part, slots(part, rows), shots[rows])
        for part, rows in plan.rows_of(LocalBasis)
        if part.size == layout.size
    ]
    total = sum(weight for _, weight in plain)
    populations = plain[0][0] if len(plain) == 1 else sum(row * (n / total) for row, n in plain)
    floor = white_noise / spanned
    filled = layout.spread(plan.register.place(np.ones(spanned, bool), layout.size))
    return Frequencies(
        layout,
        counts.exact,
        spanned,
        filled,
        floor,
        np.asarray(populations),
        total,
        trees,
        separable,
    )


def _corrected(
    counts: CountData, part: Measurement, rows: slice, white_noise: float, spanned: int
) -> Array:
    seen: Array = counts.table[rows, : part.size]
    if not counts.exact:
        seen = seen * (1 / counts.shots[rows, None])
    if any(counts.readout[rows]):
        seen = seen.copy()
        for row, readout in zip(seen, counts.readout[rows], strict=True):
            if readout:
                undone = readout.invert(resized(row, readout.levels))
                row[:] = resized(undone, part.size).clip(0, None)
    if not white_noise:
        return seen
    if spanned == part.size:
        return seen - white_noise / spanned
    flat = counts.plan.register.place(np.full(spanned, white_noise / spanned), part.size)
    return np.asarray(seen - part.forward(flat, squared=True))
