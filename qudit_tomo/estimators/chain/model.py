"""`NoisyChain`: the family of states that is fitted, a pure matrix product state and its noise.

On each site one of five things may go wrong. Three are channels on that site alone. The others
stand for an error earlier in the circuit, which later gates have spread: the site, or it and the
next, is replaced by white noise, and all correlation across that gap is lost. With the odds w_k,

    T = (T_pure + sum_k w_k T_k) / (1 + sum_k w_k),

in the notation of `transfer`. The bond has two coordinates more than a pure state's. One is passed
between the two sites of a lost pair, and the other carries white noise on the whole chain.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.estimators.chain.transfer import coordinates, hermitian, transfer, transfer_vjp

# Saved files hold the odds in this order.
KINDS = ("depolarising", "dephasing", "decay", "lost site", "lost pair")
CHANNELS, LOST_SITE, LOST_PAIR = 3, 3, 4
IN_PAIR, WHITE = -2, -1
# The chance that the channel of decay lowers the top level. Weaker decay is a share of it.
DECAY = 0.25


@cache
def channels(levels: int) -> Array:
    """Give the three channels of a site, as matrices on the coordinates of its state."""
    units, lowered = (
        np.eye(levels**2).reshape(-1, levels, levels),
        DECAY * np.linspace(0, 1, levels),
    )
    kraus = (
        units / levels**0.5,
        units[:: levels + 1],
        np.array([np.diag(np.sqrt(1 - lowered)), np.diag(np.sqrt(lowered[1:]), 1)]),
    )
    states = hermitian(np.eye(levels**2))
    return np.array([coordinates(np.einsum("kab,ibc,kdc->iad", k, states, k)).T for k in kraus])


def padded(tensors: Sequence[Array]) -> Array:
    """Stack tensors, with zeros where a bond is smaller than the largest."""
    bond = max(map(len, tensors))
    stack = np.zeros((len(tensors), bond, tensors[0].shape[1], bond), complex)
    for place, tensor in zip(stack, tensors, strict=True):
        place[: len(tensor), :, : tensor.shape[2]] = tensor
    return stack


@dataclass(frozen=True, eq=False)
class NoisyChain:
    """One member of the family. Site 0 is the most significant digit.

    Attributes:
        tensors: Right-orthonormal and `padded`, shape (sites, bond, levels, bond).
        fresh: The populations with which the bond right of each site starts again after a loss,
            shape (sites, bond). They are its Schmidt weights.
        odds: Shape (sites, kinds).
        white: The weight of the maximally mixed state.
    """

    tensors: Array
    fresh: Array
    odds: Array
    white: float

    @property
    def levels(self) -> int:
        return int(self.tensors.shape[2])

    @cached_property
    def identity(self) -> Array:
        """The coordinates of the identity on a site."""
        return np.eye(self.levels).ravel()

    @cached_property
    def start(self) -> Array:
        """The state of the bond before the first site."""
        start = np.zeros(len(self.end))
        start[[0, WHITE]] = 1 - self.white, self.white
        return start

    @cached_property
    def end(self) -> Array:
        """What traces out the sites beyond any bond."""
        return np.append(np.eye(self.tensors.shape[1]), [1, 1])

    @cached_property
    def _pure(self) -> Array:
        return transfer(self.tensors, self.tensors)

    @cached_property
    def _fresh(self) -> Array:
        return coordinates(self.fresh[:, None] * np.eye(self.fresh.shape[1]))

    @cached_property
    def _shares(self) -> Array:
        """The probability that each site has no error."""
        return np.asarray(1 / (1 + self.odds.sum(axis=1)))

    @cached_property
    def _maps(self) -> Array:
        """What the channels of each site do to the pure array, with no loss."""
        maps = np.tensordot(self.odds[:, :CHANNELS], channels(self.levels), 1)
        return np.asarray((maps + np.eye(self.levels**2)) * self._shares[:, None, None])

    @cached_property
    def arrays(self) -> Array:
        """T of each site, shape (sites, levels^2, bond^2 + 2, bond^2 + 2)."""
        arrays = self._embedded(_applied(self._maps, self._pure))
        lost = self.odds * self._shares[:, None]
        gaps = self._gaps(self._fresh, lost[:, LOST_SITE], lost[:, LOST_PAIR])
        gaps[:, IN_PAIR, :IN_PAIR], gaps[:, WHITE, WHITE] = self._fresh, 1
        arrays[:, :: self.levels + 1] += gaps[:, None] / self.levels
        return arrays

    def _embedded(self, pure: Array) -> Array:
        arrays = np.zeros((*pure.shape[:-2], len(self.end), len(self.end)))
        arrays[..., :IN_PAIR, :IN_PAIR] = pure
        return arrays

    def _gaps(self, fresh: Array, sites: Array, pairs: Array) -> Array:
        """Give the maps of the bond where a site, or a pair, is lost with these probabilities."""
        after = np.column_stack([sites[:, None] * fresh, pairs, 0 * pairs])
        return np.asarray(np.append(self.end[:IN_PAIR], [0, 0])[:, None] * after[:, None])

    def vjp(self, gradient: Array) -> tuple[Array, Array]:
        """Carry a gradient by `arrays` back to the tensors and to the odds."""
        inner, sites = gradient[..., :IN_PAIR, :IN_PAIR], len(gradient)
        by_maps = inner.reshape(sites, self.levels**2, -1) @ _flat(self._pure).swapaxes(1, 2)
        on_gaps = gradient[:, :: self.levels + 1, :IN_PAIR].mean(axis=1)
        after = self.end[:IN_PAIR] @ on_gaps
        by_kinds = np.column_stack(
            [
                np.einsum("nkl,ckl->nc", by_maps, channels(self.levels)),
                np.vecdot(after[:, :IN_PAIR], self._fresh),
                after[:, IN_PAIR],
            ]
        )
        mean = (np.einsum("nkk->n", by_maps) + np.vecdot(by_kinds, self.odds)) * self._shares
        by_tensors = transfer_vjp(self.tensors, _applied(self._maps.swapaxes(1, 2), inner))
        return by_tensors, (by_kinds - mean[:, None]) * self._shares[:, None]

    def tangents(self, site: int, steps: Array) -> Array:
        """Give the change of a site's array for each of these steps of its tensor, then by each
        of its odds."""
        by_steps = _applied(
            self._maps[site], transfer(np.broadcast_to(self.tensors[site], steps.shape), 2 * steps)
        )
        kinds = self._embedded(_applied(channels(self.levels), self._pure[site]))
        gaps = self._gaps(self._fresh[site], *np.eye(2))[:, None] * self.identity[:, None, None]
        by_odds = np.concatenate([kinds, gaps / self.levels])
        by_odds[..., :IN_PAIR, :] -= self.arrays[site, :, :IN_PAIR]
        return np.concatenate([self._embedded(by_steps), by_odds * self._shares[site]])

    @cached_property
    def site_states(self) -> Array:
        """The density matrix of each site in the pure part, shape (sites, levels, levels)."""
        states, bond = [], np.eye(1, self._pure.shape[-1])[0]
        for array in self._pure:
            after = bond @ array
            states.append(after @ self.end[:IN_PAIR])
            bond = self.identity @ after
        return hermitian(np.array(states))

    def losses(self, weights: Array) -> Array:
        """Give the chance that each site's noise takes the state away from the pure part.

        `weights` are the Schmidt weights of the bonds. The sites of a lost pair share its chance.
        """
        basis = hermitian(np.eye(self.levels**2))
        moved = np.einsum("kab,nbc->nkac", basis, self.site_states)
        kept = np.einsum("ckl,nkab,nlba->nc", channels(self.levels), moved, moved).real
        # Across a gap, the state that is left overlaps with the pure one through these populations.
        one = abs2(self.tensors).sum(axis=2) / self.levels
        joined = np.einsum("nasb,nbtc->nastc", self.tensors[:-1], self.tensors[1:])
        two = np.vstack([abs2(joined).sum(axis=(2, 3)) / self.levels**2, one[-1:]])
        gaps = (one, weights[1:]), (two, np.vstack([weights[2:], weights[-1]]))
        across = [np.einsum("na,nab,nb->n", weights[:-1] ** 2, *gap) for gap in gaps]
        kept = np.column_stack([kept, *across])
        losses = self.odds * self._shares[:, None] * (1 - kept)
        handed_on = losses[:-1, LOST_PAIR] / 2
        return np.asarray(losses.sum(axis=1) - np.diff(handed_on, prepend=0, append=0))

    @cached_property
    def dominant(self) -> Array:
        """The tensors of the dominant eigenvector, to first order in the noise, at any norm.

        A channel with the Kraus operators K moves psi to sum_K conj(<K>) K psi.
        """
        basis = hermitian(np.eye(self.levels**2))
        moves = np.einsum("nkl,kac,ldb,ncd->nab", self._maps, basis, basis, self.site_states)
        return np.asarray(moves[:, None] @ self.tensors)


def _flat(arrays: Array) -> Array:
    return arrays.reshape(*arrays.shape[:-2], arrays.shape[-1] ** 2)


def _applied(maps: Array, arrays: Array) -> Array:
    """Apply matrices (..., levels^2, levels^2) to the first axis of arrays T."""
    mapped = maps @ _flat(arrays)
    return np.asarray(mapped).reshape(*mapped.shape[:-1], *arrays.shape[-2:])
