"""The terms of a circuit's state, by way of a matrix product state.

A state of K terms has bonds of at most K in any order of the qubits and in any local frames.
"""

import sys
from collections.abc import Sequence

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.states.gates import Step
from qudit_tomo.states.matrix_product import MatrixProductState
from qudit_tomo.states.tensors import ROUNDING_WEIGHT

# In factorisations of a tiny matrix: about two seconds of work.
MAX_FACTORISATIONS = 60_000
SWAP = [0, 2, 1, 3]


def _paired(gates: Sequence[Step]) -> list[Step]:
    """Merge each run of gates on one pair of wires, so that routing swaps can be recognised."""
    merged: list[Step] = []
    latest: dict[int, int] = {}
    for matrix, wires in gates:
        index, *others = {latest.get(wire, -1) for wire in wires}
        if others or index < 0 or len(merged[index][1]) != 2:
            latest |= dict.fromkeys(wires, len(merged))
            merged.append(Step(matrix, wires))
            continue
        earlier, pair = merged[index]
        wide = np.kron(np.eye(2), matrix) if len(wires) == 1 else matrix
        merged[index] = Step((wide if wires[0] == pair[0] else wide[SWAP][:, SWAP]) @ earlier, pair)
    return merged


def _products(matrix: Array) -> list[tuple[Array, Array]]:
    """Write a 4 x 4 matrix as a sum of the fewest products of a low and a high wire's matrix."""
    u, values, v = np.linalg.svd(matrix.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4))
    kept = np.flatnonzero(values**2 > ROUNDING_WEIGHT * values[0] ** 2)
    return [(v[k].reshape(2, 2) * 2**0.5, u[:, k].reshape(2, 2) * 2**0.5) for k in kept]


def matrix_product_terms(
    gates: Sequence[Step], qubits: int, most: int
) -> dict[int, complex] | None:
    """List the terms after `gates`, up to a factor, unless they are over `most` or too slow."""
    chain = MatrixProductState((2,) * qubits, sys.maxsize, in_line=False)
    for matrix, wires in _paired(gates):
        crossed = _products(matrix[SWAP]) if len(wires) == 2 else []
        if len(crossed) == 1:
            for factor, wire in zip(crossed[0], wires, strict=True):
                chain.apply(factor, (wire,))
        else:
            chain.apply(matrix[SWAP] if len(crossed) == 2 else matrix, wires)
        if len(crossed) in (1, 2):
            chain.exchange(*wires)
        if chain.work > MAX_FACTORISATIONS:
            return None
    return chain.terms(most)
