"""The passes over all outcomes that each step of a fit makes, with no temporary arrays.

Amplitudes have the shape (rows, outcomes), and may have single or double precision.
"""

import numpy as np

from qudit_tomo.core.arrays import Array, in_precision
from qudit_tomo.core.compiled import compiled

# So many terms lose nothing when they are summed in single precision.
RUN = 4096


def crossed(weights: Array, first: Array, second: Array) -> Array:
    """Compute sum_r weights[r] Re(conj(first[r]) second[r]), over the rows that `second` has."""
    total = np.zeros(first.shape[1], first.real.dtype)
    _crossed(in_precision(weights, total.dtype), _pairs(first), _pairs(second), total)
    return total


def pulled(slopes: Array, amplitudes: Array, rows: int) -> tuple[Array, Array]:
    """Give slopes * amplitudes for the first `rows`, and sum_m slopes |amplitudes|^2 for all."""
    products, sums = np.empty_like(amplitudes[:rows]), np.zeros(len(amplitudes))
    slopes = np.ascontiguousarray(slopes, amplitudes.real.dtype)
    _pulled(slopes, _pairs(amplitudes), _pairs(products), sums)
    return products, sums


def _pairs(amplitudes: Array) -> Array:
    return np.ascontiguousarray(amplitudes).view(amplitudes.real.dtype)


@compiled
def _crossed(weights: Array, first: Array, second: Array, total: Array) -> None:
    for row in range(len(second)):
        weight, a, b = weights[row], first[row], second[row]
        for m in range(len(total)):
            total[m] += weight * (a[2 * m] * b[2 * m] + a[2 * m + 1] * b[2 * m + 1])


@compiled
def _pulled(slopes: Array, amplitudes: Array, products: Array, sums: Array) -> None:
    for row in range(len(amplitudes)):
        for start in range(0, len(slopes), RUN):
            s, a = slopes[start : start + RUN], amplitudes[row, 2 * start : 2 * (start + RUN)]
            total = s.dtype.type(0)
            for m in range(len(s)):
                total += s[m] * (a[2 * m] * a[2 * m] + a[2 * m + 1] * a[2 * m + 1])
            sums[row] += total
            if row < len(products):
                out = products[row, 2 * start : 2 * (start + RUN)]
                for m in range(len(s)):
                    out[2 * m], out[2 * m + 1] = s[m] * a[2 * m], s[m] * a[2 * m + 1]
