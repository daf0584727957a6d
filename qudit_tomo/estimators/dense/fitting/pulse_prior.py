"""Let the counts say how wide the prior of the pulses' errors is (empirical Bayes).

A prior that is wide enough for a poor lab would cost a good one half its precision. Near a fit
with the prior precision L0, the errors x have the covariance C, so the counts alone give them the
information A = C^-1 - L0 and the score b = C^-1 x. Another precision L then has the evidence

    log p = (b (A + L)^-1 b - log det(A + L) + log det L) / 2.

The models are fitted again with the typical widths under that evidence, their geometric means. The
error bars must allow for the wider ones too, and so take their root mean squares.
"""

import itertools
from dataclasses import replace

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.estimators.dense.fitting.likelihood import Linearisation
from qudit_tomo.estimators.dense.fitting.optimiser import Optimum, maximise
from qudit_tomo.estimators.dense.fitting.selection import ChosenModel, ModelFit
from qudit_tomo.measurements.played import prior_widths

# The widths that are tried, for the shared error and for each transition's own.
WIDTHS = np.array(list(itertools.product(np.geomspace(0.001, 0.06, 9), repeat=2)))
# How many different states are kept, of which all but the best may be rivals.
KEPT_OPTIMA = 4


def with_fitted_prior(models: ChosenModel) -> ChosenModel:
    """Fit the models again, under the widths that the chosen one finds."""
    state = models.chosen.state
    if not (size := len(state.pulse_errors)):
        return models
    root = models.chosen.fisher.parameter_cov_root[:, state.pulse_places]
    posterior = np.linalg.inv(root.T @ root)
    information = posterior - np.diag(prior_widths(size, state.pulse_widths) ** -2)
    score, evidence = posterior @ state.pulse_errors, []
    for pair in WIDTHS:
        prior = np.diag(prior_widths(size, pair) ** -2)
        gain = score @ np.linalg.solve(information + prior, score)
        evidence.append(gain - np.linalg.slogdet([information + prior, prior])[1] @ [1, -1])
    odds = np.exp((np.array(evidence) - max(evidence)) / 2)
    typical = np.exp(np.average(np.log(WIDTHS), axis=0, weights=odds))
    wide = np.sqrt(np.average(WIDTHS**2, axis=0, weights=odds))

    def refitted(fit: ModelFit) -> ModelFit:
        optima = (maximise(_under(point, typical)) for point in fit.distinct(KEPT_OPTIMA))
        return ModelFit.of(Optimum(_under(point, wide), converged) for point, converged in optima)

    chosen, alternatives, outgrown = models
    return ChosenModel(
        refitted(chosen), tuple(map(refitted, alternatives)), outgrown and refitted(outgrown)
    )


def _under(point: Linearisation, widths: Array) -> Linearisation:
    return point.likelihood.at(replace(point.state, pulse_widths=tuple(widths.tolist())))
