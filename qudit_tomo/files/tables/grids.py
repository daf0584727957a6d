"""A CSV file or a workbook as rows of text."""

import csv
import itertools
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from qudit_tomo.core import disk
from qudit_tomo.core.disk import PathLike
from qudit_tomo.files.tables.cells import Cell
from qudit_tomo.files.tables.containers import is_workbook, workbook_sheets

# A tie goes to the earlier, since a comma or a space may also stand inside a number.
DELIMITERS = ";\t,| "
# Rows from which the delimiter is judged: more than any title takes.
JUDGED_ROWS = 500

_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # From full-width to ASCII.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: \([^()]*\))?)')
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|#+$)#*\s*")


class Row(NamedTuple):
    """A row that holds something, without its trailing empty cells or a comment's #."""

    line: int
    cells: list[str]
    is_comment: bool = False

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Grid(NamedTuple):
    """A text file, or the `sheet` of a workbook with the (row, column) of `unsaved` formulas."""

    path: str
    rows: list[Row]
    sheet: str | None = None
    unsaved: Sequence[tuple[int, int]] = ()

    @property
    def name(self) -> str:
        return self.path if self.sheet is None else f"{self.path}, sheet {self.sheet!r}"

    def place(self, row: Row) -> str:
        return f"{self.name}, {'line' if self.sheet is None else 'row'} {row.line}"

    def cell(self, row: Row, column: int) -> Cell:
        if self.sheet is None:
            return Cell(row.at(column), f"{self.path}, column {column + 1}, line {row.line}")
        return Cell(row.at(column), f"{self.name}, cell {_letters(column)}{row.line}")

    def cut(self, starts: Sequence[int]) -> list["Grid"]:
        """Divide the grid before the rows that have these indices."""
        bounds = itertools.pairwise([0, *starts, len(self.rows)])
        return [self._replace(rows=self.rows[start:stop]) for start, stop in bounds]

    def check_saved(self) -> None:
        """Refuse a formula whose value the workbook does not hold."""
        for line, column in self.unsaved:
            raise ValueError(
                f"{self.cell(Row(line, []), column).place}: the formula has no saved value. Open "
                "the workbook in a spreadsheet program and save it, or type the value in."
            )


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def only_grid(data: bytes, path: PathLike, is_datum: Callable[[str], bool]) -> Grid:
    grids = [grid for grid in read_grids(data, path, is_datum) if grid.rows]
    if len(grids) != 1:
        raise ValueError(f"{path} has {len(grids)} filled sheets; save the one you mean by itself.")
    grids[0].check_saved()
    return grids[0]


def read_grids(
    data: bytes, path: PathLike, is_datum: Callable[[str], bool], sheets: Collection[str] = ()
) -> list[Grid]:
    """Read a text file, or each sheet. If `sheets` names some, the others come with no rows.

    Text is split so that the most cells pass `is_datum`.
    """
    if is_workbook(data):
        return [
            Grid(str(path), list(_rows(rows.items())), title, unsaved)
            for title, rows, unsaved in workbook_sheets(data, path, sheets)
        ]
    return [text_grid(disk.decoded(data, path), path, is_datum)]


def text_grid(text: str, path: PathLike, is_datum: Callable[[str], bool]) -> Grid:
    lines = text.split("\n")

    def data_cells(delimiter: str) -> int:
        try:
            rows = list(itertools.islice(_split(lines, delimiter), JUDGED_ROWS))
        except csv.Error:
            # A long row that is split at the wrong delimiter overflows a field.
            return -1
        return sum(is_datum(cell) for row in rows if not row.is_comment for cell in row.cells)

    try:
        return Grid(str(path), list(_split(lines, max(DELIMITERS, key=data_cells))))
    except csv.Error as error:
        raise ValueError(f"{path} is damaged ({error}); look for an unclosed quote.") from None


def _split(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        return _rows(enumerate(map(_words, lines), 1))
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    return _rows((reader.line_num, cells) for cells in reader)


def _words(line: str) -> list[str]:
    if not re.search('["(#]', line):
        return line.split()
    return ["".join(word) for word in _WORD.findall(re.sub(r"^\s*#\s+", "#", line))]


def _rows(lines: Iterable[tuple[int, list[str]]]) -> Iterator[Row]:
    for line, written in lines:
        if not "".join(written).isascii():
            written = [cell.translate(_NARROW) for cell in written]
        # Millions of single shots have only a few distinct cells.
        cells = list(map(sys.intern, map(str.strip, written)))
        while cells and not cells[-1]:
            cells.pop()
        if cells and (mark := _COMMENT.match(cells[0])):
            yield Row(line, [cells[0][mark.end() :], *cells[1:]], is_comment=True)
        elif cells:
            yield Row(line, cells)
