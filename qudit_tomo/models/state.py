"""The family of density matrices that is fitted, held in linear memory."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, squared_norm


@dataclass(frozen=True, eq=False)
class NoisyState:
    """rho = (1 - dephasing) A + dephasing diag(A) + white I / levels.

    A is the sum of |f><f| over the rows f of `factor`. The trace is left free, so that it absorbs
    shots that leaked. `dephasing` is None when the model leaves it out.
    """

    factor: Array
    white: float = 0.0
    dephasing: float | None = None

    @classmethod
    def pure(cls, vector: Array, white: float = 0.0) -> NoisyState:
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
        return 1 - (self.dephasing or 0.0)

    @property
    def free_parameters(self) -> int:
        mixture = 2 * self.levels * self.rank - self.rank**2
        return min(mixture + 1 + (self.dephasing is not None), self.levels**2)

    def parameters(self) -> Array:
        """Real and imaginary parts of the factor, then the white noise, then any dephasing."""
        noise = [self.white] if self.dephasing is None else [self.white, self.dephasing]
        return np.concatenate([np.ascontiguousarray(self.factor).view(float).ravel(), noise])

    def with_parameters(self, values: Array) -> NoisyState:
        end = 2 * self.factor.size
        dephasing = None if self.dephasing is None else float(values[end + 1])
        factor = values[:end].copy().view(complex).reshape(self.factor.shape)
        return NoisyState(factor, float(values[end]), dephasing)

    def bounds(self) -> tuple[Array, Array]:
        end = 2 * self.factor.size
        low = np.full(end + 1 + (self.dephasing is not None), -np.inf)
        high = -low
        low[end:], high[end + 1 :] = 0, 1
        return low, high

    @cached_property
    def populations(self) -> Array:
        """The diagonal of A."""
        return np.asarray(abs2(self.factor).sum(axis=0))

    @cached_property
    def weight(self) -> float:
        """The trace of A."""
        return squared_norm(self.factor)

    @property
    def trace(self) -> float:
        return self.weight + self.white

    @cached_property
    def incoherent(self) -> Array:
        """The diagonal that rho has on top of its coherent part."""
        return (1 - self.coherence) * self.populations + self.white / self.levels

    def apply(self, vector: Array) -> Array:
        """rho |vector>."""
        coherent = (self.factor.conj() @ vector) @ self.factor
        return np.asarray(self.coherence * coherent + self.incoherent * vector)

    def density_matrix(self) -> Array:
        coherent = self.coherence * self.factor.T @ self.factor.conj()
        return np.asarray((coherent + np.diag(self.incoherent)) / self.trace)

    def purity(self) -> float:
        whole = self.weight**2 if self.rank == 1 else np.square(self.components[0]).sum()
        diagonal = self.populations @ self.populations if self.dephasing else 0.0
        white = self.white * (self.white + 2 * self.weight) / self.levels
        total = diagonal + self.coherence**2 * (whole - diagonal) + white
        return min(1.0, float(total) / self.trace**2)

    def overlap(self, target: Array) -> float:
        """<target|rho|target>, for rho of unit trace."""
        return float(np.vdot(target, self.apply(target)).real) / self.trace

    def overlap_gradient(self, target: Array) -> Array:
        """Derivative of `overlap` by each of `parameters`."""
        value, weights = self.overlap(target), abs2(target)
        projections = self.factor @ target.conj()
        by_factor = self.coherence * projections[:, None] * target
        by_factor += ((1 - self.coherence) * weights - value) * self.factor
        by_white = weights.sum() / self.levels - value
        by_dephasing = float(weights @ self.populations - abs2(projections).sum())
        slopes = NoisyState(
            2 * by_factor, by_white, None if self.dephasing is None else by_dephasing
        )
        return slopes.parameters() / self.trace

    @cached_property
    def components(self) -> tuple[Array, Array]:
        """Eigenvalues of A, largest first, and its eigenvectors as rows."""
        if self.rank == 1 and self.weight:
            return np.array([self.weight]), self.factor * self.weight**-0.5
        _, singular, rows = np.linalg.svd(self.factor, full_matrices=False)
        return singular**2, rows

    @cached_property
    def dominant(self) -> Array:
        """The eigenvector of rho with the largest eigenvalue."""
        start: Array = self.components[1][0]
        if not self.dephasing:
            return start
        if self.levels <= 64:
            return np.asarray(np.linalg.eigh(self.density_matrix())[1][:, -1])
        from scipy.sparse.linalg import LinearOperator, eigsh

        shape = (self.levels, self.levels)
        rho = LinearOperator(shape, lambda vector: self.apply(vector.ravel()), dtype=complex)
        return np.asarray(eigsh(rho, k=1, which="LA", v0=start)[1][:, 0])

    def dominant_shifts(self, steps: Array) -> Array:
        """How each row of parameter `steps` moves the dominant vector, to first order."""
        moves = np.ascontiguousarray(steps[:, : 2 * self.factor.size]).view(complex)
        moves = moves.reshape(len(steps), *self.factor.shape)
        top = self.dominant
        pushed = (self.factor.conj() @ top) @ moves + (moves.conj() @ top) @ self.factor
        if self.dephasing is not None:
            populations = 2 * (self.factor.conj() * moves).real.sum(axis=1)
            by_dephasing = self.populations * top - (self.factor.conj() @ top) @ self.factor
            pushed = self.coherence * pushed + self.dephasing * populations * top
            pushed += steps[:, -1:] * by_dephasing
        return self._over_gaps(pushed - (pushed @ top.conj())[:, None] * top)

    def _over_gaps(self, rows: Array) -> Array:
        """(largest eigenvalue - rho)^-1 on rows orthogonal to `dominant`, by Woodbury's formula."""
        top = self.dominant
        largest = max(float(np.vdot(top, self.apply(top)).real), 1e-12)
        # The margin keeps a degenerate eigenvalue, or a level that holds everything, invertible.
        inverse = 1 / ((1 + 1e-9) * largest - self.incoherent)
        # Adding |top><top| changes nothing across it, and lifts the pole along it.
        vectors = np.vstack([self.factor, top])
        weights = np.append(np.full(self.rank, self.coherence), -largest)
        left, right = (vectors.conj() * inverse).T * weights, vectors * inverse
        core = np.eye(len(vectors)) - vectors @ left
        return np.asarray(rows * inverse + rows @ left @ np.linalg.solve(core, right))
