"""A figure that shows in a notebook, in a window or in a file."""

import io
import sys
import textwrap
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from qudit_tomo.core.register import Register

MAX_KETS = 16
COLUMNS = 3
BLUE, ORANGE, RED, GREY = "#0072B2", "#E69F00", "#D55E00", "#999999"

# The digits of the ket at each marked place of an axis.
Ticks = dict[int, str]


class Caption(NamedTuple):
    title: str
    warnings: Sequence[str]


class Picture(Figure):
    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """Make a figure.

    Pyplot knows of it only if the user may call `show()`, since a notebook would draw it twice.
    """
    pyplot = sys.modules.get("matplotlib.pyplot")
    in_main_thread = threading.current_thread() is threading.main_thread()
    if pyplot and in_main_thread and matplotlib.get_backend().lower() not in _NO_WINDOW:
        figure: Figure = pyplot.figure(
            figsize=(width, height), layout="constrained", FigureClass=Picture
        )
        return figure
    return Picture(figsize=(width, height), layout="constrained")


def captioned_figure(width: float, height: float, caption: Caption | None) -> Figure:
    """Make a figure with its title and its warnings, if it is to have them.

    They may quote a user's labels, in which a dollar sign must not start mathematics.
    """
    if caption is None:
        return new_figure(width, height)
    title = textwrap.fill(caption.title, int(10.5 * width))
    notes = "\n".join(textwrap.fill(f"Warning: {w}", int(13.5 * width)) for w in caption.warnings)
    figure = new_figure(width, height + 0.2 * title.count("\n") + 0.17 * len(notes.splitlines()))
    figure.suptitle(title, parse_math=False)
    if notes:
        figure.supxlabel(notes, x=0.01, ha="left", fontsize=9, color=RED, parse_math=False)
    return figure


def panel_grid(count: int, width: float, height: float, caption: Caption | None) -> list[Axes]:
    """Make a figure with rows of panels, each of this size."""
    columns = 2 if count == 4 else min(count, COLUMNS)
    rows = -(-count // columns)
    figure = captioned_figure(width * columns, height * rows, caption)
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def given_axes(axes: Any, counts: Sequence[int], purpose: str) -> list[Axes]:
    """Check a user's axes, of which there may be any of `counts`. None gives an empty list."""
    if axes is None:
        return []
    listed: list[Axes] = np.asarray(axes, object).ravel().tolist()
    if not all(isinstance(one, Axes) for one in listed):
        raise TypeError(
            f"axes must be Matplotlib's axes, as pyplot.subplots gives them; got {axes!r:.80}."
        )
    if len(listed) not in counts:
        numbers = " or ".join(map(str, counts))
        raise ValueError(f"axes must be {numbers} axes, for {purpose}; got {len(listed)}.")
    return listed


def whole_figure(axes: Axes) -> Figure:
    """Give the figure that can be saved, also where the axes are in a subfigure of it."""
    return axes.figure.canvas.figure


def legend_above(axes: Axes, **style: Any) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, **style)


def scale_beside(axes: Axes) -> Axes:
    """Make axes for a colour bar as tall as an image, which take no room from their neighbours."""
    return axes.inset_axes((1.04, 0, 0.05, 1))


def is_crowded(axes: Axes, ticks: Ticks) -> bool:
    """Tell whether these kets would overlap side by side. A character takes about 0.62 em."""
    characters = len(ticks) * (2 + max(map(len, ticks.values())))
    points = FontProperties(size=matplotlib.rcParams["xtick.labelsize"]).get_size_in_points()
    return bool(0.62 * points * characters > 72 * axes.bbox.width / axes.figure.dpi)


def ket_ticks(register: Register, levels: int) -> Ticks:
    """Mark every level if they are few, and otherwise those at which the first digits change."""
    steps = (step for step in sorted(register.strides) if levels <= MAX_KETS * step)
    return {
        k: register.ket_digits(k) for k in range(0, levels, next(steps, -(-levels // MAX_KETS)))
    }


def label_kets(axis: Axis, ticks: Ticks, bra: bool = False, **style: Any) -> None:
    form = "\u27e8{}|" if bra else "|{}\u27e9"
    axis.set_ticks(list(ticks), list(map(form.format, ticks.values())), **style)


def picture_formats() -> list[str]:
    """List the endings of the files that a figure can be saved to, with no other program."""
    return sorted(set(Figure().canvas.get_supported_filetypes()) - {"pgf"})


_NO_WINDOW = ("agg", "pdf", "ps", "svg", "inline", "module://matplotlib_inline.backend_inline")
