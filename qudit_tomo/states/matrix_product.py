"""A wide register with little entanglement, as a matrix product state.

psi[s_0, ..., s_n] = A_0[:, s_0, :] ... A_n[:, s_n, :], with each A of shape (bond, levels, bond).
Cirq has no such simulator of its own, and Aer's cannot say beforehand whether it will finish.
"""

import copy
import math
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.states.gates import Step, is_unitary
from qudit_tomo.states.tensors import (
    MAX_ROOT_ENTRIES,
    ROUNDING_WEIGHT,
    TooEntangled,
    contracted,
    sampled_digits,
)

# Up to here a state vector takes under a second for a circuit.
QUICK_VECTOR_LEVELS = 2**20
# Beyond this a state vector is the quicker, wherever one fits.
QUICK_BOND = 32
# The entries of a matrix that takes twice as long to factorise as a tiny one.
TINY_MATRIX = 64
SHOTS_AT_ONCE = 4096


class MatrixProductState:
    """Tensors left of `centre` are left-orthonormal, and those right of it right-orthonormal.

    Args:
        shape: The levels of each wire. All start in level 0.
        max_bond: The largest bond that is allowed. Past it, `TooEntangled` is raised.
        in_line: Whether the chain starts with every wire in order. If not, a wire joins it beside
            the first one that it meets, which suits circuits that were routed on a device.
        rounding: A Schmidt vector with less weight is dropped. Nothing else is ever truncated.

    Attributes:
        wires: The wire that each tensor holds.
        work: The time spent so far, in factorisations of a tiny matrix.
    """

    def __init__(
        self,
        shape: Sequence[int],
        max_bond: int,
        in_line: bool = True,
        rounding: float = ROUNDING_WEIGHT,
    ) -> None:
        self.shape, self.max_bond, self.rounding = tuple(shape), max_bond, rounding
        self.wires = list(range(len(shape))) if in_line else []
        self.tensors = [np.eye(1, shape[wire], dtype=complex)[..., None] for wire in self.wires]
        self.centre, self.work = 0, 0.0

    def after(self, steps: Iterable[Step]) -> Self:
        """Give a copy of the state with these steps applied."""
        state = copy.copy(self)
        state.tensors, state.wires = list(self.tensors), list(self.wires)
        for step in steps:
            state.apply(*step)
        return state

    def exchange(self, first: int, second: int) -> None:
        """Apply a swap gate, by exchanging the names of its wires."""
        names = {first: second, second: first}
        self.wires = [names.get(wire, wire) for wire in self.wires]

    def apply(self, matrix: Array, wires: Sequence[int]) -> None:
        """Apply one step in place."""
        if len(wires) == 1 and wires[0] in self.wires and is_unitary(matrix):
            site = self.wires.index(wires[0])
            self.tensors[site] = matrix @ self.tensors[site]
            return
        present = [self.wires.index(wire) for wire in wires if wire in self.wires]
        for wire in wires:
            if wire not in self.wires:
                self._insert(wire, max(present, default=len(self.wires) - 1) + 1)
        # Wires are swapped until they are neighbours. They stay there, since they often meet again.
        *others, last = sorted(map(self.wires.index, wires))
        for place, site in enumerate(reversed(others), 1):
            for left in range(site, last - place):
                self._swap(left)
        first, count = last - len(others), len(wires)
        axes = [1 + self.wires.index(wire) - first for wire in reversed(wires)]
        block = np.moveaxis(self._joined(first, count), axes, range(count))
        block = (matrix @ block.reshape(len(matrix), -1)).reshape(block.shape)
        self._split(first, np.moveaxis(block, range(count), axes))

    def in_order(self, wires: int) -> list[Array] | None:
        """Give the tensors of the first `wires` wires, or None if others are entangled to them."""
        for wire in range(wires):
            for left in reversed(range(wire, self.wires.index(wire))):
                self._swap(left)
        if wires < len(self.wires):
            self._split(wires - 1, self._joined(wires - 1, 2))
        return self.tensors[:wires] if self.tensors[wires - 1].shape[2] == 1 else None

    def _swap(self, left: int) -> None:
        self._split(left, self._joined(left, 2).swapaxes(1, 2))
        self.wires[left : left + 2] = self.wires[left + 1], self.wires[left]

    def _insert(self, wire: int, site: int) -> None:
        bond = self.tensors[site - 1].shape[2] if site else 1
        tensor = np.zeros((bond, self.shape[wire], bond), complex)
        tensor[:, 0] = np.eye(bond)
        if self.wires and site <= self.centre:
            self.centre += 1
        self.wires.insert(site, wire)
        self.tensors.insert(site, tensor)

    def _joined(self, first: int, count: int) -> Array:
        self._move_centre(min(max(self.centre, first), first + count - 1))
        block = self.tensors[first]
        for tensor in self.tensors[first + 1 : first + count]:
            block = contracted(block, tensor)
        return block

    def _split(self, first: int, block: Array) -> None:
        self.centre = first + block.ndim - 3
        for site in range(first, self.centre):
            self._spend(block.size)
            matrix = block.reshape(math.prod(block.shape[:2]), -1)
            left, values, right = np.linalg.svd(matrix, full_matrices=False)
            bond = max(1, int(np.count_nonzero(values**2 > self.rounding * values[0] ** 2)))
            if bond > self.max_bond:
                raise TooEntangled
            self.tensors[site] = left[:, :bond].reshape(*block.shape[:2], bond)
            block = (values[:bond, None] * right[:bond]).reshape(bond, *block.shape[2:])
        self.tensors[self.centre] = block

    def _move_centre(self, goal: int) -> None:
        tensors = self.tensors
        for site in range(self.centre, goal):
            self._spend(tensors[site].size)
            q, r = np.linalg.qr(tensors[site].reshape(-1, tensors[site].shape[2]))
            tensors[site] = q.reshape(*tensors[site].shape[:2], -1)
            tensors[site + 1] = contracted(r, tensors[site + 1])
        for site in range(self.centre, goal, -1):
            self._spend(tensors[site].size)
            q, r = np.linalg.qr(tensors[site].reshape(len(tensors[site]), -1).T)
            tensors[site] = q.T.reshape(-1, *tensors[site].shape[1:])
            tensors[site - 1] = tensors[site - 1] @ r.T
        self.centre = goal

    def _spend(self, entries: int) -> None:
        self.work += 1 + (entries / TINY_MATRIX) ** 1.25

    def sample(self, shots: int, rng: np.random.RandomState) -> Array:
        """Draw digits[shot, wire], each site given those before it."""
        self._move_centre(0)
        digits = np.zeros((shots, len(self.shape)), np.uint8)
        for batch in np.array_split(digits, -(-shots // SHOTS_AT_ONCE)):
            batch[:, self.wires] = sampled_digits(self.tensors, len(batch), rng)
        return digits

    def reduced_root(self, wires: Sequence[int]) -> Array:
        """Give R, for which R R^dagger is the state of `wires`. The first is the lowest digit."""
        sites = sorted(map(self.wires.index, wires))
        # The tensors to either side of these sites are then orthonormal, and trace to 1.
        self._move_centre(sites[0])
        # root[digits of the wires so far, all that is traced out, bond]
        root = np.eye(len(self.tensors[sites[0]]))[None]
        for site in range(sites[0], sites[-1] + 1):
            tensor = self.tensors[site]
            if len(root) * root.shape[1] * tensor[0].size > MAX_ROOT_ENTRIES:
                raise TooEntangled
            grown, bond = contracted(root, tensor), tensor.shape[2]
            if site in sites:
                root = grown.swapaxes(1, 2).reshape(-1, root.shape[1], bond)
            else:
                # Only the span of the traced index matters, and QR finds the shortest.
                traced = np.moveaxis(grown, 0, 2).reshape(-1, len(root) * bond)
                shortest = np.asarray(np.linalg.qr(traced, "r"))
                root = shortest.reshape(-1, len(root), bond).swapaxes(0, 1)
        present = [self.wires[site] for site in sites]
        root = root.reshape(*(self.shape[wire] for wire in present), -1)
        root = np.moveaxis(root, [present.index(wire) for wire in wires[::-1]], range(len(wires)))
        return root.reshape(-1, root.shape[-1])

    def terms(self, most: int) -> dict[int, complex] | None:
        """List {level: amplitude}, up to a common factor, or give None if there are over `most`."""
        if not self.wires:
            return {0: 1}
        self._move_centre(0)
        floor = ROUNDING_WEIGHT * abs2(self.tensors[0]).sum()
        # The tensors to the right are orthonormal, so a row's weight is that of its first digits.
        levels, rows = [0], np.ones((1, 1), complex)
        for wire, tensor in zip(self.wires, self.tensors, strict=True):
            branches, stride = contracted(rows, tensor), math.prod(self.shape[:wire])
            parents, digits = np.nonzero(abs2(branches).sum(axis=2) > floor)
            if len(parents) > most:
                return None
            levels = [levels[k] + d * stride for k, d in zip(parents, digits.tolist(), strict=True)]
            rows = branches[parents, digits]
        return dict(zip(levels, rows[:, 0].tolist(), strict=True))
