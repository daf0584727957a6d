"""Noise terms: what a fitted state has beside its coherent part A = sum_f |f><f|.

A term is a weighted sum of fixed components C_j, and gives its part of rho as an `Ensemble`:

    sum_j w_j C_j(A).

`factor` holds the vectors f as rows, shape (rank, d). Steps and gradients may have leading batch
axes, and a complex gradient is d/d(real part) + i d/d(imaginary part).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.models.ensemble import Ensemble


@dataclass(frozen=True, eq=False)
class NoiseTerm(ABC):
    """`parameters` starts with the term's strength, which is never negative."""

    parameters: Array

    # Whether the strength is a share taken from A, and so at most 1, or is added beside A.
    replaces: ClassVar[bool] = False

    @property
    def strength(self) -> float:
        return float(self.parameters[0])

    @abstractmethod
    def part(self, factor: Array) -> Ensemble:
        """What this term adds to rho."""

    @abstractmethod
    def jvp(self, factor: Array, factor_step: Array, step: Array) -> Ensemble:
        """The change of `part` for a step of the factor and of this term's parameters."""

    @abstractmethod
    def factor_vjp(self, factor: Array, gradient: Ensemble) -> Array | float:
        """A gradient by the fields of `part`, carried back to the factor."""

    @abstractmethod
    def parameter_vjp(self, factor: Array, gradient: Ensemble) -> Array:
        """The same, carried back to this term's parameters."""


def diagonal_part(diagonal: Array) -> Ensemble:
    """An ensemble with no rows."""
    *batch, levels = diagonal.shape
    return Ensemble(np.zeros((*batch, 0, levels), complex), np.zeros((*batch, 0)), diagonal)


class Dephasing(NoiseTerm):
    """A share of A loses all its coherence between levels, and leaves strength diag(A)."""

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
