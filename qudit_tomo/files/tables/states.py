"""A state vector from a .npy file or from a table."""

import math
import re
from collections.abc import Sequence

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.disk import PathLike
from qudit_tomo.data.outcomes import bare_name
from qudit_tomo.files.tables.containers import numpy_arrays
from qudit_tomo.files.tables.entries import TableContent
from qudit_tomo.files.tables.grids import Grid, Row, only_grid

_COLUMNS = {
    "level": r"(levels?|index|outcome|ket|basis|basis state|digits|k|n)",
    "re": r"(re|real)\b.*",
    "im": r"(im|imag|imaginary)\b.*",
    "amplitude": r"(amplitudes?|amp|coefficients?|psi|state|target|value)",
    "modulus": r"(modulus|abs|magnitude)",
    "phase": r"(phase|arg)(?!.*(err|std|pi|π))\b.*",
}


def array_from_npy(data: bytes, path: PathLike) -> Array:
    """Read an array, and remove any axis of length 1."""
    (array,) = numpy_arrays(data, path).values()
    if array.squeeze().shape == (2, 2):
        raise ValueError(
            f"{path} is 2 x 2, so it may be a density matrix or pairs [re, im]; save the state as "
            "a complex vector."
        )
    return array.squeeze()


def state_from_table(data: bytes, path: PathLike) -> tuple[Array, TableContent]:
    """Read a row or a column of numbers such as 0.5+0.5j, re and im, or modulus and phase."""
    grid = only_grid(data, path, lambda text: _complex(text) is not None)
    found, header = TableContent(grid.name), None
    body: list[Row] = []
    for row in grid.rows:
        numbers = sum(_complex(cell.strip("()")) is not None for cell in row.cells)
        if not body and not numbers and any(map(_column_name, row.cells)):
            header = row
        elif not row.is_comment and numbers and (header or 2 * numbers >= len(row.cells)):
            body.append(row)
    if not body:
        raise ValueError(f"{path} holds no amplitudes; give the columns level,re,im.")
    # A row of text among the amplitudes is a bad one: skipping it would shift all after it.
    body = [r for r in grid.rows if body[0].line <= r.line <= body[-1].line and not r.is_comment]
    taken = {row.line for row in (*body, header or body[0])}
    found.skip_rows([row for row in grid.rows if row.line not in taken])
    found.account_for_texts()
    if len(body) == 1:
        return np.array([_number(grid, body[0], c) for c in range(len(body[0].cells))]), found
    columns = _headed_columns(grid, header, body, found) if header else _bare_columns(grid, body)
    values = {
        name: np.array([_number(grid, row, column) for row in body])
        for name, column in columns.items()
        if name != "level"
    }
    vector = next(values[name] for name in ("re", "amplitude", "modulus") if name in values)
    if "im" in values:
        vector = vector + 1j * values["im"]
    elif header and "phase" in values and "re" not in values:
        in_degrees = re.search("deg|°", header.at(columns["phase"]).lower())
        vector = vector * np.exp(1j * values["phase"] * (np.pi / 180 if in_degrees else 1))
        found.note(f"the phases are read in {'degrees' if in_degrees else 'radians'}.")
    if "level" in columns:
        vector = vector[
            _order([bare_name(row.at(columns["level"])).removesuffix(".0") for row in body], grid)
        ]
    return vector, found


def _complex(text: str) -> complex | None:
    # A comma is a decimal mark here, since amplitudes have no thousands.
    plain = re.sub(r"\s|\*", "", text.lower()).translate(str.maketrans("i,\u2212", "j.-"))
    if plain.startswith("(") and "j" not in plain:
        # Spreadsheets put negative numbers in brackets, and NumPy only complex ones.
        return None
    try:
        return complex(plain.replace("+-", "-")) if re.search(r"\d|^[-+]?j$", plain) else None
    except ValueError:
        return None


def _number(grid: Grid, row: Row, column: int) -> complex:
    text, place = grid.cell(row, column)
    if (number := _complex(text)) is None:
        raise ValueError(f"{place}: {text[:40]!r} is not a number; write it as 0.5 or 0.5-0.1j.")
    return number


def _column_name(title: str) -> str | None:
    words = title.lower().replace("_", " ")
    return next((name for name, form in _COLUMNS.items() if re.fullmatch(form, words)), None)


def _headed_columns(
    grid: Grid, header: Row, body: Sequence[Row], found: TableContent
) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column in range(max(len(row.cells) for row in body)):
        name = _column_name(header.at(column))
        if name in columns or (not header.at(column) and column >= len(header.cells)):
            raise ValueError(
                f"{grid.place(header)}: give column {column + 1} a heading of its own."
            )
        if name:
            columns[name] = column
        else:
            found.note(f"the column {header.at(column)[:40]!r} is not used.")
    given = set(columns) - {"level"}
    forms = ({"re", "im"}, {"modulus", "phase"}, {"amplitude", "phase"}, {"amplitude"})
    if given not in (*forms, forms[0] | forms[1]):
        raise ValueError(
            f"{grid.place(header)}: give the columns re and im, or modulus and phase, or amplitude."
        )
    return columns


def _bare_columns(grid: Grid, body: Sequence[Row]) -> dict[str, int]:
    width = max(len(row.cells) for row in body)
    counts_up = [row.at(0) for row in body] == list(map(str, range(len(body))))
    if width == 1:
        return {"amplitude": 0}
    is_real = not any(re.search("[ij]", cell) for row in body for cell in row.cells)
    has_decimal_commas = all(re.fullmatch(r"-?0,\d+|0", ",".join(row.cells)) for row in body)
    if width == 2 and is_real and not (counts_up or has_decimal_commas):
        return {"re": 0, "im": 1}
    if width == 3 and counts_up:
        return {"level": 0, "re": 1, "im": 2}
    raise ValueError(
        f"{grid.place(body[0])}: it is not plain what these {width} columns are. Give a state "
        "vector under the headings level,re,im."
    )


def _order(names: Sequence[str], grid: Grid) -> Array:
    """Sort a full list of levels, or of strings of digits. Both sort as numbers do."""
    if all(name.isdecimal() and len(name) < 32 for name in names):
        numbers = sorted(map(int, names))
        digits = zip(*(str(n).zfill(len(str(numbers[-1]))) for n in numbers), strict=True)
        strings = math.prod(int(max(site)) + 1 for site in digits)
        is_run = numbers[0] <= 1 and numbers[-1] - numbers[0] == len(names) - 1
        if len(set(numbers)) == len(names) and (is_run or strings == len(names)):
            return np.argsort(list(map(int, names)))
    raise ValueError(
        f"{grid.name} must list every level once, as 0, 1, 2 or as digits such as 021, with 0 "
        "for an amplitude that the state lacks."
    )
