"""The four panels of `Result.plot`, from a fit."""

from matplotlib.figure import Figure

from qudit_tomo.core.arrays import Array
from qudit_tomo.data.counts import Counts
from qudit_tomo.estimation.likelihood import Likelihood
from qudit_tomo.results.plots import state as plots
from qudit_tomo.results.text import Summary
from qudit_tomo.uncertainty.uncertainty import Uncertainty
from qudit_tomo.uncertainty.weak_nodes import node_errors, weak_threshold


def overview(
    summary: Summary, counts: Counts, uncertainty: Uncertainty, state: Array, target: Array | None
) -> Figure:
    """`state` is the dominant eigenvector within the plan's levels, with its reported phase."""
    model, dimension = uncertainty.state, len(state)
    figure, axes = plots.panels(summary.headline, summary.warnings)
    turn = model.dominant[:dimension].conj() @ state
    root = uncertainty.state_cov_root[:, :dimension] * turn / max(abs(turn), 1e-150)
    rival = None if uncertainty.rival.state is None else uncertainty.rival.state[:dimension]
    plots.draw_state(axes["amplitudes"], axes["phases"], state, root, target, rival)
    point = Likelihood(counts, model.levels).at(model)
    scale = point.apparatus.shots if counts.exact else 1.0
    seen, fitted = point.likelihood.seen / scale, point.expected / scale
    plots.draw_counts(axes["counts"], seen, fitted, counts.exact)
    layout, errors = node_errors(counts, uncertainty)
    plots.draw_tree(axes["tree"], layout, errors, weak_threshold(counts, errors))
    return figure
