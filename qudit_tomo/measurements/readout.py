"""Readout errors: a confusion matrix for each wire that a setting reads."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen, on_digit
from qudit_tomo.measurements.measurement import Measurement

# What rounding to three decimals can add to a column's sum, for each of its entries.
ROUNDING = 5.001e-4
# Keeps the correction for a useless wire finite. The error bars then say that nothing is known.
LEAST_CONTRAST = 1e-3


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
        """Read probabilities, perhaps rounded to three decimals, or the counts of a calibration."""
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

    @cached_property
    def matrix(self) -> Array:
        return frozen(np.array(self.entries))

    @cached_property
    def inverse(self) -> Array:
        """`inverse[prepared, read]`. It stays finite for a wire that tells nothing."""
        left, values, right = np.linalg.svd(self.matrix)
        return frozen((right.T / values.clip(LEAST_CONTRAST)) @ left.T)

    def error_directions(self, unseen: float = 0) -> Iterator[tuple[Array, float]]:
        """Yield independent changes of `matrix`, each with its standard deviation.

        A column c that was measured with N shots has the multinomial covariance
        sum_r c_r (e_r - c)(e_r - c)^T / N. An error that was never seen counts as `unseen` shots.
        """
        for prepared, column in enumerate(self.matrix.T if self.shots else ()):
            shots = self.column_shots[prepared]
            for read, share in enumerate(column.clip(unseen / shots)):
                change = np.zeros(self.matrix.shape)
                change[:, prepared] = (np.arange(len(column)) == read) - column
                yield change, float(share / shots) ** 0.5


class Readout(tuple[Confusion, ...]):
    """The wires that one setting reads, the least significant first. A perfect detector has none.

    Its matrices act on the last axis of an array, whose length is `levels`.
    """

    @property
    def levels(self) -> int:
        return math.prod(len(wire.entries) for wire in self)

    def apply(self, values: Array, adjoint: bool = False) -> Array:
        """Turn the probabilities of what was prepared into those of what is read."""
        return _on_wires([wire.matrix.T if adjoint else wire.matrix for wire in self], values)

    def invert(self, values: Array, adjoint: bool = False) -> Array:
        """Undo `apply`. The adjoint turns a score of each outcome into one that is unbiased."""
        return _on_wires([wire.inverse.T if adjoint else wire.inverse for wire in self], values)

    def inverses(self, qubits: int) -> Array:
        """Stack the inverses of a register of qubits, shape (qubits, prepared, read)."""
        if not self:
            return np.broadcast_to(np.eye(2), (qubits, 2, 2))
        return np.array([wire.inverse for wire in self])

    def shifted(self, wire: Confusion, change: Array) -> Readout:
        """Give the readout with one of a wire's `error_directions` added to its matrix."""
        other = replace(wire, entries=tuple(map(tuple, (wire.matrix + change).tolist())))
        return Readout(other if own == wire else own for own in self)

    def agrees_with(self, other: Readout) -> bool:
        """Tell whether both may be calibrations of the same detectors, within their shot noise."""
        if self == other or len(self) != len(other):
            return self == other
        misfit = dof = 0.0
        for own, second in zip(self, other, strict=True):
            if not (own.shots and second.shots) or own.matrix.shape != second.matrix.shape:
                return False
            mean = (own.matrix + second.matrix) / 2
            variance = mean * (1 / own.column_shots + 1 / second.column_shots)
            misfit += ((own.matrix - second.matrix)[mean > 0] ** 2 / variance[mean > 0]).sum()
            dof += (mean > 0).sum() - len(mean)
        return bool(misfit <= dof + 3 * (2 * dof) ** 0.5)

    def blended(self, other: Readout, share: float) -> Readout:
        """Give the mean detector of shots of which `share` were read by `other`."""
        if self == other:
            return self
        wires = []
        for own, second in zip(self, other, strict=True):
            parts = ((1 - share, own), (share, second))
            variance = sum(weight**2 / wire.shots for weight, wire in parts if wire.shots)
            matrix = sum(weight * wire.matrix for weight, wire in parts)
            wires.append(Confusion.of(matrix, round(1 / variance) if variance else None, own.wire))
        return Readout(wires)


def distinct_readouts(rows: Sequence[Readout]) -> tuple[list[Readout], Array]:
    """List the readouts that differ, and give each setting's place in that list."""
    # Settings mostly share one object, which is then hashed only once.
    objects = {id(row): row for row in rows}
    distinct = {row: place for place, row in enumerate(dict.fromkeys(objects.values()))}
    places = {key: distinct[row] for key, row in objects.items()}
    return list(distinct), np.array([places[id(row)] for row in rows])


def given_confusions(matrices: Any) -> Readout:
    """Check a user's matrices.

    Those with an error of their own are named, so that equal ones differ.
    """
    wires = (Confusion.of(matrix) for matrix in matrices)
    return Readout(replace(w, wire=f"digit {i}") if w.shots else w for i, w in enumerate(wires))


def readout_per_setting(
    given: Any, parts: Sequence[Measurement], dims: tuple[int, ...]
) -> tuple[Readout, ...]:
    """Normalise a user's matrices, or another `Counts.readout`, to one `Readout` per setting."""
    each = [part for part in parts for _ in range(part.settings)]
    if given is None:
        return (Readout(),) * len(each)
    if not isinstance(given, Sequence | np.ndarray) or isinstance(given, str) or not len(given):
        raise TypeError(f"readout must be a list of confusion matrices, got {given!r}.")
    if all(map(_is_readout, given)):
        rows = tuple(row if isinstance(row, Readout) else Readout(row) for row in given)
    else:
        rows = (given_confusions(given),) * len(each)
    if len(rows) != len(each):
        raise ValueError(f"readout covers {len(rows)} settings, but the plan has {len(each)}.")
    outcomes = min(part.size for part in parts)
    pairs = {(id(row), id(part)): (row, part) for row, part in zip(rows, each, strict=True)}
    for row, part in pairs.values():
        if row:
            _check_suits(row, part, min(outcomes, part.outcomes), dims[::-1])
    return rows


def _is_readout(row: Any) -> bool:
    if isinstance(row, Readout):
        return True
    return isinstance(row, tuple) and all(isinstance(wire, Confusion) for wire in row)


def _check_suits(
    readout: Readout, part: Measurement, outcomes: int, wires: tuple[int, ...]
) -> None:
    if not part.is_complete:
        raise ValueError(
            "Single projectors have no confusion matrix; use efficiency= and background=, or give "
            "their trials."
        )
    if readout.levels < outcomes:
        raise ValueError(
            f"The readout matrices cover {readout.levels} outcomes, but the plan has {outcomes}; "
            "give one matrix for each qubit or qudit."
        )
    sizes = tuple(len(wire.entries) for wire in readout)
    if sizes != wires and sorted(sizes) == sorted(wires):
        raise ValueError(
            f"The readout matrices have sizes {sizes}, but the register needs {wires}; give the "
            "least significant digit first, which is the last of dims."
        )


def _on_wires(matrices: Sequence[Array], values: Array) -> Array:
    """Apply one matrix per wire to the last axis, without forming their Kronecker product."""
    stride = 1
    for matrix in matrices:
        values = on_digit(matrix, values, stride)
        stride *= len(matrix)
    return values
