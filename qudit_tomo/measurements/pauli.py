"""Pauli settings, transformed together so that those with a common prefix share the work."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.measurements.measurement import Kind, Measurement

LETTERS = "XYZ"
# The eigenvectors of each letter as bras, that of +1 first.
BRAS = np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]], [[2**0.5, 0], [0, 2**0.5]]]) / 2**0.5


@dataclass(frozen=True, eq=False)
class PauliBases(Measurement):
    """Setting s reads site i in the eigenbasis of `LETTERS[axes[s, i]]`, with 0 for +1.

    Site 0 is the first factor of `numpy.kron`. The settings form a trie by their letters, and each
    node of it costs one 2 x 2 product, so all 3^n settings take O(6^n) operations.

    Attributes:
        axes: Integers from 0 to 2, shape (settings, qubits).
    """

    is_product: ClassVar[bool] = True

    axes: Array

    @property
    def kind(self) -> Kind:
        return Kind.PAULI

    @property
    def settings(self) -> int:
        return len(self.axes)

    @property
    def bases(self) -> int:
        return self.settings

    @property
    def dims(self) -> tuple[int, ...]:
        return (2,) * len(self.axes[0])

    @cached_property
    def independent_outcomes(self) -> int:
        """The distinct Pauli strings, other than the identity, that the settings cover."""
        strings = np.zeros((self.settings, 1), np.int64)
        for letters in self.axes.T:
            strings = np.hstack([4 * strings, 4 * strings + letters[:, None] + 1])
        return len(np.unique(strings)) - 1

    @cached_property
    def _trie(self) -> list[tuple[Array, Array]]:
        """For each site, from the last: every node's parent, and its bras, shape (nodes, 2, 2).

        The nodes of site 0 are the settings. The last site comes first, since its products have
        the shortest rows and so are best done while the nodes are few.
        """
        levels, nodes = [], np.zeros(self.settings, np.int64)
        for site in reversed(range(len(self.dims))):
            keys = 3 * nodes + self.axes[:, site]
            if site:
                keys, nodes = np.unique(keys, return_inverse=True)
            levels.append((keys // 3, BRAS[keys % 3]))
        return levels

    def forward(self, vectors: Array, squared: bool = False) -> Array:
        values = vectors.reshape(-1, 1, self.size)
        for wire, (parents, bras) in enumerate(self._trie):
            values = _turned(abs2(bras) if squared else bras, values.take(parents, axis=1), wire)
        return values.reshape(*vectors.shape[:-1], self.settings, self.size)

    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        values = outcomes.reshape(-1, self.settings, self.size)
        for wire, (_, bras) in reversed(list(enumerate(self._trie))):
            kets = (abs2(bras) if squared else bras.conj()).swapaxes(1, 2)
            children = _turned(kets, values, wire)
            values = np.stack([self._sums[wire] @ batch for batch in children])
        return values.reshape(*outcomes.shape[:-2], self.size)

    @cached_property
    def _sums(self) -> list[Any]:
        """For each level of the trie, the sparse matrix that adds up each node's children."""
        from scipy.sparse import csr_array

        return [
            csr_array((np.ones(len(parents)), (parents, np.arange(len(parents)))))
            for parents, _ in self._trie
        ]

    def labels(self, number: int) -> list[str]:
        return ["".join(LETTERS[axis] for axis in row) for row in self.axes.tolist()]

    def site_unitaries(self, setting: int) -> list[Array | None]:
        return [None if LETTERS[axis] == "Z" else BRAS[axis] for axis in self.axes[setting]]

    def parameters(self) -> dict[str, Array | tuple[Array, ...]]:
        return {"axes": self.axes}

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> Self:
        axes = np.array(record["axes"])
        if axes.ndim != 2 or 2 ** axes.shape[1] != record["size"] or set(axes.flat) - {0, 1, 2}:
            raise ValueError(f"the Pauli settings do not suit {record['size']} levels")
        return cls(record["size"], axes.astype(np.int64))


def _turned(matrices: Array, values: Array, wire: int) -> Array:
    """Apply `matrices[node]` to one bit of `values`, shape (batch, nodes, size)."""
    pairs = values.reshape(*values.shape[:2], -1, 2, 1 << wire)
    return np.asarray(matrices[:, None] @ pairs).reshape(values.shape)
