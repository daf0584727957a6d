"""A gate's unitary, and its coherent errors."""

from collections.abc import Mapping

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.register import Register
from qudit_tomo.inference.values import Estimate
from qudit_tomo.plots import canvas


def gate_figure(
    unitary: Array, sites: Register, angles: Mapping[str, Estimate], caption: canvas.Caption | None
) -> Figure:
    first, *others = canvas.panel_grid(2 if angles else 1, 5.2, 4.2, caption)
    _draw_unitary(first, unitary, sites)
    for axes in others:
        _draw_angles(axes, angles)
    return canvas.whole_figure(first)


def _draw_unitary(axes: Axes, unitary: Array, sites: Register) -> None:
    scale = ScalarMappable(Normalize(-1, 1), matplotlib.colormaps["hsv"])
    colours = scale.to_rgba(np.angle(unitary) / np.pi)
    colours[..., 3] = abs(unitary).clip(0, 1)
    axes.imshow(colours, interpolation="nearest")
    ticks = canvas.ket_ticks(sites, len(unitary))
    canvas.label_kets(axes.xaxis, ticks, rotation=90 if len(ticks) > 6 else 0)
    canvas.label_kets(axes.yaxis, ticks, bra=True)
    axes.set_title("Unitary (faint entries are small)", fontsize=10)
    axes.figure.colorbar(scale, canvas.scale_beside(axes), label="phase / \u03c0")


def _draw_angles(axes: Axes, angles: Mapping[str, Estimate]) -> None:
    values, stderrs = np.array([(one.value, one.stderr) for one in angles.values()]).T
    axes.barh(list(angles), values, xerr=stderrs, color=canvas.BLUE, capsize=2)
    axes.axvline(0, color=canvas.GREY, linewidth=0.8)
    axes.invert_yaxis()
    axes.set_xlabel("angle (rad), with one standard error")
    axes.set_title("Largest coherent errors", fontsize=10)
