"""The exposure, efficiency and background beside a table's counts, and accidentals from singles."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.data.table_checks import IDEAL_RESPONSE
from qudit_tomo.files.tables.cells import Cell, number_in
from qudit_tomo.files.tables.entries import Entry, TableContent, check_not_a_rate, listing
from qudit_tomo.files.tables.headings import DETECTOR_ROLES, UNITS, Heading, Role

# Exposures in random order rise throughout this many rows once in 8! = 40,320 tables.
CLOCK_READINGS = 8
# A count lies this many standard deviations below its accidentals only if those are wrong.
MAX_DEFICIT = 6

Figure = tuple[Heading, Cell]


def detector_response(
    found: TableContent, entries: Sequence[Entry], shape: tuple[int, int], marks: set[str]
) -> dict[str, Array]:
    """Read the figures of one run's entries, as options of `Counts` for a table of this shape."""
    inside = [entry for entry in entries if entry.row < shape[0] and 0 <= entry.level < shape[1]]
    figures: dict[Role, dict[tuple[int, int], float]] = defaultdict(dict)
    titles: dict[Heading, list[float]] = defaultdict(list)
    for entry in (entry for entry in inside if entry.figures):
        given: dict[Role, list[Figure]] = defaultdict(list)
        for figure in entry.figures:
            given[figure[0].role].append(figure)
        if any(len(listed) > 1 for role, listed in given.items() if role is not Role.SINGLES):
            names = listing(repr(title.text) for title, _ in entry.figures)
            raise ValueError(f"{found.name}: among {names}, one thing is given twice; keep one.")
        for title, cell in (figure for role in DETECTOR_ROLES for figure in given[role]):
            check_not_a_rate(title, found.name)
            figures[title.role][entry.row, entry.level] = value = _value(title, cell, marks)[0]
            titles[title].append(value)
        if (accidentals := _accidentals(found, entry, given, marks)) is not None:
            figures[Role.BACKGROUND][entry.row, entry.level] = accidentals
    for title, values in titles.items():
        _check_not_a_clock(title, values, found)
        if title.text.lower() != title.role:
            found.note(f"{title.text!r} is read as the {title.role} of each count.")
    response = {}
    for role, cells in figures.items():
        if lacking := next((e for e in inside if (e.row, e.level) not in cells), None):
            raise ValueError(
                f"{lacking.cell.place}: this count has no {role}, but others have; give it too."
            )
        response[role.value] = table = np.full(shape, IDEAL_RESPONSE[role])
        table[tuple(np.transpose(list(cells)))] = list(cells.values())
    return response


def _value(title: Heading, cell: Cell, marks: set[str]) -> tuple[float, bool]:
    """Give a figure in seconds, counts or counts per second, and whether its unit is written."""
    text, scale, has_unit = cell.text, title.scale if title.seconds is None else 1, title.has_unit
    if (split := re.fullmatch(r"(.*\d) ?(\D+)", text.replace("µ", "μ"))) and split[2] in UNITS:
        text, scale, has_unit = split[1], UNITS[split[2]], True
    # Singles are large whole numbers, so their 999.548 may well be in thousands.
    is_count = title.role is Role.SINGLES and not title.is_rate
    value = number_in(Cell(text, cell.place), title.role, marks if is_count else marks or {"."})
    if (is_count or title.role is Role.BACKGROUND) and scale != 1:
        raise ValueError(f"{cell.place}: give the {title.role} as a number of counts.")
    return value * scale, has_unit


def _accidentals(
    found: TableContent, entry: Entry, given: dict[Role, list[Figure]], marks: set[str]
) -> float | None:
    """Give singles A x singles B x window / time, or say why it cannot be had."""
    singles, window, time = given[Role.SINGLES], given[Role.WINDOW], given[Role.EXPOSURE]
    if not (singles or window):
        return None
    if given[Role.BACKGROUND]:
        found.note("the background is given, so it is not worked out from the singles.")
        return None
    if len(singles) == 1 and not window:
        found.note(f"the column {singles[0][0].text[:40]!r} is not used.")
        return None
    if not (len(singles) == 2 and window and time):
        found.warn(
            "ignored-data",
            "accidental coincidences are not allowed for, which lowers the fidelity. That takes "
            "the columns singles A, singles B, window (ns) and time (s), or one named background. "
            "If there are none to speak of, name the singles notes.",
        )
        return None
    seconds = []
    for title, cell in (*window, *time):
        value, has_unit = _value(title, cell, marks)
        if not (has_unit and value):
            example = "window (ns)" if title.role is Role.WINDOW else "time (s)"
            raise ValueError(
                f"{cell.place}: accidentals need the {title.role} above 0 and with its unit, but "
                f"it is {cell.text[:40]!r} under {title.text!r}; head it {example}, or the like."
            )
        seconds.append(value)
    width, duration = seconds
    rates = [
        _value(t, c, marks)[0] / (1 if t.is_rate else t.seconds or duration) for t, c in singles
    ]
    mean = math.prod(rates) * width * duration
    if entry.count < mean - MAX_DEFICIT * math.sqrt(mean):
        raise ValueError(
            f"{entry.cell.place}: the count {entry.count:g} is far below its {mean:.4g} "
            "accidentals. Check the units of the window, the time and the singles, and give "
            "coincidences from which nothing was subtracted."
        )
    kinds = " and ".join(f"{t.text!r} as {'a rate' if t.is_rate else 'counts'}" for t, _ in singles)
    found.note(f"the background is singles x singles x window / time, with {kinds}.")
    return mean


def _check_not_a_clock(title: Heading, values: list[float], found: TableContent) -> None:
    if title.may_be_a_clock and len(values) >= CLOCK_READINGS and values == sorted(set(values)):
        found.warn(
            "exposure-or-clock",
            f"{title.text!r} rises from each count to the next, as a clock does, but is read as "
            "the exposure. Name it timestamp if it is a clock, and exposure if it is not.",
        )
