"""Settings that read each site in a basis of its own, at any width."""

from __future__ import annotations

import math
import zlib
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, abs2, frozen
from qudit_tomo.measurements.measurement import Kind, Measurement


@dataclass(frozen=True, eq=False)
class ProductBases(Measurement):
    """Setting s reads site i in the basis whose bras are the rows of `alphabets[i][choices[s, i]]`.

    Site 0 is the first factor of `numpy.kron`. The settings form a trie by their choices, and each
    node of it costs one product on one site, so all 3^n Pauli settings take O(6^n) operations.

    Attributes:
        choices: Whole numbers, shape (settings, sites).
    """

    is_product: ClassVar[bool] = True

    choices: Array

    @property
    @abstractmethod
    def alphabets(self) -> tuple[Array, ...]:
        """The distinct bases of each site, shape (bases, outcomes, levels)."""

    @property
    def settings(self) -> int:
        return len(self.choices)

    @property
    def bases(self) -> int:
        return self.settings

    @cached_property
    def dims(self) -> tuple[int, ...]:
        return tuple(alphabet.shape[-1] for alphabet in self.alphabets)

    @cached_property
    def _trie(self) -> list[tuple[Array, Array, int]]:
        """For each site, from the last: every node's parent and bras, and the site's place value.

        The nodes of site 0 are the settings. The last site comes first, since its products have
        the shortest rows and so are best done while the nodes are few.
        """
        levels, nodes = [], np.zeros(self.settings, np.int64)
        for site, alphabet in reversed(list(enumerate(self.alphabets))):
            keys = len(alphabet) * nodes + self.choices[:, site]
            if site:
                keys, nodes = np.unique(keys, return_inverse=True)
            parents, own = np.divmod(keys, len(alphabet))
            levels.append((parents, alphabet[own], math.prod(self.dims[site + 1 :])))
        return levels

    def forward(self, vectors: Array, squared: bool = False) -> Array:
        values = vectors.reshape(-1, 1, self.size)
        for parents, bras, stride in self._trie:
            values = _on_site(abs2(bras) if squared else bras, values.take(parents, axis=1), stride)
        return values.reshape(*vectors.shape[:-1], self.settings, self.size)

    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        values = outcomes.reshape(-1, self.settings, self.size)
        for (_, bras, stride), sums in zip(self._trie[::-1], self._sums[::-1], strict=True):
            kets = (abs2(bras) if squared else bras.conj()).swapaxes(1, 2)
            values = np.stack([sums @ batch for batch in _on_site(kets, values, stride)])
        return values.reshape(*outcomes.shape[:-2], self.size)

    @cached_property
    def _sums(self) -> list[Any]:
        """For each level of the trie, the sparse matrix that adds up each node's children."""
        from scipy.sparse import csr_array

        return [
            csr_array((np.ones(len(parents)), (parents, np.arange(len(parents)))))
            for parents, _, _ in self._trie
        ]

    def setting_keys(self) -> list[bytes]:
        marks = [[zlib.crc32((bras + 0j).tobytes()) for bras in own] for own in self.alphabets]
        each = [np.array(own, np.uint32)[k] for own, k in zip(marks, self.choices.T, strict=True)]
        keys = [row.tobytes() for row in np.column_stack(each)]
        if self.inputs is None:
            return keys
        given = zip(keys, self.inputs.vectors + 0j, self.inputs.repeats, strict=True)
        return [key + vector.tobytes() + b"%d" % repeats for key, vector, repeats in given]

    def site_bases(self, site: int, levels: int) -> tuple[Array, Array]:
        return self.alphabets[site], self.choices[:, site]

    def site_unitaries(self, setting: int) -> list[Array | None]:
        pairs = zip(self.alphabets, self.choices[setting], strict=True)
        chosen = (alphabet[choice] for alphabet, choice in pairs)
        return [None if np.array_equal(bras, np.eye(len(bras))) else bras for bras in chosen]


@dataclass(frozen=True, eq=False)
class SiteBases(ProductBases):
    """Product bases of any unitaries, which `bras` lists for each site."""

    bras: tuple[Array, ...]

    @property
    def kind(self) -> Kind:
        return Kind.PRODUCTS

    @property
    def alphabets(self) -> tuple[Array, ...]:
        return self.bras

    @cached_property
    def independent_outcomes(self) -> int:
        return min(len(np.unique(self.choices, axis=0)) * (self.size - 1), self.size**2 - 1)

    def labels(self, number: int) -> list[str]:
        return [f"S{setting + 1}" for setting in range(self.settings)]

    def parameters(self) -> dict[str, Array | tuple[Array, ...]]:
        return {"choices": self.choices, "bras": self.bras}

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> Self:
        pairs = (checks.finite_array("the bases", site, float) for site in record["bras"])
        bras = tuple(frozen(site.view(complex)[..., 0]) for site in pairs)
        part = cls(record["size"], np.array(record["choices"], np.int64), bras)
        counts = [len(alphabet) for alphabet in bras]
        if math.prod(part.dims) != part.size or not (part.choices // counts == 0).all():
            raise ValueError(f"the product bases do not suit {record['size']} levels")
        return part


def _on_site(matrices: Array, values: Array, stride: int) -> Array:
    """Apply `matrices[node]` to one digit of `values`, shape (batch, nodes, size)."""
    digits = values.reshape(*values.shape[:2], -1, matrices.shape[-1], stride)
    return np.asarray(matrices[:, None] @ digits).reshape(values.shape)
