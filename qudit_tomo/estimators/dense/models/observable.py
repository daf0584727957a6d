"""Hermitian operators, known by their action so that none needs a d x d matrix.

To first order, any quantity f(rho) changes as tr(O rho) does, with O = df/drho. So an
`Observable` is also how a quantity states its gradient, and asks for its error bar.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from qudit_tomo.core.arrays import Array, abs2


class Observable(ABC):
    """A Hermitian operator O on d levels."""

    @abstractmethod
    def apply(self, vectors: Array) -> Array:
        """Compute O |v> for each row v: (..., d) to (..., d)."""

    @property
    @abstractmethod
    def diagonal(self) -> Array:
        """<k|O|k>, real, shape (d,)."""

    @property
    @abstractmethod
    def span(self) -> float:
        """The largest eigenvalue less the smallest, or an upper limit of that."""

    @property
    def baseline(self) -> float:
        """The typical value of O along the directions in which a fitted state errs."""
        return float(self.diagonal.mean())


@dataclass(frozen=True, eq=False)
class Projector(Observable):
    """|target><target| for a unit vector, whose expectation is the fidelity."""

    target: Array

    def apply(self, vectors: Array) -> Array:
        projected: Array = (vectors @ self.target.conj())[..., None] * self.target
        return projected

    @property
    def diagonal(self) -> Array:
        return abs2(self.target)

    @property
    def span(self) -> float:
        return 1.0

    @property
    def baseline(self) -> float:
        return 0.0
