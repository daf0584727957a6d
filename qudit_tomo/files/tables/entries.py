"""The long table that every layout becomes, and what must be said about the rest of a file."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.data.calibration_labels import is_calibration
from qudit_tomo.data.outcomes import bare_name
from qudit_tomo.data.plan import Plan
from qudit_tomo.files.tables.cells import Cell, is_number
from qudit_tomo.files.tables.grids import Grid, Row
from qudit_tomo.files.tables.headings import RUN_WORDS, Heading, Role, heading

WARNING_CODES = ("ignored-data", "missing-counts", "exposure-or-clock", "rounded-shares")

PAULI = re.compile("[XYZ]+")
POLARISATION = re.compile("[HVDARL]+")
RUN_TITLE = re.compile(rf"({RUN_WORDS})\W*(?P<number>\d+)", re.I)

_DETECTOR_FIGURE = re.compile(r"(efficienc|background|dark|accidental).*\d", re.I)
# Titles of a block of numbers that has the shape of a run, and is none.
_NO_RUN = re.compile(
    r"\b(background|bg|dark|accidental|err|uncertain|std|sigma|normali|probab|theor|simul|ideal|"
    r"expected|predict|fit|calibrat|correct|subtract|total|sum|mean|averag|singles|efficienc)|"
    r"^(state|sample|target|input|prepared)\b\W*\S{0,5}$",
    re.I,
)
_STATED = re.compile(
    r"(?:^|[,;] ?)([^\d,;:=]+?)[\s:=]+(\d[\d.,e+-]* ?[a-zμµ]{0,7})(?=$|[,;])", re.I
)
_NO_MARKS = str.maketrans("", "", ",|>⟩⊗_-")
_TITLE_WORD = re.compile(r"^(setting|basis)\b[\s:=]*|:$", re.I)

Figures = tuple[tuple[Heading, Cell], ...]


@dataclass(slots=True)
class Entry:
    """One count as it was written, with the `figures` beside it, such as its exposure.

    Attributes:
        run: What tells it from other counts of its setting and outcome, if anything does.
        row, level, count: Its place in the plan's table and its value, which the reader fills in.
        trials: How often its setting was tried, if that is more than its counts show.
    """

    setting: str
    outcome: str
    cell: Cell
    figures: Figures = ()
    run: str = ""
    row: int = 0
    level: int = 0
    count: float = 0
    trials: float | None = None


class Total(NamedTuple):
    """A sum that the file states. It may be that of any of the `groups`, the likeliest first."""

    cell: Cell
    groups: tuple[Sequence[Entry], ...]
    names_trials: bool = False


class Settings:
    """The names that a file may give to settings: a plan's labels, or ones that need no plan."""

    def __init__(self, plan: Plan | None) -> None:
        self.plan = plan
        labels = plan.labels if plan else ()
        folded: dict[str, list[str]] = {}
        for label in labels:
            folded.setdefault(_folded(label), []).append(label)
        self.outcomes = plan.outcomes if plan else None
        self._exact = set(labels)
        self._folded = {key: same[0] for key, same in folded.items() if len(same) == 1}

    def label(self, text: str) -> str | None:
        if self.plan is None:
            if text.isdigit():
                return None
            letters = "".join(text.upper().split()).translate(_NO_MARKS)
            return letters if PAULI.fullmatch(letters) or POLARISATION.fullmatch(letters) else None
        for written in (text, text.removeprefix("'")):
            if written in self._exact or is_calibration(written, self.plan):
                return written
        return self._folded.get(_folded(text)) if text else None

    def __contains__(self, text: str) -> bool:
        return self.label(text) is not None

    def in_title(self, text: str) -> str | None:
        """Give the name of a setting that a title such as `Basis Z:` consists of."""
        name = text if text in self else _TITLE_WORD.sub("", text)
        return name if name in self and not is_number(name) else None

    @property
    def may_be_projectors(self) -> bool:
        return self.outcomes in (None, 1)


def _folded(label: str) -> str:
    return "".join(bare_name(unicodedata.normalize("NFKC", label)).casefold().split())


