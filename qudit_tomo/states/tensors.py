"""Operations on a pure state that is a list of tensors, each of shape (left, level, right).

psi[s_0, ..., s_n] = A_0[:, s_0, :] ... A_n[:, s_n, :], where s_0 is the most significant digit.
In the canonical form, sum_s A[:, s] A[:, s]^dagger = 1 on every site, and each bond counts the
Schmidt vectors of its cut, the largest first.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array, abs2

# A share of the weight that is only rounding, or a transpiler's own tolerance.
ROUNDING_WEIGHT = 1e-13
# A state of K terms has bonds of at most K. Twice the 256 of the sparse scheme leaves room for
# the gates on the way to it.
MAX_BOND = 512
MAX_ROOT_ENTRIES = 2**24


class TooEntangled(Exception):
    """A bond would pass its limit."""


class Canonical(NamedTuple):
    """A unit state in the canonical form.

    Attributes:
        weights: The squared Schmidt coefficients left of each site, and right of the last.
        dropped: The weight that was cut off, summed over the bonds.
    """

    tensors: list[Array]
    weights: list[Array]
    dropped: float

    @property
    def bonds(self) -> list[int]:
        return [len(weights) for weights in self.weights]


def canonical(
    tensors: Sequence[Array], least: float = ROUNDING_WEIGHT, most: int = MAX_BOND
) -> Canonical:
    """Normalise a state, and keep at `most` the Schmidt vectors that have the weight `least`."""
    done, carried = [], np.ones((1, 1))
    for tensor in tensors:
        grown = contracted(carried, tensor)
        isometry, carried = np.linalg.qr(grown.reshape(-1, grown.shape[2]))
        carried = carried / (np.linalg.norm(carried) or 1)
        done.append(isometry.reshape(*grown.shape[:2], -1))
    weights, dropped = [np.ones(1)], 0.0
    for site in reversed(range(len(done))):
        grown = done[site] @ carried
        left, sizes, right = np.linalg.svd(grown.reshape(len(grown), -1), full_matrices=False)
        kept = min(most, max(1, int(np.count_nonzero(sizes**2 >= least))))
        dropped += float(sizes[kept:] @ sizes[kept:])
        sizes = sizes[:kept] / (np.linalg.norm(sizes[:kept]) or 1)
        done[site], carried = right[:kept].reshape(kept, *grown.shape[1:]), left[:, :kept] * sizes
        weights.append(sizes**2)
    done[0] = done[0] * carried
    # A cut changes the Schmidt vectors of the bonds that were passed before it.
    if dropped > len(done) * len(max(weights, key=len)) * ROUNDING_WEIGHT:
        return canonical(done)._replace(dropped=dropped)
    return Canonical(done, weights[::-1], dropped)


def mirrored(tensors: Sequence[Array]) -> list[Array]:
    """List the same state from its other end."""
    return [tensor.T for tensor in tensors[::-1]]


def contracted(left: Array, right: Array) -> Array:
    """Sum over the last axis of `left` and the first of `right`, sooner than `tensordot` does."""
    product: Array = left.reshape(-1, len(right)) @ right.reshape(len(right), -1)
    return product.reshape(*left.shape[:-1], *right.shape[1:])


def joined(tensors: Iterable[Array]) -> Array:
    """Give the vector of all amplitudes."""
    rows = np.ones((1, 1))
    for tensor in tensors:
        rows = contracted(rows, tensor).reshape(-1, tensor.shape[2])
    return rows[:, 0]


def split(vector: Array, shape: Sequence[int]) -> list[Array]:
    """Write a unit vector as tensors. Raises `TooEntangled`."""
    tensors, rest = [], vector[None]
    for levels in shape:
        matrix = rest.reshape(len(rest) * levels, -1)
        left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
        if (bond := np.count_nonzero(sizes**2 > ROUNDING_WEIGHT)) > MAX_BOND:
            raise TooEntangled
        tensors.append(left[:, :bond].reshape(len(rest), levels, bond))
        rest = sizes[:bond, None] * right[:bond]
    return [*tensors[:-1], tensors[-1] @ rest]


def digits_of(levels: Collection[int], shape: Sequence[int]) -> Array:
    """Split levels of any size into their digits, shape (levels, sites)."""
    digits = np.empty((len(levels), len(shape)), np.uint8)
    rest: Any = np.array(list(levels), object)
    # Python's integers are slow, so they are only cut into pieces that NumPy can hold.
    at_once = int(62 // math.log2(max(shape)))
    for stop in range(len(shape), 0, -at_once):
        sites = range(max(0, stop - at_once), stop)
        size = math.prod(shape[site] for site in sites)
        rest, piece = rest // size, (rest % size).astype(np.int64)
        for site in reversed(sites):
            piece, digits[:, site] = np.divmod(piece, shape[site])
    return digits


def levels_of(digits: Array, shape: Sequence[int]) -> list[int]:
    """Undo `digits_of`."""
    levels, at_once = np.zeros(len(digits), object), int(62 // math.log2(max(shape)))
    for start in range(0, len(shape), at_once):
        sizes = shape[start : start + at_once]
        strides = math.prod(sizes) // np.cumprod(sizes)
        piece = digits[:, start : start + at_once] @ strides
        levels = levels * math.prod(sizes) + piece.astype(object)
    return list(levels)


def from_terms(terms: Mapping[int, complex], shape: Sequence[int]) -> list[Array]:
    """Write {level: amplitude} as tensors, whose bonds count the terms."""
    tensors, places = [], np.arange(len(terms))
    for levels, digits in zip(shape, digits_of(terms, shape).T, strict=True):
        tensors.append(np.zeros((len(terms), levels, len(terms)), complex))
        tensors[-1][places, digits, places] = 1
    tensors[0] = contracted(np.array([list(terms.values())]), tensors[0])
    tensors[-1] = tensors[-1].sum(axis=2, keepdims=True)
    return tensors


def amplitudes_at(tensors: Sequence[Array], digits: Array) -> Array:
    """Give the amplitude of each row of `digits`."""
    rows, places = np.ones((len(digits), 1)), np.arange(len(digits))
    for tensor, own in zip(tensors, digits.T, strict=True):
        rows = contracted(rows, tensor)[places, own]
    return rows[:, 0]


def likely_digits(tensors: Sequence[Array], count: int) -> Array:
    """Find the digits of `count` large amplitudes of a canonical state, by a beam search."""
    rows, digits = np.ones((1, 1)), np.zeros((1, 0), np.uint8)
    for tensor in tensors:
        branches = contracted(rows, tensor)
        best = np.argsort(-abs2(branches).sum(axis=2), axis=None, kind="stable")[: 16 * count]
        parents, own = np.divmod(best, tensor.shape[1])
        rows, digits = branches[parents, own], np.column_stack([digits[parents], own])
    return digits[:count]


def overlap(bra: Sequence[Array], ket: Sequence[Array]) -> complex:
    """Compute <bra|ket>."""
    carried = np.ones((1, 1))
    for first, second in zip(bra, ket, strict=True):
        grown = contracted(carried, second).reshape(-1, second.shape[2])
        carried = first.reshape(-1, first.shape[2]).conj().T @ grown
    return complex(carried[0, 0])


def schmidt_weights(state: Canonical, sites: Collection[int]) -> Array:
    """Give the squared Schmidt coefficients between any sites and the others, less the zeros.

    Raises `TooEntangled` if the two sides interleave too often.
    """
    inside = [site in sites for site in range(len(state.tensors))]
    cuts = np.flatnonzero(np.diff(inside)) + 1
    if len(cuts) == 1:
        return state.weights[int(cuts[0])]
    # block[the side that the next site is on, the other side, bond]
    block = np.diag(np.sqrt(state.weights[cuts[0]]))[None]
    for site in range(cuts[0], cuts[-1]):
        if site in cuts[1:]:
            block = block.swapaxes(0, 1)
        tensor = state.tensors[site]
        if block.size * tensor.shape[1] > MAX_ROOT_ENTRIES // 16:
            raise TooEntangled
        grown = contracted(block, tensor).swapaxes(1, 2)
        _, sizes, right = np.linalg.svd(grown.reshape(-1, grown[0, 0].size), full_matrices=False)
        kept = sizes**2 > ROUNDING_WEIGHT
        block = (sizes[kept, None] * right[kept]).reshape(-1, *grown.shape[2:])
    return np.asarray(np.linalg.svd(block.reshape(len(block), -1), compute_uv=False) ** 2)


def sampled_digits(
    tensors: Sequence[Array],
    shots: int,
    rng: np.random.Generator | np.random.RandomState,
    bras: Iterator[Array] | None = None,
) -> Array:
    """Draw digits[shot, site] from right-orthonormal tensors, each site given those before it.

    For each site, `bras` gives the basis of each shot, shape (shots, outcome, level).
    """
    digits = np.zeros((shots, len(tensors)), np.uint8)
    rows, left = np.arange(shots), np.ones((shots, 1), complex)
    for site, tensor in enumerate(tensors):
        branches = contracted(left, tensor)
        if bras is not None:
            branches = np.einsum("sol,slb->sob", next(bras), branches)
        weights = abs2(branches).sum(axis=2)
        totals = weights.cumsum(axis=1)
        digits[:, site] = drawn = (totals <= rng.random((shots, 1)) * totals[:, -1:]).sum(axis=1)
        left = branches[rows, drawn] / np.sqrt(weights[rows, drawn, None])
    return digits
