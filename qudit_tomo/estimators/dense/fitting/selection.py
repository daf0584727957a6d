"""Model selection: add noise terms, then rank, while the counts ask for them.

Two nested models are compared by their likelihood ratio. If the smaller is true, its deviance
exceeds that of the larger by a chi-squared variable with as many degrees of freedom as the larger
has further parameters. A model is tried only if the bases give more numbers than it has.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array, infidelity
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimators.dense.fitting import extensions
from qudit_tomo.estimators.dense.fitting.fisher import FisherInformation
from qudit_tomo.estimators.dense.fitting.goodness import (
    REJECTED,
    Goodness,
    calibration_misfit,
    goodness,
)
from qudit_tomo.estimators.dense.fitting.likelihood import Linearisation
from qudit_tomo.estimators.dense.fitting.optimiser import Optimum, maximise
from qudit_tomo.estimators.dense.fitting.starts import has_cheap_fits
from qudit_tomo.estimators.dense.models.state import NoisyState

# Budgets of work: the search for a rank stops here, or where the factor would be this large.
MAX_RANK = 8
MAX_FACTOR = 2**16
# Up to here a fit of full rank takes seconds. Noise terms on several components take longer, and
# often stop at a false optimum, so counts that fix any state get a plain mixture in their place.
MAX_FULL_RANK_LEVELS = 32
# Under this p-value the next model is tried, since its likelihood ratio is the sharper test.
WORTH_A_LARGER_MODEL = 0.3
# A needless component costs accuracy, so at most one pure state in a thousand may get one.
SIGNIFICANT_GAIN = 1e-3
# A gain this unlikely enters the error bars, and is enough for the noise terms, which cost little
# accuracy, and for a further component where the smaller model is rejected.
LIKELY_GAIN = 0.05
# A further component can take its weight from the noise terms, and then points wherever the shot
# noise is largest. That gains as much as this many times its parameters would: a little under the
# 2 of a random matrix's largest eigenvalue, since the bases see only a part of the matrix.
FREE_DIRECTION = 1.5
# Optima nearer than this in infidelity lead to the same larger fit.
SAME_BASIN = 0.01


@dataclass(frozen=True)
class ModelFit:
    """The optima found for one model, best first."""

    optima: list[Optimum]

    @classmethod
    def of(cls, optima: Iterable[Optimum]) -> ModelFit:
        return cls(sorted(optima, key=lambda optimum: optimum.point.cost))

    @property
    def point(self) -> Linearisation:
        return self.optima[0].point

    @property
    def state(self) -> NoisyState:
        return self.point.state

    @property
    def cost(self) -> float:
        return self.point.cost

    @cached_property
    def fisher(self) -> FisherInformation:
        return FisherInformation(self.point)

    @cached_property
    def fisher_at_known_noise(self) -> FisherInformation:
        return FisherInformation(self.point, known_noise=True)

    @property
    def dof_taken(self) -> float:
        """The degrees of freedom that the fit took from the counts. Noise held at 0 took none."""
        return max(0.0, self.fisher.leverage - float((self.state.strengths == 0).sum()))

    @cached_property
    def goodness(self) -> Goodness:
        if self.point.likelihood.counts.exact:
            return goodness(self.point, 0.0)
        return goodness(self.point, self.dof_taken, calibration_misfit(self.fisher))

    @cached_property
    def state_cov_root(self) -> Array:
        """Rows whose outer products sum to the dominant vector's covariance, shape (any, d)."""
        root = self.state.dominant_jvp(self.fisher.parameter_cov_root)
        return np.asarray(root * self.goodness.inflation**0.5)

    def distinct(self, count: int) -> list[Linearisation]:
        """List the best optima that are different states."""
        kept: list[Linearisation] = []
        for point, _ in self.optima:
            if all(infidelity(point.state.dominant, k.state.dominant) > SAME_BASIN for k in kept):
                kept.append(point)
        return kept[:count]


