"""Median infidelities with their interquartile ranges."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from qudit_tomo.core.arrays import Array
from qudit_tomo.plots.canvas import COLUMNS, GREY, given_axes, new_figure, whole_figure

FLOOR = 1e-16


def curves(
    panels: Mapping[str, Mapping[str, Array]], xlabel: str, goal: float | None, own: Any = None
) -> Figure:
    """Draw rows of (x, lower quartile, median, upper quartile), by panel title and label.

    With a `goal`, each row ends with the 90th percentile, by which the goal is judged. `own` has
    the user's axes, if any.
    """
    grid = given_axes(own, (len(panels),), "one for each panel of the study")
    if not grid:
        columns, rows = min(len(panels), COLUMNS), -(-len(panels) // COLUMNS)
        figure = new_figure(2 + 4 * columns, 4 * rows)
        grid = list(figure.subplots(rows, columns, sharey=True, squeeze=False).ravel())
        figure.supylabel("infidelity: median and interquartile range", fontsize=10)
    else:
        grid[0].set_ylabel("infidelity")
    for axes, (title, lines) in zip(grid, panels.items(), strict=False):
        for label, points in lines.items():
            x, low, median, high, *ninth = points[np.argsort(points[:, 0])].clip(FLOOR).T
            (line,) = axes.loglog(x, median, "o-", markersize=4, label=label)
            axes.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
            axes.vlines(x, low, high, color=line.get_color(), alpha=0.4)
            if goal is not None:
                axes.plot(x, ninth[0], ":_", color=line.get_color())
        if goal is not None:
            axes.plot([], [], ":_", color=GREY, label="nine runs of ten")
            axes.axhline(goal, color=GREY, linestyle="--", label="wanted")
        if xlabel == "dimension":
            ticks = np.unique([row[0] for points in lines.values() for row in points])
            axes.set_xticks(ticks, [f"{tick:.0f}" for tick in ticks])
            axes.xaxis.set_minor_locator(NullLocator())
        axes.set(title=title, xlabel=xlabel)
        axes.grid(alpha=0.3)
    for axes in grid[len(panels) :]:
        axes.remove()
    grid[0].legend(fontsize=8)
    return whole_figure(grid[0])
