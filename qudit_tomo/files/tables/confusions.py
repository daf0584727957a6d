"""Confusion matrices, or the counts of a calibration, from a table."""

import math
import re
from collections.abc import Sequence

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.disk import PathLike
from qudit_tomo.files.tables.cells import Cell, decimal_marks, is_number, number_in
from qudit_tomo.files.tables.entries import TableContent
from qudit_tomo.files.tables.grids import Grid, Row, only_grid
from qudit_tomo.files.tables.headings import Role, heading
from qudit_tomo.files.tables.outcome_names import named_levels

_AXIS = re.compile(
    r"(?P<prepared>prep(ared)?|true|sent)|(?P<read>read|meas(ured)?|detected|outcome)"
)
_AXIS_WORD = re.compile(rf"^({_AXIS.pattern})[ _:=]*(?=.)", re.I)


def confusions_from_table(
    data: bytes, path: PathLike, outcomes: Sequence[str] = ()
) -> tuple[list[Array], TableContent]:
    """Read each `matrix[read, prepared]`, in the file's order.

    A matrix is a square of numbers, with or without the names of its levels, or the columns
    prepared, read and count. An empty line or a line of text parts one from the next.
    """
    grid = only_grid(data, path, is_number)
    found, blocks = TableContent(grid.name), _blocks(grid.rows)
    if not blocks:
        raise ValueError(f"{path} holds no confusion matrix; give a square of numbers.")
    taken = {row.line for block in blocks for row in block}
    found.skip_rows([row for row in grid.rows if row.line not in taken])
    found.account_for_texts()
    return [_matrix(grid, block, outcomes, found) for block in blocks], found


def _blocks(rows: Sequence[Row]) -> list[list[Row]]:
    """Find the runs of rows with numbers, each with any row of names above it."""
    blocks: list[list[Row]] = []
    above: Row | None = None
    for row in rows:
        has_numbers = len(row.cells) > 1 and is_number(row.cells[-1]) and not row.is_comment
        follows = above is not None and above.line == row.line - 1
        if has_numbers and blocks and blocks[-1][-1] is above and (follows or _is_cut(blocks[-1])):
            blocks[-1].append(row)
        elif has_numbers:
            is_headed = follows and above and len(above.cells) >= max(2, len(row.cells) - 1)
            blocks.append([above, row] if above and is_headed else [row])
        above = row
    return [block for block in blocks if len(block) > 1]


def _is_cut(block: Sequence[Row]) -> bool:
    """Tell whether bare numbers are still short of a square, which no empty line then ends."""
    firsts = [row.cells[0] for row in block]
    are_names = firsts == list(map(str, range(len(block)))) or not all(map(is_number, firsts))
    return len(block) < len(block[-1].cells) and not are_names


def _axes(text: str) -> list[str | None]:
    return [found.lastgroup for found in _AXIS.finditer(text.lower())]


def _matrix(
    grid: Grid, block: Sequence[Row], outcomes: Sequence[str], found: TableContent
) -> Array:
    header, *body = block
    axes = [_axes(cell) for cell in header.cells]
    if (
        ["prepared"] in axes
        and ["read"] in axes
        and len(axes) == 3
        and not any(
            re.search(r"\d", cell) for cell in header.cells if heading(cell).role is not Role.COUNT
        )
    ):
        read, prepared = axes.index(["read"]), axes.index(["prepared"])
        cells = [(r.at(read), r.at(prepared), grid.cell(r, 3 - read - prepared)) for r in body]
    else:
        cells = _square(grid, block, found)
    names = {_AXIS_WORD.sub("", name): cell.place for *pair, cell in cells for name in pair}
    size = math.isqrt(len(cells) - 1) + 1
    order = outcomes if len(outcomes) == size and not min(names).isdigit() else ()
    levels = named_levels(names, (size,), size, order, False, found)
    marks = decimal_marks(cell.text for _, _, cell in cells)
    matrix = np.full((size, size), np.nan)
    for *pair, (text, place) in cells:
        share = 0.01 if text.endswith("%") else 1
        at = tuple(levels[_AXIS_WORD.sub("", name)] for name in pair)
        matrix[at] = share * number_in(Cell(text.rstrip(" %"), place), "entry", marks)
    if len(cells) != size**2 or np.isnan(matrix).any():
        raise ValueError(
            f"{grid.place(header)}: a confusion matrix of {size} levels needs each of its "
            f"{size**2} entries once, and there are {len(cells)}."
        )
    return matrix


def _square(grid: Grid, block: Sequence[Row], found: TableContent) -> list[tuple[str, str, Cell]]:
    """List (read, prepared, cell) for each entry."""
    first, width = block[0], len(block[-1].cells)
    # Without a header, a square has as many rows as numbers in a row, and numbers in its first.
    numbers = width - (not is_number(block[-1].cells[0]) or not is_number(first.cells[0]))
    is_headed = len(block) > numbers or len(first.cells) < width or not is_number(first.cells[-1])
    body = block[is_headed:]
    size = len(body)
    if any(len(row.cells) != width for row in body) or width - size not in (0, 1):
        raise ValueError(
            f"{grid.place(first)}: {size} rows of {width} cells are no square matrix. Part one "
            "matrix from the next with an empty line."
        )
    across = first.cells[-size:] if is_headed else None
    down = [row.cells[0] for row in body] if width > size else None
    across = across or down or list(map(str, range(size)))
    down = down or across
    corner = first.cells[0] if is_headed and len(first.cells) > size else ""
    flipped = {"read": "prepared", "prepared": "read"}
    said = _axes(corner) or (_axes(down[0]) if width > size else [])
    said = said or [flipped[axis or ""] for axis in _axes(across[0])]
    if not said:
        found.note("each row is taken as a level that was read, and each column as one prepared.")
    cells = [
        (name, title, grid.cell(row, column))
        for row, name in zip(body, down, strict=True)
        for column, title in enumerate(across, width - size)
    ]
    return [(b, a, cell) for a, b, cell in cells] if said[:1] == ["prepared"] else cells
