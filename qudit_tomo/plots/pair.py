"""The panels of two sites: their Schmidt spectrum, and their coincidences."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from qudit_tomo.core.arrays import Array
from qudit_tomo.plots.canvas import BLUE, MAX_KETS, ORANGE, legend_above, scale_beside
from qudit_tomo.plots.state import mark_size


class Coincidences(NamedTuple):
    """The counts of each outcome of site 0 (rows) with each of site 1. NaN was not measured."""

    title: str
    table: Array
    rows: Sequence[str]
    columns: Sequence[str]


def draw_schmidt(axes: Axes, weights: Array, target: Array | None) -> None:
    axes.bar(np.arange(1, len(weights) + 1), weights, color=BLUE, label="found")
    if target is not None:
        size = 1.3 * mark_size(len(target))
        places = np.arange(1, len(target) + 1)
        axes.plot(places, target, "o", color=ORANGE, markersize=size, label="target")
        legend_above(axes)
    axes.set(xlabel="Schmidt mode", ylabel="squared Schmidt coefficient")
    axes.set_xlim(0.4, max(len(weights), 0 if target is None else len(target)) + 0.6)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_axisbelow(True)
    axes.grid(axis="y", alpha=0.3)


def draw_coincidences(axes: Axes, seen: Coincidences, unit: str) -> None:
    """Draw one matrix, on a scale of its own that starts at no counts."""
    colours = colormaps["Blues"].with_extremes(bad="0.75")
    image = axes.imshow(seen.table, cmap=colours, vmin=0, interpolation="none")
    for axis, names in (axes.yaxis, seen.rows), (axes.xaxis, seen.columns):
        step = 1 if len(names) <= MAX_KETS else -(-len(names) // 8)
        axis.set_ticks(range(0, len(names), step), names[::step], parse_math=False)
    # A title is a user's label, in which a dollar sign must not start mathematics.
    axes.set_title(seen.title, parse_math=False)
    axes.set(xlabel="outcome of site 1", ylabel="outcome of site 0")
    axes.figure.colorbar(image, cax=scale_beside(axes)).ax.set_title(unit, size="small", loc="left")
