"""The four panels of `Result.plot`, from a fit."""

from matplotlib.figure import Figure

from qudit_tomo.core.arrays import Array
from qudit_tomo.estimation.likelihood import Likelihood
from qudit_tomo.estimation.tree.frequencies import TREE_KINDS
from qudit_tomo.results.figures import FitFigures
from qudit_tomo.results.plots import state as plots
from qudit_tomo.results.plots.canvas import label_kets
from qudit_tomo.uncertainty.weak_nodes import node_errors, weak_threshold


def overview(fit: FitFigures, title: str, target: Array | None) -> Figure:
    counts, uncertainty, dimension = fit.counts, fit._uncertainty, len(fit.state)
    figure, axes = plots.panels(title, fit.warnings)
    rival = None if uncertainty.rival.state is None else uncertainty.rival.state[:dimension]
    plots.draw_state(axes["amplitudes"], axes["phases"], fit.amplitudes(), target, rival)
    if counts.register.sites > 1:
        turn = 90 * (counts.register.sites > 3)
        label_kets(axes["phases"].xaxis, counts.register, dimension, rotation=turn)
        axes["amplitudes"].tick_params(labelbottom=False)
    point = Likelihood(counts, uncertainty.state.levels).at(uncertainty.state)
    scale = point.apparatus.shots if counts.exact else 1.0
    seen, fitted = point.likelihood.seen / scale, point.expected / scale
    plots.draw_counts(axes["counts"], seen, fitted, counts.exact)
    if counts.plan.kinds & TREE_KINDS:
        layout, errors = node_errors(counts, uncertainty)
        plots.draw_tree(axes["tree"], layout, errors, weak_threshold(counts, errors))
    elif counts.exact:
        axes["tree"].remove()
    else:
        plots.draw_residuals(axes["tree"], seen, fitted)
    return figure
