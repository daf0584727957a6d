"""The likelihood estimate from start to end: find the best pure state, then select the model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qudit_tomo.data.count_data import CountData
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimators.dense.fitting import starts
from qudit_tomo.estimators.dense.fitting.extensions import with_pulse_errors
from qudit_tomo.estimators.dense.fitting.goodness import REJECTED
from qudit_tomo.estimators.dense.fitting.likelihood import Likelihood
from qudit_tomo.estimators.dense.fitting.optimiser import maximise
from qudit_tomo.estimators.dense.fitting.pulse_prior import with_fitted_prior
from qudit_tomo.estimators.dense.fitting.rates import equalised
from qudit_tomo.estimators.dense.fitting.selection import ModelFit, has_spare_dof, select_model
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.estimators.tree.analytic import AnalyticFit, fit_analytic
from qudit_tomo.estimators.tree.beam_search import Candidates
from qudit_tomo.estimators.tree.frequencies import TREE_KINDS, occupied_levels

# An optimum that this many starts reach is taken for the highest peak.
CONFIRMATIONS = 4


@dataclass(frozen=True)
class LikelihoodFit:
    """The chosen model, and the passes up the tree that gave its starts, if there were any."""

    counts: CountData
    chosen: ModelFit
    alternatives: tuple[NoisyState, ...]
    analytic: AnalyticFit | None
    search: Candidates | None

    @cached_property
    def unchecked_noise(self) -> float | None:
        """The weight of the noise, if the bases are too few to find its kind."""
        state = self.chosen.state
        # Exact probabilities expose any noise that the model lacks, and so does a qubit.
        if self.counts.exact or state.levels == 2 or state.rank > 1:
            return None
        if has_spare_dof(self.counts.plan, state.levels, rank=2):
            return None
        return 1 - state.ensemble.dominant_weight

    @cached_property
    def tree_error(self) -> float:
        """The infidelity that the passes up the tree expect of themselves."""
        if self.analytic is None:
            return 0.0
        data = self.analytic.data
        if data.separable and not data.exact:
            return max(float(errors.max()) for errors in self.analytic.solution.phase_errors)
        if data.exact or self.search is None:
            return min(1.0, self.analytic.rough_error + self.analytic.rival)
        return self.search.error


def has_tree(plan: Plan) -> bool:
    return bool(plan.kinds & TREE_KINDS)


def fit_likelihood(counts: CountData, rank: int | None) -> LikelihoodFit:
    """Fit the counts. The generator has a fixed seed, so the same counts give the same fit."""
    likelihood = Likelihood(counts, occupied_levels(counts))
    rng = np.random.default_rng(0)
    analytic = fit_analytic(equalised(counts)) if has_tree(counts.plan) else None
    search = None if analytic is None else starts.searched(analytic)
    first = starts.first_starts(likelihood, analytic, search, rng)
    pure = ModelFit.of(map(maximise, map(with_pulse_errors, first)))
    pure = _restarted(pure, analytic is not None, rng)
    models = with_fitted_prior(select_model(pure, rank, rng))
    return LikelihoodFit(counts, models.chosen, models.other_states(), analytic, search)


def _restarted(fit: ModelFit, from_tree: bool, rng: np.random.Generator) -> ModelFit:
    """Add random starts until the best optimum is confirmed, then its complex conjugate."""
    restarts = starts.most_restarts(fit.state.levels, from_tree)
    if not restarts:
        return fit
    likelihood, most = fit.point.likelihood, len(fit.optima) + restarts
    while len(fit.optima) < most:
        # Counts that no pure state explains still show one optimum again and again.
        repeats = sum(point.cost < 1.001 * fit.cost + 0.5 for point, _ in fit.optima)
        if repeats >= CONFIRMATIONS or (from_tree and fit.goodness.p_value >= REJECTED):
            break
        more = [starts.random_start(likelihood, rng) for _ in range(CONFIRMATIONS)]
        fit = ModelFit.of([*fit.optima, *map(maximise, map(with_pulse_errors, more))])
    return ModelFit.of([*fit.optima, maximise(starts.conjugate_start(fit.point))])
