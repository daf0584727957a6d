"""A wide register with little entanglement, as a matrix product state.

psi[s_0, ..., s_n] = A_0[:, s_0, :] ... A_n[:, s_n, :], each A of shape (bond, levels, bond). Cirq
has no such simulator of its own, and Aer's cannot say beforehand whether it will finish.
"""

import copy
import math
from collections.abc import Iterable, Sequence

import numpy as np

from qudit_tomo.backends.interface import Step
from qudit_tomo.core.arrays import Array, abs2

# Up to here a state vector takes under a second for a circuit.
QUICK_VECTOR_LEVELS = 2**20
# A state of K terms has bonds of at most K. Twice the 256 of the sparse scheme leaves room for
# the gates on the way to it.
MAX_BOND = 512
# Beyond this a state vector is the quicker, wherever one fits.
QUICK_BOND = 32
# Singular values below this are rounding errors.
NEGLIGIBLE = 1e-10
SHOTS_AT_ONCE = 4096


class TooEntangled(Exception):
    """A bond would pass its limit. Nothing is ever truncated."""


class MatrixProductState:
    """Tensors left of `centre` are left-orthonormal, and those right of it right-orthonormal."""

    def __init__(self, shape: Sequence[int], max_bond: int) -> None:
        self.tensors = [np.eye(1, size, dtype=complex)[..., None] for size in shape]
        self.wires = list(range(len(shape)))
        self.centre, self.max_bond = 0, max_bond

    def after(self, steps: Iterable[Step]) -> "MatrixProductState":
        state = copy.copy(self)
        state.tensors, state.wires = list(self.tensors), list(self.wires)
        for step in steps:
            state._apply(step)
        return state

    def _apply(self, step: Step) -> None:
        if len(step.wires) == 1:
            site = self.wires.index(step.wires[0])
            self.tensors[site] = step.matrix @ self.tensors[site]
            return
        # Wires are swapped until they are neighbours, and are left there.
        *others, last = sorted(map(self.wires.index, step.wires))
        for place, site in enumerate(reversed(others), 1):
            for left in range(site, last - place):
                self._split(left, self._joined(left, 2).swapaxes(1, 2))
                self.wires[left : left + 2] = self.wires[left + 1], self.wires[left]
        first, count = last - len(others), len(step.wires)
        axes = [1 + self.wires.index(wire) - first for wire in reversed(step.wires)]
        block = np.moveaxis(self._joined(first, count), axes, range(count))
        block = (step.matrix @ block.reshape(len(step.matrix), -1)).reshape(block.shape)
        self._split(first, np.moveaxis(block, range(count), axes))

    def _joined(self, first: int, count: int) -> Array:
        self._move_centre(min(max(self.centre, first), first + count - 1))
        block = self.tensors[first]
        for tensor in self.tensors[first + 1 : first + count]:
            block = np.tensordot(block, tensor, 1)
        return block

    def _split(self, first: int, block: Array) -> None:
        self.centre = first + block.ndim - 3
        for site in range(first, self.centre):
            matrix = block.reshape(math.prod(block.shape[:2]), -1)
            left, values, right = np.linalg.svd(matrix, full_matrices=False)
            bond = int((values > NEGLIGIBLE).sum())
            if bond > self.max_bond:
                raise TooEntangled
            self.tensors[site] = left[:, :bond].reshape(*block.shape[:2], bond)
            block = (values[:bond, None] * right[:bond]).reshape(bond, *block.shape[2:])
        self.tensors[self.centre] = block

    def _move_centre(self, goal: int) -> None:
        tensors = self.tensors
        for site in range(self.centre, goal):
            q, r = np.linalg.qr(tensors[site].reshape(-1, tensors[site].shape[2]))
            tensors[site] = q.reshape(*tensors[site].shape[:2], -1)
            tensors[site + 1] = np.tensordot(r, tensors[site + 1], 1)
        for site in range(self.centre, goal, -1):
            q, r = np.linalg.qr(tensors[site].reshape(len(tensors[site]), -1).T)
            tensors[site] = q.T.reshape(-1, *tensors[site].shape[1:])
            tensors[site - 1] = tensors[site - 1] @ r.T
        self.centre = goal

    def sample(self, shots: int, rng: np.random.RandomState) -> Array:
        """digits[shot, wire], each site drawn given those before it."""
        self._move_centre(0)
        digits = np.empty((shots, len(self.wires)), np.uint8)
        for batch in np.array_split(digits, -(-shots // SHOTS_AT_ONCE)):
            rows, left = np.arange(len(batch)), np.ones((len(batch), 1), complex)
            for wire, tensor in zip(self.wires, self.tensors, strict=True):
                branches = np.tensordot(left, tensor, 1)
                weights = abs2(branches).sum(axis=2)
                totals = weights.cumsum(axis=1)
                drawn = (totals <= rng.random((len(batch), 1)) * totals[:, -1:]).sum(axis=1)
                batch[:, wire] = drawn
                left = branches[rows, drawn] / np.sqrt(weights[rows, drawn, None])
        return digits
