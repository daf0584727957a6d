"""What a lab needs to measure a plan with no SDK, as CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.data.plan import Plan
from qudit_tomo.measurements import LocalBasis, TreeBasis

# The most outcomes for which each sheet is written.
LIMITS = {"vectors": 2**8, "rotations": 2**16, "counts": 2**16}

_ENTRIES = [f"u{row}{column}_{part}" for row in "01" for column in "01" for part in ("re", "im")]


def sheets(plan: Plan) -> dict[str, str]:
    """The text of each sheet that is within its limit of size, by name."""
    steps = ["setting", "step", "qubit", "first", "second", "theta", "phi", *_ENTRIES]
    blank = ((label, k, "") for label in plan.labels for k in range(plan.outcomes))
    tables: dict[str, tuple[list[str], Iterable[Sequence[Any]]]] = {
        "vectors": (["setting", "outcome", "level", "re", "im"], _vectors(plan)),
        "rotations": (steps, _rotations(plan)),
        "counts": (["setting", "outcome", "count"], blank),
    }
    return {name: _csv(*tables[name]) for name, most in LIMITS.items() if plan.outcomes <= most}


def _csv(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([headings, *rows])
    return text.getvalue()


def _digits(*values: float) -> list[float]:
    return [round(float(value), 12) + 0.0 for value in values]


def _vectors(plan: Plan) -> Iterator[list[Any]]:
    for label, matrix in zip(plan.labels, plan.matrices(), strict=True):
        for outcome, level in np.argwhere(np.abs(matrix.T) > 1e-13).tolist():
            amplitude = matrix[level, outcome]
            yield [label, outcome, level, *_digits(amplitude.real, amplitude.imag)]


def _rotations(plan: Plan) -> Iterator[list[Any]]:
    for part, rows in plan.rows():
        for setting, label in enumerate(plan.labels[rows]):
            steps: list[tuple[Any, int, int, Array]] = []
            if isinstance(part, TreeBasis):
                steps = [("", *rotation) for rotation in part.two_level_rotations()]
            elif isinstance(part, LocalBasis):
                turns = [*part.below[:setting], part.top[setting]]
                steps = [(qubit, 0, 1, turn) for qubit, turn in enumerate(turns)]
            for step, (*where, turn) in enumerate(steps, 1):
                theta = 2 * np.arctan2(turn[1, 0].real, turn[0, 0].real)
                phi = -np.angle(turn[0, 1] - turn[1, 1])
                entries = np.ascontiguousarray(turn).view(float).ravel()
                yield [label, step, *where, *_digits(theta, phi, *entries)]
