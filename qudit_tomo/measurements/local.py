"""Separable bases: one circuit of one-qubit gates for each height of the tree."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, in_precision, on_digit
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

    def forward(self, vectors: Array, squared: bool = False) -> Array:
        top, below = (abs2(self.top), abs2(self.below)) if squared else (self.top, self.below)
        top = in_precision(top, vectors.dtype)
        outcomes = np.empty((*vectors.shape[:-1], self.settings, self.size), top.dtype)
        for qubit in range(self.settings):
            if qubit:
                vectors = on_digit(below[qubit - 1], vectors, 1 << (qubit - 1))
            outcomes[..., qubit, :] = on_digit(top[qubit], vectors, 1 << qubit)
        return outcomes

    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        top, below = (abs2(self.top), abs2(self.below)) if squared else (self.top, self.below)
        last = self.settings - 1
        vectors = on_digit(top[last].conj().T, outcomes[..., last, :], 1 << last)
        for qubit in reversed(range(last)):
            vectors = on_digit(below[qubit].conj().T, vectors, 1 << qubit)
            vectors += on_digit(top[qubit].conj().T, outcomes[..., qubit, :], 1 << qubit)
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
