"""A count on each row, under headings such as setting, outcome, count."""

import re
from collections import defaultdict
from collections.abc import Sequence

from qudit_tomo.files.tables.cells import Cell, is_number
from qudit_tomo.files.tables.entries import (
    Entry,
    Settings,
    TableContent,
    Total,
    check_not_a_rate,
    check_unsplit,
)
from qudit_tomo.files.tables.grids import Grid, Row
from qudit_tomo.files.tables.headings import DETECTOR_ROLES, Heading, Role, heading

# The columns of each role. Only settings and outcomes may have several: one for each site.
Columns = dict[Role, list[int]]

# Headings are sought this far along a row; a wider table has a column for each outcome.
MAX_COLUMNS = 64

_TOTAL = re.compile(r"\b((grand |sub-?)?totals?|sum)\b( of| for)?:?", re.I)
_BLOCK_TITLE = re.compile(r"^(setting|basis)\b[\s:=]*|:$", re.I)


def long_layout(grid: Grid, settings: Settings) -> TableContent | None:
    start = _header_index(grid.rows, settings)
    if start is None:
        return None
    header, found = grid.rows[start], TableContent(grid.name)
    columns = _columns(grid, header, grid.rows[start + 1 :], settings)
    (count,) = columns[Role.COUNT]
    check_not_a_rate(heading(header.at(count)), grid.place(header))
    named = {_joined(r, columns[Role.OUTCOME]) for r in grid.rows if is_number(r.at(count))} - {""}
    data: list[Row] = []
    skipped: list[Row] = []
    block = ""
    for index, row in enumerate(grid.rows):
        setting, outcome = _joined(row, columns[Role.SETTING]), _joined(row, columns[Role.OUTCOME])
        has_count = is_number(row.at(count))
        if index == start or (row.cells == header.cells and index > start):
            continue
        if title := _block_title(row, columns, settings):
            block = title
        elif index < start or row.is_comment:
            skipped.append(row)
        elif scopes := _total_scopes(row, setting, outcome, block, settings, has_count):
            found.totals.append(Total(grid.cell(row, count), scopes))
        elif len(row.cells) == 2 and _TOTAL.fullmatch(row.cells[0]) and is_number(row.cells[1]):
            found.totals.append(Total(grid.cell(row, 1), ((None, None), (block, None))))
        elif setting and setting not in settings and columns[Role.OUTCOME] and not outcome:
            skipped.append(row)
        elif has_count or setting in settings or (not setting and _is_outcome(outcome, named)):
            if not setting and (not block or not columns[Role.OUTCOME]):
                raise ValueError(f"{grid.place(row)}: the setting is missing; fill it in.")
            above = found.entries[-1] if found.entries and not setting else None
            block = setting or block
            detector = _detector(grid, header, row, columns, above, block)
            found.entries.append(Entry(block, outcome, grid.cell(row, count), detector))
            for column in columns[Role.TOTAL]:
                found.totals.append(Total(grid.cell(row, column), ((block, None), (None, None))))
            data.append(row)
        elif _is_header(row, settings):
            raise ValueError(
                f"{grid.place(row)}: a second table begins, with other headings; give it the same "
                "headings, or its own file."
            )
        else:
            skipped.append(row)
    found.skip_rows(skipped)
    _account_for_columns(grid, header, data, columns, found)
    return found


def _titles(cells: Sequence[str]) -> list[Heading]:
    """Read the headings.

    Beside an outcome and with no other count, `shots` or `total counts` is the count.
    """
    titles = [heading(cell) for cell in cells]
    roles = {title.role for title in titles if not title.site}
    if Role.OUTCOME in roles and Role.COUNT not in roles and len(cells) == 3:
        return [t._replace(role=Role.COUNT) if t.role is Role.TOTAL else t for t in titles]
    return titles


def _is_header(row: Row, settings: Settings) -> bool:
    roles = [title.role for title in _titles(row.cells[:MAX_COLUMNS])]
    names = {Role.OUTCOME, Role.SETTING} if settings.may_be_projectors else {Role.OUTCOME}
    return Role.COUNT in roles and not names.isdisjoint(roles)


def _header_index(rows: Sequence[Row], settings: Settings) -> int | None:
    """Find the last header above the first count, since a title may use the same words."""
    found = None
    for index, row in enumerate(rows):
        if _is_header(row, settings):
            found = index
        elif (any(map(is_number, row.cells)) and any(cell in settings for cell in row.cells)) or (
            found is not None and all(map(is_number, row.cells))
        ):
            break
    return found


