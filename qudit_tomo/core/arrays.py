"""Array types, and the few array operations that every layer needs."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def abs2(values: Array) -> Array:
    """Square the modulus of each entry."""
    if values.dtype.kind != "c":
        return values * values
    result: Array = np.abs(values)
    result *= result
    return result


def squared_norm(values: Array) -> float:
    """Sum the squared moduli of a complex array, with no temporary and no BLAS threads to wake."""
    parts = np.ascontiguousarray(values, complex).view(float).ravel()
    return float(np.einsum("i,i", parts, parts))


def inner(values: Array, weights: Array) -> Array:
    """Compute `values @ weights` for real arrays, summed in double precision whatever theirs is."""
    if values.dtype != np.float32:
        return np.asarray(values @ weights)
    # A few thousand terms lose nothing in single precision; millions would.
    whole = len(weights) - len(weights) % 4096
    runs = values[..., :whole].reshape(*values.shape[:-1], -1, 4096)
    sums = np.vecdot(runs, weights[:whole].reshape(-1, 4096)).sum(axis=-1, dtype=float)
    return np.asarray(sums + values[..., whole:] @ weights[whole:])


def in_precision(values: Array, like: np.dtype[Any]) -> Array:
    """Cast real or complex `values` to single precision if `like` has it, and else to double."""
    real, pair = "fF" if like.char in "fF" else "dD"
    return values.astype(pair if values.dtype.kind == "c" else real, copy=False)


def frozen(values: Array) -> Array:
    """Make an array read-only, in place."""
    values.flags.writeable = False
    return values


def resized(values: Array, length: int) -> Array:
    """Cut the last axis to `length`, or extend it with zeros."""
    if values.shape[-1] >= length:
        return values[..., :length]
    wide = np.zeros((*values.shape[:-1], length), values.dtype)
    wide[..., : values.shape[-1]] = values
    return wide


def on_digit(matrix: Array, values: Array, stride: int) -> Array:
    """Apply `matrix` to the digit of the last index whose place value is `stride`."""
    radix, matrix = len(matrix), in_precision(matrix, values.dtype)
    if stride == 1:
        product: Array = values.reshape(-1, radix) @ matrix.T
    elif stride * radix <= 16:
        # One wide product is much faster than thousands of tiny ones.
        wide = _widened(matrix.T.tobytes(), matrix.dtype, radix, stride)
        product = values.reshape(-1, radix * stride) @ wide
    else:
        product = matrix @ values.reshape(-1, radix, stride)
    return product.reshape(values.shape)


@lru_cache(maxsize=256)
def _widened(entries: bytes, dtype: np.dtype[Any], radix: int, stride: int) -> Array:
    """Multiply a matrix by the identity on `stride` levels.

    A fit asks for the same few throughout.
    """
    matrix = np.frombuffer(entries, dtype).reshape(radix, 1, radix, 1)
    return np.asarray(matrix * np.eye(stride, dtype=dtype)[:, None, :]).reshape(radix * stride, -1)


def infidelity(first: Array, second: Array) -> float:
    """Compute 1 - |<first|second>|^2 for two vectors of any norm."""
    overlap = abs(np.vdot(first, second)) ** 2
    norms = np.vdot(first, first).real * np.vdot(second, second).real
    return float(max(0.0, 1 - overlap / norms)) if norms > 0 else 1.0


def haar_state(dimension: int, rng: np.random.Generator) -> Array:
    """Give a uniformly random unit vector."""
    vector = rng.normal(size=2 * dimension).view(complex)
    return np.asarray(vector / np.linalg.norm(vector))


def pure_part(vector: Array, shape: Sequence[int], kept: Sequence[int]) -> Array | None:
    """Give the state of the `kept` axes, most significant first, or None if it is mixed."""
    tensor = np.moveaxis(vector.reshape(shape), kept, range(len(kept)))
    matrix = tensor.reshape(math.prod(tensor.shape[: len(kept)]), -1)
    column = matrix[:, abs2(matrix).sum(axis=0).argmax()]
    column = column / np.linalg.norm(column)
    return column if abs2(column.conj() @ matrix).sum() > 1 - 1e-9 else None
