"""A figure that shows in a notebook, in a window or in a file."""

import io
import sys
import textwrap
import threading
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from qudit_tomo.core.register import Register

MAX_KETS = 16
BLUE, ORANGE, RED, GREY = "#0072B2", "#E69F00", "#D55E00", "#999999"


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


def captioned_figure(width: float, height: float, title: str, warnings: Sequence[str]) -> Figure:
    """Make a figure with its warnings.

    They may quote a user's labels, in which a dollar sign must not start mathematics.
    """
    notes = "\n".join(textwrap.fill(f"Warning: {note}", int(13.5 * width)) for note in warnings)
    figure = new_figure(width, height + 0.17 * len(notes.splitlines()))
    figure.suptitle(textwrap.fill(title, int(10.5 * width)), parse_math=False)
    if notes:
        figure.supxlabel(notes, x=0.01, ha="left", fontsize=9, color=RED, parse_math=False)
    return figure


def label_kets(
    axis: Axis, register: Register, levels: int, bra: bool = False, **style: Any
) -> None:
    """Label every level if they are few, and otherwise those at which the first digits change."""
    steps = (step for step in sorted(register.strides) if levels <= MAX_KETS * step)
    shown = range(0, levels, next(steps, -(-levels // MAX_KETS)))
    form = "\u27e8{}|" if bra else "|{}\u27e9"
    axis.set_ticks(list(shown), [form.format(register.ket_digits(k)) for k in shown], **style)


def picture_formats() -> list[str]:
    """List the endings of the files that a figure can be saved to, with no other program."""
    return sorted(set(Figure().canvas.get_supported_filetypes()) - {"pgf"})


_NO_WINDOW = ("agg", "pdf", "ps", "svg", "inline", "module://matplotlib_inline.backend_inline")
