"""Model selection: add noise terms, then rank, while the counts ask for them.

Two nested models are compared by their likelihood ratio. If the smaller is true, its deviance
exceeds that of the larger by a chi-squared variable with as many degrees of freedom as the larger
has further parameters. A model is tried only if the bases give more numbers than it has.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import infidelity
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimation import extensions
from qudit_tomo.estimation.fisher import FisherInformation
from qudit_tomo.estimation.goodness import REJECTED, Goodness, goodness
from qudit_tomo.estimation.likelihood import Linearisation
from qudit_tomo.estimation.optimiser import Optimum, maximise
from qudit_tomo.estimation.starts import MAX_RESTART_LEVELS
from qudit_tomo.models.noise import Dephasing
from qudit_tomo.models.state import NoisyState

# Budgets of work: the search for a rank stops here, or where the factor would be this large.
MAX_RANK = 8
MAX_FACTOR = 2**16
# Under this p-value the next model is tried, since its likelihood ratio is the sharper test.
WORTH_A_LARGER_MODEL = 0.3
# A needless component costs accuracy, so at most one pure state in a thousand may get one.
SIGNIFICANT_GAIN = 1e-3
# Optima nearer than this in infidelity lead to the same larger fit.
SAME_BASIN = 0.01


@dataclass(frozen=True)
class ModelFit:
    """The optima found for one model, best first."""

    optima: list[Optimum]

    @classmethod
    def of(cls, optima: Iterable[Optimum]) -> ModelFit:
        return cls(sorted(optima, key=lambda optimum: optimum.point.deviance))

    @property
    def point(self) -> Linearisation:
        return self.optima[0].point

    @property
    def state(self) -> NoisyState:
        return self.point.state

    @property
    def deviance(self) -> float:
        return self.point.deviance

    @cached_property
    def fisher(self) -> FisherInformation:
        return FisherInformation(self.point)

    @cached_property
    def goodness(self) -> Goodness:
        return goodness(
            self.point, 0.0 if self.point.likelihood.counts.exact else self.fisher.leverage
        )

    def distinct(self, count: int) -> list[Linearisation]:
        """The best optima that are different states."""
        kept: list[Linearisation] = []
        for point, _ in self.optima:
            if all(infidelity(point.state.dominant, k.state.dominant) > SAME_BASIN for k in kept):
                kept.append(point)
        return kept[:count]


def select_model(pure: ModelFit, rank: int | None, rng: np.random.Generator) -> ModelFit:
    """The model that the counts ask for, of this `rank` if one is given."""
    return _with_rank(_with_noise(pure), rank, rng)


def _with_noise(pure: ModelFit) -> ModelFit:
    counts, state = pure.point.likelihood.counts, pure.state
    small, rejected = state.levels <= MAX_RESTART_LEVELS, pure.goodness.p_value < REJECTED
    wanted = rejected or (small and not counts.exact)
    dephased = replace(state, noise=(Dephasing(np.zeros(1)),))
    if not (wanted and state.levels > 2 and has_spare_dof(counts.plan, dephased)):
        return pure
    starts = [extensions.with_dephasing(point) for point in pure.distinct(3 if small else 1)]
    if small and rejected:
        starts.append(extensions.mostly_dephased(pure.point))
    noisy = ModelFit.of(map(maximise, starts))
    return noisy if is_better(noisy, pure) else pure


def _with_rank(chosen: ModelFit, rank: int | None, rng: np.random.Generator) -> ModelFit:
    plan, levels = chosen.point.likelihood.counts.plan, chosen.state.levels
    small = levels <= MAX_RESTART_LEVELS
    while chosen.state.rank < (rank or min(MAX_RANK, levels - 1)):
        next_rank = widened(chosen.state)
        doubted = chosen.goodness.p_value < (WORTH_A_LARGER_MODEL if small else REJECTED)
        affordable = next_rank.factor.size <= MAX_FACTOR
        if not rank and not (doubted and affordable and has_spare_dof(plan, next_rank)):
            break
        points = (chosen.distinct(3) * 2)[: 2 if small else 1]
        wider = ModelFit.of(maximise(extensions.with_higher_rank(p, rng)) for p in points)
        if not rank and is_better(wider, chosen):
            # The gain may only show that the smaller model had stopped at a false optimum.
            narrowed = maximise(extensions.with_lower_rank(wider.point))
            if narrowed.point.deviance < chosen.deviance - 1:
                chosen = ModelFit.of([narrowed, *chosen.optima])
        if not rank and not is_better(wider, chosen):
            break
        chosen = wider
    return chosen


def widened(state: NoisyState) -> NoisyState:
    """A model of the next rank, for counting its parameters."""
    return replace(state, factor=np.empty((state.rank + 1, state.levels)))


def has_spare_dof(plan: Plan, state: NoisyState) -> bool:
    """Whether a tenth of the plan's numbers are left to test the model, or it is every state."""
    numbers, parameters = plan.independent_outcomes, state.free_parameters - 1
    return parameters < 0.9 * numbers or parameters == state.levels**2 - 1 <= numbers


def is_better(larger: ModelFit, smaller: ModelFit) -> bool:
    """The likelihood-ratio test."""
    from scipy.special import chdtrc

    extra = max(1, larger.state.free_parameters - smaller.state.free_parameters)
    chance = chdtrc(extra, max(0.0, smaller.deviance - larger.deviance))
    return bool(chance < SIGNIFICANT_GAIN)
