"""Counts rearranged for a climb up the tree."""

from dataclasses import dataclass

import numpy as np

from qudit_tomo.core.arrays import Array, resized
from qudit_tomo.data.counts import Counts
from qudit_tomo.measurements import (
    ComputationalBasis,
    LocalBasis,
    Measurement,
    TreeBasis,
    TreeLayout,
)
from qudit_tomo.measurements.readout import levels, on_wires

# Exact probabilities are climbed as if their rounding errors were the noise of this many shots.
ROUNDING_SHOTS = 1e29


def occupied_levels(counts: Counts) -> int:
    """Levels that the model spans: the dimension, or the whole register once a shot leaks there."""
    plan = counts.plan
    leaks = any(
        counts.table[rows, plan.dimension :].any()
        for part, rows in plan.rows()
        if isinstance(part, ComputationalBasis)
    )
    return plan.outcomes if leaks else plan.dimension


@dataclass(frozen=True)
class Frequencies:
    """Frequencies in slot order, less readout errors and the white noise `floor`.

    `trees` and `separable` pair each basis with its frequencies and shots.
    """

    layout: TreeLayout
    exact: bool
    levels: int
    floor: float
    populations: Array
    population_shots: float
    trees: list[tuple[TreeBasis, Array, float]]
    separable: list[tuple[LocalBasis, Array, Array]]


def tree_frequencies(counts: Counts, white_noise: float = 0.0) -> Frequencies:
    """Arrange the bases that share one tree: the best measured tree, if pooled plans have two."""
    shots = np.minimum(counts.shots, ROUNDING_SHOTS).astype(float)
    spent: dict[int, float] = {}
    for part, rows in counts.plan.rows():
        if isinstance(part, TreeBasis | LocalBasis):
            spent[part.size] = spent.get(part.size, 0) + shots[rows].sum()
    layout = TreeLayout(max(spent, key=lambda size: spent[size]))
    spanned = min(occupied_levels(counts), layout.size)
    plain, trees, separable = [], [], []
    for part, rows in counts.plan.rows():
        if part.size != layout.size and not isinstance(part, ComputationalBasis):
            continue
        seen = _corrected(counts, part, rows, white_noise, spanned)
        seen = layout.spread(resized(seen, layout.size))
        if isinstance(part, TreeBasis):
            trees.append((part, seen[0], shots[rows.start]))
        elif isinstance(part, LocalBasis):
            separable.append((part, seen, shots[rows]))
        elif isinstance(part, ComputationalBasis):
            plain.append((seen[0], shots[rows.start]))
    total = sum(weight for _, weight in plain)
    populations = plain[0][0] if len(plain) == 1 else sum(row * (n / total) for row, n in plain)
    floor = white_noise / spanned
    return Frequencies(
        layout, counts.exact, spanned, floor, np.asarray(populations), total, trees, separable
    )


def _corrected(
    counts: Counts, part: Measurement, rows: slice, white_noise: float, spanned: int
) -> Array:
    seen: Array = counts.table[rows, : part.size]
    if not counts.exact:
        seen = seen * (1 / counts.shots[rows, None])
    if any(counts.readout[rows]):
        seen = seen.copy()
        for row, readout in zip(seen, counts.readout[rows], strict=True):
            inverses = [np.linalg.pinv(wire.matrix, rcond=0.02) for wire in readout]
            if readout:
                undone = on_wires(inverses, resized(row, levels(readout)))
                row[:] = resized(undone, part.size).clip(0, None)
    if not white_noise:
        return seen
    if spanned == part.size:
        return seen - white_noise / spanned
    flat = resized(np.full(spanned, white_noise / spanned), part.size)
    return np.asarray(seen - part.forward(flat, squared=True))
