"""Counts from a lab's table or from JSON count dictionaries."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from qudit_tomo.core import disk
from qudit_tomo.core.disk import PathLike
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.outcomes import outcome_numbers
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.tallies import Tally, counts_from
from qudit_tomo.files.cells import count_in, decimal_marks

COLUMNS = {
    "setting": ("setting", "settings", "basis", "label"),
    "outcome": ("outcome", "outcomes"),
    "count": ("count", "counts"),
}
DELIMITERS = ",;\t| "


class Entry(NamedTuple):
    """One count as it was written, and where."""

    place: str
    setting: str
    outcome: str
    written: str


class Row(NamedTuple):
    place: str
    cells: list[str]


def read_table(path: PathLike, plan: Plan) -> Counts:
    text = disk.decoded(disk.read_bytes(path), path)
    from_json = re.match(r'\s*(\{|\[\s*[\[{"\]])', text)
    entries = list((_json_entries if from_json else _table_entries)(text, path, plan))
    places = {entry.outcome: entry.place for entry in reversed(entries)}
    numbers = outcome_numbers(places, plan.outcomes, typed=True)
    marks = decimal_marks(entry.written for entry in entries)
    tallies: dict[str, Tally] = {label.lower(): {} for label in plan.labels}
    seen: dict[tuple[str, int], str] = {}
    for place, setting, outcome, count in entries:
        label, number = setting.strip().lower(), numbers[outcome]
        if label not in tallies:
            raise ValueError(
                f"{place}: the setting {setting[:40]!r} is not in the plan, whose settings are "
                f"{', '.join(plan.labels[:12])}. Rename or remove it, or give the right plan."
            )
        if (label, number) in seen:
            raise ValueError(
                f"{place}: setting {setting}, outcome {outcome} is repeated (first at "
                f"{seen[label, number].removeprefix(f'{path}, ')}). Add the two up, or remove one."
            )
        seen[label, number] = place
        tallies[label][number] = count_in(count, place, marks)
    if absent := [label for label in plan.labels if not tallies[label.lower()]]:
        raise ValueError(
            f"{path} has no counts for setting {', '.join(absent[:12])}; every setting of the "
            "plan must be measured."
        )
    return counts_from(plan, list(tallies.values()))


def _table_entries(text: str, path: PathLike, plan: Plan) -> Iterator[Entry]:
    labels = {label.lower() for label in plan.labels}
    for layout in (_long, _row_per_setting, _column_per_setting, _unlabelled):
        for delimiter in DELIMITERS:
            entries = layout(_rows(text, delimiter, path), labels, plan)
            if entries is not None:
                return entries
    raise ValueError(
        f"{path} is not a table of counts for this plan. Give the columns setting,outcome,count, "
        f"or a row for each of the settings {', '.join(plan.labels[:12])}."
    )


def _rows(text: str, delimiter: str, path: PathLike) -> Iterator[Row]:
    """The rows that hold something, without their trailing empty cells."""
    if delimiter not in text:
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(f"{path}, line {reader.line_num}", cells)
    except csv.Error:
        # A long row split at the wrong delimiter overflows a field; the right one is still to come.
        return


def _body(rows: Iterator[Row]) -> Iterator[Row]:
    return (row for row in rows if not row.cells[0].startswith("#"))


def _heading(cell: str) -> str:
    word = cell.lower().lstrip("# ")
    return next((name for name, synonyms in COLUMNS.items() if word in synonyms), word)


def _under(header: Row, row: Row) -> list[str]:
    """The row's cells, one for each heading."""
    width = len(header.cells)
    if len(row.cells) > width:
        raise ValueError(
            f"{row.place}: there are {len(row.cells)} cells under {width} headings. A thousands "
            "separator may have split a count; write counts as plain digits."
        )
    return row.cells + [""] * (width - len(row.cells))


def _long(rows: Iterator[Row], labels: set[str], plan: Plan) -> Iterator[Entry] | None:
    for header in rows:
        names = [_heading(cell) for cell in header.cells]
        if set(COLUMNS) <= set(names):
            if any(names.count(name) > 1 for name in COLUMNS):
                raise ValueError(f"{header.place}: a column is repeated; keep one of each.")
            setting, outcome, count = map(names.index, COLUMNS)
            cells = ((row.place, _under(header, row)) for row in _body(rows))
            return (Entry(place, c[setting], c[outcome], c[count]) for place, c in cells)
    return None


def _row_per_setting(rows: Iterator[Row], labels: set[str], plan: Plan) -> Iterator[Entry] | None:
    above = None
    for row in rows:
        named = [index for index, cell in enumerate(row.cells) if cell.lower() in labels]
        numbers = sum(cell[:1].isdigit() for cell in row.cells)
        if len(named) == 1 and numbers >= max(1, len(row.cells) - 3):
            return _wide_entries(above, [row, *_body(rows)], named[0], plan)
        above = row
    return None


