"""A count on each row, under headings such as setting, outcome, count; or a shot on each row."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from qudit_tomo.files.tables.cells import Cell, is_number
from qudit_tomo.files.tables.entries import (
    RUN_TITLE,
    Entry,
    Figures,
    Settings,
    TableContent,
    Total,
    check_not_a_rate,
    check_unsplit,
    counts_rows,
    listing,
)
from qudit_tomo.files.tables.grids import Grid, Row
from qudit_tomo.files.tables.headings import FIGURE_ROLES, Heading, Role, column_heading, heading
from qudit_tomo.files.tables.layouts.shots import tally_shots

# Headings are sought this far along a row: a basis and an outcome for each of the most qubits.
MAX_COLUMNS = 320

_TOTAL = re.compile(r"\b((grand |sub-?)?totals?|sum)\b( of| for)?:?", re.I)
_CLAIMED = (Role.SETTING, Role.OUTCOME, Role.COUNT, Role.TOTAL, Role.RUN, *FIGURE_ROLES)


def long_layout(grid: Grid, settings: Settings, order: str | None) -> TableContent | None:
    """Read a long table. `order` says whose numbering a column for each qubit has."""
    start = _header_index(grid.rows, settings)
    if start is None:
        return None
    table = _LongTable(grid, settings, start)
    if counts := table.columns[Role.COUNT]:
        # Each run may have a column of its own.
        return TableContent.joined(grid.name, [table.read(column) for column in counts])
    if not table.holds_shots():
        return None
    # A shot is counted where its outcome stands.
    found = table.read(table.columns[Role.OUTCOME][0])
    tally_shots(found, settings, len(table.columns[Role.SETTING]) > 1, order)
    return found


def _titles(row: Row, settings: Settings) -> list[Heading]:
    """Read the headings, and give a missing role to the only columns that can have it."""
    titles = [heading(cell) for cell in row.cells]
    roles = {title.role for title in titles}
    if Role.COUNT not in roles:
        if len(titles) == 3 and any(t.role is Role.OUTCOME and not t.site for t in titles):
            # Beside an outcome and with no other count, `shots` or `total counts` is the count.
            return [t._replace(role=Role.COUNT) if t.role is Role.TOTAL else t for t in titles]
    elif Role.SETTING in roles and Role.OUTCOME not in roles and not settings.may_be_projectors:
        unknown = [t for t in titles if t.role is Role.UNKNOWN and not is_number(t.text)]
        if settings.plan and len(unknown) == len(settings.plan.dims) > 1:
            # They are the sites, in the order of the table unless their names give one.
            is_named = len({title.site for title in unknown} - {""}) == len(unknown)
            return [
                t._replace(role=Role.OUTCOME, site=t.site if is_named else str(column))
                if t in unknown
                else t
                for column, t in enumerate(titles)
            ]
    return titles


def _header_roles(row: Row, settings: Settings) -> set[Role]:
    """Give the roles in a row, or none if it cannot head counts or shots."""
    words = [cell for cell in row.cells[:MAX_COLUMNS] if not is_number(cell)]
    if len(words) < 2:
        return set()
    roles = {title.role for title in _titles(Row(row.line, words), settings)}
    names = {Role.OUTCOME, Role.SETTING} if settings.may_be_projectors else {Role.OUTCOME}
    heads_counts = Role.COUNT in roles and not names.isdisjoint(roles)
    return roles if heads_counts or {Role.SETTING, Role.OUTCOME} <= roles else set()


def _header_index(rows: Sequence[Row], settings: Settings) -> int | None:
    """Find the last header above the first count, since a title may use the same words."""
    found, has_counts = None, False
    for index, row in enumerate(rows):
        if roles := _header_roles(row, settings):
            if Role.COUNT in roles or not has_counts:
                found, has_counts = index, Role.COUNT in roles
            continue
        is_below, numbers = found is not None, sum(map(is_number, row.cells))
        may_be_data = (is_below or numbers) and len(row.cells) > 1
        if (is_below and numbers == len(row.cells)) or (
            may_be_data and any(cell in settings for cell in row.cells)
        ):
            break
    return found


class _LongTable:
    def __init__(self, grid: Grid, settings: Settings, start: int) -> None:
        self.grid, self.settings, self.start = grid, settings, start
        self.header, self.body = grid.rows[start], grid.rows[start + 1 :]
        self.titles = [
            column_heading(title.text, (row.at(column) for row in self.body))
            if title.role is Role.EXPOSURE
            else title
            for column, title in enumerate(_titles(self.header, settings))
        ]
        if all(title.role is not Role.COUNT for title in self.titles):
            # A single shot has no exposure, so its time is a clock.
            self.titles = [
                t._replace(role=Role.NOTE) if t.role is Role.EXPOSURE else t for t in self.titles
            ]
        # Settings and outcomes may have a column for each site, and singles one for each arm.
        self.columns = {role: self._claims(role) for role in _CLAIMED}
        columns = self.columns
        if settings.may_be_projectors and columns[Role.COUNT]:
            names = [self._text(row, Role.OUTCOME) for row in self.body]
            if 2 * sum(n in settings for n in names) > len(names) or not columns[Role.SETTING]:
                # A single projector is a setting of its own, whichever basis it is said to be from.
                columns[Role.SETTING], columns[Role.OUTCOME] = columns[Role.OUTCOME], []
        self.used = {column for listed in columns.values() for column in listed}

    def _claims(self, role: Role) -> list[int]:
        claims = {column: title for column, title in enumerate(self.titles) if title.role is role}
        if role in (Role.SINGLES, Role.RUN):
            return list(claims)
        best = min((title.rank for title in claims.values()), default=0)
        sites = {title.site: column for column, title in claims.items() if title.rank == best}
        if len(sites) < sum(title.rank == best for title in claims.values()):
            raise ValueError(
                f"{self.grid.place(self.header)}: the {role} column is repeated; keep one."
            )
        return [sites[site] for site in sorted(sites, key=lambda s: (len(s), s))]

    def _text(self, row: Row, role: Role) -> str:
        cells, size = row.cells, len(row.cells)
        return " ".join([cells[column] for column in self.columns[role] if column < size]).strip()

    def holds_shots(self) -> bool:
        """Tell single shots from a wide table headed `level 0, level 1`, or from unnamed counts."""
        plan, outcomes = self.settings.plan, self.columns[Role.OUTCOME]
        labels = (self.settings.label(self._text(row, Role.SETTING)) for row in self.body[:50])
        label, bases = next(filter(None, labels), ""), self.columns[Role.SETTING]
        if not (label or bases[1:]) or self.settings.outcomes == 1:
            return False
        sites = {len(plan.dims), plan.qubits} if plan else {len(bases), len(label)}
        for column in range(max((len(row.cells) for row in self.body), default=0)):
            name = self.header.at(column)
            if column not in self.used and not (name and self.titles[column].role is Role.NOTE):
                cells = [row.at(column) for row in self.body if row.cells != self.header.cells]
                if any(map(is_number, cells)) and not counts_rows(list(filter(None, cells))):
                    return False
        return len(outcomes) in (1, *sites)

    def read(self, count: int) -> TableContent:
        grid, settings, columns = self.grid, self.settings, self.columns
        names_its_runs = bool(columns[Role.RUN] or columns[Role.COUNT][1:])
        found = TableContent(grid.name, names_its_runs=names_its_runs)
        check_not_a_rate(self.titles[count], grid.place(self.header))
        found.is_percent = bool(re.search("%|percent", self.header.at(count), re.I))
        outcomes = [self._text(row, Role.OUTCOME) for row in grid.rows]
        named = {
            k for k, r in zip(outcomes, grid.rows, strict=True) if k and is_number(r.at(count))
        }
        # The entries of each run, setting and repeat. None stands for all.
        groups: dict[tuple[Any, ...], list[Entry]] = defaultdict(list)
        repeats: Counter[tuple[str, str, str]] = Counter()
        data: list[Row] = []
        block, section, mark, run = "", 0, "", ""

        def total(row: Row, column: int, *scopes: tuple[Any, ...], trials: bool = False) -> None:
            sums = (*(groups[scope] for scope in scopes), found.entries)
            found.totals.append(Total(grid.cell(row, column), sums, trials))

        for index, (row, outcome) in enumerate(zip(grid.rows, outcomes, strict=True)):
            setting = self._text(row, Role.SETTING)
            has_count, is_known = is_number(row.at(count)), setting in settings
            if index == self.start or (row.cells == self.header.cells and index > self.start):
                section += 1
            elif not (is_known and outcome) and (title := self._block_title(row)):
                block = title
            elif index < self.start or row.is_comment or self._is_run_title(row, is_known):
                section += bool(RUN_TITLE.match(" ".join(row.cells).strip()))
                found.skip_rows([row])
            elif whose := self._sums_up(setting, outcome, is_known, has_count):
                of = block if whose is True else whose
                total(row, count, (run, of), (None, of), *[(run, None)] * (whose is True))
            elif len(row.cells) == 2 and _TOTAL.fullmatch(row.cells[0]) and is_number(row.cells[1]):
                total(row, 1, (run, None), (run, block))
            elif setting and not is_known and columns[Role.OUTCOME] and not outcome:
                found.skip_rows([row])
            elif has_count or is_known or self._is_datum(row, setting, outcome, named):
                if not setting and (not block or not columns[Role.OUTCOME]):
                    raise ValueError(f"{grid.place(row)}: the setting is missing; fill it in.")
                above = found.entries[-1] if found.entries and not setting else None
                block, mark = setting or block, self._text(row, Role.RUN) or mark
                run = f"{section} {mark}"
                figures = self._figures(row, above if above and above.setting == block else None)
                entry = Entry(block, outcome, grid.cell(row, count), figures, run)
                found.entries.append(entry)
                data.append(row)
                for scope in ((run, block), (None, block), (run, None)):
                    groups[scope].append(entry)
                for column in columns[Role.TOTAL]:
                    repeats[run, block, outcome] += 1
                    groups[own := (run, block, repeats[run, block, outcome])].append(entry)
                    is_trials = self.titles[column].names_trials
                    total(row, column, own, (None, block), (run, None), trials=is_trials)
            elif Role.COUNT in _header_roles(row, settings):
                raise ValueError(
                    f"{grid.place(row)}: a second table begins, with other headings; give it the "
                    "same headings, or its own file."
                )
            else:
                found.skip_rows([row])
        self._account_for_columns(found, data)
        return found

    def _is_datum(self, row: Row, setting: str, outcome: str, named: set[str]) -> bool:
        """Tell whether a row with no number and no known setting is still meant as data."""
        if not self.columns[Role.COUNT]:
            return bool(outcome)
        return not setting and (outcome in named or outcome.isdigit())

    def _block_title(self, row: Row) -> str | None:
        """Give the setting that a row names by itself, for the rows below it."""
        if len(row.cells) > 4 or not self.columns[Role.OUTCOME]:
            return None
        title = " ".join(row.cells).strip()
        return None if is_number(row.cells[-1]) else self.settings.in_title(title)

    def _is_run_title(self, row: Row, is_known: bool) -> bool:
        is_short = len(row.cells) <= 2 and not is_known
        return is_short and bool(RUN_TITLE.match(" ".join(row.cells).strip()))

    def _sums_up(self, setting: str, outcome: str, is_known: bool, has_count: bool) -> str | bool:
        """Give the setting that a row is the sum of, or True for a sum that does not say."""
        if is_known:
            return setting if _TOTAL.fullmatch(outcome) else False
        words = f"{setting[:40]} {outcome[:40]}".strip()
        if not has_count or (words and not _TOTAL.search(words)):
            return False
        rest = _TOTAL.sub("", f"{setting} {outcome}").strip(" ()")
        return rest if rest in self.settings else True

    def _figures(self, row: Row, above: Entry | None) -> Figures:
        """Read a row's figures. A time may be written once for a block, as its setting is."""
        figures, columns = [], self.columns
        for role in FIGURE_ROLES:
            for column in columns[role]:
                title, cell = self.titles[column], self.grid.cell(row, column)
                if role in (Role.EXPOSURE, Role.WINDOW) and not cell.text and above:
                    cell = dict(above.figures)[title]
                figures.append((title, cell))
        seconds = columns[Role.COUNT] and self.titles[columns[Role.COUNT][0]].seconds
        # Projectors share one rate, also with those of another file, and singles need the time.
        is_needed = columns[Role.SINGLES] or not columns[Role.OUTCOME]
        if seconds and is_needed and not columns[Role.EXPOSURE]:
            place = self.grid.place(self.header)
            figures.append((heading("exposure"), Cell(f"{seconds:.12e} s", place)))
        return tuple(figures)

    def _account_for_columns(self, found: TableContent, data: Sequence[Row]) -> None:
        header, counts = self.header, self.columns[Role.COUNT]
        for column in range(max((len(row.cells) for row in data), default=0)):
            if column not in self.used:
                is_next = column - 1 in self.used or not header.at(column)
                if counts and column > counts[0] and is_next:
                    check_unsplit(self.grid, data, column, bool(header.at(column)))
                title = self.titles[column] if header.at(column) else heading("")
                found.skip_column(title, column, (row.at(column) for row in data))
        for role in (Role.SETTING, Role.OUTCOME):
            if len(self.columns[role]) > 1:
                names = listing(repr(header.at(column)) for column in self.columns[role])
                found.note(f"the columns {names} are the sites, in that order.")
