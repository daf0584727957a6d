"""The family of density matrices that is fitted:

    rho = coherence A + white I / d + the parts of the noise terms,    A = sum_f |f><f|.

The vectors f are the rows of `factor`, shape (rank, d). The trace is left free, so that it absorbs
shots that leaked. The real parameters are the factor's real and imaginary parts, then `white`,
then any `pulse_errors`, then those of each term in turn. The pulses' errors are no part of rho,
but stand among its parameters so that every covariance allows for them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array, squared_norm
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.estimators.dense.models.ensemble import Ensemble
from qudit_tomo.estimators.dense.models.noise import NoiseTerm, Prior
from qudit_tomo.estimators.dense.models.observable import Observable
from qudit_tomo.measurements.played import FIRST_WIDTHS, prior_widths

# A step of the parameters this much shorter than their error is linear.
LINEAR_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class NoisyState:
    """One member of the family. `white` is the paper's lambda."""

    factor: Array
    white: float = 0.0
    noise: tuple[NoiseTerm, ...] = ()
    pulse_errors: Array = field(default_factory=lambda: np.zeros(0))
    # Of their prior: for the error that all transitions share, and for each one's own.
    pulse_widths: tuple[float, ...] = FIRST_WIDTHS

    @classmethod
    def pure(cls, vector: Array, white: float = 0.0) -> NoisyState:
        """Make (1 - white) |vector><vector| + white I / d, with the vector normalised."""
        scale = np.sqrt(1 - white) / max(squared_norm(vector) ** 0.5, 1e-150)
        return cls(np.asarray(vector * scale, complex)[None], white)

    @property
    def rank(self) -> int:
        return len(self.factor)

    @property
    def levels(self) -> int:
        return int(self.factor.shape[1])

    @property
    def coherence(self) -> float:
        """The share of A that no term has replaced."""
        return 1 - sum(term.strength for term in self.noise if term.replaces)

    @property
    def strengths(self) -> Array:
        """The strength of white noise, and that of each term."""
        return np.array([self.white, *(term.strength for term in self.noise)])

    @property
    def coherent_share(self) -> float:
        """The share of rho that lies in the span of the factor."""
        rho, span = self.ensemble, np.linalg.qr(self.factor.T)[0].T
        return min(1.0, float(np.vdot(span, rho.apply(span)).real) / rho.trace)

    @property
    def dominant(self) -> Array:
        return self.ensemble.dominant

    @cached_property
    def without_jumps(self) -> NoisyState:
        """The state less the terms with rows. Its parameters are the first of this one's."""
        return replace(self, noise=tuple(term for term in self.noise if not term.has_rows))

    def mixed_with(self, other: NoisyState, share: float) -> NoisyState:
        """Mix in a share of a state with the same noise terms. Those are interpolated."""
        factor = np.vstack([(1 - share) ** 0.5 * self.factor, share**0.5 * other.factor])
        own, others = (replace(one, factor=factor) for one in (self, other))
        return own.with_parameters((1 - share) * own.parameters() + share * others.parameters())

    def parameters(self) -> Array:
        own = [self.pulse_errors, *(term.parameters for term in self.noise)]
        return self._flat(self.factor, self.white, own)

    def with_parameters(self, values: Array) -> NoisyState:
        factor, white, own = self._split(values.copy())
        noise = tuple(replace(t, parameters=p) for t, p in zip(self.noise, own, strict=True))
        errors = values[self.pulse_places].copy()
        return NoisyState(factor, float(white), noise, errors, self.pulse_widths)

    @cached_property
    def strength_places(self) -> Array:
        """Where `strengths` stand among the parameters."""
        own = (len(term.parameters) for term in self.noise)
        return np.cumsum([2 * self.factor.size, 1 + len(self.pulse_errors), *own][:-1])

    @property
    def pulse_places(self) -> slice:
        """Where `pulse_errors` stand among the parameters."""
        return slice(2 * self.factor.size + 1, 2 * self.factor.size + 1 + len(self.pulse_errors))

    @property
    def size(self) -> int:
        """How many parameters there are."""
        return int(self.pulse_places.stop) + sum(len(term.parameters) for term in self.noise)

    def bounds(self) -> tuple[Array, Array]:
        """Give the least and the greatest value of each parameter."""
        low, high = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        low[self.strength_places] = 0
        high[self.strength_places[[False, *(term.replaces for term in self.noise)]]] = 1
        return low, high

    @property
    def has_prior(self) -> bool:
        return bool(self.noise) or len(self.pulse_errors) > 0

    @cached_property
    def prior(self) -> Prior:
        """The prior of all the parameters. It is flat in the factor and in white noise."""
        errors, flat = self.pulse_errors, np.zeros(2 * self.factor.size + 1)
        precision = prior_widths(len(errors), self.pulse_widths) ** -2
        priors = [Prior(float(precision @ errors**2) / 2, precision * errors, precision)]
        priors += [term.prior() for term in self.noise]
        gradient = np.concatenate([flat, *(prior.gradient for prior in priors)])
        precision = np.concatenate([flat, *(prior.precision for prior in priors)])
        return Prior(sum(prior.cost for prior in priors), gradient, precision)

    @cached_property
    def _parts(self) -> list[Ensemble]:
        return [term.part(self.factor) for term in self.noise]

    @cached_property
    def ensemble(self) -> Ensemble:
        """rho. Its first rows are the factor's."""
        own = Ensemble(self.factor, np.full(self.rank, self.coherence), None, self.white)
        return _summed(own, self._parts)

    def jvp(self, step: Array) -> Ensemble:
        """Give the change of `ensemble` for a step of the parameters, shape (..., size)."""
        factor, white, own = self._split(step)
        weights, parts = np.zeros(factor.shape[:-1]), []
        for term, term_step in zip(self.noise, own, strict=True):
            parts.append(term.jvp(self.factor, factor, term_step))
            weights -= term.replaces * term_step[..., :1]
        return _summed(Ensemble(factor, weights, None, white), parts)

    def vjp(self, gradient: Ensemble) -> Array:
        """Carry a gradient by the fields of `ensemble` back to the parameters.

        If `gradient.vectors` has only the factor's own rows, the terms' rows are held fixed.
        """
        by_factor, by_terms, start = gradient.vectors[..., : self.rank, :], [], self.rank
        for term, part in zip(self.noise, self._parts, strict=True):
            rows = slice(start, start := start + len(part.weights))
            vectors, weights = gradient.vectors[..., rows, :], gradient.weights[..., rows]
            share = Ensemble(vectors, weights, gradient.diagonal)
            if vectors.shape[-2] == len(part.weights):
                by_factor = by_factor + term.factor_vjp(self.factor, share)
            by_terms.append(term.parameter_vjp(self.factor, share))
            if term.replaces:
                by_terms[-1][..., 0] -= gradient.weights[..., : self.rank].sum(axis=-1)
        by_pulses = np.zeros((*by_factor.shape[:-2], len(self.pulse_errors)))
        return self._flat(by_factor, gradient.white, [by_pulses, *by_terms])

    def expectation_gradient(self, observable: Observable) -> Array:
        """Give the gradient of tr(O rho) / tr(rho) by each parameter."""
        return self.vjp(self.ensemble.expectation_gradient(observable))

    def dominant_jvp(self, steps: Array) -> Array:
        """Give the first-order shift of the dominant eigenvector for each row of `steps`."""
        return self.ensemble.dominant_jvp(self.jvp(steps))

    def reduced_jvp(self, step: Array, part: Subsystem) -> Array:
        """Give the first-order change of the state of some sites."""
        moved = self.with_parameters(self.parameters() + LINEAR_STEP * step)
        return np.asarray(
            (moved.ensemble.reduced(part) - self.ensemble.reduced(part)) / LINEAR_STEP
        )

    def _split(self, values: Array) -> tuple[Array, Array, list[Array]]:
        factor, white, *own = np.split(values, self.strength_places, axis=-1)
        factor = np.ascontiguousarray(factor).view(complex)
        return factor.reshape(*values.shape[:-1], *self.factor.shape), white[..., 0], own

    @staticmethod
    def _flat(factor: Array, white: Array | float, own: Sequence[Array]) -> Array:
        parts = np.ascontiguousarray(factor).view(float).reshape(*factor.shape[:-2], -1)
        return np.concatenate([parts, np.asarray(white)[..., None], *own], axis=-1)


def _summed(first: Ensemble, others: Sequence[Ensemble]) -> Ensemble:
    if not others:
        return first
    diagonals = [part.diagonal for part in others if part.diagonal is not None]
    return Ensemble(
        np.concatenate([part.vectors for part in (first, *others)], axis=-2),
        np.concatenate([part.weights for part in (first, *others)], axis=-1),
        sum(diagonals[1:], diagonals[0]) if diagonals else None,
        first.white,
    )
