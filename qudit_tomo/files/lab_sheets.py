"""What a lab needs to measure a plan with no SDK, as CSV."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from qudit_tomo.core.advice import for_command
from qudit_tomo.core.arrays import Array
from qudit_tomo.data.plan import Plan
from qudit_tomo.measurements import Kind, Projectors
from qudit_tomo.measurements.pulses import Pulse, pulses_for, site_vectors, sites_of

# The most levels for which a sheet is written: one that has a row for each pair of levels, and one
# that has a row for each level.
MAX_VECTOR_LEVELS = 2**8
MAX_LEVELS = 2**16

_WITH_ROTATIONS = {Kind.COMPUTATIONAL, Kind.TREE, Kind.DYNAMIC, Kind.LOCAL}
_ENTRIES = [f"u{row}{column}_{part}" for row in "01" for column in "01" for part in ("re", "im")]
# The months and truth values of the commonest languages of spreadsheets.
_MONTHS = (
    "jan|ene|gen|f[eé][bv]|m[aä]r|mrz|mrt|a[pbv]r|ma[iyg]|mei|ju[nli]|giu|lug|aug|ago|ao[uû]|"
    "se[pt]|o[ckut]t|nov|d[eéi][cz]"
)
_TRUTHS = "true|false|wahr|falsch|vrai|faux|verdad(ero|eiro)|vero|falso|(on)?waar"
# What would be taken for a formula or a comment, or be rewritten as a number, a sum of money, a
# time, a date or a truth value: =A1, 007, $5, (5), 1 PM, Jan-5, TRUE.
_REINTERPRETED = re.compile(
    r"[-=+@'#].*|(?!(0|[1-9]\d{0,14})$)[($€£¥ ]*[.,]?\d.*|"
    rf"({_MONTHS})[^\W\d_]*[-/., ]*\d[\d:/., -]*([ap]m)?|{_TRUTHS}",
    re.I,
)

Rows = Iterator[Sequence[Any]]


class Sheets(NamedTuple):
    """The text of each sheet by its name, and why any other could not be made."""

    texts: dict[str, str]
    left_out: dict[str, str]


def sheets(plan: Plan, coupling: Any = None) -> Sheets:
    """Write every sheet that suits the plan.

    With a `coupling`, that of pulses must be among them.
    """
    makers: dict[str, Callable[[], Rows]] = {"vectors": lambda: _vectors(plan)}
    if len(plan.dims) > 1:
        makers["site-vectors"] = lambda: _site_vectors(plan)
    if plan.kinds <= _WITH_ROTATIONS:
        makers["rotations"] = lambda: _rotations(plan)
    if plan.is_gate:
        makers["inputs"] = lambda: _inputs(plan)
        makers["input-pulses"] = lambda: _input_pulses(plan, coupling)
    makers |= {"pulses": lambda: _pulses(plan, coupling), "counts": lambda: _blank_counts(plan)}
    made = Sheets({}, {})
    for name, rows in makers.items():
        try:
            made.texts[name] = _csv(rows())
        except ValueError as reason:
            if name.endswith("pulses") and coupling is not None:
                raise
            made.left_out[name] = for_command(reason)
    return made


def _csv(rows: Iterable[Sequence[Any]]) -> str:
    """Write rows that start with a label.

    An apostrophe keeps it text, and is dropped on reading.
    """
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [("'" if _REINTERPRETED.fullmatch(label) else "") + label, *rest] for label, *rest in rows
    )
    return text.getvalue()


def _check_size(levels: int, most: int) -> None:
    if levels > most:
        raise ValueError(f"Its limit is {most:,} levels.")


def _digits(*values: float) -> list[float]:
    return [round(float(value), 12) + 0.0 for value in values]


def _amplitudes(columns: Array) -> Rows:
    """List (column, level, re, im) of each entry that is not zero."""
    for column, level in np.argwhere(np.abs(columns.T) > 1e-13).tolist():
        yield column, level, *_digits(columns[level, column].real, columns[level, column].imag)


def _vectors(plan: Plan) -> Rows:
    _check_size(plan.levels, MAX_VECTOR_LEVELS)
    yield "setting", "outcome", "level", "re", "im"
    for label, matrix in zip(plan.labels, plan.matrices(), strict=True):
        yield from ((label, *entry) for entry in _amplitudes(matrix))


def _site_vectors(plan: Plan) -> Rows:
    _check_size(max(plan.dims), MAX_VECTOR_LEVELS)
    yield "setting", "site", "digit", "level", "re", "im"
    for part, rows in plan.rows():
        for setting, label in enumerate(plan.labels[rows]):
            for site, matrix in enumerate(
                site_vectors(part, setting, sites_of(part, plan.register.carrier.dims))
            ):
                yield from ((label, site, *entry) for entry in _amplitudes(matrix))


def _rotations(plan: Plan) -> Rows:
    _check_size(plan.levels, MAX_LEVELS)
    yield "setting", "step", "qubit", "first", "second", "theta", "phi", *_ENTRIES
    for part, rows in plan.rows():
        for setting, label in enumerate(plan.labels[rows]):
            for step, (*where, unitary) in enumerate(part.rotations_of(setting), 1):
                theta = 2 * np.arctan2(unitary[1, 0].real, unitary[0, 0].real)
                phi = -np.angle(unitary[0, 1] - unitary[1, 1])
                entries = np.ascontiguousarray(unitary).view(float).ravel()
                yield label, step, *where, *_digits(theta, phi, *entries)


def _pulses(plan: Plan, coupling: Any) -> Rows:
    _check_size(max(plan.dims), MAX_LEVELS)
    return _pulse_rows(plan, plan.pulses(coupling))


def _inputs(plan: Plan) -> Rows:
    yield "setting", "repeats", "level", "re", "im"
    for setting, *entry in _amplitudes(plan.inputs.T):
        yield plan.labels[setting], plan.repeats[setting], *entry


def _input_pulses(plan: Plan, coupling: Any) -> Rows:
    """List the pulses that take level 0 of every site to each input."""
    sites = plan.register.carrier
    inputs = Projectors(sites.dimension, plan.register.place(plan.inputs, sites.dimension))
    # A pulse with the opposite phase undoes it.
    undone = [
        [one._replace(phi=math.remainder(one.phi + math.pi, math.tau)) for one in pulses[::-1]]
        for pulses in pulses_for([inputs], sites.dims, coupling)
    ]
    return _pulse_rows(plan, undone)


def _pulse_rows(plan: Plan, each: Sequence[Sequence[Pulse]]) -> Rows:
    yield "setting", "step", "site", "first", "second", "theta", "phi"
    for label, pulses in zip(plan.labels, each, strict=True):
        for step, (*where, theta, phi) in enumerate(pulses, 1):
            yield label, step, *where, *_digits(theta, phi)


def _blank_counts(plan: Plan) -> Rows:
    _check_size(plan.outcomes, MAX_LEVELS)
    yield "setting", "outcome", "count"
    for part, rows in plan.rows():
        yield from ((label, k, "") for label in plan.labels[rows] for k in range(part.outcomes))
