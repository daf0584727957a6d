"""`Uncertainty`: all that is known of a fit's error, and an error bar for any observable.

The mean squared error of <O> = tr(O rho) is a sum of three parts:

    the shot noise of the amplitudes + the error of the noise + (the most a rival differs)^2 / 4.

A state at infidelity r from psi differs in <O> by at most r span + 2 sqrt(r Var(O)), and by at most
sqrt(r) span, where span is the range of O's eigenvalues and Var(O) its quantum variance in psi.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array, squared_norm
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.progress import computing
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.core.threads import one_thread
from qudit_tomo.estimators.dense.models.observable import Observable
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.inference.error_model import NoiseVariance, Variances
from qudit_tomo.inference.fitted import Quality
from qudit_tomo.inference.thresholds import MAX_RELIABLE_INFIDELITY
from qudit_tomo.inference.values import Estimate


class Rival(NamedTuple):
    """Another state that fits as well: its infidelity to the fit, and its vector if known."""

    distance: float = 0.0
    state: Array | None = None


class ShotNoise(ABC):
    """How a fit would scatter about its own peak if the counts were taken again.

    Attributes:
        expected_infidelity: The mean infidelity of the dominant eigenvector.
    """

    expected_infidelity: float

    @abstractmethod
    def squared_error(self, state: NoisyState, observable: Observable) -> float:
        """Give the mean squared error of <O>."""

    @abstractmethod
    def state_cov_root(self, state: NoisyState) -> Array:
        """Give rows of length d whose outer products sum to the dominant vector's covariance."""


class NoiseError:
    """How the true noise may differ from the fitted one. Here it cannot, as in exact counts."""

    def variance(self, observable: Observable) -> NoiseVariance:
        """Give the mean squared error of <O>."""
        return NoiseVariance()

    def background_variance(self, gradient: Array, share: float) -> float:
        """Give that of `share` times white noise and strays, which has this `gradient`."""
        return 0.0

    def dominant_shifts(self) -> Array | None:
        """Give rows of length d whose outer products sum to the dominant vector's mean error."""
        return None

    def drawn(self, part: Subsystem, count: int) -> Iterable[Array]:
        """Give about `count` draws of the true state of some sites, which may not be positive."""
        return ()

    def scattered(self, part: Subsystem, count: int) -> Iterable[Array]:
        """Give draws of what other counts would have made of it."""
        return ()

    def extremes(self, part: Subsystem) -> Iterable[Array]:
        """Give other states of those sites, the farthest of which is one standard error away."""
        return ()


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The error of one fitted state.

    Attributes:
        figures: Of the dominant eigenvector, with the rival allowed for.
        alternatives: States of other models, which the counts neither demand nor rule out.
    """

    state: NoisyState
    figures: Quality
    shot_noise: ShotNoise
    rival: Rival
    noise: Lazy[NoiseError]
    alternatives: tuple[NoisyState, ...] = ()

    @cached_property
    def state_cov_root(self) -> Array:
        with one_thread(), computing():
            root = self.shot_noise.state_cov_root(self.state)
            shifts = self.noise.value.dominant_shifts()
        return root if shifts is None else np.vstack([root, shifts])

    def variances(self, observable: Observable) -> Variances:
        """Give the parts of the mean squared error of tr(O rho), with rho at unit trace."""
        span, reach = observable.span, _reach(self.shot_noise.expected_infidelity, self.rival)
        _, spread = moments_in(self.state.dominant, observable)
        gap = min(span * reach**0.5, span * reach + 2 * (reach * spread) ** 0.5)
        with one_thread(), computing():
            shots = self.shot_noise.squared_error(self.state, observable)
            noise = self.noise.value.variance(observable)
        value = self.state.ensemble.expectation(observable)
        others = [(a.ensemble.expectation(observable) - value) ** 2 for a in self.alternatives]
        return Variances(shots, noise._replace(total=max([noise.total, *others])), gap**2 / 4)

    def estimate(self, observable: Observable, value: float) -> Estimate:
        """Give `value` the error of tr(O rho), and take off the bias that the noise gives it."""
        return self.variances(observable).around(value).within_span(observable.span)


def moments_in(vector: Array, observable: Observable) -> tuple[float, float]:
    """Give the mean and the quantum variance of O in a unit vector."""
    moved = observable.apply(vector)
    mean = float(np.vdot(vector, moved).real)
    return mean, max(0.0, squared_norm(moved) - mean**2)


def with_rival(alone: Quality, rival: Rival) -> Quality:
    """Allow for a rival.

    Square roots of infidelities obey the triangle inequality, so those add in the bound.
    """
    expected, bound, p_value = alone
    bound = min(1.0, float(bound**0.5 + _reach(expected, rival) ** 0.5) ** 2)
    return Quality(min(bound, expected + rival.distance / 2), bound, p_value)


def _reach(expected_infidelity: float, rival: Rival) -> float:
    """Give the infidelity to the farthest state that could fit as well."""
    return 1.0 if expected_infidelity > MAX_RELIABLE_INFIDELITY else rival.distance
