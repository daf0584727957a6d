"""The bars of an error budget."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from qudit_tomo.inference.values import Estimate
from qudit_tomo.plots.canvas import BLUE, GREY, ORANGE


def draw_budget(axes: Axes, rows: Sequence[tuple[str, Estimate]]) -> None:
    """Draw a bar for each row. An indented name is a part of the row above it."""
    names, costs = zip(*rows, strict=True)
    colours = [ORANGE if name.startswith(" ") else BLUE for name in names]
    values, stderrs = zip(*costs, strict=True)
    axes.barh([name.strip() for name in names], values, xerr=stderrs, color=colours, capsize=3)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.invert_yaxis()
    axes.set_xlabel("infidelity")
