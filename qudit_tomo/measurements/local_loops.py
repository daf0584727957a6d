"""The transform of a local basis and its adjoint, compiled for the processor's vector registers.

Those registers need real and imaginary parts in arrays of their own, called `parts`, of the shape
(2, levels), and long runs of neighbours that get the same arithmetic. The two levels of a low qubit
lie close together, so while such a qubit is turned, the lowest stand at the front of the index.
Complex arrays come as their real views. Indices are unsigned, since a check for negative ones would
keep the loops scalar.
"""

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.compiled import compiled, helper

MAX_LOW_QUBITS = 4


@compiled
def forward(top: Array, below: Array, vectors: Array, outcomes: Array, start: int) -> None:
    """Write all settings of each row of `vectors` into that row of `outcomes`, from `start` on."""
    size, low = vectors.shape[1], min(len(top) // 2, MAX_LOW_QUBITS)
    parts, spare = np.empty((2, size // 2), vectors.dtype), np.empty((2, size // 2), vectors.dtype)
    for row in range(len(vectors)):
        _split(vectors[row], 1 << low, parts)
        for qubit in range(len(top)):
            own = outcomes[row, start + qubit * size : start + (qubit + 1) * size]
            front = 1 << low if qubit < low else 1
            if qubit == low:
                _join(parts, 1 << low, own)
                _split(own, front, parts)
            run = size // 2 // front << qubit if qubit < low else 1 << qubit
            _turn(top[qubit], parts, run, spare)
            _join(spare, front, own)
            _turn(below[qubit], parts, run, spare)
            parts, spare = spare, parts


@compiled
def adjoint(top: Array, below: Array, outcomes: Array, start: int, vectors: Array) -> None:
    """Go the way of `forward` backwards. The gates must be the adjoint ones already."""
    size, low = vectors.shape[1], min(len(top) // 2, MAX_LOW_QUBITS)
    parts, spare = np.empty((2, size // 2), vectors.dtype), np.empty((2, size // 2), vectors.dtype)
    earlier = np.empty((2, size // 2), vectors.dtype)
    for row in range(len(vectors)):
        for qubit in range(len(top) - 1, -1, -1):
            front = 1 << low if qubit < low else 1
            run = size // 2 // front << qubit if qubit < low else 1 << qubit
            if qubit == low - 1:
                _join(parts, front >> low, vectors[row])
                _split(vectors[row], front, parts)
            _turn(below[qubit], parts, run, earlier)
            _split(outcomes[row, start + qubit * size : start + (qubit + 1) * size], front, spare)
            _turn(top[qubit], spare, run, parts)
            for side in range(2 if qubit < len(top) - 1 else 0):
                for level in range(size // 2):
                    parts[side, level] += earlier[side, level]
        _join(parts, 1 << low, vectors[row])


@compiled
def forward_squared(top: Array, below: Array, rows: Array, outcomes: Array, start: int) -> None:
    """Do what `forward` does for populations, given the squared moduli of the gates."""
    size = rows.shape[1]
    for row in range(len(rows)):
        left = rows[row].copy()
        for qubit in range(len(top)):
            own, run = outcomes[row, start + qubit * size :], np.uint64(1 << qubit)
            # The squared moduli of a 2 x 2 unitary are 1 - s on its diagonal, and s off it.
            on_top, under = top[qubit, 0, 1], below[qubit, 0, 1]
            for first in range(0, size, 2 << qubit):
                for low in range(np.uint64(first), np.uint64(first) + run):
                    p, q = left[low], left[low + run]
                    own[low], own[low + run] = p + on_top * (q - p), q + on_top * (p - q)
                    left[low], left[low + run] = p + under * (q - p), q + under * (p - q)


@compiled
def adjoint_squared(top: Array, below: Array, outcomes: Array, start: int, rows: Array) -> None:
    """Apply the transpose of `forward_squared`, into `rows` of zeros."""
    size = rows.shape[1]
    for row in range(len(rows)):
        total = rows[row]
        for qubit in range(len(top) - 1, -1, -1):
            own, run = outcomes[row, start + qubit * size :], np.uint64(1 << qubit)
            on_top, under = top[qubit, 0, 1], below[qubit, 0, 1]
            for first in range(0, size, 2 << qubit):
                for low in range(np.uint64(first), np.uint64(first) + run):
                    p, q, r, s = total[low], total[low + run], own[low], own[low + run]
                    moved = under * (q - p) + on_top * (s - r)
                    total[low], total[low + run] = p + r + moved, q + s - moved


@helper
def _turn(gate: Array, source: Array, run: int, target: Array) -> None:
    """Apply a 2 x 2 matrix to the entries that lie `run` apart."""
    a, b, c, d = gate[0, 0], gate[0, 1], gate[1, 0], gate[1, 1]
    real, imag, new_real, new_imag = source[0], source[1], target[0], target[1]
    for start in range(0, len(real), 2 * run):
        for low in range(np.uint64(start), np.uint64(start + run)):
            high = low + np.uint64(run)
            p, q, r, s = real[low], imag[low], real[high], imag[high]
            new_real[low] = a.real * p - a.imag * q + b.real * r - b.imag * s
            new_imag[low] = a.real * q + a.imag * p + b.real * s + b.imag * r
            new_real[high] = c.real * p - c.imag * q + d.real * r - d.imag * s
            new_imag[high] = c.real * q + c.imag * p + d.real * s + d.imag * r


@helper
def _split(pairs: Array, front: int, parts: Array) -> None:
    """Part a complex vector, and move the digit of its `front` lowest levels to the front."""
    count = parts.shape[1] // front
    if front == 1:
        for k in range(count):
            parts[0, k], parts[1, k] = pairs[2 * k], pairs[2 * k + 1]
        return
    for level in range(front):
        for k in range(count):
            here, there = np.uint64(level * count + k), np.uint64(2 * (k * front + level))
            parts[0, here], parts[1, here] = pairs[there], pairs[there + np.uint64(1)]


@helper
def _join(parts: Array, front: int, pairs: Array) -> None:
    """Undo `_split`."""
    count = parts.shape[1] // front
    if front == 1:
        for k in range(count):
            pairs[2 * k], pairs[2 * k + 1] = parts[0, k], parts[1, k]
        return
    for level in range(front):
        for k in range(count):
            here, there = np.uint64(level * count + k), np.uint64(2 * (k * front + level))
            pairs[there], pairs[there + np.uint64(1)] = parts[0, here], parts[1, here]
