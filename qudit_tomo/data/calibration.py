"""Readout calibration: which circuits it takes, and the confusion matrices that they give."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qudit_tomo.data.tallies import Tally, as_arrays
from qudit_tomo.measurements.readout import Confusion, Readout


def calibration_keys(wires: Sequence[str], shape: Sequence[int]) -> list[str]:
    """A key per level. Settings that read the same wires, in any order, share a calibration."""
    return [f"calibration/{' '.join(sorted(wires))}/{level}" for level in range(max(shape))]


def calibration_order(wires: Sequence[str], shape: Sequence[int]) -> tuple[list[str], list[int]]:
    """The wires and their sizes, in the order in which their calibration reads them."""
    ordered = sorted(zip(wires, shape, strict=True))
    return [wire for wire, _ in ordered], [size for _, size in ordered]


def measured_readout(
    reads: Sequence[Sequence[str]], shape: Sequence[int], tallies: Mapping[str, Tally]
) -> list[Readout]:
    """For settings that read the wires in `reads`, from `tallies` by calibration key."""
    rows = []
    for wires in reads:
        seen = [tallies[key] for key in calibration_keys(wires, shape)]
        confusions = _confusions(seen, *calibration_order(wires, shape))
        rows.append(tuple(confusions[wire] for wire in wires))
    return rows


def _confusions(
    tallies: Sequence[Tally], wires: Sequence[str], shape: Sequence[int]
) -> dict[str, Confusion]:
    """Each wire's confusion, where `tallies[j]` had every wire in level j, modulo its size."""
    columns = [as_arrays(tally) for tally in tallies]
    found = {}
    for place, (wire, size) in enumerate(zip(wires, shape, strict=True)):
        seen = np.zeros((size, size))
        for level, (outcomes, shots) in enumerate(columns):
            digits = outcomes // math.prod(shape[:place]) % size
            seen[:, level % size] += np.bincount(digits, shots, size)
        totals = seen.sum(axis=0)
        found[wire] = Confusion.of(seen / totals, int(totals.min()), wire)
    return found


def given_readout(matrices: Any, shape: Sequence[int]) -> Readout:
    """A user's confusion matrices, checked against the register that will be read."""
    if not isinstance(matrices, Sequence | np.ndarray) or isinstance(matrices, str):
        raise TypeError(
            f"mitigate must be True, False or a list of confusion matrices, got {matrices!r}."
        )
    readout = tuple(Confusion.of(matrix) for matrix in matrices)
    sizes = tuple(len(wire.entries) for wire in readout)
    if sizes != tuple(shape):
        raise ValueError(
            f"The confusion matrices have sizes {sizes}, but the measured register needs "
            f"{tuple(shape)}; give one for each qubit or qudit, the least significant first."
        )
    return readout