def _wide_entries(above: Row | None, body: list[Row], column: int, plan: Plan) -> Iterator[Entry]:
    if above is not None and sum(bool(re.search(r"\d", cell)) for cell in above.cells) > 1:
        if above.cells[column:] and re.fullmatch(r"\d+", above.cells[column]):
            # The label's own column has no heading at all.
            above = Row(above.place, [*above.cells[:column], "", *above.cells[column:]])
        for row in body:
            cells = _under(above, row)
            for index, (name, cell) in enumerate(zip(above.cells, cells, strict=True)):
                if index != column and (name or cell):
                    outcome = re.sub(r"(?i)^(outcome|level|count)[ _]?", "", name)
                    yield Entry(row.place, cells[column], outcome, cell)
        return
    labels = [row.cells[column].lower() for row in body if row.cells[column:]]
    if len(set(labels)) < len(labels) and len(body[0].cells) - column == 3:
        raise ValueError(
            f"{body[0].place}: the columns have no headings; add the line setting,outcome,count."
        )
    for row in body:
        yield from _in_order(
            row.place, "".join(row.cells[column : column + 1]), row.cells[column + 1 :], plan
        )


def _in_order(place: str, setting: str, cells: Sequence[str], plan: Plan) -> Iterator[Entry]:
    if len(cells) != plan.outcomes:
        raise ValueError(
            f"{place}: there are {len(cells)} counts, but the plan has {plan.outcomes} outcomes. "
            "Give one for each, with no thousands separator."
        )
    return (Entry(place, setting, hex(level), cell) for level, cell in enumerate(cells))


def _column_per_setting(
    rows: Iterator[Row], labels: set[str], plan: Plan
) -> Iterator[Entry] | None:
    for header in rows:
        names = [_heading(cell) for cell in header.cells]
        if "outcome" in names and len(labels.intersection(names)) > 1:
            column = names.index("outcome")
            return (
                Entry(row.place, name, cells[column], cell)
                for row in _body(rows)
                for cells in [_under(header, row)]
                for name, cell in zip(header.cells, cells, strict=True)
                if _heading(name) != "outcome" and (name or cell)
            )
    return None


def _unlabelled(rows: Iterator[Row], labels: set[str], plan: Plan) -> Iterator[Entry] | None:
    """Bare numbers, a row per setting in the plan's order."""
    body = list(_body(rows))
    while body and len(body[0].cells) == 1 and not body[0].cells[0][0].isdigit():
        del body[0]
    if not body or not all(len(r.cells) > 1 and r.cells[0][:1].isdigit() for r in body):
        return None
    levels = [str(level) for level in range(plan.outcomes + 1)]
    if headed := body[0].cells in (levels[:-1], levels[1:]):
        del body[0]
    if len(body) != len(plan.labels):
        return None
    if not headed and all(len(row.cells) == len(body) == plan.outcomes for row in body):
        _check_rows_are_settings(body, plan)
    return (
        entry
        for label, row in zip(plan.labels, body, strict=True)
        for entry in _in_order(row.place, label, row.cells, plan)
    )


def _check_rows_are_settings(square: list[Row], plan: Plan) -> None:
    """Only equal shots for every setting show which way round a square of numbers lies."""
    marks = decimal_marks(cell for row in square for cell in row.cells)
    table = [[count_in(cell, row.place, marks) for cell in row.cells] for row in square]
    if len(set(map(sum, table))) > 1 or len(set(map(sum, zip(*table, strict=True)))) == 1:
        raise ValueError(
            f"{square[0].place}: the table is square and has no labels, so its settings could be "
            f"the rows or the columns. Label them {', '.join(plan.labels[:12])}."
        )


class _Pairs(list[tuple[str, Any]]):
    """A JSON object with its repeated keys kept."""


def _json_entries(text: str, path: PathLike, plan: Plan) -> Iterator[Entry]:
    document = disk.parsed_json(text, path, object_pairs_hook=_Pairs)
    if not isinstance(document, _Pairs):
        if document and all(_is_row(item) for item in document):
            for index, item in enumerate(document, 1):
                row = {_heading(name): str(value) for name, value in item}
                yield Entry(f"{path}, item {index}", *(row[name] for name in COLUMNS))
            return
        if len(document) != len(plan.labels):
            raise ValueError(
                f"{path} lists {len(document)} settings, but the plan has {len(plan.labels)}; "
                "give a count dictionary for each, in the plan's order or under its label."
            )
        document = zip(plan.labels, document, strict=True)
    for setting, tally in document:
        place = f"{path}, setting {setting[:40]}"
        if isinstance(tally, _Pairs):
            yield from (Entry(place, setting, _our_bits(k, plan), repr(n)) for k, n in tally)
        elif isinstance(tally, list):
            yield from _in_order(place, setting, [repr(count) for count in tally], plan)
        else:
            raise ValueError(
                f'{place}: expected counts such as {{"0": 12, "1": 7}}, got {repr(tally)[:40]}.'
            )


def _is_row(item: Any) -> bool:
    return isinstance(item, _Pairs) and set(COLUMNS) <= {_heading(name) for name, _ in item}


def _our_bits(key: str, plan: Plan) -> str:
    """A space in a key may part registers or digits, which a file cannot tell apart."""
    if " " in key.strip() and len(key.replace(" ", "")) != (plan.outcomes - 1).bit_length():
        raise ValueError(
            f"The outcome {key[:40]!r} holds several registers; keep only the measured bits, or "
            "pass the dictionaries to decode in Python."
        )
    return key.replace(" ", "")
