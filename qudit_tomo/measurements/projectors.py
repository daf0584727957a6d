"""Vectors that are measured one at a time, as with a polariser and one detector."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.measurements.measurement import Kind, Measurement, recorded_vectors


@dataclass(frozen=True, eq=False)
class Projectors(Measurement):
    """Each setting has one outcome, whose count is in proportion to |<vectors[s]|psi>|^2.

    No setting shows its own total, so all share one unknown rate.

    Attributes:
        vectors: Unit kets as rows, shape (settings, size).
    """

    vectors: Array

    @property
    def kind(self) -> Kind:
        return Kind.PROJECTORS

    @property
    def is_complete(self) -> bool:
        return False

    @property
    def settings(self) -> int:
        return len(self.vectors)

    @property
    def outcomes(self) -> int:
        return 1

    @property
    def bases(self) -> int:
        return self.settings

    @cached_property
    def independent_outcomes(self) -> int:
        """One fewer than the distinct vectors, since the rate is unknown."""
        return min(len(np.unique(self.vectors, axis=0)), self.size**2) - 1

    def forward(self, vectors: Array, squared: bool = False) -> Array:
        if squared:
            return np.asarray(vectors @ abs2(self.vectors).T)[..., None]
        return np.asarray(vectors.conj() @ self.vectors.T).conj()[..., None]

    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        return np.asarray(outcomes[..., 0] @ (abs2(self.vectors) if squared else self.vectors))

    def labels(self, number: int) -> list[str]:
        return [f"P{setting + 1}" for setting in range(self.settings)]

    def setting_keys(self) -> list[bytes]:
        return [vector.tobytes() for vector in self.vectors + 0]

    def parameters(self) -> dict[str, Array | tuple[Array, ...]]:
        return {"vectors": self.vectors}

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> Self:
        return cls(record["size"], recorded_vectors(record["vectors"], record["size"]))
