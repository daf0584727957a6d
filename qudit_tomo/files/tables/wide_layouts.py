"""Settings along one side of a table and outcomes along the other, with totals and detectors."""

import re
from collections.abc import Collection, Mapping, Sequence

from qudit_tomo.data.outcomes import LEAKED_NAMES
from qudit_tomo.files.tables.cells import decimal_marks, is_number, is_number_or_gap, number_in
from qudit_tomo.files.tables.entries import (
    Entry,
    Settings,
    TableContent,
    Total,
    check_not_a_rate,
    check_unsplit,
    listing,
)
from qudit_tomo.files.tables.grids import Grid, Row
from qudit_tomo.files.tables.headings import DETECTOR_ROLES, Role, heading
from qudit_tomo.files.tables.outcome_names import LADDER

_MARGINS = (Role.TOTAL, *DETECTOR_ROLES)


def wide_layout(grid: Grid, settings: Settings, names: Collection[str]) -> TableContent | None:
    """Read a wide table.

    `names` are those of the user's outcomes, which no other meaning of a word overrides.
    """
    if settings.plan and any(map(is_number, settings.plan.labels)):
        # Such labels could not be told from outcomes or counts.
        return None
    table = _WideTable(grid, settings, names)
    return table.row_per_setting() or table.column_per_setting() or table.bare_numbers()


