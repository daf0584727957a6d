"""What a layout finds in a file, and what must be said about the rest of the file."""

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
from qudit_tomo.files.tables.headings import Heading, Role, heading

WARNING_CODES = ("ignored-data", "missing-counts", "exposure-or-clock")

PAULI = re.compile("[XYZ]+")
POLARISATION = re.compile("[HVDARL]+")

_DETECTOR_FIGURE = re.compile(r"(efficienc|background|dark|accidental).*\d", re.I)


class Entry(NamedTuple):
    """One count as it was written, with the exposure, efficiency and background beside it."""

    setting: str
    outcome: str
    cell: Cell
    detector: tuple[tuple[Heading, Cell], ...] = ()


class Total(NamedTuple):
    """A sum that the file states, over one of `scopes`: (setting, outcome), where None is all."""

    cell: Cell
    scopes: tuple[tuple[str | None, str | None], ...]


class Settings:
    """The names that a file may give to settings: a plan's labels, or ones that need no plan."""

    def __init__(self, plan: Plan | None) -> None:
        self.plan = plan
        labels = plan.labels if plan else ()
        folded: dict[str, list[str]] = {}
        for label in labels:
            folded.setdefault(_folded(label), []).append(label)
        self._exact = set(labels)
        self._folded = {key: same[0] for key, same in folded.items() if len(same) == 1}

    def label(self, text: str) -> str | None:
        if self.plan is None:
            letters = re.sub(r"[\s,|>⟩⊗_-]", "", text.upper())
            return letters if PAULI.fullmatch(letters) or POLARISATION.fullmatch(letters) else None
        for written in (text, text.removeprefix("'")):
            if written in self._exact or is_calibration(written, self.plan):
                return written
        return self._folded.get(_folded(text)) if text else None

    def __contains__(self, text: str) -> bool:
        return self.label(text) is not None

    @property
    def may_be_projectors(self) -> bool:
        return self.plan is None or self.plan.outcomes == 1


def _folded(label: str) -> str:
    return "".join(bare_name(unicodedata.normalize("NFKC", label)).casefold().split())


@dataclass
class TableContent:
    """`notes` tell what was left out or taken for granted. `warnings` may make the state wrong."""

    name: str
    entries: list[Entry] = field(default_factory=list)
    totals: list[Total] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        self.notes.append(f"{self.name}: {sentence}")

    def warn(self, code: str, sentence: str) -> None:
        self.warnings.append(Diagnostic(code, f"{self.name}: {sentence}"))

    def skip_rows(self, rows: Sequence[Row]) -> None:
        """Note that these titles, footers and comments are not read."""
        texts = {row.line: " ".join(filter(None, row.cells)) for row in rows}
        if texts:
            shown = listing(f"{line} ({text[:40]!r})" for line, text in sorted(texts.items()))
            self.note(f"read as text, not as counts: line {shown}.")
        for line, text in texts.items():
            if _DETECTOR_FIGURE.search(text[:200]):
                self.warn(
                    "ignored-data",
                    f"line {line} ({text[:60]!r}) is not used. If the detectors need it, give it "
                    "in a column named efficiency or background.",
                )

    def skip_column(self, name: str, column: int, texts: Iterable[str]) -> None:
        """Note that a column is not read.

        Numbers under an unknown heading might be exposures, so they get a warning.
        """
        filled = [text for text in texts if text]
        shown = f"the column {name[:40]!r}" if name else f"column {column + 1}, with no heading,"
        first = int(filled[0] == "1") if filled else 0
        counts_rows = filled == [str(first + row) for row in range(len(filled))]
        harmless = (name and heading(name).role is Role.NOTE) or counts_rows
        if not harmless and any(map(is_number, filled)):
            self.warn(
                "ignored-data",
                f"{shown} holds numbers that are not used. If they bear on the counts, name it "
                "exposure, efficiency or background; if not, name it notes.",
            )
        elif filled:
            self.note(f"{shown} is not used.")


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
