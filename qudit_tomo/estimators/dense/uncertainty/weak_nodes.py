"""Which nodes of the tree the error of a state comes from.

A node whose children have the populations a and b, and whose phase is off by x, adds the infidelity
x^2 a b / (a + b). Each height has an array of shape (nodes,).
"""

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.dense.fitting.fit import has_tree
from qudit_tomo.estimators.dense.uncertainty.uncertainty import Uncertainty
from qudit_tomo.estimators.tree.analytic import fit_analytic
from qudit_tomo.estimators.tree.node import TINY
from qudit_tomo.measurements import TreeLayout

# A weak node adds this many times 1/shots, its share at the quantum limit.
WEAK = 20.0


def node_errors(counts: CountData, uncertainty: Uncertainty) -> tuple[TreeLayout, list[Array]]:
    """Give, for each height, the infidelity that each node's phase is expected to add."""
    state, (rival_distance, rival_state) = uncertainty.state.dominant, uncertainty.rival
    analytic = fit_analytic(counts) if has_tree(counts.plan) else None
    layout = TreeLayout(len(state)) if analytic is None else analytic.data.layout
    place = counts.plan.register.place
    vector = layout.spread(place(state, layout.size))
    masses = abs2(vector)
    phase_shifts = (
        layout.spread(place(uncertainty.state_cov_root, layout.size)) * vector.conj()
    ).imag
    # The curvature at one solution cannot show that a node has another, but the rival can.
    rival = state if rival_state is None else rival_state
    overlaps = layout.spread(place(rival, layout.size)) * vector.conj()
    phase_errors = []
    for _ in range(layout.heights):
        left, right = masses[0::2], masses[1::2]
        gaps = phase_shifts[:, 1::2] * left - phase_shifts[:, 0::2] * right
        masses, phase_shifts = left + right, phase_shifts[:, 0::2] + phase_shifts[:, 1::2]
        twist = overlaps[0::2] * overlaps[1::2].conj()
        overlaps = overlaps[0::2] + overlaps[1::2]
        noise = np.square(gaps).sum(axis=0) / (left * right * masses + TINY)
        phase_errors.append(noise + 2 * (np.abs(twist) - twist.real) / (masses + TINY))
    if analytic is not None and rival_distance and rival_state is None:
        for distance, height, node in analytic.solution.forks:
            phase_errors[height][node] = max(
                phase_errors[height][node], min(distance, rival_distance)
            )
    return layout, [risk[: layout.nodes(height)] for height, risk in enumerate(phase_errors)]


def weak_threshold(counts: CountData, phase_errors: list[Array]) -> float:
    """Give the error from which a node is weak: far from the quantum limit, and near the worst."""
    worst = max(float(risk.max()) for risk in phase_errors)
    return max(WEAK / float(counts.shots.sum()), worst / 10, 1e-6 * counts.exact)
