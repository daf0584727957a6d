"""Noise terms: what a fitted state has beside its coherent part A = sum_f |f><f|.

A term is a weighted sum of fixed components C_j, and gives its part of rho as an `Ensemble`:

    sum_j w_j C_j(A).

`factor` holds the vectors f as rows, shape (rank, d). Steps and gradients may have leading batch
axes, and a complex gradient is d/d(real part) + i d/d(imaginary part).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.estimators.dense.models.ensemble import Ensemble


class Prior(NamedTuple):
    """Minus the logarithm of a prior, its gradient, and the diagonal of its curvature."""

    cost: float
    gradient: Array
    precision: Array


@dataclass(frozen=True, eq=False)
class NoiseTerm(ABC):
    """One kind of noise. Its `parameters` start with its strength, which is never negative."""

    parameters: Array

    # Saved files hold it.
    name: ClassVar[str]
    # Whether the strength is a share taken from A, and so at most 1, or is added beside A.
    replaces: ClassVar[bool] = False
    # Whether it can give each level a population of its own.
    free_diagonal: ClassVar[bool] = False
    # Whether its part has vectors. A state lists such terms last.
    has_rows: ClassVar[bool] = False

    @property
    def strength(self) -> float:
        return float(self.parameters[0])

    def prior(self) -> Prior:
        """Give the prior of `parameters`. By default it is flat."""
        return Prior(0.0, np.zeros(len(self.parameters)), np.zeros(len(self.parameters)))

    @abstractmethod
    def part(self, factor: Array) -> Ensemble:
        """Give what this term adds to rho."""

    @abstractmethod
    def jvp(self, factor: Array, factor_step: Array, step: Array) -> Ensemble:
        """Give the change of `part` for a step of the factor and of this term's parameters."""

    @abstractmethod
    def factor_vjp(self, factor: Array, gradient: Ensemble) -> Array | float:
        """Carry a gradient by the fields of `part` back to the factor."""

    @abstractmethod
    def parameter_vjp(self, factor: Array, gradient: Ensemble) -> Array:
        """Carry a gradient by the fields of `part` back to this term's parameters."""


def diagonal_part(diagonal: Array) -> Ensemble:
    """Make an ensemble that is only a diagonal."""
    *batch, levels = diagonal.shape
    return Ensemble(np.zeros((*batch, 0, levels), complex), np.zeros((*batch, 0)), diagonal)


class Dephasing(NoiseTerm):
    """A share of A loses all its coherence between levels, and leaves strength diag(A)."""

    name = "dephasing"
    replaces = True

    def part(self, factor: Array) -> Ensemble:
        return diagonal_part(self.strength * abs2(factor).sum(axis=0))

    def jvp(self, factor: Array, factor_step: Array, step: Array) -> Ensemble:
        moved = 2 * (factor.conj() * factor_step).real.sum(axis=-2)
        return diagonal_part(self.strength * moved + step * abs2(factor).sum(axis=0))

    def factor_vjp(self, factor: Array, gradient: Ensemble) -> Array:
        assert gradient.diagonal is not None
        return np.asarray(2 * self.strength * gradient.diagonal[..., None, :] * factor)

    def parameter_vjp(self, factor: Array, gradient: Ensemble) -> Array:
        return np.asarray(gradient.diagonal @ abs2(factor).sum(axis=0))[..., None]


@dataclass(frozen=True, eq=False)
class SharedNoise(NoiseTerm):
    """A strength T that is shared among k components, as w_j = T exp(u_j) / k.

    The parameters are T and the logarithms u. Free weights that cannot be negative would each
    follow their own shot noise upwards, and so give a perfect state some noise. Here only T has
    that bound. Each exp(u_j) has a gamma prior of mean 1 and shape `evenness`, which keeps the
    shares equal until the counts tell them apart:

        -log prior = evenness sum_j (exp(u_j) - u_j - 1).
    """

    @property
    @abstractmethod
    def evenness(self) -> float: ...

    @cached_property
    def _ratios(self) -> Array:
        # The cap only keeps a wild trial step finite; its prior then rejects it.
        return np.asarray(np.exp(np.minimum(self.parameters[1:], 40)))

    @property
    def shares(self) -> Array:
        return self._ratios / len(self._ratios)

    @property
    def weights(self) -> Array:
        return self.strength * self.shares

    def weights_jvp(self, step: Array) -> Array:
        return np.asarray(step[..., :1] * self.shares + step[..., 1:] * self.weights)

    def weights_vjp(self, by_weights: Array) -> Array:
        by_strength = (by_weights @ self.shares)[..., None]
        return np.concatenate([by_strength, by_weights * self.weights], axis=-1)

    def prior(self) -> Prior:
        logs, ratios = np.minimum(self.parameters[1:], 40), self._ratios
        cost = self.evenness * float(np.sum(ratios - logs - 1))
        gradient = np.append(0, self.evenness * (ratios - 1))
        return Prior(cost, gradient, np.append(0, self.evenness * np.maximum(ratios, 1)))


@dataclass(frozen=True, eq=False)
class StrayPopulations(SharedNoise):
    """A free diagonal: weight on single levels that is coherent with nothing.

    An error early in a circuit leaves GHZ in a few other levels. Without this term, a fit would
    have to take those for amplitudes. Component k is profile[k] |k><k|, and `profile`, of mean 1,
    says where strays are expected.
    """

    profile: Array

    name = "stray populations"
    free_diagonal = True

    @classmethod
    def of(cls, populations: Array) -> StrayPopulations:
        parameters = np.append(populations.sum(), np.zeros(len(populations)))
        return cls(parameters, populations / max(populations.mean(), 1e-300))

    @property
    def evenness(self) -> float:
        # An exponential law. Three times as much doubled the bias on noisy variational states.
        return 1.0

    def part(self, factor: Array) -> Ensemble:
        return diagonal_part(self.weights * self.profile)

    def jvp(self, factor: Array, factor_step: Array, step: Array) -> Ensemble:
        return diagonal_part(self.weights_jvp(step) * self.profile)

    def factor_vjp(self, factor: Array, gradient: Ensemble) -> float:
        return 0.0

    def parameter_vjp(self, factor: Array, gradient: Ensemble) -> Array:
        return self.weights_vjp(gradient.diagonal * self.profile)
