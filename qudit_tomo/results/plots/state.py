"""The four panels of a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qudit_tomo.core.arrays import Array
from qudit_tomo.measurements import TreeLayout
from qudit_tomo.quantities.amplitudes import UNKNOWN_PHASE
from qudit_tomo.results.plots.canvas import BLUE, GREY, ORANGE, RED, captioned_figure
from qudit_tomo.results.text import MAX_FAINT_MODULUS

MAX_LEVELS = 2**16
# Above this many marks a panel is a bitmap, also in a vector file.
MOST_VECTOR_MARKS = 2000


def panels(title: str, notes: Sequence[str]) -> tuple[Figure, dict[str, Axes]]:
    figure = captioned_figure(12, 7, title, notes)
    axes = figure.subplot_mosaic(
        [["amplitudes", "counts"], ["phases", "tree"]], width_ratios=[5, 4]
    )
    axes["phases"].sharex(axes["amplitudes"])
    return figure, axes


def _mark_size(count: int) -> float:
    return float(np.clip(40 / np.sqrt(count), 1.3, 6))


def draw_state(
    amplitudes: Axes, phases: Axes, table: np.recarray, target: Array | None, rival: Array | None
) -> None:
    """`table` is `Result.amplitudes`. Its records are drawn at 0, 1, 2, ..."""
    levels, angles = np.arange(len(table)), table.phase
    state = table.modulus * np.exp(1j * angles)
    clear = (table.phase_stderr < UNKNOWN_PHASE) | (table.modulus > MAX_FAINT_MODULUS)
    size = _mark_size(len(state))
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


def draw_counts(axes: Axes, seen: Array, fitted: Array, exact: bool) -> None:
    """On square-root axes, where shot noise is a band of constant width."""
    top = 1.08 * max(seen.max(), fitted.max())
    roots = np.linspace(0, np.sqrt(top), 200)
    axes.plot(roots**2, roots**2, color=GREY, linewidth=0.8, zorder=3)
    if not exact:
        low, high = (roots - 1).clip(0) ** 2, (roots + 1) ** 2
        label = "\u00b12 standard deviations of shot noise"
        axes.fill_between(roots**2, low, high, color=GREY, alpha=0.3, linewidth=0, label=label)
        axes.legend(loc="upper left", frameon=False)
    size, bitmap = _mark_size(len(seen)), len(seen) > MOST_VECTOR_MARKS
    axes.plot(fitted, seen, "o", color=BLUE, markersize=size, markeredgewidth=0, rasterized=bitmap)
    scale = (_signed_root, _signed_square)
    axes.set_xscale("function", functions=scale)
    axes.set_yscale("function", functions=scale)
    ticks = [float(f"{tick:.1g}") for tick in top * np.array([0, 0.04, 0.15, 0.4, 0.9])]
    unit, limits = "probability" if exact else "counts", (-top / 2000, top)
    axes.set(xticks=ticks, yticks=ticks, xlabel=f"fitted {unit}", ylabel=f"measured {unit}")
    axes.set(xlim=limits, ylim=limits)


def draw_residuals(axes: Axes, seen: Array, fitted: Array) -> None:
    """By Anscombe's transform, which gives a Poisson count unit variance. Thin ones have less."""
    residuals = 2 * (np.sqrt(seen + 3 / 8) - np.sqrt(fitted + 3 / 8))[np.maximum(seen, fitted) >= 1]
    reach = max(4.0, np.ceil(np.abs(residuals).max(initial=0)))
    edges, places = np.linspace(-reach, reach, 17), np.linspace(-reach, reach, 200)
    axes.hist(residuals, list(edges), color=BLUE)
    normal = len(residuals) * (edges[1] - edges[0]) * np.exp(-(places**2) / 2) / np.sqrt(2 * np.pi)
    axes.plot(places, normal, color=GREY, label="shot noise alone")
    axes.set(xlabel="measured less fitted, in standard deviations", ylabel="outcomes")
    axes.legend(loc="upper left", frameon=False)


def _signed_root(values: Any) -> Any:
    """A function of the module, since a figure that holds a lambda cannot be pickled."""
    return np.sign(values) * np.sqrt(np.abs(values))


def _signed_square(values: Any) -> Any:
    return np.sign(values) * np.square(values)


def draw_tree(axes: Axes, layout: TreeLayout, risks: Sequence[Array], weak: float) -> None:
    """`risks` has an array per height. The nodes above `weak` are ringed."""
    places = [(np.arange(len(risk)) + 0.5) * (2 << h) for h, risk in enumerate(risks)]
    x, values = np.concatenate(places), np.concatenate(risks)
    y = np.repeat(np.arange(1, len(risks) + 1), [len(risk) for risk in risks])
    # A leaf with no sibling stands where its parent would.
    reach = np.tile(2.0 ** (y - 2), 2) * np.repeat([-1, 1], len(x))
    starts = np.tile(np.column_stack([x, y]), (2, 1))
    edges = np.stack([starts, starts + np.column_stack([reach, -np.ones(len(reach))])], axis=1)
    bitmap = len(x) > MOST_VECTOR_MARKS
    axes.add_collection(LineCollection(list(edges), colors=GREY, linewidths=0.5, rasterized=bitmap))
    top = max(float(values.max()), weak)
    areas = np.clip(900 / np.sqrt(layout.width / 2.0**y) ** 1.6, 3, 70)
    dots = axes.scatter(
        x,
        y,
        areas,
        values.clip(top / 1000),
        cmap="viridis_r",
        norm=LogNorm(top / 1000, top),
        zorder=3,
        rasterized=bitmap,
    )
    axes.figure.colorbar(dots, ax=axes, label="infidelity from the node's phase")
    marked = values > weak
    rings = 2 * areas[marked] + 40
    axes.scatter(x[marked], y[marked], rings, facecolors="none", edgecolors=RED, zorder=4)
    slots = layout.gather(np.arange(layout.width)) + 0.5
    slots[: layout.spare] -= 0.5
    shown = np.argsort(slots)[:: 1 if layout.size <= 16 else -(-layout.size // 8)]
    axes.set_xticks(slots[shown], [str(level) for level in shown])
    found = f"{marked.sum()} weak, ringed" if marked.any() else "none is weak"
    axes.set(xlabel="level", yticks=[], ylim=(0, len(risks) + 0.6), xlim=(0, layout.width))
    axes.set_title(f"Nodes of the tree: {found}", fontsize=10)
