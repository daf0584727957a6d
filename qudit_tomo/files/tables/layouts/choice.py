"""From a file of any layout to one long table."""

import re
from collections.abc import Sequence

from qudit_tomo.core import disk
from qudit_tomo.core.disk import PathLike
from qudit_tomo.files.tables.cells import is_number
from qudit_tomo.files.tables.containers import (
    MAX_UNPACKED_BYTES,
    is_numpy,
    is_workbook,
    numpy_arrays,
)
from qudit_tomo.files.tables.entries import Settings, TableContent, listing
from qudit_tomo.files.tables.grids import Grid, read_grids, text_grid
from qudit_tomo.files.tables.layouts.documents import json_layout, numpy_layout
from qudit_tomo.files.tables.layouts.long import long_layout
from qudit_tomo.files.tables.layouts.matrices import matrix_layout
from qudit_tomo.files.tables.layouts.shots import bare_shots
from qudit_tomo.files.tables.layouts.wide import wide_layout

_JSON = re.compile(r'\s*(\{|\[\s*[\[{"\]])|\s*(```|//).*\n\s*[\[{]')


def long_table(
    path: PathLike,
    settings: Settings,
    outcomes: Sequence[str],
    sheets: Sequence[str],
    order: str | None,
) -> TableContent:
    """Find every count in a file. The arguments are those of `read_table`."""

    def is_datum(cell: str) -> bool:
        return is_number(cell) or cell in settings

    name = str(path)
    # NumPy's default integers take eight bytes for what text writes in one.
    is_array = name.lower().endswith((".npy", ".npz"))
    data = disk.read_bytes(path, MAX_UNPACKED_BYTES if is_array else disk.MAX_INPUT_BYTES)
    if is_workbook(data):
        grids = read_grids(data, path, is_datum, sheets)
        found = _in_workbook(grids, name, sheets, settings, outcomes, order)
    elif is_numpy(data):
        found = numpy_layout(numpy_arrays(data, path), name, settings, order)
    elif _JSON.match(text := disk.decoded(data, path)):
        found = json_layout(text, name, settings, order)
    else:
        found = _in_grid(text_grid(text, path, is_datum), settings, outcomes, order)
    if found is None or not found.entries:
        raise _no_table(name, settings)
    return found


def _in_grid(
    grid: Grid, settings: Settings, outcomes: Sequence[str], order: str | None
) -> TableContent | None:
    try:
        found = long_layout(grid, settings, order) or bare_shots(grid, settings, order)
        # Labels that are numbers could not be told from outcomes or counts.
        if not found and not (settings.plan and any(map(is_number, settings.plan.labels))):
            found = matrix_layout(grid, settings, outcomes) or wide_layout(grid, settings, outcomes)
    except ValueError:
        grid.check_saved()
        raise
    if found is None or not found.entries:
        return None
    grid.check_saved()
    found.account_for_texts()
    return found


def _in_workbook(
    grids: Sequence[Grid],
    path: str,
    sheets: Sequence[str],
    settings: Settings,
    outcomes: Sequence[str],
    order: str | None,
) -> TableContent | None:
    titles = [grid.sheet for grid in grids]
    for sheet in sheets:
        if sheet not in titles:
            raise ValueError(f"{path} has no sheet {sheet!r}; it has {listing(titles)}.")
        if sheets.count(sheet) > 1:
            raise ValueError(f"The sheet {sheet!r} is named twice, which would count it twice.")
    tables = {}
    for grid in (grid for grid in grids if grid.sheet in (sheets or titles)):
        if table := _in_grid(grid, settings, outcomes, order):
            tables[grid.sheet] = table
        elif sheets:
            grid.check_saved()
            raise _no_table(grid.name, settings)
    if not tables:
        for grid in grids:
            grid.check_saved()
        return None
    if len(tables) > 1 and not sheets:
        raise ValueError(
            f"{path} holds several tables (sheets {listing(map(repr, tables))}); choose one with "
            "--sheet, or repeat that to pool several."
        )
    found = TableContent.joined(path, list(tables.values()))
    # The user has said that these sheets are runs.
    found.names_its_runs |= len(tables) > 1
    if others := [repr(g.sheet) for g in grids if g.sheet not in tables and (g.rows or sheets)]:
        found.note(f"the other sheets ({listing(others)}) are not read.")
    return found


def _no_table(name: str, settings: Settings) -> Exception:
    if settings.plan is None:
        return ValueError(
            f"{name} has no counts under Pauli or polarisation labels, such as XZ or HV, so it "
            "must be read with the plan that was measured; give --plan, or head its columns "
            "projector,count or setting,outcome,count."
        )
    return ValueError(
        f"{name} is not a table of counts for this plan. Give the columns setting,outcome,count, "
        f"or a row or a column for each of the settings {listing(settings.plan.labels)}."
    )
