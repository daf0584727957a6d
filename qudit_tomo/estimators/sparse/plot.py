"""The two panels that check a sparse fit: its parities, and its levels among the strays."""

import numpy as np
from matplotlib.axes import Axes

from qudit_tomo.estimators.sparse.state import SparseState
from qudit_tomo.plots import state as plots
from qudit_tomo.plots.canvas import BLUE, GREY, RED


def draw_parities(axes: Axes, state: SparseState) -> None:
    seen = state.pairs.seen
    measured = state.evidence.parities[seen]
    many = len(measured) > plots.MOST_VECTOR_MARKS
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    size = plots.mark_size(len(measured) + 1)
    fitted = measured - state.misfit[seen]
    axes.plot(fitted, measured, "o", color=BLUE, markersize=size, rasterized=many)
    axes.set(xlabel="fitted parity", ylabel="measured parity")


def draw_strings(axes: Axes, state: SparseState) -> None:
    strings = state.evidence.strings
    found = set(state.levels)
    is_level = np.array([level in found for level in strings.levels])
    ranks = np.arange(1, len(is_level) + 1)
    for chosen, label, color in ((is_level, "levels", BLUE), (~is_level, "strays", RED)):
        axes.loglog(
            ranks[chosen], strings.shots[chosen], "o", color=color, markersize=4, label=label
        )
    axes.set(xlabel="bit string, most frequent first", ylabel="shots in the computational basis")
    axes.legend(frameon=False)
