"""Whether a clearly mixed state would give the same counts as the fit.

The fit is the purest state that explains the counts. That is the true one if the settings are made
for the purpose, as trees and local bases are. In others, such as the unbiased bases of a pair, the
phases of a pure state can stand in for dephasing. So a mixture of many random vectors is fitted to
the counts that the fit predicts, which have no shot noise for it to follow.
"""

import copy
from itertools import islice

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.progress import report_step
from qudit_tomo.estimators.dense.fitting.likelihood import Linearisation
from qudit_tomo.estimators.dense.fitting.rates import SOFTENING
from qudit_tomo.estimators.dense.fitting.selection import fixes_any_state
from qudit_tomo.estimators.dense.fitting.starts import MAX_RANDOM_LEVELS
from qudit_tomo.estimators.dense.models.observable import Projector
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.inference.error_model import RIVAL_MARGIN
from qudit_tomo.inference.lbfgs import descend
from qudit_tomo.inference.thresholds import LARGE_ERROR
from qudit_tomo.measurements import Kind

OWN_KINDS = {Kind.TREE, Kind.DYNAMIC, Kind.LOCAL, Kind.FOURIER}
RANK = 8
# Budgets of work: steps, and outcomes times steps.
MAX_STEPS, MAX_OUTCOME_STEPS = 300, 2**23


def hidden_mixture(point: Linearisation) -> NoisyState | None:
    """Find a state that fits as well, and has clearly less weight on the dominant vector."""
    plan, state = point.likelihood.counts.plan, point.state
    if plan.kinds & OWN_KINDS or fixes_any_state(plan, state.levels):
        return None
    if state.levels > MAX_RANDOM_LEVELS:
        return None
    likelihood = copy.copy(point.likelihood)
    likelihood.seen, likelihood.softened = point.expected, point.expected + SOFTENING
    vectors = np.random.default_rng(0).normal(size=(min(RANK, state.levels), 2 * state.levels))
    first = NoisyState(vectors.view(complex) / np.linalg.norm(vectors), state.white)

    def evaluate(values: Array) -> Linearisation:
        return likelihood.at(first.with_parameters(values))

    start = evaluate(first.parameters())
    steps = descend(evaluate, first.parameters(), start, start.scales() ** 2, first.bounds())
    weight, own = state.ensemble.dominant_weight, Projector(state.dominant)
    for reached in islice(steps, min(MAX_STEPS, MAX_OUTCOME_STEPS // len(point.expected))):
        report_step("Looking for a mixture")
        # The noise that was fitted could always be of another kind, and as much again.
        if reached.state.ensemble.expectation(own) > 2 * weight - 1 - LARGE_ERROR:
            return None
        if reached.deviance < RIVAL_MARGIN:
            return reached.state
    return None
