"""Readout errors: a confusion matrix for each wire that a setting reads."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen, on_digit


@dataclass(frozen=True)
class Confusion:
    """`matrix[read, prepared]` for one wire, and the shots behind each column (None: exact).

    Settings that read the same physical wire hold equal objects, so an error in its calibration
    is known to move them together.
    """

    entries: tuple[tuple[float, ...], ...]
    shots: int | None = None
    wire: str = ""

    @classmethod
    def of(cls, matrix: Any, shots: int | None = None, wire: str = "") -> Confusion:
        array = checks.finite_array("A readout matrix", matrix, float)
        if array.ndim != 2 or array.shape[0] != array.shape[1] or len(array) < 2:
            raise ValueError(
                f"readout must list one square matrix per qubit or qudit, got an item of shape "
                f"{array.shape}. A single matrix needs a list around it too."
            )
        if (array < 0).any() or np.abs(array.sum(axis=0) - 1).max() > 1e-6:
            raise ValueError(
                f"Each column of a readout matrix[read, prepared] must be probabilities that sum "
                f"to 1, got {array.tolist()}; if the rows do, transpose it."
            )
        return cls(tuple(map(tuple, array.tolist())), shots, wire)

    @property
    def matrix(self) -> Array:
        return frozen(np.array(self.entries))


# The wires of one setting, least significant digit first; empty for a perfect detector.
Readout = tuple[Confusion, ...]


def readout_per_setting(given: Any, settings: int, outcomes: int) -> tuple[Readout, ...]:
    """Normalise a user's matrices, or another `Counts.readout`, to one `Readout` per setting."""
    if given is None:
        return ((),) * settings
    if not isinstance(given, Sequence | np.ndarray) or isinstance(given, str) or not len(given):
        raise TypeError(f"readout must be a list of confusion matrices, got {given!r}.")
    if all(isinstance(row, tuple) and all(isinstance(w, Confusion) for w in row) for row in given):
        rows = tuple(given)
    else:
        rows = (tuple(Confusion.of(matrix) for matrix in given),) * settings
    if len(rows) != settings:
        raise ValueError(f"readout covers {len(rows)} settings, but the plan has {settings}.")
    for row in rows:
        if row and levels(row) < outcomes:
            raise ValueError(
                f"The readout matrices cover {levels(row)} outcomes, but the plan has {outcomes}; "
                "give one matrix for each qubit or qudit."
            )
    return rows


def levels(readout: Readout) -> int:
    return math.prod(len(wire.entries) for wire in readout)


def on_wires(matrices: Sequence[Array], values: Array) -> Array:
    """Apply one matrix per wire to the last axis, without forming their Kronecker product."""
    stride = 1
    for matrix in matrices:
        values = on_digit(matrix, values, stride)
        stride *= len(matrix)
    return values
