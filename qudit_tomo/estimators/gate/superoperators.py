"""States as real vectors, and the channels and generators that act on them.

A Hermitian d x d matrix A is the vector Re A + Im A, flattened, so that tr(A B) is a dot product.
Further entries are sinks for population that has leaked, which makes D = d^2 + SINKS in all. What
is in the first is read as an outcome beyond the gate's levels. The others, two for each site, are
hidden: the site is read as its top level, and the other sites are mixed or else in level 0.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.compiled import compiled

SINKS = 9


def as_vectors(matrices: Array) -> Array:
    """Turn Hermitian matrices with nothing leaked into vectors: (..., d, d) to (..., D)."""
    flat = (matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1)
    return np.concatenate([flat, np.zeros((*flat.shape[:-1], SINKS))], axis=-1)


def projectors(kets: Array) -> Array:
    """Give the vector of each |ket><ket|: (..., d) to (..., D)."""
    return as_vectors(kets[..., :, None] * kets[..., None, :].conj())


def _real(entries: Array) -> Array:
    """Give the matrix (D, D) of the map from rho to sum_kl entries[i, j, k, l] rho[k, l]."""
    size = len(entries) ** 2
    matrix = np.zeros((size + SINKS, size + SINKS))
    matrix[:size, :size] = (entries.real + entries.imag.swapaxes(2, 3)).reshape(size, size)
    return matrix


def _sandwich(left: Array, right: Array) -> Array:
    """Give the entries of the map from rho to sum_n left[n] rho right[n]^dagger."""
    levels = left.shape[-1]
    products = left.reshape(-1, levels**2).T @ right.reshape(-1, levels**2).conj()
    return np.asarray(products.reshape((levels,) * 4).swapaxes(1, 2))


def _from_both_sides(matrix: Array) -> Array:
    """Give the entries of the map from rho to M rho + rho M^dagger."""
    pair = np.array([matrix, np.eye(len(matrix))])
    return _sandwich(pair, pair[::-1])


def unitary_channel(unitary: Array) -> Array:
    matrix = _real(_sandwich(unitary, unitary))
    matrix[-SINKS:, -SINKS:] = np.eye(SINKS)
    return matrix


def rotation(axis: Array) -> Array:
    """Give the derivative of the channel of exp(-i t axis / 2) by t."""
    return _real(_from_both_sides(-0.5j * axis))


def dissipator(jumps: Array) -> Array:
    """Give sum_n L rho L^dagger - {L^dagger L, rho} / 2 for traceless jumps L, shape (n, d, d).

    They are scaled so that a unit weight of it costs a process fidelity of 1.
    """
    rates = np.einsum("nji,njk->ik", jumps.conj(), jumps)
    scale = len(rates) / rates.trace().real
    return np.asarray(scale * _real(_sandwich(jumps, jumps) + _from_both_sides(-rates / 2)))


def loss(rates: Array, sink: int = 0) -> Array:
    """Give the generator by which tr(rates rho) leaks, scaled as for `dissipator`."""
    rates = rates * len(rates) / rates.trace().real
    matrix = _real(_from_both_sides(-rates / 2))
    matrix[sink - SINKS] = as_vectors(rates)
    return matrix


def seepage(levels: int) -> Array:
    """Give the generator by which leaked population returns, as white noise."""
    matrix = np.zeros((levels**2 + SINKS,) * 2)
    matrix[:, -SINKS:] = as_vectors(np.eye(levels) / levels)[:, None]
    matrix[-SINKS:, -SINKS:] = -np.eye(SINKS)
    return matrix


def choi_of(channel: Array) -> Array:
    """Give sum_kl |k><l| (x) E(|k><l|) on the gate's own levels, shape (d^2, d^2)."""
    levels = round((len(channel) - SINKS) ** 0.5)
    real = channel[:-SINKS, :-SINKS].reshape((levels,) * 4)
    even, odd = real + real.transpose(1, 0, 3, 2), real.swapaxes(2, 3) - real.swapaxes(0, 1)
    return np.asarray((even + 1j * odd).transpose(2, 0, 3, 1).reshape(levels**2, -1) / 2)


class Generators:
    """Matrices G_m of the shape (D, D), which are kept as the rows of one sparse matrix."""

    def __init__(self, matrices: Iterable[Array], size: int) -> None:
        from scipy.sparse import csr_array

        places, values, ends = [np.zeros(0, int)], [np.zeros(0)], [0]
        for matrix in matrices:
            places.append(np.flatnonzero(abs(matrix) > 1e-12))
            values.append(matrix.ravel()[places[-1]])
            ends.append(ends[-1] + len(places[-1]))
        entries = np.concatenate(values), np.concatenate(places), np.array(ends)
        self._rows: Any = csr_array(entries, shape=(len(ends) - 1, size**2))
        self._entries = entries[2], *np.divmod(entries[1], size), entries[0]
        self.size = size

    def __len__(self) -> int:
        return len(self._entries[0]) - 1

    def channel(self, weights: Array) -> Array:
        """Give 1 + sum_m weights[m] G_m."""
        return np.asarray(np.eye(self.size) + (weights @ self._rows).reshape(self.size, -1))

    def overlaps(self, matrix: Array) -> Array:
        """Give the sum over all entries of G_m * matrix, for each m."""
        return np.asarray(self._rows @ matrix.ravel())

    def add_slopes(self, slopes: Array, effects: Array, states: Array) -> None:
        """Add effects[:, k, s] . G_m states[:, s] to slopes[m, k, s]."""
        _add_slopes(slopes, effects, states, *self._entries)


@compiled
def _add_slopes(
    slopes: Array,
    effects: Array,
    states: Array,
    ends: Array,
    rows: Array,
    columns: Array,
    values: Array,
) -> None:
    for m in range(len(slopes)):
        for entry in range(ends[m], ends[m + 1]):
            value, state, effect = values[entry], states[columns[entry]], effects[rows[entry]]
            for k in range(slopes.shape[1]):
                slope, own = slopes[m, k], effect[k]
                for s in range(len(state)):
                    slope[s] += value * state[s] * own[s]
