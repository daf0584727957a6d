"""The likelihood fit: the best of several starts, in the smallest noise model that fits."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array, infidelity, resized
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimation import starts
from qudit_tomo.estimation.likelihood import Likelihood
from qudit_tomo.estimation.optimiser import Optimum, maximise
from qudit_tomo.estimation.starts import RIVAL_MARGIN
from qudit_tomo.estimation.tree.analytic import AnalyticFit, fit_analytic
from qudit_tomo.estimation.tree.beam_search import MAX_TREES, Candidates
from qudit_tomo.estimation.tree.frequencies import occupied_levels
from qudit_tomo.measurements import ComputationalBasis, MatrixBasis
from qudit_tomo.models.state import NoisyState
from qudit_tomo.uncertainty.fisher_errors import REJECTED, FisherErrors

MAX_RANK = 8
# The search for a rank stops where the factor would pass this many amplitudes.
MAX_FACTOR = 2**16
# Up to this many levels, spare fits are cheap enough to run as checks.
SMALL = 128
# Under this p-value the next model is tried, since its likelihood ratio is the sharper test.
DOUBTED = 0.3
SIGNIFICANT_GAIN = 1e-3
MAX_RESTARTS = 200
# The share of a device's noise that is taken to be unlike the model's.
UNMODELLED_SHARE = 0.2


@dataclass(frozen=True)
class _Rung:
    """The optima found for one noise model, best first."""

    optima: list[Optimum]

    @classmethod
    def of(cls, optima: Iterable[Optimum]) -> "_Rung":
        return cls(sorted(optima, key=lambda optimum: optimum.point.deviance))

    @property
    def state(self) -> NoisyState:
        return self.optima[0].point.state

    @property
    def deviance(self) -> float:
        return self.optima[0].point.deviance

    @cached_property
    def errors(self) -> FisherErrors:
        return FisherErrors(self.optima[0].point)

    @property
    def p_value(self) -> float:
        return self.errors.goodness.p_value

    def distinct(self, count: int) -> list[Optimum]:
        kept: list[Optimum] = []
        for optimum in self.optima:
            vector = optimum.point.state.dominant
            if all(infidelity(vector, other.point.state.dominant) > 0.01 for other in kept):
                kept.append(optimum)
        return kept[:count]


@dataclass(frozen=True)
class LikelihoodFit:
    """`unchecked_noise` is the weight of the noise, if the bases are too few to find its kind."""

    model: NoisyState
    errors: FisherErrors
    converged: bool
    unchecked_noise: float | None


def has_tree(plan: Plan) -> bool:
    return not all(isinstance(part, ComputationalBasis | MatrixBasis) for part in plan.parts)


def fit_likelihood(counts: Counts, rank: int | None) -> LikelihoodFit:
    likelihood = Likelihood(counts, occupied_levels(counts))
    rng = np.random.default_rng(0)
    analytic = fit_analytic(counts) if has_tree(counts.plan) else None
    search = None if analytic is None else starts.searched(analytic)
    rung = _grown(_pure_rung(likelihood, analytic, search, rng), rank, rng)
    best, errors = rung.optima[0], rung.errors
    # A rejected model's differences of deviance mean less, as do those of rounded probabilities.
    margin = RIVAL_MARGIN * errors.inflation + (rung.deviance if counts.exact else 0)
    unchecked = _unchecked_noise(likelihood, rung.state)
    if unchecked:
        margin = max(margin, _margin_under_noise(rung, unchecked))
    near: list[Array] = []
    if analytic is not None:
        errors.tree_error = _tree_error(analytic, search)
    if search is not None:
        # Many peaks, each unlikely alone, are likely together.
        margin += 2 * np.log(max(1, len(search.costs) / 2))
        if rung.state.levels > SMALL and _saw_all(analytic, counts.plan):
            # The optimiser stops short on a large tree, so the search's own ties count too.
            tied = search.states[search.costs < search.costs[0] + margin]
            tied = resized(tied, rung.state.levels)
            near += list(tied / np.linalg.norm(tied, axis=1, keepdims=True).clip(1e-150))
    limit = rung.deviance + margin
    near += [o.point.state.dominant for o in rung.optima if o.point.deviance < limit]
    found = rung.state.dominant
    rival = max(near, key=lambda v: infidelity(found, v), default=found)
    distance = infidelity(found, rival)
    # Optima that differ by less than the noise are one optimum.
    if distance > errors.moments[0] + 1e-9:
        errors.rival, errors.rival_state = distance, rival
    return LikelihoodFit(rung.state, errors, best.converged, unchecked)


def _unchecked_noise(likelihood: Likelihood, state: NoisyState) -> float | None:
    # Exact probabilities expose any noise that the model lacks, and so does a qubit.
    if likelihood.counts.exact or state.levels == 2 or state.rank > 1:
        return None
    return None if _carries(likelihood, _widened(state)) else 1 - state.overlap(state.dominant)


def _margin_under_noise(rung: _Rung, noise: float) -> float:
    """Noise of another kind may make the true state fit worse than a false one.

    So compare them as if the scale of the misfit were unknown, up to what that noise can explain.
    """
    freedom = rung.errors.goodness.freedom
    unscaled = max(rung.deviance, freedom) * np.exp(RIVAL_MARGIN / freedom) - rung.deviance
    shots = rung.errors.point.likelihood.totals.sum()
    return float(min(unscaled, RIVAL_MARGIN + shots * (UNMODELLED_SHARE * noise) ** 2))


def _saw_all(analytic: AnalyticFit | None, plan: Plan) -> bool:
    """Whether the tree search had the counts of every basis."""
    rotated = sum(not isinstance(part, ComputationalBasis) for part in plan.parts)
    return analytic is not None and rotated == len(analytic.data.trees) <= MAX_TREES


def _tree_error(analytic: AnalyticFit, search: Candidates | None) -> float:
    data = analytic.data
    if data.separable and not data.exact:
        return max(float(risk.max()) for risk in analytic.climb.risks)
    if data.exact or search is None:
        return min(1.0, analytic.rough_error + analytic.rival)
    return search.error


def _pure_rung(
    likelihood: Likelihood,
    analytic: AnalyticFit | None,
    search: Candidates | None,
    rng: np.random.Generator,
) -> _Rung:
    spanned = likelihood.measurement.levels
    if analytic is None:
        first = [starts.random_start(likelihood, rng) for _ in range(12)]
    else:
        first = starts.tree_starts(likelihood, analytic, search)
    rung = _Rung.of(map(maximise, first))
    if spanned > SMALL and analytic is not None:
        return rung
    restarts = MAX_RESTARTS * min(1, 32 / spanned) if analytic is None else 4
    while len(rung.optima) < len(first) + restarts:
        # Counts that no pure state explains still show one optimum again and again.
        repeats = sum(o.point.deviance < 1.001 * rung.deviance + 0.5 for o in rung.optima)
        if repeats >= 4 or (analytic is not None and rung.p_value >= REJECTED):
            break
        more = [maximise(starts.random_start(likelihood, rng)) for _ in range(4)]
        rung = _Rung.of(rung.optima + more)
    return _Rung.of([*rung.optima, maximise(starts.conjugate_start(rung.optima[0].point))])


def _grown(rung: _Rung, rank: int | None, rng: np.random.Generator) -> _Rung:
    """Add dephasing, then rank, while the counts ask for it and the bases can carry it."""
    likelihood = rung.optima[0].point.likelihood
    small = rung.state.levels <= SMALL
    breadth = 3 if small else 1
    chosen = rung
    dephased = replace(rung.state, dephasing=0.0)
    wanted = rung.p_value < REJECTED or (small and not likelihood.counts.exact)
    if wanted and rung.state.levels > 2 and _carries(likelihood, dephased):
        first = [starts.with_dephasing(optimum.point) for optimum in rung.distinct(breadth)]
        if small and rung.p_value < REJECTED:
            first.append(starts.mostly_dephased(rung.optima[0].point))
        grown = _Rung.of(map(maximise, first))
        if _is_better(grown, chosen):
            chosen = rung = grown
    while rung.state.rank < (rank or min(MAX_RANK, rung.state.levels - 1)):
        wider = _widened(rung.state)
        doubted = chosen.p_value < (DOUBTED if small else REJECTED)
        if not rank and not (
            doubted and wider.factor.size <= MAX_FACTOR and _carries(likelihood, wider)
        ):
            break
        bases = (rung.distinct(breadth) * 2)[: max(2, breadth - 1) if small else 1]
        rung = _Rung.of(maximise(starts.with_higher_rank(o.point, rng)) for o in bases)
        if not rank and _is_better(rung, chosen):
            # The gain may only show that the smaller model had stopped at a false optimum.
            narrowed = maximise(starts.with_lower_rank(rung.optima[0].point))
            if narrowed.point.deviance < chosen.deviance - 1:
                chosen = _Rung.of([narrowed, *chosen.optima])
        if not rank and not _is_better(rung, chosen):
            break
        chosen = rung
    return chosen


def _widened(state: NoisyState) -> NoisyState:
    """A model of the next rank, for counting its parameters."""
    return replace(state, factor=np.empty((state.rank + 1, state.levels)))


def _carries(likelihood: Likelihood, state: NoisyState) -> bool:
    """Whether the bases give more numbers than the model has, so that some are left to test it."""
    distinct = likelihood.counts.plan.independent_outcomes
    parameters = state.free_parameters - 1
    return parameters < 0.9 * distinct or parameters == state.levels**2 - 1 <= distinct


def _is_better(grown: _Rung, smaller: _Rung) -> bool:
    from scipy.special import chdtrc

    extra = max(1, grown.state.free_parameters - smaller.state.free_parameters)
    chance = chdtrc(extra, max(0.0, smaller.deviance - grown.deviance))
    return bool(chance < SIGNIFICANT_GAIN)
