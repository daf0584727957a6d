"""Density matrices side by side, as bars or as heat maps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.register import Register
from qudit_tomo.plots.canvas import MAX_KETS, captioned_figure, label_kets

# More bars hide each other, and more cells are smaller than a pixel.
MAX_LEVELS = {"bars": 32, "heatmap": 1024}
BAR_WIDTH = 0.72


def checked_style(style: str | None, levels: int) -> str:
    if style is None:
        style = "bars" if levels <= MAX_KETS else "heatmap"
    if levels > MAX_LEVELS[checks.one_of("style", style, tuple(MAX_LEVELS))]:
        raise ValueError(
            f"A density matrix of {levels:,} levels is too large to draw: bars take "
            f"{MAX_LEVELS['bars']} levels, and a heatmap {MAX_LEVELS['heatmap']:,}. Plot the "
            "amplitudes instead."
        )
    return style


def density_figure(
    matrices: Mapping[str, Array],
    register: Register,
    style: str,
    title: str,
    warnings: Sequence[str],
) -> Figure:
    """Draw each matrix's real part above its imaginary part, all on one scale."""
    figure = captioned_figure(1.5 + 4.6 * len(matrices), 8.6, title, warnings)
    options = {"projection": "3d"} if style == "bars" else {}
    grid = figure.subplots(2, len(matrices), squeeze=False, subplot_kw=options)
    entries = np.array([[matrix.real, matrix.imag] for matrix in matrices.values()])
    top, levels = float(np.abs(entries).max()), entries.shape[-1]
    colours = ScalarMappable(Normalize(-top, top), "coolwarm" if style == "bars" else "RdBu_r")
    for column, name, parts in zip(grid.T, matrices, entries, strict=True):
        for axes, kind, part in zip(column, ("real", "imaginary"), parts, strict=True):
            axes.set_title(f"{name}: {kind} part")
            if style == "bars":
                _draw_bars(axes, part, colours, register)
                axes.set_zlim(min(0, entries.min()), top)
            else:
                axes.imshow(part, norm=colours.norm, cmap=colours.cmap, interpolation="none")
                label_kets(axes.xaxis, register, levels, bra=True, rotation=90)
                label_kets(axes.yaxis, register, levels)
    figure.colorbar(colours, ax=grid, shrink=0.5, pad=0.06)
    return figure


def _draw_bars(axes: Any, part: Array, colours: ScalarMappable, register: Register) -> None:
    """Draw bars whose rows run towards the reader and columns to the right, as in print."""
    rows, columns = np.indices(part.shape).reshape(2, -1) - BAR_WIDTH / 2
    heights = part.ravel()
    faces = colours.to_rgba(heights)
    # Empty entries are see-through, so that they hide no bar that points down.
    faces[:, 3] = (12 * np.abs(np.asarray(colours.norm(heights)) - 0.5)).clip(0.15, 1)
    axes.bar3d(
        *(rows, columns, heights.clip(max=0)),
        *(BAR_WIDTH, BAR_WIDTH, np.abs(heights).clip(1e-9)),
        color=faces,
        edgecolor="0.35",
        linewidth=0.2,
    )
    size = 9 if len(part) <= 9 else 6
    label_kets(axes.xaxis, register, len(part), fontsize=size, ha="left", rotation=-15)
    label_kets(axes.yaxis, register, len(part), bra=True, fontsize=size, ha="right", rotation=45)
    for name in "xy":
        axes.tick_params(name, pad=-4)
    axes.set(xlim=(-0.5, len(part) - 0.5), ylim=(-0.5, len(part) - 0.5))
    axes.view_init(elev=28, azim=32)
