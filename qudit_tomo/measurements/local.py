"""Separable bases: one circuit of one-qubit gates for each height of the tree."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, in_precision
from qudit_tomo.measurements import local_loops
from qudit_tomo.measurements.measurement import (
    Kind,
    Measurement,
    Rotation,
    recorded_angles,
    rotation,
)

_ANGLES = ("weights", "phases", "below_weights", "below_phases")


@dataclass(frozen=True, eq=False)
class LocalBasis(Measurement):
    """Setting k turns qubit k by its `top` rotation, and each lower qubit by its `below` one.

    Qubit 0 is the least significant. The four arrays have one entry per qubit: the arguments of
    `rotation`. A qubit's `below` rotation is the same in every setting, so all settings together
    cost two passes per qubit.
    """

    is_product: ClassVar[bool] = True

    weights: Array
    phases: Array
    below_weights: Array
    below_phases: Array

    @property
    def kind(self) -> Kind:
        return Kind.LOCAL

    @property
    def settings(self) -> int:
        return len(self.weights)

    @property
    def dims(self) -> tuple[int, ...]:
        return (2,) * self.settings

    @cached_property
    def top(self) -> Array:
        """The rotation of each qubit when it is the highest one turned, shape (qubits, 2, 2)."""
        return np.moveaxis(rotation(self.weights, self.phases), -1, 0).copy()

    @cached_property
    def below(self) -> Array:
        return np.moveaxis(rotation(self.below_weights, self.below_phases), -1, 0).copy()

    @cached_property
    def _gates(self) -> Array:
        """Shape (forward or adjoint, top or below, qubits, 2, 2)."""
        plain = np.array([self.top, self.below], complex)
        return np.array([plain, plain.conj().swapaxes(2, 3)])

    def forward(self, vectors: Array, squared: bool = False) -> Array:
        rows = _rows(vectors, self.size, squared)
        outcomes = np.empty((len(rows), self.settings * self.size), rows.dtype)
        self.forward_into(outcomes, 0, rows, squared)
        return outcomes.reshape(*vectors.shape[:-1], self.settings, self.size)

    def forward_into(self, outcomes: Array, start: int, vectors: Array, squared: bool) -> None:
        top, below = in_precision(self._gates[0], outcomes.dtype)
        rows, real = _rows(vectors, self.size, squared), outcomes.real.dtype
        if squared:
            local_loops.forward_squared(abs2(top), abs2(below), rows, outcomes, start)
        else:
            local_loops.forward(top, below, rows.view(real), outcomes.view(real), 2 * start)

    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        rows = outcomes.reshape(-1, self.settings * self.size)
        return self.adjoint_from(rows, 0, squared).reshape(*outcomes.shape[:-2], self.size)

    def adjoint_from(self, outcomes: Array, start: int, squared: bool) -> Array:
        rows = _rows(outcomes, outcomes.shape[1], squared)
        top, below = in_precision(self._gates[1], rows.dtype)
        vectors, real = np.zeros((len(rows), self.size), rows.dtype), rows.real.dtype
        if squared:
            local_loops.adjoint_squared(abs2(top), abs2(below), rows, start, vectors)
        else:
            local_loops.adjoint(top, below, rows.view(real), 2 * start, vectors.view(real))
        return vectors

    def labels(self, number: int) -> list[str]:
        return [f"B{number}q{qubit}" for qubit in range(self.settings)]

    def site_unitaries(self, setting: int) -> list[Array | None]:
        unturned: list[Array | None] = [None] * (self.settings - 1 - setting)
        return [*unturned, self.top[setting], *self.below[:setting][::-1]]

    def rotations_of(self, setting: int) -> Iterator[Rotation]:
        gates = [*self.below[:setting], self.top[setting]]
        return (Rotation(qubit, 0, 1, gate) for qubit, gate in enumerate(gates))

    def parameters(self) -> dict[str, Array | tuple[Array, ...]]:
        return {name: getattr(self, name) for name in _ANGLES}

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> Self:
        qubits = (record["size"] - 1).bit_length()
        return cls(record["size"], *(recorded_angles(record[name], qubits) for name in _ANGLES))


def _rows(values: Array, length: int, squared: bool) -> Array:
    """Give `values` in one layout, so that the loops are compiled only for each precision."""
    least = np.float32 if squared else np.complex64
    rows: Array = np.require(values, np.result_type(values.dtype, least), ["C", "W"])
    return rows.reshape(-1, length)
