"""A result as plain text, as HTML and as CSV."""

import csv
import html
import io
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.register import Register
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.quantities.amplitudes import FIELDS, UNKNOWN_PHASE

CSV_HEADER = ",".join([*FIELDS, "ket"])
# A larger amplitude shows its phase, however little that is known.
MAX_FAINT_MODULUS = 0.1
# Longer kets would not fit on a line.
MAX_KET_SITES = 24

Row = tuple[str, ...]


class Summary(NamedTuple):
    """Cells of text. `amplitudes` starts with its headings, and `left_out` may be empty."""

    headline: str
    amplitudes: list[Row]
    left_out: str
    figures: list[Row]
    warnings: Sequence[str]

    def as_text(self) -> str:
        widths = [max(map(len, column)) + 3 for column in zip(*self.amplitudes, strict=True)]
        lines = [self.headline, ""]
        lines += ["".join(map(str.rjust, row, widths)) for row in self.amplitudes]
        lines += [f"   ({self.left_out})"] * bool(self.left_out)
        width = max(len(name) for name, _ in self.figures) + 2
        lines += ["", *(name.ljust(width) + value for name, value in self.figures)]
        return "\n".join(lines + [f"Warning: {text}" for text in self.warnings])

    def as_html(self) -> str:
        headings, *rows = self.amplitudes
        return (
            f"<p><b>{html.escape(self.headline)}</b></p>"
            f"<table>{_html_row(headings, 'th')}{''.join(map(_html_row, rows))}</table>"
            + f"<p>{html.escape(self.left_out)}</p>" * bool(self.left_out)
            + f"<table>{''.join(map(_html_row, self.figures))}</table>"
            + "".join(f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in self.warnings)
        )


def _html_row(cells: Row, tag: str = "td") -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def headline(counts: Counts, run: Provenance | None, method: str) -> str:
    plan = counts.plan
    shots = "exact probabilities" if counts.exact else f"{round(counts.shots.sum()):,} shots"
    if run is not None:
        uses = {"calibration": run.calibration_shots, "discarded": run.discarded_shots}
        others = ", ".join(f"{count:,} {use}" for use, count in uses.items() if count)
        shots = f"{run.shots:,} shots" + f" ({others})" * bool(others)
    settings = "projectors" if plan.scheme == "projectors" else f"bases ({plan.scheme})"
    return f"Dimension {plan.dimension}, {plan.bases} {settings}, {shots}, {method} estimate"


def with_error(value: float, stderr: float, sign: str = "") -> str:
    return f"{round(value, 4) + 0.0:{sign}.4f} +/- {stderr:.4f}"


def schmidt_row(number: int) -> Row:
    return "Schmidt number (95 %)", f"at least {number}"


def amplitude_rows(table: np.recarray, register: Register, shown: int) -> tuple[list[Row], str]:
    """The `shown` largest records of `Result.amplitudes`, and a sentence on the rest."""
    weights = np.square(table.modulus)
    places = np.sort(np.argsort(-weights, kind="stable")[:shown])
    rows: list[Row] = [("level", "amplitude", "phase/pi", "probability")]
    for level, size, size_error, phase, phase_error in table[places].tolist():
        turns = with_error(phase / np.pi, phase_error / np.pi, "+")
        known = phase_error < UNKNOWN_PHASE or size > MAX_FAINT_MODULUS
        rows.append(
            (str(level), with_error(size, size_error), turns if known else "-", f"{size**2:.4f}")
        )
    if 1 < register.sites <= MAX_KET_SITES:
        kets = ["ket", *(ket(level, register) for level in table.level[places].tolist())]
        rows = [(*row, cell) for row, cell in zip(rows, kets, strict=True)]
    rest, weight = len(weights) - len(places), max(0, 1 - weights[places].sum())
    return rows, f"{rest:,} smaller levels hold {weight:.4f}" * (rest > 0)


def ket_digits(level: int, register: Register) -> str:
    """What a level's ket holds: each site's digit, the most significant first.

    >>> ket_digits(5, Register((2, 3))), ket_digits(23, Register((2, 12)))
    ('12', '1,11')
    """
    digits = []
    for size in register.wires:
        level, digit = divmod(level, size)
        digits.append(str(digit))
    return ("," if max(register.dims) > 10 else "").join(reversed(digits))


def ket(level: int, register: Register) -> str:
    return f"|{ket_digits(level, register)}>"


def as_csv(table: np.recarray, register: Register) -> str:
    """`Result.amplitudes`. A ket keeps its brackets, so that a spreadsheet keeps its zeros."""
    file = io.StringIO()
    file.write(CSV_HEADER + "\n")
    rows = ((*row, ket(row[0], register)) for row in table.tolist())
    csv.writer(file, lineterminator="\n").writerows(rows)
    return file.getvalue()
