"""The two panels that check a dense fit: its counts, and its tree or its residuals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm

from qudit_tomo.core.arrays import Array
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.dense.fitting.likelihood import Likelihood
from qudit_tomo.estimators.dense.uncertainty.uncertainty import Uncertainty
from qudit_tomo.estimators.dense.uncertainty.weak_nodes import node_errors, weak_threshold
from qudit_tomo.estimators.tree.frequencies import TREE_KINDS
from qudit_tomo.measurements import TreeLayout
from qudit_tomo.plots.canvas import BLUE, GREY, RED
from qudit_tomo.plots.state import MOST_VECTOR_MARKS, mark_size


def draw_checks(upper: Axes, lower: Axes, counts: CountData, uncertainty: Uncertainty) -> None:
    point = Likelihood(counts, uncertainty.state.levels).at(uncertainty.state)
    scale = point.apparatus.shots if counts.exact else 1.0
    seen, fitted = point.likelihood.seen / scale, point.expected / scale
    draw_counts(upper, seen, fitted, counts.exact)
    if counts.plan.kinds & TREE_KINDS:
        layout, errors = node_errors(counts, uncertainty)
        draw_tree(lower, layout, errors, weak_threshold(counts, errors))
        if counts.plan.encoded:
            lower.set_xlabel("level of the qubits")
    elif counts.exact:
        lower.set_axis_off()
    else:
        draw_residuals(lower, seen, fitted)


def draw_counts(axes: Axes, seen: Array, fitted: Array, exact: bool) -> None:
    """Draw the counts on square-root axes, where shot noise is a band of constant width."""
    top = 1.08 * max(seen.max(), fitted.max())
    roots = np.linspace(0, np.sqrt(top), 200)
    axes.plot(roots**2, roots**2, color=GREY, linewidth=0.8, zorder=3)
    if not exact:
        low, high = (roots - 1).clip(0) ** 2, (roots + 1) ** 2
        label = "\u00b12 standard deviations of shot noise"
        axes.fill_between(roots**2, low, high, color=GREY, alpha=0.3, linewidth=0, label=label)
        axes.legend(loc="upper left", frameon=False)
    size, bitmap = mark_size(len(seen)), len(seen) > MOST_VECTOR_MARKS
    axes.plot(fitted, seen, "o", color=BLUE, markersize=size, markeredgewidth=0, rasterized=bitmap)
    scale = (_signed_root, _signed_square)
    axes.set_xscale("function", functions=scale)
    axes.set_yscale("function", functions=scale)
    ticks = [float(f"{tick:.1g}") for tick in top * np.array([0, 0.04, 0.15, 0.4, 0.9])]
    unit, limits = "probability" if exact else "counts", (-top / 2000, top)
    axes.set(xticks=ticks, yticks=ticks, xlabel=f"fitted {unit}", ylabel=f"measured {unit}")
    axes.set(xlim=limits, ylim=limits)


def draw_residuals(axes: Axes, seen: Array, fitted: Array) -> None:
    """Draw a histogram of the residuals.

    Anscombe's transform gives a Poisson count unit variance, and thin ones less.
    """
    residuals = 2 * (np.sqrt(seen + 3 / 8) - np.sqrt(fitted + 3 / 8))[np.maximum(seen, fitted) >= 1]
    reach = max(4.0, np.ceil(np.abs(residuals).max(initial=0)))
    edges, places = np.linspace(-reach, reach, 17), np.linspace(-reach, reach, 200)
    axes.hist(residuals, list(edges), color=BLUE)
    normal = len(residuals) * (edges[1] - edges[0]) * np.exp(-(places**2) / 2) / np.sqrt(2 * np.pi)
    axes.plot(places, normal, color=GREY, label="shot noise alone")
    axes.set(xlabel="measured less fitted, in standard deviations", ylabel="outcomes")
    axes.legend(loc="upper left", frameon=False)


def _signed_root(values: Any) -> Any:
    """Take the root of a number of either sign. A lambda would keep a figure from pickling."""
    return np.sign(values) * np.sqrt(np.abs(values))


def _signed_square(values: Any) -> Any:
    return np.sign(values) * np.square(values)


def draw_tree(axes: Axes, layout: TreeLayout, risks: Sequence[Array], weak: float) -> None:
    """Draw the tree. `risks` has an array per height, and the nodes above `weak` are ringed."""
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
