"""Find a table with settings along one side and outcomes along the other, or several stacked."""

import itertools
import re
from collections.abc import Callable, Collection, Sequence

from qudit_tomo.files.tables.cells import decimal_marks, is_number, is_number_or_gap, number_in
from qudit_tomo.files.tables.entries import (
    Settings,
    TableContent,
    check_rows_are_settings,
    listing,
    positions,
)
from qudit_tomo.files.tables.grids import Grid, Row
from qudit_tomo.files.tables.headings import Role, heading
from qudit_tomo.files.tables.layouts.cross_tables import (
    MARGINS,
    CrossTable,
    counts_up,
    titles_in,
    unitless,
    usual_width,
)
from qudit_tomo.files.tables.outcome_names import LADDER

# The counts begin within this many rows of their header.
MAX_HEADER_ROWS = 16


def wide_layout(grid: Grid, settings: Settings, names: Collection[str]) -> TableContent | None:
    table = _WideTable(grid, settings, names)
    return table.row_per_setting() or table.column_per_setting() or table.bare_numbers()


class _WideTable(CrossTable):
    def row_per_setting(self) -> TableContent | None:
        rows = self.grid.rows
        for start, row in enumerate(rows):
            named = [index for index, cell in enumerate(row.cells) if cell in self.settings]
            if len(named) == 1 and not row.is_comment and any(map(is_number, row.cells)):
                return self._rows_from(start, named[0])
        return None

    def _rows_from(self, start: int, corner: int) -> TableContent | None:
        rows = self.grid.rows
        body = [row for row in rows[start:] if row.at(corner) in self.settings]
        numbers = min(filter(None, (sum(map(is_number, row.cells)) for row in body)))
        # Numbers to the left of the settings, such as an index, may have no heading.
        right = sum(map(is_number, body[0].cells[corner:]))
        numbers = min(numbers, right) if right >= (self.settings.outcomes or 2) else numbers
        header = self._header(rows[:start], numbers, corner)
        last = max(index for index, row in enumerate(rows) if row is body[-1])
        pairs = enumerate(itertools.pairwise(rows[start : last + 1]), start)
        if cuts := [i for i, pair in pairs if self._heads_more(*pair, header, corner)]:
            return self._stacked(cuts, _WideTable.row_per_setting)
        self._check_not_long(header, body, corner)
        if header is None:
            self._check_no_header(rows[:start], corner + 1)
            self._check_no_header(rows[last + 1 :])
            titles = dict.fromkeys(range(corner), "") | self._positions(body, corner + 1)
        else:
            titles = titles_in(header, corner, body)
        top = header.line + 1 if header else body[0].line
        below = [(row, row.at(corner)) for row in rows if row.line >= top]
        runs = [column for column, title in titles.items() if self.role(title) is Role.RUN]
        for index, (row, name) in enumerate(below):
            # A setting may be written once for all its runs.
            if index and not name and any(row.at(column).isdigit() for column in runs):
                below[index] = row, below[index - 1][1]
        return self.melt(header, titles, below, corner, self.settings.outcomes, _as_written)

    def column_per_setting(self) -> TableContent | None:
        rows, plan = self.grid.rows, self.settings.plan
        headers: dict[int, list[int]] = {}
        for index, row in enumerate(rows):
            named = [i for i, cell in enumerate(row.cells) if unitless(cell) in self.settings]
            near = rows[index + 1 : index + MAX_HEADER_ROWS] if len(named) > 1 else []
            # A title that names the settings stands above the true header, and so has no counts.
            if any(sum(is_number(below.at(i)) for i in named) > 1 for below in near):
                headers.pop(index - 1, None)
                headers[index] = named
        if len(headers) != 1:
            cuts = list(headers)[1:]
            return self._stacked(cuts, _WideTable.column_per_setting) if cuts else None
        ((start, named),) = headers.items()
        header, below = rows[start], rows[start + 1 :]
        body = [row for row in below if sum(is_number(row.at(i)) for i in named) > 1]
        corner = _outcome_column(header, body, named[0])
        if corner is None:
            self._check_no_header([row for row in rows if row is not header])
            titles = dict(enumerate(header.cells))
            lines = list(zip(body, self._in_order(len(body), body[0]), strict=True))
        else:
            titles = titles_in(header, corner, body, is_missing=corner in named)
            lines = [(row, row.at(corner)) for row in below]

        def meaning(outcome: str, title: str) -> tuple[str, str]:
            # Z (10 s) is Z, since the time of a whole basis is fitted, unlike a projector's.
            is_kept = self.settings.may_be_projectors or title in self.settings
            return title if is_kept else unitless(title), outcome

        size = len(plan.labels) if plan else None
        return self.melt(header, titles, lines, corner, size, meaning)

    def bare_numbers(self) -> TableContent | None:
        """Read a row for each setting, in the plan's order."""
        plan, rows = self.settings.plan, self.grid.rows
        at = [i for i, row in enumerate(rows) if not row.is_comment and is_number(row.cells[0])]
        body = [rows[index] for index in at]
        if plan is None or not body:
            return None
        is_headed = len(body) == len(plan.labels) + 1 and counts_up(body[0].cells)
        header = body.pop(0) if is_headed else None
        if len(body) > len(plan.labels):
            cuts = [i + 1 for i, j in itertools.pairwise(at) if rows[j].line > rows[i].line + 1]
            return self._stacked(cuts, _WideTable.bare_numbers) if cuts else None
        if len(body) != len(plan.labels) or counts_up(body[0].cells):
            return None
        above = rows[: at[0]]
        header = header or self._header(above, usual_width(body), 0)
        self.found.note(f"the rows have no labels, so they are read as {listing(plan.labels)}.")
        if header is None:
            self._check_no_header(above, 0)
        titles = dict(enumerate(header.cells)) if header else self._positions(body, 0)
        if header is None and len(body) == plan.outcomes:
            cells = [[self.grid.cell(row, c) for c in range(len(body))] for row in body]
            marks = decimal_marks(cell.text for row in cells for cell in row)
            square = [[number_in(cell, "count", marks) for cell in row] for row in cells]
            check_rows_are_settings(square, self.grid.place(body[0]))
        lines = list(zip(body, plan.labels, strict=True))
        return self.melt(header, titles, lines, None, plan.outcomes, _as_written)

    def _stacked(
        self, cuts: Sequence[int], layout: Callable[["_WideTable"], TableContent | None]
    ) -> TableContent | None:
        """Read each of several tables under its own headings."""
        parts = [
            layout(_WideTable(part, self.settings, self.names)) for part in self.grid.cut(cuts)
        ]
        tables = [part for part in parts if part]
        return TableContent.joined(self.grid.name, tables) if len(tables) == len(parts) else None

    def _header(self, above: Sequence[Row], numbers: int, corner: int) -> Row | None:
        """Find the row that names the outcomes, among titles, groups of columns and units."""
        cornered, others = [], []
        for row in (row for row in above if self.role(row.at(corner)) not in MARGINS):
            names = len(set(row.cells) - {""})
            if heading(row.at(corner)).role is not Role.SETTING:
                others += [row] if names >= numbers else []
            elif names > min(numbers, self.settings.outcomes or numbers - 1):
                cornered.append(row)
        return (cornered or others)[-1] if cornered or others else None

    def _heads_more(self, row: Row, below: Row, header: Row | None, corner: int) -> bool:
        """Tell whether a row among the counts is the header of a further table."""
        name, titles = row.at(corner), set(row.cells) - {"", row.at(corner)}
        if name in self.settings or len(titles) < 2:
            return False
        if heading(name).role is Role.SETTING or (header and set(row.cells) == set(header.cells)):
            return True
        are_words = not any(map(is_number_or_gap, titles)) and not row.is_comment
        are_names = are_words or counts_up(sorted(titles, key=lambda title: (len(title), title)))
        is_free = not name or self.role(name) is Role.COUNT
        return are_names and is_free and below.at(corner) in self.settings

    def _check_no_header(self, rows: Sequence[Row], first: int | None = None) -> None:
        """Refuse to read outcomes by position, if one of these rows seems to name them.

        `first` is the first column of counts, if the rows stand above those columns.
        """
        plain = [*self.names] or LADDER[: self.settings.outcomes]
        levels = list(map(str, range(min(self.settings.outcomes or 2, 64))))
        for row in rows:
            words = re.findall(r"[^\s,;:|=<>()\[\]'\"]+", " ".join(row.cells).lower())
            is_text = not any(map(is_number, row.cells)) or row.is_comment
            over = set(row.cells[first:]) - {""} if first is not None else set()
            is_margin = self.role(row.cells[0]) in MARGINS and not is_text
            is_near = row is rows[-1] or heading(row.cells[0]).role is Role.SETTING
            is_header = len(over) > 1 and is_near and not (row.is_comment or is_margin)
            for names, least in ((plain, 2), (levels, len(levels))) if is_text else ():
                written = [word for word in words if word in names]
                is_header |= len(set(written)) >= max(least, 2) and written != list(names)
            if is_header:
                raise ValueError(
                    f"{self.grid.place(row)}: {' '.join(row.cells)[:60]!r} seems to name the "
                    "outcomes, but does not give each its own name. Write a name at the head of "
                    "each outcome's counts, or remove this line."
                )

    def _check_not_long(self, header: Row | None, body: Sequence[Row], corner: int) -> None:
        repeats = 2 * len({row.at(corner) for row in body}) <= len(body)
        width = usual_width(body)
        is_named = header and all(map(self.is_sure, header.cells[corner + 1 : width]))
        if repeats and width - corner == 3 and not is_named:
            raise ValueError(
                f"{self.grid.place(header or body[0])}: the columns have no headings that say what "
                "they are; head them setting,outcome,count. If each row is one shot, name any "
                "further column notes."
            )

    def _positions(self, body: Sequence[Row], first: int) -> dict[int, str]:
        size = self.settings.outcomes or usual_width(body) - first
        for row in body:
            if usual_width([row]) - first > size or len(row.cells) - first < size:
                self._in_order(len(row.cells) - first, row)
        return dict(enumerate(self._in_order(size, body[0]), first))

    def _in_order(self, size: int, row: Row) -> list[str]:
        return positions(size, self.settings, self.grid.place(row), self.found)


def _as_written(setting: str, outcome: str) -> tuple[str, str]:
    return setting, outcome


def _outcome_column(header: Row, body: Sequence[Row], first_setting: int) -> int | None:
    """Find which column names the outcomes, in a table with a column for each setting."""
    roles = [heading(cell).role for cell in header.cells]
    if Role.OUTCOME in roles:
        return roles.index(Role.OUTCOME)
    if first_setting:
        free = (c for c in range(first_setting) if roles[c] not in (*MARGINS, Role.RUN))
        return max(free, default=None)
    for column in range(max(len(row.cells) for row in body)):
        cells = [row.at(column) for row in body]
        words = {cell for cell in cells if cell and not is_number_or_gap(cell)}
        is_note = header.at(column) and roles[column] is Role.NOTE
        is_free = not column or not header.at(column) or len(words) == len(cells)
        if is_free and not is_note and (len(words) == len(cells) or counts_up(cells)):
            return column
    return 0 if usual_width(body) > len(roles) else None
