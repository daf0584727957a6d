"""The binary tree of Zambrano, Pereira and Delgado, and its bases."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.measurements.measurement import (
    Kind,
    Measurement,
    Rotation,
    recorded_angles,
    rotation,
)


@dataclass(frozen=True)
class TreeLayout:
    """The paper's complete tree over `size` levels, laid inside a perfect tree of `width` slots.

    The first `spare` levels are leaves one step nearer the root, to the right of all others. Each
    is given an empty left sibling, so that every height is a plain strided slice. Height 0 is the
    row of nodes just above the leaves.
    """

    size: int

    @property
    def heights(self) -> int:
        return (self.size - 1).bit_length()

    @property
    def width(self) -> int:
        return 1 << self.heights

    @property
    def spare(self) -> int:
        return self.width - self.size

    def nodes(self, height: int) -> int:
        """Count the paper's nodes at this height."""
        return (self.width >> (height + 1)) - (self.spare if height == 0 else 0)

    def spread(self, values: Array) -> Array:
        """Move the last axis from level order to slot order. May return `values` itself."""
        if not self.spare:
            return values
        paired = self.size - self.spare
        slots = np.zeros((*values.shape[:-1], self.width), values.dtype)
        slots[..., :paired] = values[..., self.spare :]
        slots[..., paired + 1 :: 2] = values[..., : self.spare]
        return slots

    def gather(self, slots: Array) -> Array:
        """Undo `spread`."""
        if not self.spare:
            return slots
        paired = self.size - self.spare
        return np.concatenate([slots[..., paired + 1 :: 2], slots[..., :paired]], axis=-1)

    @staticmethod
    def children(slots: Array, height: int) -> tuple[Array, Array]:
        """Give views of the two slots that each node rotates. It leaves r in the first."""
        stride = 1 << height
        return slots[..., stride - 1 :: 2 * stride], slots[..., 2 * stride - 1 :: 2 * stride]


@dataclass(frozen=True, eq=False)
class TreeBasis(Measurement):
    """`size - 1` two-level rotations, applied in place from the leaves up.

    `weights` and `phases` hold an array per height: one value for all its nodes, or one for each.
    With `feed_forward` the same basis is measured qubit by qubit (the dynamic scheme).
    """

    weights: tuple[Array, ...]
    phases: tuple[Array, ...]
    feed_forward: bool = False

    @property
    def kind(self) -> Kind:
        return Kind.DYNAMIC if self.feed_forward else Kind.TREE

    @property
    def dims(self) -> tuple[int, ...]:
        return (2,) * self.layout.heights if self.feed_forward else (self.size,)

    @property
    def layout(self) -> TreeLayout:
        return TreeLayout(self.size)

    @property
    def is_cascade(self) -> bool:
        """Whether the tree follows the bits of a register, with one rotation per qubit."""
        return not self.layout.spare and all(len(row) == 1 for row in self.weights)

    @cached_property
    def rotations(self) -> tuple[Array, ...]:
        """The rotations at each height of the perfect tree, shape (2, 2, nodes) or (2, 2, 1)."""
        rows = [rotation(*angles) for angles in zip(self.weights, self.phases, strict=True)]
        layout = self.layout
        if layout.spare:
            bottom = np.empty((2, 2, layout.width // 2), complex)
            bottom[..., : layout.nodes(0)] = rows[0]
            bottom[..., layout.nodes(0) :] = np.eye(2)[..., None]
            rows[0] = bottom
        return tuple(rows)

    def forward(self, vectors: Array, squared: bool = False) -> Array:
        return self._sweep(vectors, squared, upward=True)[..., None, :]

    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        return self._sweep(outcomes[..., 0, :], squared, upward=False)

    def _sweep(self, values: Array, squared: bool, upward: bool) -> Array:
        layout = self.layout
        slots = layout.spread(values.astype(float if squared else complex))
        for height in range(layout.heights)[:: 1 if upward else -1]:
            matrices = abs2(self.rotations[height]) if squared else self.rotations[height]
            if not upward:
                matrices = matrices.conj().swapaxes(0, 1)
            left, right = layout.children(slots, height)
            first = matrices[0, 0] * left + matrices[0, 1] * right
            right *= matrices[1, 1]
            right += matrices[1, 0] * left
            left[...] = first
        return layout.gather(slots)

    def rotations_of(self, setting: int) -> Iterator[Rotation]:
        layout = self.layout
        levels = layout.spread(np.arange(self.size))
        for height, matrices in enumerate(self.rotations):
            left, right = layout.children(levels, height)
            for node in range(layout.nodes(height)):
                matrix = matrices[..., node % matrices.shape[-1]]
                yield Rotation(None, int(left[node]), int(right[node]), matrix)

    def parameters(self) -> dict[str, Array | tuple[Array, ...]]:
        return {"weights": self.weights, "phases": self.phases}

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> Self:
        layout = TreeLayout(record["size"])

        def by_height(name: str) -> tuple[Array, ...]:
            rows = zip(range(layout.heights), record[name], strict=True)
            return tuple(recorded_angles(row, 1, layout.nodes(height)) for height, row in rows)

        dynamic = record["scheme"] == Kind.DYNAMIC
        return cls(layout.size, by_height("weights"), by_height("phases"), dynamic)
