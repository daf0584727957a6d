"""A figure that shows in a notebook, in a window or in a file."""

import io
import sys
import threading

import matplotlib
from matplotlib.figure import Figure

BLUE, ORANGE, RED, GREY = "#0072B2", "#E69F00", "#D55E00", "#999999"


class Picture(Figure):
    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """Known to pyplot if the user may call `show()`; a notebook would then draw it twice."""
    pyplot = sys.modules.get("matplotlib.pyplot")
    in_main_thread = threading.current_thread() is threading.main_thread()
    if pyplot and in_main_thread and matplotlib.get_backend().lower() not in _NO_WINDOW:
        figure: Figure = pyplot.figure(
            figsize=(width, height), layout="constrained", FigureClass=Picture
        )
        return figure
    return Picture(figsize=(width, height), layout="constrained")


def picture_formats() -> list[str]:
    """The endings of the files that a figure can be saved to, with no other program."""
    return sorted(set(Figure().canvas.get_supported_filetypes()) - {"pgf"})


_NO_WINDOW = ("agg", "pdf", "ps", "svg", "inline", "module://matplotlib_inline.backend_inline")