class ChosenModel(NamedTuple):
    """The chosen model, those that the counts neither demand nor rule out, and the rank below."""

    chosen: ModelFit
    alternatives: tuple[ModelFit, ...] = ()
    outgrown: ModelFit | None = None

    def other_states(self) -> tuple[NoisyState, ...]:
        """Give the states that are one standard error away.

        A further component follows the shot noise too, and takes its weight from the noise terms.
        So of the way to it, the share that chance has in its gain may be false (James and Stein).
        """
        others = tuple(other.state for other in self.alternatives)
        if self.outgrown is None:
            return others
        chance = _chance_gain(self.chosen, self.outgrown)
        share = chance / max(chance, self.outgrown.cost - self.chosen.cost)
        return (*others, self.chosen.state.mixed_with(self.outgrown.state, share))


def select_model(pure: ModelFit, rank: int | None, rng: np.random.Generator) -> ChosenModel:
    """Choose the model that the counts ask for, of this `rank` if one is given."""
    plan, levels = pure.point.likelihood.counts.plan, pure.state.levels
    if levels == 2:
        noise = ChosenModel(pure)
    elif has_spare_dof(plan, levels, rank=2):
        noise = _with_site_noise(pure)
    else:
        noise = ChosenModel(_with_dephasing(pure))
    if not rank and levels <= MAX_FULL_RANK_LEVELS and fixes_any_state(plan, levels):
        mixture = _or_plain_mixture(noise.chosen)
    else:
        mixture = _with_rank(noise.chosen, rank, rng)
    unchanged = mixture.chosen is noise.chosen
    return mixture._replace(alternatives=noise.alternatives * unchanged + mixture.alternatives)


def _with_site_noise(pure: ModelFit) -> ChosenModel:
    """Try all the noise terms together. One that the counts do not need stays at 0."""
    small = has_cheap_fits(pure.point.likelihood)
    if pure.point.likelihood.counts.exact:
        wanted = pure.goodness.p_value < REJECTED
    else:
        wanted = small or extensions.hints_at_site_noise(pure.point)
    if not wanted:
        return ChosenModel(pure)
    points = pure.distinct(3 if small else 1)
    noisy = ModelFit.of(maximise(extensions.with_site_noise(point)) for point in points)
    if (probability := _p_value_by_dof(noisy, pure)) < LIKELY_GAIN:
        # A weak gain is most of what chance gives a perfect state, so that stays possible.
        return ChosenModel(noisy, (pure,) * (probability >= REJECTED))
    return ChosenModel(pure, (noisy,) * (noisy.cost < pure.cost))


def _with_dephasing(pure: ModelFit) -> ModelFit:
    """Try dephasing, the one term that bases too few for a mixture can carry."""
    counts, state = pure.point.likelihood.counts, pure.state
    small, rejected = has_cheap_fits(pure.point.likelihood), pure.goodness.p_value < REJECTED
    wanted = rejected or (small and not counts.exact)
    if not (wanted and has_spare_dof(counts.plan, state.levels, rank=1, terms=1)):
        return pure
    starts = [extensions.with_dephasing(point) for point in pure.distinct(3 if small else 1)]
    if small and rejected:
        starts.append(extensions.mostly_dephased(pure.point))
    noisy = ModelFit.of(map(maximise, starts))
    return noisy if p_value_of_gain(noisy, pure) < SIGNIFICANT_GAIN else pure


