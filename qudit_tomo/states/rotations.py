"""The rotations of single sites that bring a target nearest to a state.

A qubit turns as exp(-i (t_x X + t_y Y + t_z Z) / 2). A qudit has a phase exp(i t_k) on each level
but the first. With G the generators, the step of Gauss and Newton is

    dt = -Cov(G)^+ Im(<target|G|state> / <target|state>),

where the covariance is taken in the target. A symmetry of the target makes it singular, and the
pseudo-inverse then gives the smallest angles that do the job.
"""

from collections.abc import Sequence

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.paulis import PAULIS
from qudit_tomo.states.tensors import Canonical, contracted

# A combination of generators with a smaller variance leaves the target as it is.
SYMMETRY = 1e-6
MAX_STEPS, LONGEST_STEP, SHORTEST_STEP = 60, 0.7, 1e-7


class SiteRotations:
    """The generators of a target. Angles are flat arrays, which `by_site` divides.

    Attributes:
        covariance: Cov(G), shape (angles, angles).
        mixes_sites: Whether a symmetry trades the angles of one site for those of another.
    """

    def __init__(self, target: Canonical) -> None:
        self.target = target
        self._moved = [_generated(tensor) for tensor in target.tensors]
        self._edges = np.cumsum([0, *map(len, self._moved)])
        self.covariance = self._covariance()
        values, vectors = np.linalg.eigh(self.covariance)
        seen = values > SYMMETRY
        self._inverse = vectors[:, seen] / values[seen] @ vectors[:, seen].T
        sites = np.repeat(np.arange(len(self._moved)), np.diff(self._edges))
        unseen = vectors[:, ~seen] @ vectors[:, ~seen].T
        self.mixes_sites = bool(abs(unseen[sites[:, None] != sites]).max(initial=0) > 1e-3)

    def by_site(self, angles: Array) -> list[Array]:
        return np.split(angles, self._edges[1:-1], axis=-1)

    def _covariance(self) -> Array:
        """Carry each generator to the right. The tensors beyond any site trace to 1."""
        products, means = np.zeros((self._edges[-1],) * 2), []
        carried = np.zeros((0, 1, 1), complex)
        for site, (tensor, moved) in enumerate(zip(self.target.tensors, self._moved, strict=True)):
            own, weights = slice(*self._edges[site : site + 2]), self.target.weights[site]
            bras, weighted = moved.reshape(len(moved), -1).conj(), weights[:, None, None] * moved
            means.append((bras @ (weights[:, None, None] * tensor).ravel()).real)
            products[own, own] = (bras @ weighted.reshape(bras.shape).T).real / 2
            grown = np.concatenate([contracted(carried, tensor), weighted])
            products[own, : own.start] = (bras @ grown.reshape(len(grown), -1)[: own.start].T).real
            rows = tensor.reshape(-1, tensor.shape[2])
            carried = rows.conj().T @ grown.reshape(len(grown), *rows.shape)
        mean = np.concatenate(means)
        return np.asarray(products + products.T - np.outer(mean, mean))

    def step(self, state: Sequence[Array]) -> Array:
        """Give dt for the tensors of a state."""
        pairs, rights = list(zip(self.target.tensors, state, strict=True)), [np.ones((1, 1))]
        for bra, ket in pairs[:0:-1]:
            rights.append(
                (ket @ rights[-1]).reshape(len(ket), -1) @ bra.reshape(len(bra), -1).conj().T
            )
        left, slopes = np.ones((1, 1)), []
        for (bra, ket), moved, right in zip(pairs, self._moved, rights[::-1], strict=True):
            grown = contracted(left, ket)
            slopes.append(moved.reshape(len(moved), -1).conj() @ (grown @ right).ravel())
            left = bra.reshape(-1, bra.shape[2]).conj().T @ grown.reshape(-1, grown.shape[2])
        return np.asarray(-self._inverse @ (np.concatenate(slopes) / (left[0, 0] or 1)).imag)

    def nearest(self, state: Sequence[Array]) -> Array:
        """Find the angles, from none."""
        angles = np.zeros(self._edges[-1])
        for _ in range(MAX_STEPS):
            step = self.step(self.turned(state, -angles))
            # A symmetry lets small steps on many sites add up, so their joint effect is limited.
            length = 2 * max(0.0, step @ self.covariance @ step) ** 0.5
            angles += step * LONGEST_STEP / max(LONGEST_STEP, length, abs(step).max())
            if length < SHORTEST_STEP:
                break
        return angles

    def turned(self, state: Sequence[Array], angles: Array) -> list[Array]:
        """Rotate each site of a state."""
        return [_turned(*one) for one in zip(state, self.by_site(angles), strict=True)]

    def infidelities(self, angles: Array) -> Array:
        """Give what the rotation of each site would cost by itself, to second order."""
        spans = map(slice, self._edges, self._edges[1:])
        return np.array([angles[own] @ self.covariance[own, own] @ angles[own] for own in spans])


def _generated(tensor: Array) -> Array:
    """Apply each generator of a site to its tensor, shape (generators, left, level, right)."""
    if (levels := tensor.shape[1]) == 2:
        return np.asarray(PAULIS[1:, None] @ tensor / 2)
    return np.asarray(-np.eye(levels)[1:, None, :, None] * tensor)


def _turned(tensor: Array, angles: Array) -> Array:
    if tensor.shape[1] > 2:
        return np.asarray(np.exp(1j * np.append(0, angles))[:, None] * tensor)
    half = np.linalg.norm(angles) / 2
    axis = np.tensordot(angles, PAULIS[1:], 1) * np.sinc(half / np.pi) / 2
    return np.asarray((np.cos(half) * np.eye(2) - 1j * axis) @ tensor)
