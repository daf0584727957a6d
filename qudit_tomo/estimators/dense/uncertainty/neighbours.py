"""`Neighbours`: the states near a dense fit that the counts allow, on some of its sites."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array, resized
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.estimators.dense.uncertainty.bootstrap import BootstrapNoise
from qudit_tomo.estimators.dense.uncertainty.laplace import GaussianNoise
from qudit_tomo.estimators.dense.uncertainty.uncertainty import Uncertainty
from qudit_tomo.inference.error_model import ErrorModel, draws_from


@dataclass(frozen=True, eq=False)
class Neighbours(ErrorModel):
    state: NoisyState
    errors: Lazy[Uncertainty]
    part: Subsystem

    @cached_property
    def matrix(self) -> Array:
        return self._reduced(self.state)

    def scattered(self, count: int) -> Iterator[tuple[Array, Array]]:
        """Yield the pairs. To second order, a step e of the factor adds |e><e| to both."""
        state, inside = self.state, np.linalg.qr(self.state.factor.T)[0]
        for step in draws_from(parameter_cov_root(self.errors.value), count):
            # Steps within the factor's own span may only turn its phases, and be of any length.
            outward = state.with_parameters(step).factor
            outward = outward - outward @ inside.conj() @ inside.T
            pair = (replace(state, factor=state.factor + sign * outward) for sign in (1, -1))
            middle, change = sum(map(self._reduced, pair)) / 2, state.reduced_jvp(step, self.part)
            yield middle + change, middle - change

    def rivals(self) -> Iterator[Array]:
        if (rival := self.errors.value.rival.state) is not None:
            yield self._reduced(_with_dominant(self.state, rival))

    def alternatives(self) -> Iterator[Array]:
        yield from self.errors.value.noise.value.extremes(self.part)
        yield from map(self._reduced, self.errors.value.alternatives)

    def noise_draws(self, count: int) -> Iterable[Array]:
        return self.errors.value.noise.value.drawn(self.part, count)

    def noise_scatter(self, count: int) -> Iterable[Array]:
        return self.errors.value.noise.value.scattered(self.part, count)

    def _reduced(self, state: NoisyState) -> Array:
        return state.ensemble.reduced(self.part)


def parameter_cov_root(uncertainty: Uncertainty) -> Array:
    """Give rows whose outer products sum to the covariance of the fit's parameters."""
    noise, state = uncertainty.shot_noise, uncertainty.state
    if isinstance(noise, GaussianNoise):
        return resized(noise.covariance.rows, state.size)
    assert isinstance(noise, BootstrapNoise)
    rows = []
    for replica in noise.replicas or [state]:
        phase = np.exp(1j * np.angle(np.vdot(replica.factor, state.factor)))
        rows.append(replace(replica, factor=replica.factor * phase).parameters())
    return np.asarray((np.array(rows) - state.parameters()) / len(rows) ** 0.5)


def _with_dominant(state: NoisyState, vector: Array) -> NoisyState:
    top = state.dominant
    aligned = vector * np.exp(1j * np.angle(np.vdot(vector, top))) / np.linalg.norm(vector)
    return replace(state, factor=state.factor + np.outer(state.factor @ top.conj(), aligned - top))
