"""A CSV file or a workbook as rows of text."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from qudit_tomo.core import disk
from qudit_tomo.core.disk import PathLike
from qudit_tomo.files.tables.cells import Cell

# A tie goes to the earlier, since a comma or a space may also stand inside a number.
DELIMITERS = ";\t,| "
# Rows from which the delimiter is judged: more than any title takes.
JUDGED_ROWS = 500
# A workbook is compressed, so the limit on a file's size does not bound the work.
MAX_UNPACKED_BYTES = 2**28
MAX_WORKBOOK_CELLS = 2**24

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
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
    """A text file, or the `sheet` of a workbook."""

    path: str
    rows: list[Row]
    sheet: str | None = None

    @property
    def name(self) -> str:
        return self.path if self.sheet is None else f"{self.path}, sheet {self.sheet!r}"

    def place(self, row: Row) -> str:
        return f"{self.name}, {'line' if self.sheet is None else 'row'} {row.line}"

    def cell(self, row: Row, column: int) -> Cell:
        if self.sheet is None:
            return Cell(row.at(column), f"{self.path}, column {column + 1}, line {row.line}")
        return Cell(row.at(column), f"{self.name}, cell {_letters(column)}{row.line}")


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def only_grid(data: bytes, path: PathLike, is_datum: Callable[[str], bool]) -> Grid:
    grids = read_grids(data, path, is_datum)
    if len(grids) != 1:
        raise ValueError(f"{path} has {len(grids)} filled sheets; save the one you mean by itself.")
    return grids[0]


def read_grids(data: bytes, path: PathLike, is_datum: Callable[[str], bool]) -> list[Grid]:
    """Read each sheet that holds something.

    Text is split so that the most cells pass `is_datum`.
    """
    if is_workbook(data):
        return _sheets(data, str(path))
    text = disk.decoded(data, path)

    def data_cells(delimiter: str) -> int:
        try:
            rows = list(itertools.islice(_split(text, delimiter), JUDGED_ROWS))
        except csv.Error:
            # A long row that is split at the wrong delimiter overflows a field.
            return -1
        return sum(is_datum(cell) for row in rows if not row.is_comment for cell in row.cells)

    try:
        return [Grid(str(path), list(_split(text, max(DELIMITERS, key=data_cells))))]
    except csv.Error as error:
        raise ValueError(f"{path} is damaged ({error}); look for an unclosed quote.") from None


def _split(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (re.sub(r"^\s*#\s+", "#", line) for line in io.StringIO(text))
        return _rows(enumerate((["".join(w) for w in _WORD.findall(line)] for line in lines), 1))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return _rows((reader.line_num, cells) for cells in reader)


def _rows(lines: Iterable[tuple[int, Iterable[str]]]) -> Iterator[Row]:
    for line, written in lines:
        cells = [(cell if cell.isascii() else cell.translate(_NARROW)).strip() for cell in written]
        while cells and not cells[-1]:
            cells.pop()
        if cells and (mark := _COMMENT.match(cells[0])):
            yield Row(line, [cells[0][mark.end() :], *cells[1:]], is_comment=True)
        elif cells:
            yield Row(line, cells)


def _sheets(data: bytes, path: str) -> list[Grid]:
    import openpyxl

    grids, room = [], MAX_WORKBOOK_CELLS
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise OverflowError
        with warnings.catch_warnings():
            # They are about styles and extensions, which hold no cell's value.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                # Some programs record a wrong size, which would cut the table short.
                sheet.reset_dimensions()
                lines = []
                for values in sheet.iter_rows(values_only=True):
                    if (room := room - len(values) - 1) < 0:
                        raise OverflowError
                    lines.append([_text(value) for value in values])
                grids.append(Grid(path, list(_rows(enumerate(lines, 1))), sheet.title))
    except OverflowError:
        raise ValueError(
            f"{path} is too large: the limits for a workbook are {MAX_WORKBOOK_CELLS:,} cells and "
            f"{MAX_UNPACKED_BYTES // 2**20} MiB unpacked. Save the table alone, as CSV."
        ) from None
    except Exception as error:
        # openpyxl lets the errors of zip, XML and its own checks through as they come.
        raise ValueError(
            f"{path} is not an .xlsx workbook, or is damaged or locked ({type(error).__name__}); "
            "save it as .xlsx or CSV."
        ) from None
    return [grid for grid in grids if grid.rows]


def _text(value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    # A stored number is never ambiguous, so 1.234 gets a fourth decimal.
    return str(int(value)) if value.is_integer() else re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))
