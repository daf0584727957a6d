"""What every basis can do, and the two bases that need no tree."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from qudit_tomo.core.arrays import Array, abs2


class Kind(StrEnum):
    """How a measurement is built. Saved files and fingerprints hold these words."""

    COMPUTATIONAL = "computational"
    TREE = "tree"
    DYNAMIC = "dynamic"
    LOCAL = "local"
    MATRICES = "matrices"


@dataclass(frozen=True, eq=False)
class Measurement(ABC):
    """One basis of a plan, on `size` levels, measured by one or more settings (circuits).

    The transforms act on the last axes and treat the leading ones as a batch. With `squared`,
    every matrix entry is replaced by its squared modulus, which maps populations to probabilities.
    """

    size: int

    @property
    @abstractmethod
    def kind(self) -> Kind: ...

    @property
    def settings(self) -> int:
        return 1

    @abstractmethod
    def forward(self, vectors: Array, squared: bool = False) -> Array:
        """Amplitude of each outcome: (..., size) to (..., settings, size)."""

    @abstractmethod
    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        """The adjoint of `forward`: (..., settings, size) to (..., size)."""

    @abstractmethod
    def description(self) -> dict[str, Any]:
        """The scheme and the arrays that define this basis, by constructor argument."""


@dataclass(frozen=True, eq=False)
class ComputationalBasis(Measurement):
    @property
    def kind(self) -> Kind:
        return Kind.COMPUTATIONAL

    def forward(self, vectors: Array, squared: bool = False) -> Array:
        return vectors[..., None, :]

    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        return outcomes[..., 0, :]

    def description(self) -> dict[str, Any]:
        return {"scheme": "computational"}


@dataclass(frozen=True, eq=False)
class MatrixBasis(Measurement):
    """Any orthonormal basis, with its vectors as the columns of `matrix`."""

    matrix: Array

    @property
    def kind(self) -> Kind:
        return Kind.MATRICES

    def forward(self, vectors: Array, squared: bool = False) -> Array:
        if squared:
            return np.asarray(vectors @ abs2(self.matrix))[..., None, :]
        return np.asarray(vectors.conj() @ self.matrix).conj()[..., None, :]

    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        return np.asarray(outcomes[..., 0, :] @ (abs2(self.matrix) if squared else self.matrix).T)

    def description(self) -> dict[str, Any]:
        return {"scheme": "matrices", "matrix": self.matrix}


def rotation(weights: Array, phases: Array) -> Array:
    """The bras <r| and <s| of each node, as rows: shape (2, 2, nodes).

    With a the weight and b = sqrt(1 - a^2), r = a left + b e^(i phase) right and
    s = b left - a e^(i phase) right.
    """
    other = np.sqrt(1 - weights**2)
    turn = np.exp(-1j * phases)
    return np.array([[weights, other * turn], [other, -weights * turn]])
