"""A pure matrix product state as real arrays, one for each site.

A Hermitian matrix H has the real coordinates Re H + Im H, flattened, and tr(H G) is the dot product
of those of H and G. A site takes the state sigma of its left bond to that of its right bond. If it
is read with the effect E,

    sigma'[b, b'] = sum sigma[a, a'] A[a, s, b] conj(A[a', s', b']) E[s', s].

That is linear in sigma and in E. In coordinates it is sigma' = sum_k E_k sigma T[k], for a real
array T of shape (levels^2, bond^2, bond^2).
"""

import math

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.compiled import compiled


def coordinates(matrices: Array) -> Array:
    """Write Hermitian matrices (..., d, d) as real vectors (..., d^2)."""
    return np.asarray(matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1)


def hermitian(values: Array) -> Array:
    """Undo `coordinates`."""
    square = values.reshape(*values.shape[:-1], -1, math.isqrt(values.shape[-1]))
    return np.asarray((1 + 1j) / 2 * square + (1 - 1j) / 2 * square.swapaxes(-1, -2))


def transfer(first: Array, second: Array) -> Array:
    """Give T for a batch of tensors, shape (batch, bond, levels, bond), which both arguments hold.

    T is quadratic in A. If `second` is a change of A, this gives half the change of T.
    """
    batch, bond, levels, _ = first.shape
    arrays = np.empty((batch, levels, levels, bond, bond, bond, bond))
    _fill(*(np.ascontiguousarray(one.swapaxes(1, 2)) for one in (first, second)), arrays)
    return arrays.reshape(batch, levels**2, bond**2, bond**2)


def transfer_vjp(tensors: Array, gradient: Array) -> Array:
    """Carry a gradient by T back to the tensors, as d/d(real part) + i d/d(imaginary part)."""
    batch, bond, levels, _ = tensors.shape
    own = np.ascontiguousarray(tensors.swapaxes(1, 2))
    pulled = np.zeros(own.shape, complex)
    _pull(own, gradient.reshape(batch, levels, levels, bond, bond, bond, bond), pulled)
    return pulled.swapaxes(1, 2)


@compiled
def _fill(first: Array, second: Array, arrays: Array) -> None:
    """Form V = Re C - Im C, for C[s, t, a, c, b, d] = A[a, s, b] conj(A[c, t, d]), and then T.

    Taking all three pairs of axes to their coordinates at once sums four transposes of V.
    """
    batch, levels, bond, _ = first.shape
    v = np.empty(arrays.shape[1:])
    for n in range(batch):
        for s, t, a, c in np.ndindex(levels, levels, bond, bond):
            for b in range(bond):
                one, other = first[n, s, a, b], second[n, s, a, b]
                for d in range(bond):
                    product = one * second[n, t, c, d].conjugate()
                    product += other * first[n, t, c, d].conjugate()
                    v[s, t, a, c, b, d] = (product.real - product.imag) / 4
        for s, t, a, c in np.ndindex(levels, levels, bond, bond):
            for b in range(bond):
                for d in range(bond):
                    total = v[t, s, c, a, d, b] + v[s, t, a, c, d, b] + v[t, s, a, c, b, d]
                    arrays[n, s, t, a, c, b, d] = total - v[s, t, c, a, b, d]


@compiled
def _pull(tensors: Array, gradient: Array, pulled: Array) -> None:
    """Run `_fill` backwards. Its sum of transposes is its own adjoint."""
    batch, levels, bond, _ = tensors.shape
    for n in range(batch):
        g = gradient[n]
        for s, t, a, c in np.ndindex(levels, levels, bond, bond):
            for b in range(bond):
                total = 0j
                for d in range(bond):
                    own = g[t, s, c, a, d, b] + g[s, t, a, c, d, b] + g[t, s, a, c, b, d]
                    other = g[s, t, a, c, b, d] + g[t, s, c, a, b, d] + g[s, t, c, a, d, b]
                    own, other = own - g[s, t, c, a, b, d], other - g[t, s, a, c, d, b]
                    total += complex(own + other, other - own) * tensors[n, t, c, d]
                pulled[n, s, a, b] += total / 2
