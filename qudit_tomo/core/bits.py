"""Levels of any number of qubits, as Python integers and as rows of bits."""

from collections.abc import Iterator, Sequence

import numpy as np

from qudit_tomo.core.arrays import Array

# The eigenvalue of Z for the bits 0 and 1.
SIGNS = np.array([1.0, -1.0])
# Work on this many numbers at a time: they stay in the cache, and memory does not grow.
BLOCK = 2**20


def to_bits(levels: Sequence[int], qubits: int) -> Array:
    """Turn integers into rows of 0 and 1, shape (levels, qubits). Column q is bit q."""
    width = -(-qubits // 8)
    packed = b"".join(int(level).to_bytes(width, "little") for level in levels)
    rows = np.frombuffer(packed, np.uint8).reshape(len(levels), width)
    return np.unpackbits(rows, axis=1, count=qubits, bitorder="little")


def to_levels(bits: Array) -> list[int]:
    """Turn rows of bits back into integers."""
    packed = np.packbits(bits, axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in packed]


def over_masks(values: Array, left: Array, right: Array) -> Array:
    """Sum `values` over the qubits in which left[j] and right[k] differ, shape (j, k)."""
    weighted = left * values
    return np.asarray(weighted.sum(axis=1)[:, None] + (values - 2 * weighted) @ right.T)


def distances(left: Array, right: Array) -> Array:
    """Count the bits in which each row of `left` differs from each row of `right`."""
    return over_masks(np.ones(left.shape[1], np.float32), left, right.astype(np.float32))


def blocks(length: int, width: int) -> Iterator[slice]:
    """Divide `length` rows of `width` numbers into slices of about `BLOCK` numbers."""
    step = max(64, BLOCK // max(1, width))
    return (slice(start, start + step) for start in range(0, length, step))
