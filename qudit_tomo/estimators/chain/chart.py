"""`Chart`: real parameters for the noisy chains near one canonical state.

A tensor A is a matrix with orthonormal rows, and the rows of N complete them to a basis. With the
Schmidt weights L of its left bond, the tensor at X is A + L^(-1/2) X N, made orthonormal again. No
X only changes the gauge, and all together move the state by the infidelity sum |X|^2.

Kind k of noise has the odds T_k exp(u) on a site. Each exp(u) has a gamma prior of mean 1, as in
the dense fit, so that only the five strengths T_k can follow their shot noise up from zero. The
readout of a site may also be better or worse than its calibration says, by z standard errors.

The parameters are X, u and z of each site in turn; then the strengths, and the white noise.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.estimators.chain.model import KINDS, NoisyChain, padded
from qudit_tomo.states.tensors import Canonical

SHARED = len(KINDS) + 1
# The shape of the gamma prior. The odds of a kind then differ between sites by their own mean.
EVENNESS = 1.0
MAX_WHITE = 0.99


class Noise(NamedTuple):
    """u and then z of each site, shape (sites, kinds + 1); and the `shared` T and white noise."""

    by_site: Array
    shared: Array

    @classmethod
    def even(cls, sites: int, odds: float) -> Noise:
        """Depolarise all sites alike."""
        return cls(np.zeros((sites, SHARED)), odds * np.eye(SHARED)[0])

    @property
    def ratios(self) -> Array:
        # The cap only keeps a wild trial step finite; its prior then rejects it.
        return np.asarray(np.exp(np.minimum(self.by_site[:, :-1], 20)))

    @property
    def odds(self) -> Array:
        return np.asarray(self.shared[:-1] * self.ratios)

    @property
    def prior_cost(self) -> float:
        """Minus twice the logarithm of the prior."""
        logs, shifts = self.by_site[:, :-1], self.by_site[:, -1]
        return float(2 * EVENNESS * (self.ratios - logs - 1).sum() + shifts @ shifts)

    @property
    def prior_gradient(self) -> Array:
        return np.column_stack([EVENNESS * (self.ratios - 1), self.by_site[:, -1]])

    @property
    def prior_precision(self) -> Array:
        return np.column_stack([EVENNESS * self.ratios.clip(1), np.ones(len(self.by_site))])


@dataclass(frozen=True, eq=False)
class Chart:
    """The chart around `centre`. No Schmidt weight counts as less than `floor` in it."""

    centre: Canonical
    floor: float = 0.0

    @cached_property
    def _rows(self) -> Array:
        """A of each site, shape (sites, bond, levels x bond)."""
        stack = padded(self.centre.tensors)
        return stack.reshape(*stack.shape[:2], -1)

    @cached_property
    def _complements(self) -> Array:
        """N of each site, with zeros up to the shape (sites, levels x bond, levels x bond)."""
        sites, bond, width = self._rows.shape
        stack = np.zeros((sites, width, width // bond, bond), complex)
        for place, tensor in zip(stack, self.centre.tensors, strict=True):
            # Saved steps are in this basis, so it must not be one that a solver is free to choose.
            own = tensor.reshape(len(tensor), -1)
            places = np.arange(1, own.shape[1] + 1)
            rows = np.exp(1j * np.sqrt(2 + np.outer(places[len(own) :] ** 3, places**2)))
            left, _, right = np.linalg.svd(rows - rows @ _dagger(own) @ own, full_matrices=False)
            rows = left @ right
            place[: len(rows), :, : tensor.shape[2]] = rows.reshape(-1, *tensor.shape[1:])
        return stack.reshape(sites, width, width)

    @cached_property
    def weights(self) -> Array:
        """The Schmidt weights of every bond, shape (sites + 1, bond)."""
        stack = np.zeros((len(self.centre.weights), self._rows.shape[1]))
        for place, weights in zip(stack, self.centre.weights, strict=True):
            place[: len(weights)] = weights
        return stack

    @cached_property
    def _scales(self) -> Array:
        held = self.weights[:-1, :, None]
        return np.where(held > 0, (held + self.floor + 1e-300) ** -0.5, 0)

    @cached_property
    def free(self) -> Array:
        """Which real entries of X, u and z each site has, shape (sites, any)."""
        entries = (self._scales > 0) & (abs(self._complements).sum(axis=2) > 0)[:, None]
        entries = entries.repeat(2, axis=2).reshape(len(entries), -1)
        return np.column_stack([entries, np.ones((len(entries), SHARED), bool)])

    @cached_property
    def starts(self) -> Array:
        """Where the parameters of each site start, and then the shared ones."""
        return np.append(0, self.free.sum(axis=1).cumsum())

    def flat(self, moves: Array | float, noise: Noise) -> Array:
        """Join real entries of X, of shape (sites, any) or one for all, with those of the noise."""
        grid = np.empty(self.free.shape)
        grid[:, :-SHARED], grid[:, -SHARED:] = moves, noise.by_site
        return np.append(grid[self.free], noise.shared)

    def parts(self, values: Array) -> tuple[Array, Noise]:
        """Split the parameters into X, shape (sites, bond, levels x bond), and the noise."""
        grid = np.zeros(self.free.shape)
        grid[self.free] = values[:-SHARED]
        moves = np.ascontiguousarray(grid[:, :-SHARED]).view(complex)
        return moves.reshape(self._rows.shape), Noise(grid[:, -SHARED:], values[-SHARED:])

    def bounds(self) -> tuple[Array, Array]:
        high = np.full(self.starts[-1] + SHARED, np.inf)
        low = -high
        low[-SHARED:], high[-1] = 0, MAX_WHITE
        return low, high

    def tensors_at(self, moves: Array) -> tuple[Array, Array]:
        """Give the padded tensors, and the triangular matrices that made them orthonormal."""
        rows = self._rows + (self._scales * moves) @ self._complements
        unused = (self._scales == 0) * np.eye(rows.shape[1])
        inverses = np.linalg.inv(np.linalg.cholesky(rows @ _dagger(rows) + unused))
        bond = len(inverses[0])
        return np.asarray(inverses @ rows).reshape(len(rows), bond, -1, bond), inverses

    def moves_vjp(self, tensors: Array, inverses: Array, gradient: Array) -> Array:
        """Carry a gradient by the tensors back to the real entries of X."""
        rows, pulls = tensors.reshape(self._rows.shape), gradient.reshape(self._rows.shape)
        lower = np.tril(pulls @ _dagger(rows)) * (1 - np.eye(len(rows[0])) / 2)
        by_rows = _dagger(inverses) @ (pulls - (lower + _dagger(lower)) @ rows)
        by_moves = self._scales * (by_rows @ _dagger(self._complements))
        return np.asarray(by_moves).reshape(len(rows), -1).view(float)

    def steps(self, site: int) -> Array:
        """Give the change of a site's tensor for each real entry of its X, at the centre."""
        _, bond, width = self._rows.shape
        units = np.eye(2 * bond * width)[self.free[site, :-SHARED]].view(complex)
        steps = (self._scales[site] * units.reshape(-1, bond, width)) @ self._complements[site]
        return np.asarray(steps).reshape(-1, bond, width // bond, bond)

    def chain(self, tensors: Array, odds: Array, white: float) -> NoisyChain:
        return NoisyChain(tensors, self.weights[1:], odds, float(white))

    def unpadded(self, tensors: Array) -> list[Array]:
        shapes = (own.shape for own in self.centre.tensors)
        return [
            one[:left, :, :right] for one, (left, _, right) in zip(tensors, shapes, strict=True)
        ]


def _dagger(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)
