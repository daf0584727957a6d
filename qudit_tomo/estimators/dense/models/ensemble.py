"""A density matrix in linear memory:

    rho = sum_r weights[r] |vectors[r]><vectors[r]| + diag(diagonal) + white I / d.

Every noise model comes down to this form, so the likelihood and all quantities need know no other.
The same four fields also hold a change of an ensemble, and the gradient of a function of one.
Those may have leading batch axes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, resized, squared_norm
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.estimators.dense.models.observable import Observable

# Up to here a dense eigensolver is faster than Lanczos iteration.
MAX_DENSE_EIGEN_LEVELS = 64


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Shapes: `vectors` (rows, d), `weights` (rows,), `diagonal` (d,) or None for zeros."""

    vectors: Array
    weights: Array
    diagonal: Array | None = None
    white: Any = 0.0

    @property
    def levels(self) -> int:
        return int(self.vectors.shape[-1])

    @cached_property
    def norms(self) -> Array:
        """<v|v> of each row."""
        return np.array([squared_norm(row) for row in self.vectors])

    @cached_property
    def trace(self) -> float:
        stray = 0.0 if self.diagonal is None else self.diagonal.sum()
        return float(self.weights @ self.norms + stray + self.white)

    @cached_property
    def incoherent(self) -> Array:
        """The diagonal that rho has on top of its rows, white noise included."""
        floor = np.full(self.levels, self.white / self.levels)
        return floor if self.diagonal is None else floor + self.diagonal

    def restricted(self, levels: int) -> Ensemble:
        """Give the block of rho on its first `levels` levels."""
        if levels == self.levels:
            return self
        diagonal = None if self.diagonal is None else self.diagonal[:levels]
        white = self.white * levels / self.levels
        return Ensemble(self.vectors[:, :levels], self.weights, diagonal, white)

    def on_levels(self, levels: int) -> Ensemble:
        """Give the block of the first `levels` levels, or rho with empty levels added."""
        if levels <= self.levels:
            return self.restricted(levels)
        vectors, diagonal = resized(self.vectors, levels), resized(self.incoherent, levels)
        return Ensemble(vectors, self.weights, diagonal)

    def reduced(self, part: Subsystem) -> Array:
        """Trace out the other sites, and scale to unit trace."""
        matrix = self.traced_to(part)
        return np.asarray(matrix / max(matrix.trace().real, 1e-300))

    def traced_to(self, part: Subsystem) -> Array:
        """Trace out the other sites, with no d x d matrix."""
        (register, sites), rho = part, self.on_levels(part.register.dimension)
        matrix = np.diag(register.split(rho.incoherent, sites).sum(axis=-1).astype(complex))
        if len(rho.weights):
            split = register.split(rho.vectors, sites)
            weighted = split * rho.weights[:, None, None]
            matrix += np.tensordot(weighted, split.conj(), ([0, 2], [0, 2]))
        return matrix

    def apply(self, vectors: Array) -> Array:
        """Compute rho |v> for each row v, with rho not normalised."""
        coherent = (vectors @ self.vectors.conj().T * self.weights) @ self.vectors
        return np.asarray(coherent + self.incoherent * vectors)

    def density_matrix(self) -> Array:
        """Give rho, of unit trace."""
        coherent = (self.vectors.T * self.weights) @ self.vectors.conj()
        return np.asarray((coherent + np.diag(self.incoherent)) / self.trace)

    def purity(self) -> float:
        """Give tr(rho^2), for rho of unit trace."""
        single = len(self.vectors) == 1
        overlaps = self.norms[None] ** 2 if single else abs2(self.vectors.conj() @ self.vectors.T)
        total = self.weights @ overlaps @ self.weights
        total += self.white * (2 * self.trace - self.white) / self.levels
        if self.diagonal is not None:
            total += self.diagonal @ (self.diagonal + 2 * self.weights @ abs2(self.vectors))
        return min(1.0, float(total) / self.trace**2)

    def expectation(self, observable: Observable) -> float:
        """Give tr(O rho), for rho of unit trace."""
        return self.total(observable) / self.trace

    def total(self, observable: Observable) -> float:
        """Give tr(O rho), with rho not normalised."""
        total = observable.diagonal @ self.incoherent
        if len(self.weights):
            total += self.weights @ np.vecdot(self.vectors, observable.apply(self.vectors)).real
        return float(total)

    def expectation_gradient(self, observable: Observable) -> Ensemble:
        """Give the gradient of `expectation` by each field.

        It is that of tr(O' rho), with O' = (O - <O>) / tr(rho).
        """
        value = self.expectation(observable)
        moved = (observable.apply(self.vectors) - value * self.vectors) / self.trace
        diagonal = (observable.diagonal - value) / self.trace
        by_weights = np.vecdot(self.vectors, moved).real
        return Ensemble(2 * self.weights[:, None] * moved, by_weights, diagonal, diagonal.mean())

    @cached_property
    def dominant(self) -> Array:
        """The unit eigenvector of rho with the largest eigenvalue."""
        if len(self.vectors) == 1 and self.norms[0]:
            start: Array = self.vectors[0] * self.norms[0] ** -0.5
        else:
            rows = np.sqrt(self.weights)[:, None] * self.vectors
            start = np.linalg.svd(rows, full_matrices=False)[2][0]
        if self.diagonal is None or not self.diagonal.any():
            return start
        if self.levels <= MAX_DENSE_EIGEN_LEVELS:
            return np.asarray(np.linalg.eigh(self.density_matrix())[1][:, -1])
        from scipy.sparse.linalg import LinearOperator, eigsh

        shape = (self.levels, self.levels)
        rho = LinearOperator(shape, lambda vector: self.apply(vector.ravel()), dtype=complex)
        return np.asarray(eigsh(rho, k=1, which="LA", v0=start)[1][:, 0])

    @cached_property
    def dominant_weight(self) -> float:
        """The largest eigenvalue, for rho of unit trace."""
        return float(np.vdot(self.dominant, self.apply(self.dominant)).real) / self.trace

    def dominant_jvp(self, change: Ensemble) -> Array:
        """Give the shift of `dominant` for each of a batch of changes, shape (batch, d)."""
        return self.dominant_shift(self.pushed(change, self.dominant))

    def pushed(self, change: Ensemble, vector: Array) -> Array:
        """Apply each of a batch of changes of rho to a vector, leaving white noise out."""
        overlaps = self.vectors.conj() @ vector
        pushed = (self.weights * overlaps) @ change.vectors
        by_rows = self.weights * (change.vectors.conj() @ vector) + change.weights * overlaps
        pushed = pushed + by_rows @ self.vectors
        if change.diagonal is not None:
            pushed += change.diagonal * vector
        return np.asarray(pushed)

    def dominant_shift(self, pushed: Array) -> Array:
        """Give the shift of `dominant` for each row d rho psi.

        By first-order perturbation theory, d psi = (lambda - rho)^-1 Q d rho psi, where Q projects
        psi out. The inverse comes from Woodbury's formula.
        """
        top = self.dominant
        rows = pushed - (pushed @ top.conj())[:, None] * top
        largest = max(self.dominant_weight * self.trace, 1e-12)
        # The margin keeps a degenerate eigenvalue, or a level that holds everything, invertible.
        inverse = 1 / ((1 + 1e-9) * largest - self.incoherent)
        # Adding |psi><psi| changes nothing across psi, and lifts the pole along it.
        vectors = np.vstack([self.vectors, self.dominant])
        weights = np.append(self.weights, -largest)
        left, right = (vectors.conj() * inverse).T * weights, vectors * inverse
        core = np.eye(len(vectors)) - vectors @ left
        return np.asarray(rows * inverse + rows @ left @ np.linalg.solve(core, right))
