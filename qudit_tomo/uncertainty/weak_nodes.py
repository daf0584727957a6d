"""Which nodes of the tree the error of a state comes from."""

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, resized
from qudit_tomo.data.counts import Counts
from qudit_tomo.estimation.selection import has_tree
from qudit_tomo.estimation.tree.analytic import fit_analytic
from qudit_tomo.estimation.tree.node import TINY
from qudit_tomo.measurements import TreeLayout
from qudit_tomo.uncertainty.error_bars import ErrorBars

# A weak node adds this many times 1/shots, its share at the quantum limit.
WEAK = 20.0


def node_risks(counts: Counts, state: Array, errors: ErrorBars) -> tuple[TreeLayout, list[Array]]:
    """Per height, the infidelity expected from the phase between each node's two children."""
    analytic = fit_analytic(counts) if has_tree(counts.plan) else None
    layout = TreeLayout(len(state)) if analytic is None else analytic.data.layout
    vector = layout.spread(resized(state, layout.size))
    masses = abs2(vector)
    turns = (layout.spread(resized(errors.shifts, layout.size)) * vector.conj()).imag
    # The curvature at one solution cannot show that a node has another, but the rival can.
    rival = state if errors.rival_state is None else errors.rival_state
    overlaps = layout.spread(resized(rival, layout.size)) * vector.conj()
    risks = []
    for _ in range(layout.heights):
        left, right = masses[0::2], masses[1::2]
        gaps = turns[:, 1::2] * left - turns[:, 0::2] * right
        masses, turns = left + right, turns[:, 0::2] + turns[:, 1::2]
        twist = overlaps[0::2] * overlaps[1::2].conj()
        overlaps = overlaps[0::2] + overlaps[1::2]
        noise = np.square(gaps).sum(axis=0) / (left * right * masses + TINY)
        risks.append(noise + 2 * (np.abs(twist) - twist.real) / (masses + TINY))
    if analytic is not None and errors.rival and errors.rival_state is None:
        for distance, height, node in analytic.climb.forks:
            risks[height][node] = max(risks[height][node], min(distance, errors.rival))
    return layout, [risk[: layout.nodes(height)] for height, risk in enumerate(risks)]


def weak_threshold(counts: Counts, risks: list[Array]) -> float:
    """A node is weak if it is far from the quantum limit, and near the worst."""
    worst = max(float(risk.max()) for risk in risks)
    return max(WEAK / float(counts.shots.sum()), worst / 10, 1e-6 * counts.exact)
