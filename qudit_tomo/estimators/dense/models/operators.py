"""The observables that act without a d x d matrix."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, resized
from qudit_tomo.core.paulis import PauliSum
from qudit_tomo.core.register import Register
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.estimators.dense.models.ensemble import Ensemble
from qudit_tomo.estimators.dense.models.observable import Observable

# Up to here the eigenvalues of a matrix take under a tenth of a second.
MAX_EIGEN_LEVELS = 512


def observable_of(operator: PauliSum | Array) -> Observable:
    if isinstance(operator, PauliSum):
        return PauliObservable(operator)
    return OnSites(operator, Subsystem.whole(Register((len(operator),))))


@dataclass(frozen=True, eq=False)
class OnSites(Observable):
    """A matrix on some sites, and the identity on the others."""

    matrix: Array
    part: Subsystem

    def apply(self, vectors: Array) -> Array:
        register, sites = self.part
        moved = np.tensordot(register.split(vectors, sites), self.matrix, axes=(-2, 1))
        return register.join(moved.swapaxes(-1, -2), sites)

    @cached_property
    def diagonal(self) -> Array:
        register, sites = self.part
        others = np.ones(register.dimension // len(self.matrix))
        return register.join(np.outer(self.matrix.diagonal().real, others), sites)

    @cached_property
    def span(self) -> float:
        if len(self.matrix) <= MAX_EIGEN_LEVELS:
            return float(np.ptp(np.linalg.eigvalsh(self.matrix)))
        # Gershgorin's discs hold every eigenvalue.
        centres = self.matrix.diagonal().real
        radii = np.abs(self.matrix).sum(axis=1) - np.abs(centres)
        return float((centres + radii).max() - (centres - radii).min())


@dataclass(frozen=True, eq=False)
class PauliObservable(Observable):
    """Strings that flip the same sites are applied together, as one diagonal and one flip."""

    total: PauliSum

    @cached_property
    def _diagonals(self) -> dict[tuple[int, ...], Array]:
        """The diagonal for each set of flipped axes, of length 1 along the axes that it ignores."""
        register = self.total.register
        groups: dict[tuple[int, ...], Any] = defaultdict(float)
        for string, size in self.total.terms.items():
            factors = np.full((1,) * register.sites, complex(size))
            for site, letter in string:
                if letter != "X":
                    trailing = (1,) * (register.sites - 1 - register.axis(site))
                    factors = factors * np.reshape(_AFTER_FLIP[letter], (2, *trailing))
            flipped = [register.axis(site) - register.sites for site, p in string if p != "Z"]
            groups[tuple(flipped)] = groups[tuple(flipped)] + factors
        return dict(groups)

    def apply(self, vectors: Array) -> Array:
        tensors = vectors.reshape(-1, *self.total.register.shape)
        moved = np.zeros(tensors.shape, complex)
        for axes, factors in self._diagonals.items():
            moved += factors * np.flip(tensors, axes)
        return moved.reshape(vectors.shape)

    @cached_property
    def diagonal(self) -> Array:
        factors = self._diagonals.get((), np.zeros(1)).real
        return np.broadcast_to(factors, self.total.register.shape).ravel()

    @property
    def span(self) -> float:
        return self.total.span


_AFTER_FLIP = {"Y": (-1j, 1j), "Z": (1, -1)}


@dataclass(frozen=True, eq=False)
class Mixture(Observable):
    """An ensemble, read as an operator. Its `span` is at most its trace."""

    ensemble: Ensemble

    def apply(self, vectors: Array) -> Array:
        return self.ensemble.apply(vectors)

    @cached_property
    def diagonal(self) -> Array:
        rho = self.ensemble
        return np.asarray(rho.weights @ abs2(rho.vectors) + rho.incoherent)

    @property
    def span(self) -> float:
        return self.ensemble.trace


@dataclass(frozen=True, eq=False)
class Conditioned(Observable):
    """The gradient of <O> in the block P rho P / share, where share = tr(P rho).

    That is P (O - value) P / share, on the `levels` of the whole rho.
    """

    inner: Observable
    levels: int
    value: float
    share: float

    def apply(self, vectors: Array) -> Array:
        block = resized(vectors, len(self.inner.diagonal))
        return resized(self.inner.apply(block) - self.value * block, self.levels) / self.share

    @cached_property
    def diagonal(self) -> Array:
        return resized(self.inner.diagonal - self.value, self.levels) / self.share

    @property
    def span(self) -> float:
        return self.inner.span / self.share
