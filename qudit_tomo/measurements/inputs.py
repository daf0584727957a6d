"""What goes into a gate before it is measured, and how often the gate then acts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.records import complex_array, pairs

MAX_GATE_LEVELS = 16
MAX_REPEATS = 200


class Inputs(NamedTuple):
    """Setting s prepares `vectors[s]`, applies the gate `repeats[s]` times, and is then read.

    Attributes:
        vectors: Unit vectors on the gate's own levels, shape (settings, dimension).
        repeats: Whole numbers, shape (settings,).
    """

    vectors: Array
    repeats: Array

    @classmethod
    def checked(cls, vectors: Any, repeats: Any, settings: int, dimension: int) -> Inputs:
        """Read a user's vector for each setting, and one number of repeats or one for each."""
        check_gate_levels(dimension)
        rows = checks.ket_array("inputs", vectors, 2)
        if rows.shape != (settings, dimension):
            raise ValueError(
                f"inputs has the shape {rows.shape}; give a state vector of {dimension} levels for "
                f"each of the {settings} bases."
            )
        norms = np.linalg.norm(rows, axis=1, keepdims=True)
        if not norms.all():
            raise ValueError(f"Input {int(norms.argmin())} is zero; give the state that goes in.")
        times = _whole_repeats(repeats if isinstance(repeats, Iterable) else [repeats] * settings)
        if len(times) != settings:
            raise ValueError(
                f"There are {len(times)} repeats for {settings} bases; give one for each."
            )
        return cls(frozen(rows / norms), frozen(np.array(times)))

    def of_settings(self, rows: Any) -> Inputs:
        return Inputs(self.vectors[rows], self.repeats[rows])

    def to_json(self) -> dict[str, Any]:
        return {"vectors": pairs(self.vectors), "repeats": self.repeats.tolist()}

    @classmethod
    def from_json(cls, record: Mapping[str, Any], settings: int) -> Inputs:
        vectors, repeats = complex_array(record["vectors"]), _whole_repeats(record["repeats"])
        if vectors.ndim != 2 or not len(vectors) == len(repeats) == settings:
            raise ValueError(f"the inputs do not suit {settings} settings")
        return cls(vectors, frozen(np.array(repeats)))


def check_gate_levels(dimension: int) -> None:
    if dimension > MAX_GATE_LEVELS:
        raise refusal(
            f"The limit for a gate is {MAX_GATE_LEVELS} levels, or 4 qubits, got {dimension:,} "
            f"levels; in a circuit, choose those that it acts on with {option('qubits')}."
        )


def checked_repeats(repeats: Any) -> tuple[int, ...]:
    """Give the distinct numbers of repeats in rising order, if they determine one gate."""
    times = sorted(set(_whole_repeats(repeats if isinstance(repeats, Iterable) else [repeats])))
    if not times:
        raise refusal(f"repeats is empty; leave {option('repeats')} out to apply the gate once.")
    if (common := math.gcd(*times)) > 1:
        raise refusal(
            f"The repeats {tuple(times)} leave the unitary ambiguous: they show only its power "
            f"{common}, which other gates share. Add 1 to {option('repeats')}."
        )
    return tuple(times)


def _whole_repeats(repeats: Iterable[Any]) -> list[int]:
    return [checks.whole_number("A number of repeats", n, 1, MAX_REPEATS) for n in repeats]