def _columns(grid: Grid, header: Row, body: Sequence[Row], settings: Settings) -> Columns:
    titles = _titles(header.cells)
    columns: Columns = defaultdict(list)
    for role in (Role.SETTING, Role.OUTCOME, Role.COUNT, Role.TOTAL, *DETECTOR_ROLES):
        claims = [column for column, title in enumerate(titles) if title.role is role]
        if role is Role.EXPOSURE:
            # A column named time may hold dates.
            claims = [c for c in claims if not any(_is_date(row.at(c)) for row in body[:3])]
        best = min((titles[column].rank for column in claims), default=0)
        sites = {titles[c].site: c for c in claims if titles[c].rank == best}
        if len(sites) < sum(titles[column].rank == best for column in claims):
            raise ValueError(f"{grid.place(header)}: the {role} column is repeated; keep one.")
        columns[role] = [sites[site] for site in sorted(sites, key=lambda s: (len(s), s))]
    names = [_joined(row, columns[Role.OUTCOME]) for row in body]
    labelled = 2 * sum(name in settings for name in names) > len(names)
    if settings.may_be_projectors and (labelled or not columns[Role.SETTING]):
        # A single projector is a setting of its own, whichever basis it is said to be from.
        columns[Role.SETTING], columns[Role.OUTCOME] = columns[Role.OUTCOME], []
    return columns


def _is_date(text: str) -> bool:
    return bool(re.search(r"\d[-/.]\d+[-/.]\d|\d:\d\d", text))


def _joined(row: Row, columns: Sequence[int]) -> str:
    return " ".join(row.at(column) for column in columns).strip()


def _is_outcome(text: str, named: set[str]) -> bool:
    return text in named or text.isdigit()


def _block_title(row: Row, columns: Columns, settings: Settings) -> str | None:
    """Give the setting that a row names by itself, for the rows below it."""
    if len(row.cells) > 4 or not columns[Role.OUTCOME]:
        return None
    name = _BLOCK_TITLE.sub("", " ".join(row.cells).strip())
    return name if name in settings and not is_number(name) else None


def _total_scopes(
    row: Row, setting: str, outcome: str, block: str, settings: Settings, has_count: bool
) -> tuple[tuple[str | None, None], ...]:
    """Say what a row would be the sum of, if it says so or has a count and no name."""
    if setting in settings:
        return ((setting, None),) if _TOTAL.fullmatch(outcome) else ()
    if not has_count or ((setting or outcome) and not _TOTAL.search(f"{setting} {outcome}")):
        return ()
    rest = _TOTAL.sub("", f"{setting} {outcome}").strip(" ()")
    return ((rest, None),) if rest in settings else ((None, None), (block, None))


def _detector(
    grid: Grid, header: Row, row: Row, columns: Columns, above: Entry | None, setting: str
) -> tuple[tuple[Heading, Cell], ...]:
    """Read a row's detector. An exposure may be written once for a block, as its setting is."""
    found = []
    for role in DETECTOR_ROLES:
        for column in columns[role]:
            title, cell = heading(header.at(column)), grid.cell(row, column)
            if role is Role.EXPOSURE and not cell.text and above and above.setting == setting:
                cell = dict(above.detector)[title]
            found.append((title, cell))
    title = heading(header.at(columns[Role.COUNT][0]))
    if title.seconds and not columns[Role.EXPOSURE] and not columns[Role.OUTCOME]:
        # Projectors share one rate, also with those of another file.
        found.append((heading("exposure"), Cell(f"{title.seconds:.12e}", grid.place(header))))
    return tuple(found)


def _account_for_columns(
    grid: Grid, header: Row, data: Sequence[Row], columns: Columns, found: TableContent
) -> None:
    used = {column for listed in columns.values() for column in listed}
    for column in range(max((len(row.cells) for row in data), default=0)):
        if column not in used:
            if column > columns[Role.COUNT][0] and (column - 1 in used or not header.at(column)):
                check_unsplit(grid, data, column, bool(header.at(column)))
            found.skip_column(header.at(column), column, (row.at(column) for row in data))
    for role in (Role.SETTING, Role.OUTCOME):
        if len(columns[role]) > 1:
            names = ", ".join(repr(header.at(column)) for column in columns[role])
            found.note(f"the columns {names} are the sites, in that order.")
