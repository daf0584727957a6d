"""From an array of shots to a tally, for a register of any width."""

import math
from collections.abc import Sequence

import numpy as np

from qudit_tomo.backends.interface import Reading
from qudit_tomo.core.arrays import Array
from qudit_tomo.data.tallies import Tally


def tally_of_bytes(rows: Array) -> Tally:
    """Tally shots whose rows hold the bytes of an outcome, the most significant first."""
    width = rows.shape[1]
    if width <= 8:
        words = np.zeros((len(rows), 8), np.uint8)
        words[:, 8 - width :] = rows
        values, counts = np.unique(words.view(">u8").astype(np.uint64), return_counts=True)
        return dict(zip(values.tolist(), counts.tolist(), strict=True))
    values, counts = np.unique(np.ascontiguousarray(rows).view(f"V{width}"), return_counts=True)
    return dict(zip(map(int.from_bytes, values.tolist()), counts.tolist(), strict=True))


def tally_of_digits(digits: Array, radices: Sequence[int]) -> Tally:
    """Tally shots whose rows hold a digit for each wire, the most significant first."""
    # Cirq's simulators keep digits as signed bytes, which wrap above 127.
    digits = digits.astype(np.uint8)
    if set(radices) == {2}:
        return tally_of_bytes(np.packbits(np.pad(digits, ((0, 0), (-len(radices) % 8, 0))), axis=1))
    strides = [math.prod(radices[wire + 1 :]) for wire in range(len(radices))]
    kind = np.int64 if math.prod(radices) < 2**63 else object
    values, counts = np.unique(digits.astype(kind) @ np.array(strides, kind), return_counts=True)
    return dict(zip(values.tolist(), counts.tolist(), strict=True))


def reading_of(tally: Tally, rejected: Tally, label: str | None, plan: str | None) -> Reading:
    return Reading(tally, label, plan, rejected, None if tally or rejected else "no shot came back")
