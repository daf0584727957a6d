"""The figure of a result, and its two panels for the amplitudes and the phases."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from qudit_tomo.core.arrays import Array
from qudit_tomo.inference.amplitudes import MAX_FAINT_MODULUS
from qudit_tomo.plots.canvas import BLUE, ORANGE, RED, Caption, captioned_figure, legend_above

MAX_LEVELS = 2**16
# Above this many marks a panel is a bitmap, also in a vector file.
MOST_VECTOR_MARKS = 2000
# Of the levels that are taken for occupied, about this share are empty.
FALSE_SHARE = 0.002
# Exact probabilities leave an empty level about this amplitude.
ROUNDING = 1e-6


def panels(caption: Caption | None) -> list[Axes]:
    """Make the axes of the amplitudes, of the phases and of the two checks."""
    figure = captioned_figure(12, 7, caption)
    axes = figure.subplot_mosaic(
        [["amplitudes", "upper"], ["phases", "lower"]], width_ratios=[5, 4]
    )
    axes["phases"].sharex(axes["amplitudes"])
    return [axes[name] for name in ("amplitudes", "phases", "upper", "lower")]


def mark_size(count: int) -> float:
    return float(np.clip(40 / np.sqrt(count), 1.3, 6))


def is_occupied(table: np.recarray) -> Array:
    """Tell which amplitudes stand out of their noise, and so have a phase.

    Among many empty levels a few always pass any fixed number of standard errors. So the threshold
    rises as fewer levels pass it (Benjamini and Hochberg), for Rayleigh's law of a modulus.
    """
    ratios = table.modulus / np.maximum(table.modulus_stderr, ROUNDING)
    needed = np.sqrt(-2 * np.log(FALSE_SHARE * np.arange(1, len(table) + 1) / len(table)))
    least = needed[np.sort(ratios)[::-1] >= needed].min(initial=np.inf)
    # A rival widens the error of a large amplitude, whose doubtful phase is worth seeing.
    return np.asarray((ratios >= least) | (table.modulus > MAX_FAINT_MODULUS))


def draw_state(
    own: Sequence[Axes],
    table: np.recarray,
    occupied: Array,
    target: Array | None,
    rival: Array | None,
) -> None:
    """Draw the records of `Result.amplitudes` at 0, 1, 2, ...

    A second of the `own` axes gets the phases of the levels that are `occupied`.
    """
    amplitudes, levels, angles = own[0], np.arange(len(table)), table.phase
    state = table.modulus * np.exp(1j * angles)
    size = mark_size(len(state))
    style: dict[str, Any] = {"markersize": size, "rasterized": len(state) > MOST_VECTOR_MARKS}
    bars: dict[str, Any] = style | {"fmt": "o", "color": BLUE, "elinewidth": size / 4, "zorder": 3}
    label = "found, \u00b11 standard error"
    amplitudes.errorbar(levels, table.modulus, table.modulus_stderr, label=label, **bars)
    for phases in own[1:]:
        errors = table.phase_stderr[occupied] / np.pi
        phases.errorbar(levels[occupied], angles[occupied] / np.pi, errors, **bars)
        phases.set(ylabel="phase / \u03c0", ylim=(-1.2, 1.2), yticks=[-1, -0.5, 0, 0.5, 1])
    rings = style.copy()
    rings.update(markersize=2 * size, markeredgewidth=size / 4, fillstyle="none")
    # A rival is a fit too, with noise on its empty levels.
    others = ((target, "target", "o", ORANGE, 1e-6), (rival, "rival", "x", RED, MAX_FAINT_MODULUS))
    for other, label, marker, color, faint in others:
        if other is None:
            continue
        aligned = other * np.exp(1j * np.angle(np.vdot(other, state)))
        # Each of its phases is drawn on the branch nearest to ours.
        nearest = angles + np.angle(aligned * np.exp(-1j * angles))
        nearest = np.where(occupied & (np.abs(nearest) < 1.15 * np.pi), nearest, np.angle(aligned))
        held = np.abs(other) > np.where(occupied, np.minimum(faint, table.modulus / 2), faint)
        amplitudes.plot(levels, np.abs(other), marker, label=label, color=color, **rings)
        for phases in own[1:]:
            phases.plot(levels[held], nearest[held] / np.pi, marker, color=color, **rings)
    top, margin = amplitudes.get_ylim()[1], max(0.6, len(table) / 40)
    amplitudes.set(ylabel="amplitude", ylim=(-0.04 * top, 1.04 * top))
    legend_above(amplitudes, markerscale=5 / size, columnspacing=1, handletextpad=0.3)
    own[-1].set_xlabel("level")
    for axes in own:
        axes.set_xlim(-margin, len(table) - 1 + margin)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(axis="y", alpha=0.3)
