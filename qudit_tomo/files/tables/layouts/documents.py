"""JSON and NumPy files: counts by label or in the plan's order, a table's rows, or single shots."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from qudit_tomo.core import disk
from qudit_tomo.core.arrays import Array
from qudit_tomo.files.tables.cells import Cell
from qudit_tomo.files.tables.containers import cell_text
from qudit_tomo.files.tables.entries import (
    Entry,
    Settings,
    TableContent,
    check_rows_are_settings,
    listing,
    positions,
)
from qudit_tomo.files.tables.grids import Grid, Row
from qudit_tomo.files.tables.headings import Role, heading
from qudit_tomo.files.tables.layouts.long import long_layout
from qudit_tomo.files.tables.layouts.shots import tally_shots

# An array packs far more numbers into a file than text does.
MAX_ENTRIES = 2**22


class _Pairs(list[tuple[str, Any]]):
    """A JSON object with its repeated keys kept."""


def json_layout(text: str, path: str, settings: Settings, order: str | None) -> TableContent | None:
    document = disk.parsed_json(text, path, object_pairs_hook=_Pairs)
    if isinstance(document, _Pairs):
        return _by_name(document, path, settings, order)
    if document and all(map(_is_record, document)):
        return long_layout(_grid(document, path), settings, order)
    if settings.plan is None:
        return None
    labels = settings.plan.labels
    if len(document) != len(labels):
        raise ValueError(
            f"{path} lists {len(document)} settings, but the plan has {len(labels)}; give a "
            "count dictionary for each, in the plan's order or under its label."
        )
    return _by_name(_Pairs(zip(labels, document, strict=True)), path, settings, order)


def numpy_layout(
    arrays: Mapping[str, Array], path: str, settings: Settings, order: str | None
) -> TableContent | None:
    """Read arrays by their names, or one that has a row or a matrix for each setting."""
    are_shots = {heading(name).role for name in arrays} == {Role.SETTING, Role.OUTCOME}
    if not (are_shots or (settings.plan is None and "" in arrays)):
        _check_size(sum(array.size for array in arrays.values()), path)
    if len(arrays) != 1 or next(iter(arrays)) in settings:
        return _by_name(_Pairs(arrays.items()), path, settings, order)
    (array,) = arrays.values()
    if settings.plan is None:
        if array.ndim == 3 and len(array) == 2 and array.dtype.kind in "iuf" and array.size:
            # Shadows are also kept as one stack, in which only the bases can hold a 2.
            bases, outcomes = sorted(array, key=lambda half: -half.max())
            if bases.max() == 2 > outcomes.max():
                return _shots(bases, outcomes, path, settings, order)
        return None
    labels, dims, size = settings.plan.labels, settings.plan.dims, settings.plan.outcomes
    table = (len(labels), size)
    shapes = [table, (len(labels), *dims) if size > 1 else table[:1]]
    fitting = [shape for shape in shapes if shape in (array.shape, array.shape[1:])]
    if array.dtype.kind not in "iuf" or not array.size or not (fitting or array.T.shape == table):
        raise ValueError(
            f"{path} holds {array.dtype} of shape {array.shape}, but the plan needs counts of "
            f"shape {table}: a row for each setting, and any runs along a first axis."
        )
    parts = []
    for run in (array if fitting else array.T).reshape(-1, *table):
        if fitting == [table] * len(fitting) and len(labels) == size:
            check_rows_are_settings(run.tolist(), path)
        parts.append(_by_name(_Pairs(zip(labels, run, strict=True)), path, settings, order))
    side = "rows" if fitting else "columns"
    parts[0].note(f"the {side} have no labels, so they are read as {listing(labels)}.")
    return TableContent.joined(path, parts)


def _check_size(entries: int, path: str) -> None:
    if entries > MAX_ENTRIES:
        raise ValueError(
            f"{path} holds {entries:,} counts or shots, and the limit is {MAX_ENTRIES:,}; build "
            "the Counts in Python, and save them."
        )


def _by_name(document: _Pairs, path: str, settings: Settings, order: str | None) -> TableContent:
    found = TableContent(path)
    lists = {heading(key).role: value for key, value in document[:8] if key not in settings}
    if len(document) == 2 and set(lists) == {Role.SETTING, Role.OUTCOME}:
        return _shots(lists[Role.SETTING], lists[Role.OUTCOME], path, settings, order)
    for setting, tally in document:
        place = f"{path}, setting {setting[:40]}"
        if isinstance(tally, _Pairs):
            pairs = [(_one_register(key, settings), count) for key, count in tally]
        elif isinstance(tally, list | np.ndarray) or settings.may_be_projectors:
            listed = _flat(tally, settings)
            pairs = list(zip(positions(len(listed), settings, place, found), listed, strict=True))
        else:
            raise ValueError(
                f'{place}: expected counts such as {{"0": 12, "1": 7}}, got {repr(tally)[:40]}.'
            )
        found.entries += [Entry(setting, key, Cell(_text(n), place)) for key, n in pairs]
    return found


def _flat(tally: Any, settings: Settings) -> list[Any]:
    """List the counts of a setting, which may have an axis for each site."""
    array = np.array(tally, object)
    is_tensor = array.shape == (settings.plan.dims if settings.plan else (2,) * array.ndim)
    return list((array.ravel() if is_tensor else np.atleast_1d(array)).tolist())


def _shots(
    bases: Any, outcomes: Any, path: str, settings: Settings, order: str | None
) -> TableContent:
    """Read two lists with an item for each shot: a word, or a value for each qubit."""
    sizes = [len(x) if isinstance(x, list) or np.ndim(x) else 0 for x in (bases, outcomes)]
    if not sizes[0] == sizes[1] > 0:
        raise ValueError(
            f"{path} has {sizes[0]:,} bases and {sizes[1]:,} outcomes; give both for each shot."
        )
    _check_size(sizes[0], path)
    found = TableContent(path)
    for shot, pair in enumerate(zip(bases, outcomes, strict=True)):
        setting, outcome = map(_spaced, pair)
        found.entries.append(Entry(setting, outcome, Cell("", f"{path}, shot {shot}")))
    tally_shots(found, settings, isinstance(bases[0], list | np.ndarray), order)
    return found


def _spaced(item: Any) -> str:
    values = item.tolist() if isinstance(item, np.ndarray | np.generic) else item
    text = " ".join(map(str, values)) if isinstance(values, list) else cell_text(values)
    return text.replace("False", "0").replace("True", "1")


def _text(value: Any) -> str:
    return (
        cell_text(value)
        if isinstance(value, str | float | None)
        else json.dumps(value, default=str)
    )


def _is_record(item: Any) -> bool:
    roles = {heading(key).role for key, _ in item[:16]} if isinstance(item, _Pairs) else set()
    return Role.COUNT in roles or {Role.SETTING, Role.OUTCOME} <= roles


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