def _with_rank(chosen: ModelFit, rank: int | None, rng: np.random.Generator) -> ChosenModel:
    plan, levels = chosen.point.likelihood.counts.plan, chosen.state.levels
    small = has_cheap_fits(chosen.point.likelihood)
    most = levels if fixes_any_state(plan, levels) else MAX_RANK
    outgrown = None
    while chosen.state.rank < (rank or most):
        next_rank, p_value = chosen.state.rank + 1, chosen.goodness.p_value
        doubted = p_value < (WORTH_A_LARGER_MODEL if small else REJECTED)
        affordable = next_rank * levels <= MAX_FACTOR
        if not rank and not (doubted and affordable and has_spare_dof(plan, levels, next_rank)):
            break
        points = (chosen.distinct(3) * 2)[: 2 if small else 1]
        wider = ModelFit.of(maximise(extensions.with_higher_rank(p, rng)) for p in points)
        level = LIKELY_GAIN if p_value < REJECTED else SIGNIFICANT_GAIN
        if not rank and p_value_of_gain(wider, chosen) < LIKELY_GAIN:
            # The gain may only show that the smaller model had stopped at a false optimum.
            narrowed = maximise(extensions.with_lower_rank(wider.point))
            if narrowed.point.cost < chosen.cost - 1:
                chosen = ModelFit.of([narrowed, *chosen.optima])
        probability = 0.0 if rank else p_value_of_gain(wider, chosen)
        if probability >= level:
            return ChosenModel(chosen, (wider,) * (probability < LIKELY_GAIN), outgrown)
        chosen, outgrown = wider, None if rank else chosen
    return ChosenModel(chosen, (), outgrown)


def _or_plain_mixture(chosen: ModelFit) -> ChosenModel:
    """Try a doubted model against the mixture of lowest rank that does as well as any state."""
    if chosen.goodness.p_value >= WORTH_A_LARGER_MODEL:
        return ChosenModel(chosen)
    full = plain = ModelFit([maximise(extensions.as_mixture(chosen.point, chosen.state.levels))])
    too_low = 0
    while plain.state.rank > too_low + 1:
        rank = (plain.state.rank + too_low) // 2
        lower = ModelFit([maximise(extensions.as_mixture(plain.point, rank))])
        if p_value_of_gain(full, lower) < LIKELY_GAIN:
            too_low = rank
        else:
            plain = lower
    probability = _p_value_by_dof(plain, chosen)
    if probability < (LIKELY_GAIN if chosen.goodness.p_value < REJECTED else SIGNIFICANT_GAIN):
        return ChosenModel(plain, (chosen,) * (probability >= SIGNIFICANT_GAIN))
    return ChosenModel(chosen, (plain,) * (probability < LIKELY_GAIN))


def _p_value_by_dof(larger: ModelFit, smaller: ModelFit) -> float:
    """Give `p_value_of_gain` where priors and bounds leave fewer dof than parameters."""
    from scipy.special import chdtrc

    gain = max(0.0, smaller.cost - larger.cost)
    # There is at least one, and a gain too small even for that spares the Fisher information.
    if (probability := float(chdtrc(1, gain))) >= LIKELY_GAIN:
        return probability
    return float(chdtrc(max(1.0, larger.dof_taken - smaller.dof_taken), gain))


def fixes_any_state(plan: Plan, levels: int) -> bool:
    return plan.independent_outcomes >= levels**2 - 1


def free_parameters(levels: int, rank: int, terms: int = 0) -> int:
    """Count the parameters of a state of this rank, with white noise and `terms` strengths."""
    return min(2 * levels * rank - rank**2 + terms, levels**2 - 1)


def has_spare_dof(plan: Plan, levels: int, rank: int, terms: int = 0) -> bool:
    """Tell whether the plan fixes any state, or has a tenth of its numbers left for a test."""
    numbers = plan.independent_outcomes
    return free_parameters(levels, rank, terms) < 0.9 * numbers or fixes_any_state(plan, levels)


def p_value_of_gain(larger: ModelFit, smaller: ModelFit) -> float:
    """Give the p-value of the likelihood-ratio test."""
    from scipy.special import chdtrc

    return float(chdtrc(_chance_gain(larger, smaller), max(0.0, smaller.cost - larger.cost)))


def _chance_gain(larger: ModelFit, smaller: ModelFit) -> float:
    """Give the mean gain of deviance if the smaller model is true."""
    most, fewest = (free_parameters(f.state.levels, f.state.rank) for f in (larger, smaller))
    return max(1, most - fewest) * (FREE_DIRECTION if smaller.state.noise else 1)
