"""Readout errors: a confusion matrix for each wire that a setting reads."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen, on_digit
from qudit_tomo.measurements.measurement import Measurement

# What rounding to three decimals can add to a column's sum, for each of its entries.
ROUNDING = 5.001e-4


@dataclass(frozen=True)
class Confusion:
    """`matrix[read, prepared]` for one wire, and the shots behind each column (None: exact).

    Settings that read the same physical wire hold equal objects, so an error in its calibration
    is known to move them together. If the columns had unequal shots, `totals` has those of each,
    and `shots` is the least.
    """

    entries: tuple[tuple[float, ...], ...]
    shots: int | None = None
    wire: str = ""
    totals: tuple[int, ...] = ()

    @classmethod
    def of(cls, matrix: Any, shots: int | None = None, wire: str = "") -> Confusion:
        """From probabilities, perhaps rounded to three decimals, or from calibration counts."""
        array = checks.finite_array("A readout matrix", matrix, float)
        if array.ndim != 2 or array.shape[0] != array.shape[1] or len(array) < 2:
            raise ValueError(
                f"readout must list one square matrix per qubit or qudit, got an item of shape "
                f"{array.shape}. A single matrix needs a list around it too."
            )
        sums, totals = array.sum(axis=0), []
        defect = np.abs(sums - 1).max()
        if (array == np.rint(array)).all() and sums.min() >= 1 and sums.max() > 1:
            totals = [int(total) for total in sums]
            # Calibrations give each prepared level the same shots, so equal rows are a sign.
            valid = len(set(totals)) == 1 or np.ptp(array.sum(axis=1)) > 0
            shots = min(totals)
        else:
            valid = defect <= ROUNDING * len(array)
        if (array < 0).any() or not valid:
            raise ValueError(
                f"Each column of a readout matrix[read, prepared] must be probabilities that sum "
                f"to 1, or the whole counts of one prepared level, got {repr(array.tolist())[:200]}"
                "; if the rows are, transpose it."
            )
        entries = tuple(map(tuple, (array / sums if defect > 1e-6 else array).tolist()))
        return cls(entries, shots, wire, tuple(totals) if len(set(totals)) > 1 else ())

    @property
    def column_shots(self) -> Array:
        """The shots behind each column; infinite if the matrix is exact."""
        return np.array(self.totals or [self.shots or np.inf] * len(self.entries), float)

    @property
    def matrix(self) -> Array:
        return frozen(np.array(self.entries))


# The wires of one setting, least significant digit first; empty for a perfect detector.
Readout = tuple[Confusion, ...]


def given_confusions(matrices: Any) -> Readout:
    """A user's matrices. Those with an error of their own are named, so that equal ones differ."""
    wires = (Confusion.of(matrix) for matrix in matrices)
    return tuple(replace(w, wire=f"digit {i}") if w.shots else w for i, w in enumerate(wires))


def readout_per_setting(
    given: Any, parts: Sequence[Measurement], dims: tuple[int, ...]
) -> tuple[Readout, ...]:
    """Normalise a user's matrices, or another `Counts.readout`, to one `Readout` per setting."""
    each = [part for part in parts for _ in range(part.settings)]
    if given is None:
        return ((),) * len(each)
    if not isinstance(given, Sequence | np.ndarray) or isinstance(given, str) or not len(given):
        raise TypeError(f"readout must be a list of confusion matrices, got {given!r}.")
    if all(isinstance(row, tuple) and all(isinstance(w, Confusion) for w in row) for row in given):
        rows = tuple(given)
    else:
        rows = (given_confusions(given),) * len(each)
    if len(rows) != len(each):
        raise ValueError(f"readout covers {len(rows)} settings, but the plan has {len(each)}.")
    outcomes = min(part.size for part in parts)
    for row, part in zip(rows, each, strict=True):
        if row:
            _check_suits(row, part, outcomes, dims[::-1])
    return rows


def _check_suits(
    readout: Readout, part: Measurement, outcomes: int, wires: tuple[int, ...]
) -> None:
    if not part.is_complete:
        raise ValueError(
            "Single projectors have no confusion matrix; use efficiency= and background=."
        )
    if levels(readout) < outcomes:
        raise ValueError(
            f"The readout matrices cover {levels(readout)} outcomes, but the plan has {outcomes}; "
            "give one matrix for each qubit or qudit."
        )
    sizes = tuple(len(wire.entries) for wire in readout)
    if sizes != wires and sorted(sizes) == sorted(wires):
        raise ValueError(
            f"The readout matrices have sizes {sizes}, but the register needs {wires}; give the "
            "least significant digit first, which is the last of dims."
        )


def levels(readout: Readout) -> int:
    return math.prod(len(wire.entries) for wire in readout)


def on_wires(matrices: Sequence[Array], values: Array) -> Array:
    """Apply one matrix per wire to the last axis, without forming their Kronecker product."""
    stride = 1
    for matrix in matrices:
        values = on_digit(matrix, values, stride)
        stride *= len(matrix)
    return values
