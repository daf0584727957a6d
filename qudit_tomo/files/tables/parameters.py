"""The values of a sweep's parameters, from a table with a column for each."""

from collections.abc import Iterable, Sequence

from qudit_tomo.core import disk
from qudit_tomo.core.disk import PathLike
from qudit_tomo.files.tables.cells import Cell, decimal_marks, is_number, number_in
from qudit_tomo.files.tables.entries import TableContent
from qudit_tomo.files.tables.grids import only_grid

MINUS_SIGNS = "-\u2212"


def read_parameters(
    path: PathLike, names: Sequence[str]
) -> tuple[list[dict[str, float]], TableContent]:
    """Read a row for each step. The columns are found by their headings, which are `names`."""
    # Letter case matters only where it tells two parameters apart, as in t and T.
    fold = str.casefold if len(set(map(str.casefold, names))) == len(names) else str
    keys = list(map(fold, names))
    grid = only_grid(disk.read_bytes(path), path, lambda t: is_number(t) or fold(t) in keys)
    found = TableContent(grid.name)
    header = next((row for row in grid.rows if set(keys) <= set(map(fold, row.cells))), None)
    if header is None:
        raise ValueError(
            f"{grid.name} has no row of headings that names the circuit's parameters; begin the "
            f"table with {','.join(names[:12])}{',...' if names[12:] else ''}."
        )
    titles = list(map(fold, header.cells))
    if twice := [name for name in names if titles.count(fold(name)) > 1]:
        raise ValueError(f"{grid.place(header)}: two columns are named {twice[0]}; keep one.")
    for title in filter(None, header.cells):
        if fold(title) not in keys:
            found.note(f"the column {title[:40]!r} is not used.")
    body = [row for row in grid.rows if row.line > header.line and not row.is_comment]
    if not body:
        raise ValueError(f"{grid.name} holds no values; give a row for each step of the sweep.")
    for row in body:
        if len(row.cells) > len(header.cells):
            raise ValueError(
                f"{grid.place(row)} has more cells than there are headings. Give each column a "
                "heading, and write decimals with a point."
            )
    steps = [{name: grid.cell(row, titles.index(fold(name))) for name in names} for row in body]
    marks = angle_marks(cell.text for step in steps for cell in step.values())
    return [{n: signed_number(cell, n, marks) for n, cell in step.items()} for step in steps], found


def angle_marks(cells: Iterable[str]) -> set[str]:
    """Find the decimal mark of numbers that have no thousands, so that 1.571 is what it seems."""
    texts = [text.lstrip(MINUS_SIGNS) for text in cells]
    return decimal_marks(texts) or {"," if any("," in text for text in texts) else "."}


def signed_number(cell: Cell, name: str, marks: set[str]) -> float:
    """Read a number that may be negative."""
    negative = cell.text.startswith(tuple(MINUS_SIGNS))
    size = number_in(cell._replace(text=cell.text[negative:]), f"value of {name}", marks)
    return -float(size) if negative else float(size)
