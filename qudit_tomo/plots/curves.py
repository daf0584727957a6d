"""Median infidelities with their interquartile ranges."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from qudit_tomo.core.arrays import Array
from qudit_tomo.plots.canvas import GREY, new_figure

COLUMNS = 3
FLOOR = 1e-16


def curves(panels: Mapping[str, Mapping[str, Array]], xlabel: str, goal: float | None) -> Figure:
    """Draw rows of (x, lower quartile, median, upper quartile), by panel title and label.

    With a `goal`, each row ends with the 90th percentile, by which the goal is judged.
    """
    columns, rows = min(len(panels), COLUMNS), -(-len(panels) // COLUMNS)
    figure = new_figure(2 + 4 * columns, 4 * rows)
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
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
    figure.supylabel("infidelity: median and interquartile range", fontsize=10)
    return figure