@dataclass
class TableContent:
    """The entries of a table, with all else that it holds.

    Attributes:
        notes: What was left out or taken for granted, as an ordered set.
        warnings: What may make the state wrong.
        texts: The titles, footers and comments, by line.
        doubts: What suggests that a setting which comes again is not a further run.
        order: Whose numbering the qubits have, if the table has a column for each.
    """

    name: str
    entries: list[Entry] = field(default_factory=list)
    totals: list[Total] = field(default_factory=list)
    notes: dict[str, None] = field(default_factory=dict)
    warnings: dict[Diagnostic, None] = field(default_factory=dict)
    texts: dict[int, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    names_its_runs: bool = False
    holds_shots: bool = False
    is_percent: bool = False
    order: str | None = None

    @classmethod
    def joined(cls, name: str, parts: Sequence["TableContent"]) -> "TableContent":
        """Put tables one after another. Each has runs of its own."""
        if len(parts) == 1:
            return parts[0]
        whole = cls(name, names_its_runs=all(part.names_its_runs for part in parts))
        whole.holds_shots = all(part.holds_shots for part in parts)
        whole.order = parts[0].order
        whole.is_percent = any(part.is_percent for part in parts)
        for number, part in enumerate(parts):
            for entry in part.entries:
                entry.run = f"{number} {entry.run}"
            whole.entries += part.entries
            whole.totals += part.totals
            whole.doubts += part.doubts
            whole.notes |= part.notes
            whole.warnings |= part.warnings
            whole.texts |= part.texts
        return whole

    def note(self, sentence: str) -> None:
        self.notes[f"{self.name}: {sentence}"] = None

    def warn(self, code: str, sentence: str) -> None:
        self.warnings[Diagnostic(code, f"{self.name}: {sentence}")] = None

    def skip_rows(self, rows: Iterable[Row]) -> None:
        """Keep titles, footers and comments, which `account_for_texts` will note."""
        for row in rows:
            self.texts[row.line] = text = " ".join(filter(None, row.cells))[:200]
            if (run := RUN_TITLE.match(text)) and run["number"] == "1":
                # What stands above the first run is the title of all.
                self.doubts = [doubt for doubt in self.doubts if not doubt.startswith("line")]
            if _NO_RUN.search(text) and sum(map(is_number, row.cells)) < 2:
                self.doubts.append(f"line {row.line} ({text[:40]!r})")

    def account_for_texts(self) -> None:
        """Note the lines that are not counts, and take from them what the singles need."""
        stated: dict[Role, dict[str, tuple[Heading, Cell]]] = {Role.WINDOW: {}, Role.EXPOSURE: {}}
        if self.texts:
            shown = listing(f"{line} ({text[:40]!r})" for line, text in sorted(self.texts.items()))
            self.note(f"read as text, not as counts: line {shown}.")
        for line, text in self.texts.items():
            for key, value in _STATED.findall(text):
                if (title := heading(key)).role in stated:
                    stated[title.role][value] = title, Cell(value, f"{self.name}, line {line}")
            if _DETECTOR_FIGURE.search(text):
                self.warn(
                    "ignored-data",
                    f"line {line} ({text[:60]!r}) is not used. If the detectors need it, give it "
                    "in a column named efficiency or background.",
                )
        sure = [figure for said in stated.values() if len(said) == 1 for figure in said.values()]
        for entry in self.entries if sure else ():
            roles = [title.role for title, _ in entry.figures]
            if roles.count(Role.SINGLES) == 2:
                entry.figures += tuple(figure for figure in sure if figure[0].role not in roles)

    def skip_column(self, title: Heading, column: int, texts: Iterable[str]) -> None:
        """Note that a column is not read.

        Numbers under an unknown heading might be exposures, so they get a warning.
        """
        name, filled = title.text, [text for text in texts if text]
        shown = f"the column {name[:40]!r}" if name else f"column {column + 1}, with no heading,"
        harmless = (name and title.role in (Role.NOTE, Role.RUN)) or counts_rows(filled)
        if not harmless and len(set(filled)) > 1:
            self.doubts.append(shown)
        if not harmless and any(map(is_number, filled)):
            self.warn(
                "ignored-data",
                f"{shown} holds numbers that are not used. If they bear on the counts, name it "
                "exposure, efficiency or background; if not, name it notes.",
            )
        elif filled:
            self.note(f"{shown} is not used.")


def counts_rows(texts: Sequence[str]) -> bool:
    """Tell whether a column just numbers the rows, from 0 or from 1."""
    return all(text == str(row) for row, text in enumerate(texts, texts[:1] == ["1"]))


def positions(size: int, settings: Settings, place: str, found: TableContent) -> list[str]:
    """Name counts that have no names, so that no rule can take them for anything else."""
    if settings.outcomes not in (None, size):
        raise ValueError(
            f"{place}: there are {size} counts, but the plan has {settings.outcomes} "
            "outcomes. Give one for each, with no thousands separator."
        )
    if size > 1:
        found.note(f"the outcomes have no names, so they are read in order, 0 to {size - 1}.")
    return [hex(level) for level in range(size)]


def check_rows_are_settings(square: Sequence[Sequence[float]], place: str) -> None:
    """Check by their equal totals that the rows of a square of numbers are the settings."""
    if len(set(map(sum, square))) > 1 or len(set(map(sum, zip(*square, strict=True)))) == 1:
        raise ValueError(
            f"{place}: the table is square and has no labels, so its settings could be the rows "
            "or the columns. Label them, in a CSV file or as the keys of an .npz file."
        )


def check_unsplit(grid: Grid, rows: Sequence[Row], column: int, is_headed: bool) -> None:
    """Refuse an unquoted 1,234, which spills into the unused `column` after the counts."""
    if is_headed and all(is_number(row.at(column)) for row in rows if row.at(column + 1) == ""):
        return
    for row in rows:
        text = row.at(column)
        spilled = re.fullmatch(r"\d{3}" if is_headed else r"\d+(\.\d+)?", text)
        if spilled and grid.sheet is None and is_number(row.at(column - 1)):
            raise ValueError(
                f"{grid.place(row)}: the number {text} stands beside the counts, under no heading "
                "of theirs. A thousands separator or a decimal comma may have split a count; "
                "write counts as plain digits, and give each column a heading."
            )


def check_not_a_rate(title: Heading, place: str) -> None:
    if title.is_rate and title.role in (Role.COUNT, Role.BACKGROUND):
        raise ValueError(
            f"{place}: {title.text!r} is a rate, but error bars need the numbers of events. "
            f"Multiply it by the exposure, and name it {title.role}."
        )


def listing(items: Iterable[object], most: int = 8) -> str:
    texts = list(map(str, items))
    return ", ".join(texts[:most]) + (
        f" and {len(texts) - most:,} more" if len(texts) > most else ""
    )
