"""The terms of a circuit's state, by way of a matrix product state.

A state of K terms has bonds of at most K in any order of the qubits and in any local frames.
"""

from collections.abc import Sequence

import numpy as np

from qudit_tomo.core.arrays import Array, abs2

# A matrix and its wires. wires[0] is the lowest bit of the matrix's index.
Gate = tuple[Array, tuple[int, ...]]

# A share of the weight that is only rounding, or the transpiler's own tolerance.
NEGLIGIBLE = 1e-13
# In factorisations of a tiny matrix: about two seconds of work.
MAX_WORK = 60_000
# The entries of a matrix that takes twice as long to factorise as a tiny one.
TINY_MATRIX = 64
SWAP = [0, 2, 1, 3]


class _Chain:
    """Tensors of shape (left bond, 2, right bond), orthonormal towards the one at `centre`."""

    def __init__(self) -> None:
        self.wires: list[int] = []
        self.tensors: list[Array] = []
        self.centre = 0
        self.work = 0.0

    def exchange(self, first: int, second: int) -> None:
        names = {first: second, second: first}
        self.wires = [names.get(wire, wire) for wire in self.wires]

    def apply(self, matrix: Array, wires: Sequence[int]) -> None:
        if len(wires) == 1 and wires[0] in self.wires and _is_unitary(matrix):
            place = self.wires.index(wires[0])
            self.tensors[place] = matrix @ self.tensors[place]
            return
        known = [self.wires.index(wire) for wire in wires if wire in self.wires]
        for wire in wires:
            if wire not in self.wires:
                self._insert(wire, max(known, default=len(self.wires) - 1) + 1)
        # Qubits stay where they are moved to, since they often meet again.
        places = sorted(self.wires.index(wire) for wire in wires)
        last = places[-1]
        for rank, place in enumerate(reversed(places)):
            for step in range(place, last - rank):
                self._rewrite(step, 2, self._block(step, 2).swapaxes(1, 2))
                self.wires[step : step + 2] = self.wires[step + 1], self.wires[step]
        count = len(wires)
        first = last - count + 1
        axes = [self.wires.index(wire) - first + 1 for wire in reversed(wires)]
        gate = np.reshape(matrix, (2,) * 2 * count)
        block = np.tensordot(gate, self._block(first, count), (range(count, 2 * count), axes))
        self._rewrite(first, count, np.moveaxis(block, range(count), axes))

    def _insert(self, wire: int, place: int) -> None:
        bond = self.tensors[place - 1].shape[2] if place else 1
        tensor = np.zeros((bond, 2, bond), complex)
        tensor[:, 0] = np.eye(bond)
        self.centre += bool(self.wires) and place <= self.centre
        self.wires.insert(place, wire)
        self.tensors.insert(place, tensor)

    def move_centre(self, place: int) -> None:
        tensors = self.tensors
        while (here := self.centre) != place:
            left, _, right = tensors[here].shape
            self._spend(2 * left * right)
            if here < place:
                q, r = np.linalg.qr(tensors[here].reshape(-1, right))
                tensors[here] = q.reshape(left, 2, -1)
                tensors[here + 1] = _joined(r, tensors[here + 1])
            else:
                q, r = np.linalg.qr(tensors[here].reshape(left, -1).T)
                tensors[here] = q.T.reshape(-1, 2, right)
                tensors[here - 1] = tensors[here - 1] @ r.T
            self.centre += 1 if here < place else -1

    def _block(self, first: int, count: int) -> Array:
        self.move_centre(min(max(self.centre, first), first + count - 1))
        block = self.tensors[first]
        for tensor in self.tensors[first + 1 : first + count]:
            block = _joined(block, tensor)
        return block

    def _rewrite(self, first: int, count: int, block: Array) -> None:
        for place in range(first, first + count - 1):
            self._spend(block.size)
            u, values, v = np.linalg.svd(block.reshape(2 * len(block), -1), full_matrices=False)
            bond = max(1, int(np.count_nonzero(values**2 > NEGLIGIBLE * values[0] ** 2)))
            self.tensors[place] = u[:, :bond].reshape(-1, 2, bond)
            block = (values[:bond, None] * v[:bond]).reshape(bond, *block.shape[2:])
        self.centre = first + count - 1
        self.tensors[self.centre] = block

    def _spend(self, entries: int) -> None:
        self.work += 1 + (entries / TINY_MATRIX) ** 1.25


def _joined(left: Array, right: Array) -> Array:
    product: Array = left.reshape(-1, len(right)) @ right.reshape(len(right), -1)
    return product.reshape(*left.shape[:-1], *right.shape[1:])


def _is_unitary(matrix: Array) -> bool:
    """Post-selection makes projectors, which spoil a tensor's orthonormality."""
    return bool(abs(abs(matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]) - 1) < 1e-9)


def _paired(gates: Sequence[Gate]) -> list[Gate]:
    """Merge each run of gates on one pair of wires, so that routing swaps can be recognised."""
    merged: list[Gate] = []
    latest: dict[int, int] = {}
    for matrix, wires in gates:
        index, *others = {latest.get(wire, -1) for wire in wires}
        if others or index < 0 or len(merged[index][1]) != 2:
            latest |= dict.fromkeys(wires, len(merged))
            merged.append((matrix, wires))
            continue
        earlier, pair = merged[index]
        wide = np.kron(np.eye(2), matrix) if len(wires) == 1 else matrix
        merged[index] = (wide if wires[0] == pair[0] else wide[SWAP][:, SWAP]) @ earlier, pair
    return merged


def _products(matrix: Array) -> list[tuple[Array, Array]]:
    """The fewest pairs (low wire's matrix, high wire's) whose products sum to a 4 x 4 matrix."""
    u, values, v = np.linalg.svd(matrix.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4))
    kept = np.flatnonzero(values**2 > NEGLIGIBLE * values[0] ** 2)
    return [(v[k].reshape(2, 2) * 2**0.5, u[:, k].reshape(2, 2) * 2**0.5) for k in kept]


def matrix_product_terms(gates: Sequence[Gate], most: int) -> dict[int, complex] | None:
    """{level: amplitude} after `gates`, up to a factor; None if over `most`, or too slow."""
    chain = _Chain()
    for matrix, wires in _paired(gates):
        crossed = _products(matrix[SWAP]) if len(wires) == 2 else []
        if len(crossed) == 1:
            for factor, wire in zip(crossed[0], wires, strict=True):
                chain.apply(factor, (wire,))
        else:
            chain.apply(matrix[SWAP] if len(crossed) == 2 else matrix, wires)
        if len(crossed) in (1, 2):
            chain.exchange(*wires)
        if chain.work > MAX_WORK:
            return None
    if not chain.wires:
        return {0: 1}
    chain.move_centre(0)
    floor = NEGLIGIBLE * abs2(chain.tensors[0]).sum()
    # The tensors to the right are orthonormal, so a row's weight is that of its first bits.
    levels, rows = [0], np.ones((1, 1), complex)
    for wire, tensor in zip(chain.wires, chain.tensors, strict=True):
        branches = _joined(rows, tensor)
        parents, bits = np.nonzero(abs2(branches).sum(axis=2) > floor)
        if len(parents) > most:
            return None
        levels = [levels[k] | bit << wire for k, bit in zip(parents, bits.tolist(), strict=True)]
        rows = branches[parents, bits]
    return dict(zip(levels, rows[:, 0].tolist(), strict=True))
