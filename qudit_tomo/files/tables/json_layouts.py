"""JSON: count dictionaries or lists, by label or in the plan's order; or a table's rows."""

import json
from typing import Any

from qudit_tomo.core import disk
from qudit_tomo.files.tables.cells import Cell
from qudit_tomo.files.tables.entries import Entry, Settings, TableContent
from qudit_tomo.files.tables.grids import Grid, Row
from qudit_tomo.files.tables.headings import Role, heading
from qudit_tomo.files.tables.long_layout import long_layout
from qudit_tomo.files.tables.wide_layouts import positions


class _Pairs(list[tuple[str, Any]]):
    """A JSON object with its repeated keys kept."""


def json_layout(text: str, path: str, settings: Settings) -> TableContent | None:
    document = disk.parsed_json(text, path, object_pairs_hook=_Pairs)
    if not isinstance(document, _Pairs):
        if document and all(map(_is_record, document)):
            return long_layout(_grid(document, path), settings)
        if settings.plan is None:
            return None
        labels = settings.plan.labels
        if len(document) != len(labels):
            raise ValueError(
                f"{path} lists {len(document)} settings, but the plan has {len(labels)}; give a "
                "count dictionary for each, in the plan's order or under its label."
            )
        document = zip(labels, document, strict=True)
    found = TableContent(path)
    for setting, tally in document:
        place = f"{path}, setting {setting[:40]}"
        if isinstance(tally, _Pairs):
            pairs = [(_one_register(key, settings), count) for key, count in tally]
        elif isinstance(tally, list) or settings.may_be_projectors:
            listed = tally if isinstance(tally, list) else [tally]
            pairs = list(zip(positions(len(listed), settings, place, found), listed, strict=True))
        else:
            raise ValueError(
                f'{place}: expected counts such as {{"0": 12, "1": 7}}, got {repr(tally)[:40]}.'
            )
        found.entries += [Entry(setting, key, Cell(_text(n), place)) for key, n in pairs]
    return found


def _text(value: Any) -> str:
    if isinstance(value, float):
        # With all its digits, so that 1.234 is not taken for a thousand.
        return f"{value:.16e}"
    return value.strip() if isinstance(value, str) else "" if value is None else json.dumps(value)


def _is_record(item: Any) -> bool:
    return isinstance(item, _Pairs) and any(heading(key).role is Role.COUNT for key, _ in item)


def _grid(records: list[_Pairs], path: str) -> Grid:
    keys = list(dict.fromkeys(key for record in records for key, _ in record))
    rows = [Row(0, keys)]
    for number, record in enumerate(records, 1):
        if len(values := dict(record)) < len(record):
            raise ValueError(f"{path}, item {number}: a key is repeated; keep one of each.")
        rows.append(Row(number, [_text(values.get(key)) for key in keys]))
    return _Records(path, rows)


class _Records(Grid):
    """Row 0 holds the keys, and row i the values of item i."""

    def place(self, row: Row) -> str:
        return f"{self.path}, item {max(row.line, 1)}"

    def cell(self, row: Row, column: int) -> Cell:
        return Cell(row.at(column), self.place(row))


def _one_register(key: str, settings: Settings) -> str:
    """Refuse a key whose space may part registers or digits, which a file cannot tell apart."""
    parts, plan = key.split(), settings.plan
    if len(parts) < 2 or not set("".join(parts)) <= {"0", "1"} or max(map(len, parts)) == 1:
        return key
    if plan is None or len("".join(parts)) != (plan.outcomes - 1).bit_length():
        raise ValueError(
            f"The outcome {key[:40]!r} holds several registers; keep only the measured bits, or "
            "pass the dictionaries to decode in Python."
        )
    return "".join(parts)
