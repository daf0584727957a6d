"""A table with names along both sides, and totals and figures in its margins, as entries."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence

from qudit_tomo.data.outcomes import LEAKED_NAMES
from qudit_tomo.files.tables.cells import is_number, is_number_or_gap
from qudit_tomo.files.tables.entries import (
    Entry,
    Settings,
    TableContent,
    Total,
    check_not_a_rate,
    check_unsplit,
)
from qudit_tomo.files.tables.grids import Grid, Row
from qudit_tomo.files.tables.headings import FIGURE_ROLES, Heading, Role, column_heading, heading
from qudit_tomo.files.tables.outcome_names import LADDER

MARGINS = (Role.TOTAL, *FIGURE_ROLES)


class CrossTable:
    """`names` are those of the user's outcomes, which no other meaning of a word overrides."""

    def __init__(self, grid: Grid, settings: Settings, names: Collection[str]) -> None:
        self.grid, self.settings, self.names = grid, settings, {name.lower() for name in names}
        self.found = TableContent(grid.name)

    def role(self, name: str) -> Role:
        """Give the role of a row or a column, which is COUNT for a setting or an outcome."""
        if name.isdigit() or name.lower() in self.names or name in self.settings:
            return Role.COUNT
        role = heading(name).role
        return role if role in (*MARGINS, Role.NOTE, Role.RUN) else Role.COUNT

    def is_sure(self, title: str) -> bool:
        """Tell whether a column must be one of counts, whatever stands in it."""
        known = (*LEAKED_NAMES, *LADDER, *self.names)
        is_known = title.lower() in known or unitless(title) in self.settings
        return is_known or bool(re.search(r"\d", unitless(title)))

    def melt(
        self,
        header: Row | None,
        titles: Mapping[int, str],
        rows: Sequence[tuple[Row, str]],
        corner: int | None,
        size: int | None,
        meaning: Callable[[str, str], tuple[str, str]],
    ) -> TableContent:
        """Make an entry of the cell of each named row under each title.

        Args:
            header: The row of the titles, if they are written.
            titles: The title of each column.
            rows: The rows below the header, each with its name.
            corner: The column of those names, if they are written.
            size: How many columns of counts the plan needs, if there is a plan.
            meaning: Gives the setting and the outcome, from a row's name and a column's title.
        """
        grid, found = self.grid, self.found
        rows = [(row, name) for row, name in rows if self._holds_numbers(row, name, titles)]
        # A last row of numbers with no name is a sum, and is checked as one.
        rows[-1:] = [(row, name or "total") for row, name in rows[-1:]]
        data = [(row, name) for row, name in rows if not name or self.role(name) is Role.COUNT]
        body = [row for row, _ in data]
        side = {c: self._margin(t, [row.at(c) for row in body]) for c, t in titles.items()}
        columns = self._count_columns(side, body, size, corner)
        foot = [(row, self._margin(name, [row.at(c) for c in columns])) for row, name in rows]
        found.names_its_runs = Role.RUN in {t.role for t in [*side.values(), *(t for _, t in foot)]}
        foot = [(row, title) for row, title in foot if title.role in MARGINS]
        taken = {row.line for row in [*body, *(row for row, _ in foot), *filter(None, [header])]}
        found.skip_rows(row for row in grid.rows if row.line not in taken)
        sums = [column for column, title in side.items() if title.role is Role.TOTAL]
        figures = [(row, title) for row, title in foot if title.role is not Role.TOTAL]
        if len({title for _, title in figures}) < len(figures):
            raise ValueError(f"{grid.place(figures[-1][0])}: a row is given twice; keep one.")
        under = {c: tuple((title, grid.cell(row, c)) for row, title in figures) for c in columns}
        for row, name in data:
            beside = tuple(
                (t, grid.cell(row, c)) for c, t in side.items() if t.role in FIGURE_ROLES
            )
            entries = [
                Entry(*meaning(name, across), grid.cell(row, column), beside + under[column])
                for column, across in columns.items()
            ]
            found.entries += entries
            found.totals += [
                Total(grid.cell(row, c), (entries,), side[c].names_trials) for c in sums
            ]
        last = [(row, title.names_trials) for row, title in foot if title.role is Role.TOTAL]
        over = {c: found.entries[k :: len(columns)] for k, c in enumerate(columns if last else ())}
        for row, is_trials in last:
            # A number by itself in the row of totals may be that of the whole table.
            whole = (found.entries,) if sum(map(is_number, row.cells)) == 1 else ()
            found.totals += [
                Total(grid.cell(row, c), (over[c], *whole), is_trials) for c in columns
            ]
            found.totals += [Total(grid.cell(row, column), (found.entries,)) for column in sums]
        return found

    def _margin(self, name: str, cells: Sequence[str]) -> Heading:
        is_count = self.role(name) is Role.COUNT
        return Heading(name, Role.COUNT) if is_count else column_heading(name, cells)

    def _holds_numbers(self, row: Row, name: str, titles: Mapping[int, str]) -> bool:
        if row.is_comment:
            return False
        if name in self.settings or name.isdigit() or name.lower() in self.names:
            return True
        numbers = sum(is_number_or_gap(row.at(column)) for column in titles)
        return numbers >= (1 if self.role(name) in MARGINS else min(2, len(titles)))

    def _count_columns(
        self, side: Mapping[int, Heading], data: Sequence[Row], size: int | None, corner: int | None
    ) -> dict[int, str]:
        """Give the title of each column of counts, and account for the others."""
        columns = {c: title.text for c, title in side.items() if title.role is Role.COUNT}
        sure = {column for column, title in columns.items() if self.is_sure(title)}
        for column in set(columns) - sure:
            is_complete = size is not None and len(sure) >= size
            if is_complete or not any(is_number_or_gap(row.at(column)) for row in data):
                del columns[column]
        width = max((len(row.cells) for row in data), default=0)
        for column in range(max(width, max(side, default=0) + 1)):
            title = side.get(column, heading(""))
            if column in columns:
                check_not_a_rate(heading(title.text), self.grid.name)
            elif title.role not in (*MARGINS, Role.RUN) and column != corner:
                if column - 1 in columns or column not in side:
                    check_unsplit(self.grid, data, column, bool(title.text))
                self.found.skip_column(title, column, (row.at(column) for row in data))
        return columns


def unitless(title: str) -> str:
    return re.sub(r"\s*\([^()]*\)$", "", title) or title


def usual_width(rows: Sequence[Row]) -> int:
    """Count the usual number of cells up to a row's last number."""
    widths = sorted(
        max((index for index, cell in enumerate(row.cells, 1) if is_number(cell)), default=0)
        for row in rows
    )
    return widths[len(widths) // 2]


def counts_up(cells: Sequence[str]) -> bool:
    """Tell whether a row or a column is the outcomes' names: 0, 1, 2 or 1, 2, 3 or -1, 0, 1."""
    runs = (range(first, first + len(cells)) for first in (0, 1, -(len(cells) // 2)))
    return len(cells) > 1 and any(list(cells) == list(map(str, run)) for run in runs)


def titles_in(
    header: Row, corner: int, body: Sequence[Row], is_missing: bool | None = None
) -> dict[int, str]:
    """Give the heading of each column but the `corner`, which the header may leave out."""
    cells = header.cells
    if is_missing is None:
        is_word = heading(header.at(corner)).role in (Role.SETTING, Role.NOTE)
        is_short = len(cells) < usual_width(body) or is_number(header.at(corner))
        is_missing = is_short and not is_word
    if is_missing:
        cells = [*cells[:corner], "", *cells[corner:]]
    return {column: title for column, title in enumerate(cells) if column != corner}
