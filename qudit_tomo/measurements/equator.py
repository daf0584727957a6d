"""The bases of the sparse scheme, which read every qubit on the equator of its Bloch sphere."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array, abs2, frozen, on_digit
from qudit_tomo.measurements.equator_angles import UNTURNED, fixed_angles
from qudit_tomo.measurements.measurement import (
    ComputationalBasis,
    Kind,
    Measurement,
    recorded_angles,
)

MAX_SPARSE_BASES = 16


@dataclass(frozen=True, eq=False)
class EquatorBasis(Measurement):
    """Qubit q, which is bit q of a level, reads 0 for (|0> + exp(i angles[q]) |1>) / sqrt(2).

    A qubit whose angle is `UNTURNED` is read as it is.
    """

    is_product: ClassVar[bool] = True

    angles: Array

    @property
    def kind(self) -> Kind:
        return Kind.SPARSE

    @property
    def dims(self) -> tuple[int, ...]:
        return (2,) * len(self.angles)

    @cached_property
    def gates(self) -> Array:
        """The gate before each qubit is read, shape (qubits, 2, 2)."""
        phases, ones = np.exp(-1j * self.angles), np.ones_like(self.angles)
        gates: Array = np.array([[ones, phases], [ones, -phases]]).transpose(2, 0, 1) / np.sqrt(2)
        gates[self.angles == UNTURNED] = np.eye(2)
        return gates

    def forward(self, vectors: Array, squared: bool = False) -> Array:
        for qubit, gate in enumerate(abs2(self.gates) if squared else self.gates):
            vectors = on_digit(gate, vectors, 1 << qubit)
        return vectors[..., None, :]

    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        vectors = outcomes[..., 0, :]
        for qubit, gate in enumerate(abs2(self.gates) if squared else self.gates.conj()):
            vectors = on_digit(gate.T, vectors, 1 << qubit)
        return vectors

    def site_unitaries(self, setting: int) -> list[Array | None]:
        pairs = zip(self.gates[::-1], self.angles[::-1], strict=True)
        return [None if angle == UNTURNED else gate for gate, angle in pairs]

    def parameters(self) -> dict[str, Array | tuple[Array, ...]]:
        return {"angles": self.angles}

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> Self:
        size = record["size"]
        return cls(size, recorded_angles(record["angles"], (size - 1).bit_length()))


def sparse_bases(angles: ArrayLike) -> list[Measurement]:
    """Make the computational basis, and one on the equator for each row of `angles`."""
    table = frozen(checks.finite_array("angles", angles, float))
    if table.ndim != 2 or not 2 <= len(table) < MAX_SPARSE_BASES:
        raise ValueError(
            f"angles must have 2 to {MAX_SPARSE_BASES - 1} rows, one for each basis on the "
            f"equator, and a column for each qubit; got shape {table.shape}."
        )
    size = 2 ** sparse_qubits(2 ** table.shape[1])
    if (table[:2] == UNTURNED).any():
        raise ValueError("The first two rows of angles must turn every qubit; -1 turns none.")
    return [ComputationalBasis(size), *(EquatorBasis(size, row) for row in table)]


def default_sparse_bases(dimension: Any, bases: int) -> list[Measurement]:
    """Make the bases of `Plan(dimension, bases=bases, scheme="sparse")`."""
    count = checks.whole_number("bases", bases, 3, MAX_SPARSE_BASES) - 1
    return sparse_bases(fixed_angles(sparse_qubits(dimension), count))


def sparse_qubits(dimension: Any) -> int:
    """Count the qubits of a register that is given by its levels, or by those of each site."""
    sites = dimension if isinstance(dimension, tuple | list | np.ndarray) else None
    if sites is not None and set(sites) != {2}:
        raise refusal(
            f"{option('scheme', 'sparse')} needs qubits, but the register has dimensions "
            f"{tuple(sites)}; use {option('scheme', 'local')} or {option('scheme', 'tree')}."
        )
    levels = checks.whole_number("dimension", dimension if sites is None else 2 ** len(sites), 2)
    if levels.bit_count() > 1:
        raise refusal(
            f"{option('scheme', 'sparse')} reads whole qubits, so the dimension must be a power "
            f"of 2, got {levels}; use 2**{math.ceil(math.log2(levels))}, or 2**n for n qubits."
        )
    if levels > 2**checks.MAX_WIDE_QUBITS:
        raise refusal(
            f"The limit for {option('scheme', 'sparse')} is {checks.MAX_WIDE_QUBITS} measured "
            f"qubits, got {levels.bit_length() - 1}; choose those that hold the state with "
            f"{option('qubits')}."
        )
    return levels.bit_length() - 1
