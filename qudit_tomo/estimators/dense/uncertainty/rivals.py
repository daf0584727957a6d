"""Whether a distant state fits the counts about as well as the best one.

An optimum whose deviance is larger by D has the odds exp(-D / 2) against the best. It is a rival
while D is within a margin, which starts at odds of 20 to 1 and grows with the misfit, with the
number of peaks, and with noise whose kind the bases cannot find.
"""

import numpy as np

from qudit_tomo.core.arrays import Array, infidelity, resized
from qudit_tomo.estimators.dense.fitting.fit import LikelihoodFit
from qudit_tomo.estimators.dense.fitting.selection import ModelFit
from qudit_tomo.estimators.dense.fitting.starts import MAX_RESTART_LEVELS
from qudit_tomo.estimators.dense.uncertainty.uncertainty import Rival
from qudit_tomo.estimators.tree.beam_search import MAX_TREES
from qudit_tomo.inference.error_model import RIVAL_MARGIN
from qudit_tomo.measurements import Kind

# The share of a device's noise that is taken to be unlike the model's. It is empirical: the false
# peaks of noisy simulators in tests/estimators/uncertainty/false_peaks need it.
UNMODELLED_SHARE = 0.2


def farthest_rival(fit: LikelihoodFit) -> Rival:
    chosen, search = fit.chosen, fit.search
    # A rejected model's differences of deviance mean less, as do those of rounded probabilities.
    margin = RIVAL_MARGIN * chosen.goodness.inflation + (chosen.cost if fit.counts.exact else 0)
    if fit.unchecked_noise:
        margin = max(margin, _margin_under_noise(chosen, fit.unchecked_noise))
    near: list[Array] = []
    if search is not None:
        # Many peaks, each unlikely alone, are likely together.
        margin += 2 * np.log(max(1, len(search.costs) / 2))
        if chosen.state.levels > MAX_RESTART_LEVELS and _search_saw_every_basis(fit):
            # The optimiser stops short on a large tree, so the search's own ties count too.
            tied = search.states[search.costs < search.costs[0] + margin]
            tied = resized(tied, chosen.state.levels)
            near += list(tied / np.linalg.norm(tied, axis=1, keepdims=True).clip(1e-150))
    near += [p.state.dominant for p, _ in chosen.optima if p.cost < chosen.cost + margin]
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


def _search_saw_every_basis(fit: LikelihoodFit) -> bool:
    rotated = sum(part.kind is not Kind.COMPUTATIONAL for part in fit.counts.plan.parts)
    return fit.analytic is not None and rotated == len(fit.analytic.data.trees) <= MAX_TREES
