"""The exposure, efficiency and background that stand beside a table's counts."""

import re
from collections.abc import Sequence

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.data.plan import Plan
from qudit_tomo.files.tables.cells import Cell, number_in
from qudit_tomo.files.tables.entries import TableContent, check_not_a_rate, listing
from qudit_tomo.files.tables.headings import UNITS, Heading, Role

# Exposures in random order rise throughout this many rows once in 8! = 40,320 tables.
CLOCK_READINGS = 8

# Each count's (row, outcome) in the plan's table.
Positions = Sequence[tuple[int, int]]


def detector_response(
    found: TableContent, plan: Plan, positions: Positions, marks: set[str]
) -> dict[str, Array]:
    """Read the file's exposure, efficiency and background, as options of `Counts`."""
    figures: dict[Heading, dict[tuple[int, int], float]] = {}
    for entry, position in zip(found.entries, positions, strict=True):
        if len({title.role for title, _ in entry.detector}) < len(entry.detector):
            names = listing(repr(title.text) for title, _ in entry.detector)
            raise ValueError(f"{found.name}: among {names}, one thing is given twice; keep one.")
        is_in_table = position[0] < len(plan.labels) and 0 <= position[1] < plan.outcomes
        for title, cell in entry.detector if is_in_table else ():
            figures.setdefault(title, {})[position] = _figure(title, cell, marks or {"."})
    response = {}
    for title, values in figures.items():
        check_not_a_rate(title, found.name)
        _check_not_a_clock(title, list(values.values()), found)
        table = np.ones((len(plan.labels), plan.outcomes)) * (title.role is not Role.BACKGROUND)
        table[tuple(np.transpose(list(values)))] = list(values.values())
        response[title.role.value] = table
        if title.text.lower() != title.role:
            found.note(f"{title.text!r} is read as the {title.role} of each count.")
    return response


def _figure(title: Heading, cell: Cell, marks: set[str]) -> float:
    text, scale = cell.text, title.scale if title.seconds is None else 1
    if (split := re.fullmatch(r"(.*\d) ?(\D+)", text)) and split[2] in UNITS:
        text, scale = split[1], UNITS[split[2]]
    value = number_in(Cell(text, cell.place), title.role, marks)
    if title.role is Role.BACKGROUND and scale != 1:
        raise ValueError(f"{cell.place}: give the background as a number of counts.")
    return value * scale


def _check_not_a_clock(title: Heading, values: list[float], found: TableContent) -> None:
    is_vague = re.match(r"(time|t|seconds)(\b|_)", title.text.lower())
    if is_vague and len(values) >= CLOCK_READINGS and values == sorted(set(values)):
        found.warn(
            "exposure-or-clock",
            f"{title.text!r} rises from each count to the next, as a clock does, but is read as "
            "the exposure. Name it timestamp if it is a clock, and exposure if it is not.",
        )
