"""Density matrices side by side, as bars or as heat maps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array
from qudit_tomo.plots.canvas import (
    MAX_KETS,
    Caption,
    Ticks,
    captioned_figure,
    label_kets,
    scale_beside,
)

# More bars hide each other, and more cells are smaller than a pixel.
MAX_LEVELS = {"bars": 32, "heatmap": 1024}
BAR_WIDTH = 0.72


def checked_style(style: str | None, levels: int, given: Sequence[Axes] = ()) -> str:
    """Check the style, or choose the one that suits the size, or the axes that are `given`."""
    allowed = {"bars" if axes.name == "3d" else "heatmap" for axes in given}
    if style is None:
        style = min(allowed, default="bars" if levels <= MAX_KETS else "heatmap")
    if allowed - {checks.one_of("style", style, tuple(MAX_LEVELS))}:
        raise ValueError(
            f'The style "{style}" does not suit these axes. Bars need axes that were all made with '
            'projection="3d", and a heatmap needs plain ones.'
        )
    if levels > MAX_LEVELS[style]:
        raise ValueError(
            f"A density matrix of {levels:,} levels is too large to draw: bars take "
            f"{MAX_LEVELS['bars']} levels, and a heatmap {MAX_LEVELS['heatmap']:,}. Plot the "
            "amplitudes instead."
        )
    return style


def panels(columns: int, style: str, caption: Caption | None) -> list[Axes]:
    figure = captioned_figure(1.5 + 4.6 * columns, 8.6, caption)
    options = {"projection": "3d"} if style == "bars" else {}
    return list(figure.subplots(2, columns, squeeze=False, subplot_kw=options).ravel())


def draw_matrices(
    grid: Sequence[Axes], matrices: Mapping[str, Array], ticks: Ticks, style: str, remark: str
) -> None:
    """Draw the real parts, and on any further axes the imaginary parts, all on one scale."""
    parts = {f"{name}: real part": matrix.real for name, matrix in matrices.items()}
    parts |= {f"{name}: imaginary part": matrix.imag for name, matrix in matrices.items()}
    entries = np.array(list(parts.values()))
    top = float(np.abs(entries).max()) or 1.0
    colours = ScalarMappable(Normalize(-top, top), "coolwarm" if style == "bars" else "RdBu_r")
    panel: Any
    for panel, (title, part) in zip(grid, parts.items(), strict=False):
        panel.set_title(title)
        if style == "bars":
            _draw_bars(panel, part, colours, ticks)
            panel.set_zlim(min(0, entries.min()), top)
        else:
            size: dict[str, Any] = {"fontsize": "x-small"} if len(ticks) > MAX_KETS else {}
            panel.imshow(part, norm=colours.norm, cmap=colours.cmap, interpolation="none")
            label_kets(panel.xaxis, ticks, bra=True, rotation=90, **size)
            label_kets(panel.yaxis, ticks, **size)
    where: dict[str, Any] = {"ax": grid, "shrink": 0.5, "pad": 0.06}
    if style == "heatmap" and len(grid) == len(matrices):
        where = {"cax": scale_beside(grid[-1])}
    grid[0].figure.colorbar(colours, label=remark.replace("; ", ";\n"), **where)


def _draw_bars(axes: Any, part: Array, colours: ScalarMappable, ticks: Ticks) -> None:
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
    label_kets(axes.xaxis, ticks, fontsize=size, ha="left", rotation=-15)
    label_kets(axes.yaxis, ticks, bra=True, fontsize=size, ha="right", rotation=45)
    for name in "xy":
        axes.tick_params(name, pad=-4)
    axes.set(xlim=(-0.5, len(part) - 0.5), ylim=(-0.5, len(part) - 0.5))
    axes.view_init(elev=28, azim=32)
