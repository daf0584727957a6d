"""Whether a distant state fits the counts about as well as the best one.

An optimum whose deviance is larger by D has the odds exp(-D / 2) against the best. It is a rival
while D is within a margin, which starts at odds of 20 to 1 and grows with the misfit, and with
noise whose kind the bases cannot find.
"""

import numpy as np

from qudit_tomo.core.arrays import infidelity
from qudit_tomo.estimators.dense.fitting.fit import LikelihoodFit
from qudit_tomo.estimators.dense.fitting.selection import ModelFit
from qudit_tomo.estimators.dense.uncertainty.uncertainty import Rival
from qudit_tomo.inference.error_model import RIVAL_MARGIN

# The share of a device's noise that is taken to be unlike the model's. It is empirical: the false
# peaks of noisy simulators in tests/estimators/uncertainty/false_peaks need it.
UNMODELLED_SHARE = 0.2


def farthest_rival(fit: LikelihoodFit) -> Rival:
    chosen = fit.chosen
    # A rejected model's differences of deviance mean less, as do those of rounded probabilities.
    margin = RIVAL_MARGIN * chosen.goodness.inflation + (chosen.cost if fit.counts.exact else 0)
    if fit.unchecked_noise:
        margin = max(margin, _margin_under_noise(chosen, fit.unchecked_noise))
    near = [p.state.dominant for p, _ in chosen.optima if p.cost < chosen.cost + margin]
    found = chosen.state.dominant
    farthest = max(near, key=lambda vector: infidelity(found, vector), default=found)
    return Rival(infidelity(found, farthest), farthest)


def _margin_under_noise(fit: ModelFit, noise: float) -> float:
    """Widen the margin, since other noise may make the true state fit worse than a false one.

    So compare them as if the scale of the misfit were unknown, up to what that noise can explain.
    """
    dof = fit.goodness.dof
    unscaled = max(fit.cost, dof) * np.exp(RIVAL_MARGIN / dof) - fit.cost
    shots = fit.point.apparatus.totals.sum()
    return float(min(unscaled, RIVAL_MARGIN + shots * (UNMODELLED_SHARE * noise) ** 2))