class _WideTable:
    def __init__(self, grid: Grid, settings: Settings, names: Collection[str]) -> None:
        self.grid, self.settings, self.names = grid, settings, {name.lower() for name in names}
        self.found = TableContent(grid.name)

    def row_per_setting(self) -> TableContent | None:
        rows = self.grid.rows
        for start, row in enumerate(rows):
            named = [index for index, cell in enumerate(row.cells) if cell in self.settings]
            if len(named) == 1 and not row.is_comment and any(map(is_number, row.cells)):
                corner = named[0]
                body = [row for row in rows[start:] if row.at(corner) in self.settings]
                header = self._header(rows[:start], _numbers_in(body))
                self._check_not_long(header, body, corner)
                if header is None:
                    return self._headless(body, corner)
                below = [(row, row.at(corner)) for row in rows if row.line > header.line]
                return self._cross(header, _titles(header, corner, body), below, True, corner)
        return None

    def column_per_setting(self) -> TableContent | None:
        for start, header in enumerate(self.grid.rows):
            named = [i for i, cell in enumerate(header.cells) if _unitless(cell) in self.settings]
            below = self.grid.rows[start + 1 :]
            body = [row for row in below if sum(is_number(row.at(i)) for i in named) > 1]
            if len(named) < 2 or not body:
                continue
            corner = _outcome_column(header, body, named[0])
            if corner is None:
                rows = list(zip(body, self._in_order(len(body), body[0]), strict=True))
                return self._cross(header, dict(enumerate(header.cells)), rows, False)
            titles = _titles(header, corner, body, is_missing=corner in named)
            return self._cross(
                header, titles, [(row, row.at(corner)) for row in below], False, corner
            )
        return None

    def bare_numbers(self) -> TableContent | None:
        """Read a row for each setting, in the plan's order."""
        plan, rows = self.settings.plan, self.grid.rows
        body = [row for row in rows if not row.is_comment and is_number(row.cells[0])]
        if plan is None or not body:
            return None
        is_headed = len(body) == len(plan.labels) + 1 and _counts_up(body[0].cells)
        header = body.pop(0) if is_headed else None
        if len(body) != len(plan.labels) or _counts_up(body[0].cells):
            return None
        header = header or self._header([r for r in rows if r.line < body[0].line], _width(body))
        self.found.note(f"the rows have no labels, so they are read as {listing(plan.labels)}.")
        titles = dict(enumerate(header.cells)) if header else self._positions(body, 0)
        if header is None and len(body) == plan.outcomes:
            self._check_rows_are_settings(body)
        return self._cross(header, titles, list(zip(body, plan.labels, strict=True)), True)

    def _header(self, above: Sequence[Row], numbers: int) -> Row | None:
        """Find the row that names the outcomes, among titles, groups of columns and units."""
        fitting = [
            row
            for row in above
            if len(set(row.cells) - {""}) >= numbers and self._role(row.cells[0]) not in _MARGINS
        ]
        cornered = [row for row in fitting if heading(row.cells[0]).role is Role.SETTING]
        return (cornered or fitting)[-1] if fitting else None

    def _check_not_long(self, header: Row | None, body: Sequence[Row], corner: int) -> None:
        repeats = 2 * len({row.at(corner) for row in body}) <= len(body)
        if repeats and _width(body) - corner == 3:
            raise ValueError(
                f"{self.grid.place(header or body[0])}: the columns have no headings that say what "
                "they are; head them setting,outcome,count."
            )

    def _headless(self, body: Sequence[Row], corner: int) -> TableContent | None:
        titles = dict.fromkeys(range(corner), "") | self._positions(body, corner + 1)
        below = [(row, row.at(corner)) for row in self.grid.rows if row.line >= body[0].line]
        return self._cross(None, titles, below, True, corner)

    def _positions(self, body: Sequence[Row], first: int) -> dict[int, str]:
        size = self.settings.plan.outcomes if self.settings.plan else _width(body) - first
        for row in body:
            if _width([row]) - first > size or len(row.cells) - first < size:
                self._in_order(len(row.cells) - first, row)
        return dict(enumerate(self._in_order(size, body[0]), first))

    def _in_order(self, size: int, row: Row) -> list[str]:
        return positions(size, self.settings, self.grid.place(row), self.found)

    def _check_rows_are_settings(self, square: Sequence[Row]) -> None:
        """Check by their equal totals that the rows of a square of numbers are the settings."""
        cells = [[self.grid.cell(row, column) for column in range(len(square))] for row in square]
        marks = decimal_marks(cell.text for row in cells for cell in row)
        table = [[number_in(cell, "count", marks) for cell in row] for row in cells]
        if len(set(map(sum, table))) > 1 or len(set(map(sum, zip(*table, strict=True)))) == 1:
            raise ValueError(
                f"{self.grid.place(square[0])}: the table is square and has no labels, so its "
                "settings could be the rows or the columns. Label them."
            )

    def _role(self, name: str) -> Role:
        """Give a column's role, which is COUNT for the name of a setting or an outcome."""
        if name.isdigit() or name.lower() in self.names or name in self.settings:
            return Role.COUNT
        role = heading(name).role
        return role if role in (*_MARGINS, Role.NOTE) else Role.COUNT

    def _cross(
        self,
        header: Row | None,
        titles: Mapping[int, str],
        rows: Sequence[tuple[Row, str]],
        rows_are_settings: bool,
        corner: int | None = None,
    ) -> TableContent:
        """Read the cell of each named row under each title. The names are in column `corner`."""
        grid, found = self.grid, self.found
        rows = [(row, name) for row, name in rows if self._holds_numbers(row, name, titles)]
        taken = {row.line for row, _ in rows} | {header.line if header else 0}
        found.skip_rows([row for row in grid.rows if row.line not in taken])
        # A last row of numbers with no name is a sum, and is checked as one.
        rows[-1:] = [(row, name or "total") for row, name in rows[-1:]]
        data = [(row, name) for row, name in rows if not name or self._role(name) is Role.COUNT]
        found.skip_rows([row for row, name in rows if name and self._role(name) is Role.NOTE])
        columns = self._count_columns(titles, [row for row, _ in data], rows_are_settings, corner)
        side = [(c, heading(t)) for c, t in titles.items() if self._role(t) in _MARGINS]
        foot = [(row, heading(name)) for row, name in rows if self._role(name) in _MARGINS]

        def scope(down: str | None, across: str | None) -> tuple[str | None, str | None]:
            return (down, across) if rows_are_settings else (across, down)

        for row, name in data:
            beside = [(title, grid.cell(row, column)) for column, title in side]
            for column, across in columns.items():
                margins = beside + [(title, grid.cell(below, column)) for below, title in foot]
                detector = tuple(pair for pair in margins if pair[0].role is not Role.TOTAL)
                setting, outcome = (name, across) if rows_are_settings else (across, name)
                found.entries.append(Entry(setting, outcome, grid.cell(row, column), detector))
        sums = {column: None for column, title in side if title.role is Role.TOTAL}
        last = [(row, None) for row, title in foot if title.role is Role.TOTAL]
        for row, down in (*data, *last):
            for column, over in (sums if down is not None else {**columns, **sums}).items():
                # A number by itself in the row of totals may be that of the whole table.
                whole = (
                    [(None, None)] if down is None and sum(map(is_number, row.cells)) == 1 else []
                )
                found.totals.append(Total(grid.cell(row, column), (scope(down, over), *whole)))
        return found

    def _holds_numbers(self, row: Row, name: str, titles: Mapping[int, str]) -> bool:
        if row.is_comment:
            return False
        numbers = sum(is_number_or_gap(row.at(column)) for column in titles)
        is_named = name in self.settings or name.isdigit() or name.lower() in self.names
        return is_named or numbers >= (1 if self._role(name) in _MARGINS else min(2, len(titles)))

    def _count_columns(
        self, titles: Mapping[int, str], data: Sequence[Row], of_outcomes: bool, corner: int | None
    ) -> dict[int, str]:
        """Give the outcome or setting of each column of counts, and account for the others."""
        columns = {c: title for c, title in titles.items() if self._role(title) is Role.COUNT}
        sure = {c for c, title in columns.items() if self._is_sure(title)}
        plan = self.settings.plan
        complete = plan and len(sure) >= (plan.outcomes if of_outcomes else len(plan.labels))
        for column in set(columns) - sure:
            if complete or not any(is_number_or_gap(row.at(column)) for row in data):
                del columns[column]
        width = max((len(row.cells) for row in data), default=0)
        for column in range(max(width, max(titles, default=0) + 1)):
            title = titles.get(column, "")
            if column in columns:
                check_not_a_rate(heading(title), self.grid.name)
            elif self._role(title) not in _MARGINS and column != corner:
                if column - 1 in columns or column not in titles:
                    check_unsplit(self.grid, data, column, bool(title))
                self.found.skip_column(title, column, (row.at(column) for row in data))
        return columns if of_outcomes else {c: self._setting(t) for c, t in columns.items()}

    def _setting(self, title: str) -> str:
        """Read `Z (10 s)` as Z.

        The time of a whole basis is fitted anyway, unlike a projector's.
        """
        is_basis = self.settings.plan and self.settings.plan.outcomes > 1
        return _unitless(title) if is_basis and title not in self.settings else title

    def _is_sure(self, title: str) -> bool:
        """Tell whether a column must be one of counts, whatever stands in it."""
        known = (
            title.lower() in (*LEAKED_NAMES, *LADDER, *self.names)
            or _unitless(title) in self.settings
        )
        return known or bool(re.search(r"\d", _unitless(title)))


