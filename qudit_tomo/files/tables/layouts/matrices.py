"""Two sites, with a matrix of coincidences for each setting: a row for each level of the first."""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence

from qudit_tomo.files.tables.cells import is_number, is_number_or_gap
from qudit_tomo.files.tables.entries import Settings, TableContent
from qudit_tomo.files.tables.grids import Grid, Row
from qudit_tomo.files.tables.headings import Role, heading
from qudit_tomo.files.tables.layouts.cross_tables import (
    CrossTable,
    counts_up,
    titles_in,
    unitless,
    usual_width,
)


def matrix_layout(grid: Grid, settings: Settings, names: Collection[str]) -> TableContent | None:
    """Read matrices that stand below or beside one another, each with its setting at its top."""
    plan = settings.plan
    if plan and (len(plan.dims) != 2 or plan.outcomes != plan.dimension):
        return None
    shape = plan.dims if plan else (2, 2)
    parts: list[TableContent] = []
    for setting, top, rows in _blocks(grid, settings):
        part = _matrix(CrossTable(grid._replace(rows=rows), settings, names), setting, shape)
        if part is None and parts:
            raise ValueError(
                f"{grid.place(top)}: setting {setting} has no {shape[0]} x {shape[1]} matrix of "
                "counts, as the one before it has. Give a row for each level of the first site."
            )
        if part is None:
            return None
        if not parts:
            part.skip_rows(row for row in grid.rows if row.line < top.line)
        parts.append(part)
    return TableContent.joined(grid.name, parts) if parts else None


def _blocks(grid: Grid, settings: Settings) -> Iterator[tuple[str, Row, list[Row]]]:
    """Give each setting with its row, and the rows of its block with all other cells emptied."""
    tops = []
    for index, row in enumerate(grid.rows):
        titles = ((c, settings.in_title(unitless(t))) for c, t in enumerate(row.cells) if t)
        named = {
            c: t for c, t in titles if t and (settings.plan or re.fullmatch("(?i)[XYZ]{2}", t))
        }
        if named:
            tops.append((index, named))
    for (start, named), (stop, _) in itertools.pairwise([*tops, (len(grid.rows), {})]):
        top, *rest = grid.rows[start:stop]
        own = [c in named or heading(t).role is Role.SETTING for c, t in enumerate(top.cells)]
        rows = [Row(top.line, ["" if o else t for o, t in zip(own, top.cells, strict=True)]), *rest]
        # The names of the rows may stand to the left of the title.
        indent = max(0, min(named) - min(map(_first_filled, rest), default=0))
        edges = [0, *(column - indent for column in list(named)[1:]), None]
        for setting, (left, right) in zip(named.values(), itertools.pairwise(edges), strict=True):
            cut = (row._replace(cells=[""] * (left or 0) + row.cells[left:right]) for row in rows)
            yield setting, top, [row for row in cut if any(row.cells)]


def _first_filled(row: Row) -> int:
    return next((column for column, cell in enumerate(row.cells) if cell), 0)


def _matrix(table: CrossTable, setting: str, shape: Sequence[int]) -> TableContent | None:
    rows = table.grid.rows
    # A corner such as B\A names the site of the rows, and then that of the columns.
    corners = (re.split(r"[\\/]", row.at(_first_filled(row))) for row in rows[:3])
    sites = next(([heading(word).site for word in pair] for pair in corners if len(pair) == 2), [])
    step = -1 if sites and all(sites) and sites[0] > sites[1] else 1
    height, width = shape[::step]
    body = [
        row
        for row in rows
        if not row.is_comment
        and sum(map(is_number_or_gap, row.cells)) >= width
        and table.role(row.at(_first_filled(row))) is Role.COUNT
    ]
    if len(body) not in (height, height + 1):
        return None
    body = body[-height:]
    above = [r for r in rows if r.line < body[0].line and sum(map(bool, r.cells)) >= width]
    header = above[-1] if above else None
    left = min(map(_first_filled, body))
    margins = (
        sum(table.role(t) is not Role.COUNT for t in header.cells[left:] if t) if header else 0
    )
    spare = usual_width(body) - left - margins - width
    if spare > 1 or (header is None and counts_up([cell for cell in body[0].cells if cell])):
        return None
    corner = left if spare > 0 or not is_number(body[0].at(left)) else None
    if header is None:
        if any(sum(map(is_number, r.cells)) > 1 for r in rows if r.line < body[0].line):
            # A header that is too short would leave the levels to be read by position.
            return None
        first = left + (corner is not None)
        titles = {first + level: str(level) for level in range(width)}
    else:
        titles = dict(enumerate(header.cells)) if corner is None else titles_in(header, left, body)
    if corner is None:
        # Rows with no names have the order of the columns, if the sites are alike.
        across = [title for title in titles.values() if title and table.role(title) is Role.COUNT]
        down = across if len(across) == height else list(map(str, range(height)))
        lines = list(zip(body, down, strict=True))
    else:
        lines = [(row, row.at(left)) for row in rows if row.line >= body[0].line]
    which = "first" if step == 1 else "second"
    table.found.note(f"the rows of each matrix are read as the levels of the {which} site.")
    return table.melt(
        header, titles, lines, corner, width, lambda *pair: (setting, " ".join(pair[::step]))
    )
