"""The four panels of a sparse result."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qudit_tomo.core.arrays import Array
from qudit_tomo.results.plots import state as plots
from qudit_tomo.results.plots.canvas import BLUE, GREY, RED
from qudit_tomo.sparse.state import SparseState

MAX_LABELS = 8


def sparse_overview(
    caption: str,
    warnings: Sequence[str],
    table: np.recarray,
    labels: Sequence[str],
    target: Array | None,
    state: SparseState,
) -> Figure:
    """`table` is `Result.amplitudes`; `labels` and `target` have an entry for each of its rows."""
    figure, axes = plots.panels(caption, warnings)
    plots.draw_state(axes["amplitudes"], axes["phases"], table, target, state.rival_state)
    axes["phases"].set(xlabel="term, in the order of the levels", xlim=(-0.6, len(table) - 0.4))
    if len(labels) <= MAX_LABELS:
        axes["amplitudes"].tick_params(labelbottom=False)
        axes["phases"].set_xticks(range(len(labels)), labels, rotation=20 * (len(labels) > 2))
        axes["phases"].set_xlabel("level")
    _draw_parities(axes["counts"], state)
    _draw_strings(axes["tree"], state)
    return figure


def _draw_parities(axes: Axes, state: SparseState) -> None:
    seen = state.pairs.seen
    measured = state.evidence.parities[seen]
    many = len(measured) > plots.MOST_VECTOR_MARKS
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    size = np.clip(40 / np.sqrt(len(measured) + 1), 1.3, 6)
    fitted = measured - state.misfit[seen]
    axes.plot(fitted, measured, "o", color=BLUE, markersize=size, rasterized=many)
    axes.set(xlabel="fitted parity", ylabel="measured parity")


def _draw_strings(axes: Axes, state: SparseState) -> None:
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
