"""Readout calibration: which circuits it takes, and the confusion matrices that they give."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from qudit_tomo.core.advice import option
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.data.tallies import Tally
from qudit_tomo.measurements.readout import Confusion, Readout, given_confusions


def calibration_keys(wires: Sequence[str], shape: Sequence[int]) -> list[str]:
    """Give a key per level.

    Settings that read the same wires, in any order, share a calibration.
    """
    return [f"calibration/{' '.join(sorted(wires))}/{level}" for level in range(max(shape))]


def calibration_order(wires: Sequence[str], shape: Sequence[int]) -> tuple[list[str], list[int]]:
    """Give the wires and their sizes, in the order in which their calibration reads them."""
    ordered = sorted(zip(wires, shape, strict=True))
    return [wire for wire, _ in ordered], [size for _, size in ordered]


def measured_readout(
    reads: Sequence[Sequence[str]], shape: Sequence[int], tallies: Mapping[str, Tally]
) -> list[Readout]:
    """Calibrate the settings that read the wires in `reads`, from `tallies` by calibration key."""
    confusions: dict[str, dict[str, Confusion]] = {}
    rows = []
    for wires in reads:
        keys = calibration_keys(wires, shape)
        if keys[0] not in confusions:
            seen = [tallies[key] for key in keys]
            confusions[keys[0]] = wire_confusions(seen, *calibration_order(wires, shape))
        rows.append(Readout(confusions[keys[0]][wire] for wire in wires))
    return rows


def wire_confusions(
    tallies: Sequence[Tally], wires: Sequence[str], shape: Sequence[int]
) -> dict[str, Confusion]:
    """Measure each wire's confusion. `tallies[j]` had every wire in level j, modulo its size."""
    seen = [np.zeros((size, size)) for size in shape]
    for level, tally in enumerate(tallies):
        outcomes, shots = _within(tally, math.prod(shape))
        for matrix, size in zip(seen, shape, strict=True):
            matrix[:, level % size] += np.bincount((outcomes % size).astype(int), shots, size)
            outcomes = outcomes // size
    return {
        wire: Confusion.of(matrix / matrix.sum(axis=0), int(matrix.sum(axis=0).min()), wire)
        for wire, matrix in zip(wires, seen, strict=True)
    }


def _within(tally: Tally, levels: int) -> tuple[Array, Array]:
    """Give the outcomes that are levels of the register, and their shots."""
    kept = {level: shots for level, shots in tally.items() if 0 <= level < levels}
    outcomes = np.array(list(kept), np.int64 if levels < 2**63 else object)
    return outcomes, np.array(list(kept.values()), float)


def calibration_diagnostics(readout: Iterable[Readout]) -> list[Diagnostic]:
    """Warn of the wires on which some level is misread at least as often as it is read rightly."""
    absurd = {}
    for row in dict.fromkeys(readout):
        for place, confusion in enumerate(row):
            right = np.diag(confusion.matrix)
            failing = (confusion.matrix - np.diag(right)).max(axis=0) >= right
            if failing.any():
                level = int(np.where(failing, right, 2).argmin())
                name = f"{'qubit' if len(right) == 2 else 'qudit'} {confusion.wire or place}"
                absurd[name] = f"{name} reads level {level} rightly in {right[level]:.0%} of shots"
    if not absurd:
        return []
    more = f" (and {len(absurd) - 4} more)" if len(absurd) > 4 else ""
    return [
        Diagnostic(
            "absurd-calibration",
            "The readout calibration is absurd: "
            f"{'; '.join(list(absurd.values())[:4])}{more}. "
            "No figure here can be trusted. Check that readout and any twirling, or choose others "
            f"with {option('physical_qubits')}.",
        )
    ]


def given_readout(matrices: Any, shape: Sequence[int]) -> Readout:
    """Check a user's confusion matrices, checked against the register that will be read."""
    if not isinstance(matrices, Sequence | np.ndarray) or isinstance(matrices, str):
        raise TypeError(
            f"mitigate must be None, True, False or a list of confusion matrices, got {matrices!r}."
        )
    readout = given_confusions(matrices)
    sizes = tuple(len(wire.entries) for wire in readout)
    if sizes != tuple(shape):
        raise ValueError(
            f"The confusion matrices have sizes {sizes}, but the measured register needs "
            f"{tuple(shape)}; give one for each qubit or qudit, the least significant first."
        )
    return readout
