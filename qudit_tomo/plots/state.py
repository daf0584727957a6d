"""The figure of a result, and its two panels for the amplitudes and the phases."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qudit_tomo.core.arrays import Array
from qudit_tomo.inference.amplitudes import MAX_FAINT_MODULUS, UNKNOWN_PHASE
from qudit_tomo.plots.canvas import BLUE, ORANGE, RED, captioned_figure

MAX_LEVELS = 2**16
# Above this many marks a panel is a bitmap, also in a vector file.
MOST_VECTOR_MARKS = 2000


def panels(title: str, notes: Sequence[str]) -> tuple[Figure, dict[str, Axes]]:
    figure = captioned_figure(12, 7, title, notes)
    axes = figure.subplot_mosaic(
        [["amplitudes", "upper"], ["phases", "lower"]], width_ratios=[5, 4]
    )
    axes["phases"].sharex(axes["amplitudes"])
    return figure, axes


def mark_size(count: int) -> float:
    return float(np.clip(40 / np.sqrt(count), 1.3, 6))


def draw_state(
    amplitudes: Axes, phases: Axes, table: np.recarray, target: Array | None, rival: Array | None
) -> None:
    """Draw the records of `Result.amplitudes` at 0, 1, 2, ..."""
    levels, angles = np.arange(len(table)), table.phase
    state = table.modulus * np.exp(1j * angles)
    clear = (table.phase_stderr < UNKNOWN_PHASE) | (table.modulus > MAX_FAINT_MODULUS)
    size = mark_size(len(state))
    style: dict[str, Any] = {"markersize": size, "rasterized": len(state) > MOST_VECTOR_MARKS}
    bars: dict[str, Any] = style | {"fmt": "o", "color": BLUE, "elinewidth": size / 4, "zorder": 3}
    label = "found, \u00b11 standard error"
    amplitudes.errorbar(levels, table.modulus, table.modulus_stderr, label=label, **bars)
    phases.errorbar(levels[clear], angles[clear] / np.pi, table.phase_stderr[clear] / np.pi, **bars)
    rings = style.copy()
    rings.update(markersize=2 * size, markeredgewidth=size / 4, fillstyle="none")
    others = ((target, "target", "o", ORANGE), (rival, "rival", "x", RED))
    for other, label, marker, color in others:
        if other is None:
            continue
        aligned = other * np.exp(1j * np.angle(np.vdot(other, state)))
        # Each of its phases is drawn on the branch nearest to ours.
        nearest = angles + np.angle(aligned * np.exp(-1j * angles))
        nearest = np.where(clear & (np.abs(nearest) < 1.15 * np.pi), nearest, np.angle(aligned))
        held = np.abs(other) > 1e-6
        amplitudes.plot(levels, np.abs(other), marker, label=label, color=color, **rings)
        phases.plot(levels[held], nearest[held] / np.pi, marker, color=color, **rings)
    top = amplitudes.get_ylim()[1]
    amplitudes.set(ylabel="amplitude", ylim=(-0.04 * top, 1.04 * top))
    amplitudes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, markerscale=5 / size
    )
    phases.set(xlabel="level", ylabel="phase / \u03c0", ylim=(-1.2, 1.2))
    phases.set_yticks([-1, -0.5, 0, 0.5, 1])
    phases.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in (amplitudes, phases):
        axes.grid(axis="y", alpha=0.3)
