"""Pauli settings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.measurements.measurement import Kind
from qudit_tomo.measurements.products import ProductBases

LETTERS = "XYZ"
# The eigenvectors of each letter as bras, that of +1 first.
BRAS = np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]], [[2**0.5, 0], [0, 2**0.5]]]) / 2**0.5


@dataclass(frozen=True, eq=False)
class PauliBases(ProductBases):
    """Setting s reads site i in the eigenbasis of `LETTERS[choices[s, i]]`, with 0 for +1."""

    @property
    def kind(self) -> Kind:
        return Kind.PAULI

    @property
    def alphabets(self) -> tuple[Array, ...]:
        return (BRAS,) * len(self.choices[0])

    @cached_property
    def independent_outcomes(self) -> int:
        """The distinct Pauli strings, other than the identity, that the settings cover."""
        strings = np.zeros((self.settings, 1), np.int64)
        for letters in self.choices.T:
            strings = np.hstack([4 * strings, 4 * strings + letters[:, None] + 1])
        return len(np.unique(strings)) - 1

    def labels(self, number: int) -> list[str]:
        codes = np.frombuffer(LETTERS.encode(), np.uint8)[self.choices]
        return list(codes.view(f"S{codes.shape[1]}")[:, 0].astype(str).tolist())

    def parameters(self) -> dict[str, Array | tuple[Array, ...]]:
        return {"axes": self.choices}

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> Self:
        axes = np.array(record["axes"])
        suits = axes.ndim == 2 and 2 ** axes.shape[1] == record["size"]
        if not (suits and np.isin(axes, range(3)).all()):
            raise ValueError(f"the Pauli settings do not suit {record['size']} levels")
        return cls(record["size"], axes.astype(np.int8))
