"""Settings whose outcomes are any positive matrices, such as displaced parities.

An element is kept as a sum of pieces of rank one, E = sum_r |v_r><v_r|. So `forward` still gives
amplitudes, one for each piece, and `merged` adds their probabilities up to tr(E rho).
"""

from __future__ import annotations

import hashlib
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, abs2, frozen
from qudit_tomo.measurements.labels import checked_names
from qudit_tomo.measurements.measurement import Kind, Measurement, recorded_vectors
from qudit_tomo.measurements.projectors import Projectors

# The limit on settings x outcomes x levels^2, which is 256 MB.
MAX_ENTRIES = 2**24
# Matrices that were typed to four digits are positive, and sum to the identity, within this.
TYPED_DEFECT = 1e-3
# An eigenvalue under this is the rounding of a zero.
NEGLIGIBLE = 1e-12


@dataclass(frozen=True, eq=False)
class _InPieces(Measurement):
    """Settings with the `elements` of shape (settings, outcomes, size, size)."""

    @property
    @abstractmethod
    def matrices(self) -> Array: ...

    @property
    def kind(self) -> Kind:
        return Kind.POVMS

    @property
    def is_basis(self) -> bool:
        return False

    @property
    def bases(self) -> int:
        return self.settings

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """The kets, shape (settings, pieces, size), and how many belong to each outcome."""
        values, vectors = np.linalg.eigh(self.matrices)
        ranks = (values > NEGLIGIBLE).sum(axis=-1).max(axis=0).clip(1)
        kets = np.sqrt(values.clip(0))[..., None] * vectors.swapaxes(-1, -2)
        return kets[:, np.arange(self.size) >= self.size - ranks[:, None]], ranks

    @property
    def ranks(self) -> Array:
        return self._factors[1]

    @cached_property
    def independent_outcomes(self) -> int:
        """One fewer than the dimension that the elements span, which a total or a rate takes."""
        rows = np.ascontiguousarray(self.matrices).reshape(-1, self.size**2).view(float)
        gram = rows @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows
        spanned = int(np.linalg.matrix_rank(gram, hermitian=True))
        return min(spanned - 1, self.settings * max(1, self.outcomes - 1))

    def forward(self, vectors: Array, squared: bool = False) -> Array:
        kets = self._factors[0]
        return np.tensordot(vectors, abs2(kets) if squared else kets.conj(), (-1, -1))

    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        kets = self._factors[0]
        return np.tensordot(outcomes, abs2(kets) if squared else kets, 2)


@dataclass(frozen=True, eq=False)
class Povms(_InPieces):
    """Setting s gives outcome k with the probability tr(elements[s, k] rho)."""

    elements: Array

    @classmethod
    def checked(cls, elements: Any, labels: Any) -> Povms:
        """Check a user's matrices, and remove their rounding errors."""
        stack = checks.finite_array("elements", elements, complex)
        if stack.ndim != 4 or not stack.shape[2] == stack.shape[3] > 1 or not stack.size:
            raise ValueError(
                "elements[setting][outcome] must be a d x d matrix, with as many outcomes in "
                f"each setting; got shape {stack.shape}. A single matrix needs a list around it."
            )
        _check_size(*stack.shape[:3])
        if stack.shape[:2] == (1, 1):
            raise ValueError("One element alone says nothing of a state; give at least 2.")
        stack, typed = (stack + stack.conj().swapaxes(2, 3)) / 2, stack
        values = np.linalg.eigvalsh(stack)
        defects = np.maximum(np.abs(stack - typed).max(axis=(2, 3)), -values[..., 0])
        if defects.max() > TYPED_DEFECT * values.max():
            setting, outcome = np.unravel_index(defects.argmax(), defects.shape)
            raise ValueError(
                f"elements[{setting}][{outcome}] is not Hermitian and positive (off by "
                f"{defects.max():.2g}). For a parity P, give (1 + P) / 2 and (1 - P) / 2."
            )
        sums = np.linalg.eigvalsh(stack.sum(axis=1))[:, -1]
        if sums.max() > 1 + TYPED_DEFECT:
            raise ValueError(
                f"The elements of setting {sums.argmax()} add up to a probability of "
                f"{sums.max():.4g} for some state; divide all the elements by that."
            )
        if sums.min() <= NEGLIGIBLE:
            raise ValueError(f"The elements of setting {sums.argmin()} are zero; leave it out.")
        return cls(stack.shape[2], frozen(stack), names=checked_names(labels, len(stack)))

    @property
    def matrices(self) -> Array:
        return self.elements

    @property
    def settings(self) -> int:
        return len(self.elements)

    @property
    def outcomes(self) -> int:
        return int(self.elements.shape[1])

    @cached_property
    def is_complete(self) -> bool:
        return bool(np.abs(self.elements.sum(axis=1) - np.eye(self.size)).max() <= TYPED_DEFECT)

    def labels(self, number: int) -> list[str]:
        return [f"M{setting + 1}" for setting in range(self.settings)]

    def setting_keys(self) -> list[bytes]:
        return [hashlib.sha256((own + 0).tobytes()).digest() for own in self.elements]

    def parameters(self) -> dict[str, Array | tuple[Array, ...]]:
        return {"elements": self.elements}

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> Self:
        size, pairs = record["size"], checks.finite_array("elements", record["elements"], float)
        rows = recorded_vectors(pairs.reshape(-1, *pairs.shape[3:]), size)
        return cls(size, rows.reshape(len(pairs), -1, size, size))


@dataclass(frozen=True, eq=False)
class Trials(_InPieces):
    """Settings that were tried a known number of times. A last outcome is that none of theirs came.

    Attributes:
        tried: Single projectors, or elements that sum to less than the identity.
    """

    tried: Projectors | Povms

    @classmethod
    def of(cls, part: Projectors | Povms) -> Trials:
        _check_size(part.settings, part.outcomes + 1, part.size, "; or leave trials out")
        return cls(part.size, part, names=part.names, coupling=part.coupling)

    @property
    def asked(self) -> Measurement:
        return self.tried

    @property
    def scheme(self) -> str:
        return self.tried.scheme

    @property
    def settings(self) -> int:
        return self.tried.settings

    @property
    def outcomes(self) -> int:
        return self.tried.outcomes + 1

    @property
    def matrices(self) -> Array:
        if isinstance(self.tried, Povms):
            seen = self.tried.elements
        else:
            seen = np.einsum("si,sj->sij", self.tried.vectors, self.tried.vectors.conj())[:, None]
        return np.concatenate([seen, np.eye(self.size) - seen.sum(axis=1, keepdims=True)], axis=1)

    def labels(self, number: int) -> list[str]:
        return self.tried.labels(number)

    def setting_keys(self) -> list[bytes]:
        return [b"trials" + key for key in self.tried.setting_keys()]

    def parameters(self) -> dict[str, Array | tuple[Array, ...]]:
        # The mark keeps its fingerprint from that of the same elements with no trials.
        return self.tried.parameters() | {"trials": np.ones(1)}

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> Self:
        tried = Povms.from_json(record) if "elements" in record else Projectors.from_json(record)
        return cls(tried.size, tried)


def _check_size(settings: int, outcomes: int, levels: int, remedy: str = "") -> None:
    if settings * outcomes * levels**2 > MAX_ENTRIES:
        raise ValueError(
            f"{settings:,} settings with {outcomes:,} matrices of {levels:,} levels pass the limit "
            f"of {MAX_ENTRIES:,} entries; give fewer settings or levels{remedy}."
        )