def positions(size: int, settings: Settings, place: str, found: TableContent) -> list[str]:
    """Name counts that have no names, so that no rule can take them for anything else."""
    if settings.plan and size != settings.plan.outcomes:
        raise ValueError(
            f"{place}: there are {size} counts, but the plan has {settings.plan.outcomes} "
            "outcomes. Give one for each, with no thousands separator."
        )
    if size > 1:
        found.note(f"the outcomes have no names, so they are read in order, 0 to {size - 1}.")
    return [hex(level) for level in range(size)]


def _unitless(title: str) -> str:
    return re.sub(r"\s*\([^()]*\)$", "", title) or title


def _width(rows: Sequence[Row]) -> int:
    """Count the usual number of cells up to a row's last number."""
    widths = sorted(
        max((index for index, cell in enumerate(row.cells, 1) if is_number(cell)), default=0)
        for row in rows
    )
    return widths[len(widths) // 2]


def _numbers_in(rows: Sequence[Row]) -> int:
    return min(filter(None, (sum(map(is_number, row.cells)) for row in rows)))


def _counts_up(cells: Sequence[str]) -> bool:
    """Tell whether a row or a column is the outcomes' names: 0, 1, 2 or 1, 2, 3 or -1, 0, 1."""
    runs = (range(first, first + len(cells)) for first in (0, 1, -(len(cells) // 2)))
    return len(cells) > 1 and any(list(cells) == list(map(str, run)) for run in runs)


def _outcome_column(header: Row, body: Sequence[Row], first_setting: int) -> int | None:
    """Find which column names the outcomes, in a table with a column for each setting."""
    roles = [heading(cell).role for cell in header.cells]
    if Role.OUTCOME in roles:
        return roles.index(Role.OUTCOME)
    if first_setting:
        return max((c for c in range(first_setting) if roles[c] not in _MARGINS), default=0)
    for column in range(max(len(row.cells) for row in body)):
        cells = [row.at(column) for row in body]
        words = {cell for cell in cells if cell and not is_number_or_gap(cell)}
        is_note = header.at(column) and roles[column] is Role.NOTE
        is_free = not column or not header.at(column) or len(words) == len(cells)
        if is_free and not is_note and (len(words) == len(cells) or _counts_up(cells)):
            return column
    return 0 if _width(body) > len(roles) else None


def _titles(
    header: Row, corner: int, body: Sequence[Row], is_missing: bool | None = None
) -> dict[int, str]:
    """Give the heading of each column but the `corner`, which the header may leave out."""
    cells = header.cells
    if is_missing is None:
        is_word = heading(header.at(corner)).role in (Role.SETTING, Role.NOTE)
        is_short = len(cells) < _width(body) or is_number(header.at(corner))
        is_missing = is_short and not is_word
    if is_missing:
        cells = [*cells[:corner], "", *cells[corner:]]
    return {column: title for column, title in enumerate(cells) if column != corner}
