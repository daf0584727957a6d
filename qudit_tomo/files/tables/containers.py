"""The contents of binary files: the cells of a workbook, and NumPy's arrays."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.disk import PathLike

# These files are compressed, so the limit on a file's size does not bound the work.
MAX_UNPACKED_BYTES = 2**28
MAX_WORKBOOK_CELLS = 2**24

NPY_MAGIC = b"\x93NUMPY"
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Sheet(NamedTuple):
    """`rows` has the texts by row number. `unsaved` has the (row, column) of valueless formulas."""

    title: str
    rows: dict[int, list[str]]
    unsaved: list[tuple[int, int]]


def is_numpy(data: bytes) -> bool:
    """Tell a .npy file by its mark, and an .npz file by the name of its first member."""
    name = data[30 : 30 + int.from_bytes(data[26:28], "little")]
    return data.startswith(NPY_MAGIC) or (data.startswith(_ZIP) and name.endswith(b".npy"))


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL)) and not is_numpy(data)


def _archive(data: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise OverflowError
    return archive


def numpy_arrays(data: bytes, path: PathLike) -> dict[str, Array]:
    """Read the arrays of an .npz file by name, or that of a .npy file under an empty name."""
    try:
        if data.startswith(NPY_MAGIC):
            return {"": np.load(io.BytesIO(data), allow_pickle=False)}
        with _archive(data), np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            return {name: np.asarray(array) for name, array in arrays.items()}
    except OverflowError:
        raise ValueError(
            f"{path} is too large: the limit is {MAX_UNPACKED_BYTES // 2**20} MiB unpacked. Save "
            "the arrays in a smaller type, such as int8."
        ) from None
    except Exception:
        # A damaged header surfaces as an error of whichever parser meets it.
        raise ValueError(
            f"{path} is damaged, or holds pickled objects, which are never loaded; save an array "
            "of numbers with numpy.save."
        ) from None


def workbook_sheets(data: bytes, path: PathLike, wanted: Collection[str] = ()) -> list[Sheet]:
    """Read the sheets. If some are `wanted`, the others come with no rows."""
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which hold no cell's value.
            warnings.filterwarnings("ignore", module="openpyxl")
            return list(_sheets(data, wanted))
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


def _sheets(data: bytes, wanted: Collection[str]) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    with _archive(data) as archive:
        # Libraries that cannot calculate store 0 for each formula, and leave this request.
        books = (archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
        is_uncalculated = any(re.search(rb'fullCalcOnLoad="(1|true)"', book) for book in books)
    room, saved = MAX_WORKBOOK_CELLS, None
    for source in load_workbook(io.BytesIO(data), read_only=True).worksheets:
        sheet, formulas = Sheet(source.title, {}, []), set()
        for cell in _cells(source) if source.title in (wanted or [source.title]) else ():
            if cell.value is not None:
                texts = sheet.rows.setdefault(cell.row, [])
                if (room := room - cell.column + len(texts)) < 0:
                    raise OverflowError
                texts += [""] * (cell.column - len(texts) - 1) + [cell_text(cell.value)]
            if cell.data_type == "f":
                formulas.add((cell.row, cell.column))
        if formulas:
            saved = saved or load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for cell in (c for c in _cells(saved[source.title]) if (c.row, c.column) in formulas):
                # A formula whose result is empty text has that type, and no value.
                is_missing = cell.value is None and cell.data_type != "str"
                if is_missing or (is_uncalculated and cell.value == 0):
                    sheet.unsaved.append((cell.row, cell.column - 1))
                # The stand-in lets a layout tell whether this sheet is the table.
                sheet.rows[cell.row][cell.column - 1] = "0" if is_missing else cell_text(cell.value)
        yield sheet


def _cells(sheet: Any) -> Iterator[Any]:
    from openpyxl.cell.read_only import EMPTY_CELL

    # Some programs record a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    return (cell for row in sheet.iter_rows() for cell in row if cell is not EMPTY_CELL)


def cell_text(value: Any) -> str:
    """Write a stored value as a cell's text."""
    if not isinstance(value, float):
        return "" if value is None else str(value).strip()
    # A stored number is never ambiguous, so 1.234 gets a fourth decimal.
    return str(int(value)) if value.is_integer() else re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))
