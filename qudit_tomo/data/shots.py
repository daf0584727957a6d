"""From single shots in Pauli bases to a plan and its tallies."""

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.bits import to_levels
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.tallies import Tally
from qudit_tomo.measurements import PauliBases


def pooled_shots(
    bases: ArrayLike, outcomes: ArrayLike, little_endian: bool
) -> tuple[Plan, list[Tally]]:
    """Give each distinct setting once. Column 0 is the last digit if `little_endian`."""
    letters = _checked("bases", bases, 3, "0, 1 and 2 for X, Y and Z")
    bits = _checked("outcomes", outcomes, 2, "0 for +1 and 1 for -1, which is (1 - sign) // 2")
    if letters.shape != bits.shape:
        raise ValueError(
            f"bases has shape {letters.shape} and outcomes {bits.shape}; give both a row for each "
            "shot and a column for each qubit."
        )
    if little_endian:
        letters, bits = letters[:, ::-1], bits[:, ::-1]
    qubits = checks.whole_number("The number of qubits", bits.shape[1], 1, checks.MAX_WIDE_QUBITS)
    pairs, _, shots = _distinct_rows(np.hstack([letters, bits]))
    axes, settings, _ = _distinct_rows(pairs[:, :qubits])
    tallies: list[Tally] = [{} for _ in axes]
    levels = to_levels(pairs[:, : qubits - 1 : -1])
    for setting, level, count in zip(settings.tolist(), levels, shots.tolist(), strict=True):
        tallies[setting][level] = count
    part = PauliBases(2**qubits, frozen(axes))
    return Plan.from_parts(part.size, [part], part.dims), tallies


def _checked(name: str, given: ArrayLike, values: int, meaning: str) -> Array:
    array = checks.finite_array(name, given, float)
    if array.ndim != 2 or not array.size:
        raise ValueError(f"{name} must have the shape (shots, qubits), got {array.shape}.")
    if (wrong := ~np.isin(array, range(values))).any():
        shot, qubit = np.argwhere(wrong)[0]
        raise ValueError(f"{name}[{shot}, {qubit}] is {array[shot, qubit]:g}; give {meaning}.")
    return array.astype(np.int8)


def _distinct_rows(rows: Array) -> tuple[Array, Array, Array]:
    """Give the sorted distinct rows, the place of each row among them, and how often each came."""
    # Rows that are compared as whole strings of bytes sort far sooner than with `axis=0`.
    keys = np.ascontiguousarray(rows).view(f"V{rows.shape[1]}")[:, 0]
    _, first, places, counts = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    return rows[first], places, counts
