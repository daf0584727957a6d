"""A result as plain text, as HTML and as CSV."""

import csv
import html
import io
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.register import Register
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.counts.counts import Counts
from qudit_tomo.estimators.chain.fitted import ChainFit
from qudit_tomo.estimators.dense.levels import leakage_by_site
from qudit_tomo.estimators.sparse.fitted import SparseFit
from qudit_tomo.inference.amplitudes import FIELDS, MAX_FAINT_MODULUS, UNKNOWN_PHASE
from qudit_tomo.inference.fitted import FittedState

CSV_HEADER = ",".join([*FIELDS, "ket"])
# Longer kets would not fit on a line.
MAX_KET_SITES = 24
# The levels of a sparse fit are printed as bits, and as hexadecimal if there are more than this.
MAX_PRINTED_BITS = 48
# Up to here the floor takes well under a second, so printing two qudits can afford it.
MAX_SHOWN_SCHMIDT_LEVELS = 64

SHOWN_CUTS = 5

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
        lines += [f"   ({self.left_out})"] if self.left_out else []
        width = max(len(name) for name, _ in self.figures) + 2
        lines += ["", *(name.ljust(width) + value for name, value in self.figures)]
        return "\n".join(lines + [f"Warning: {text}" for text in self.warnings])

    def as_html(self) -> str:
        headings, *rows = self.amplitudes
        return (
            f"<p><b>{html.escape(self.headline)}</b></p>"
            f"<table>{_html_row(headings, 'th')}{''.join(map(_html_row, rows))}</table>"
            + (f"<p>{html.escape(self.left_out)}</p>" if self.left_out else "")
            + f"<table>{''.join(map(_html_row, self.figures))}</table>"
            + "".join(f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in self.warnings)
        )


def _html_row(cells: Row, tag: str = "td") -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def summary(
    counts: Counts, fit: FittedState, warnings: Sequence[str], shown: int, asked: Sequence[Row]
) -> Summary:
    """Lay out the `shown` largest amplitudes, then the figures that were `asked`, then the rest."""
    if isinstance(fit, ChainFit):
        rows, left_out = _cut_rows(fit)
    else:
        rows, left_out = amplitude_rows(fit.amplitudes(), counts.register, shown)
    if isinstance(fit, SparseFit):
        qubits = counts.plan.qubits
        form = f"0{qubits}b" if qubits <= MAX_PRINTED_BITS else f"#0{2 - qubits // -4}x"
        rows[1:] = [(format(int(level), form), *cells) for level, *cells in rows[1:]]
    figures = [
        *asked,
        ("expected infidelity", f"{fit.quality.expected_infidelity:.2g}"),
        ("infidelity bound (95 %)", f"{fit.quality.infidelity_bound:.2g}"),
        ("purity", with_error(fit.purity, fit.purity_stderr)),
        ("white noise", with_error(fit.white_noise, fit.white_noise_stderr)),
        ("leakage", f"{fit.leakage:.4f}"),
        ("p-value", f"{fit.quality.p_value:.2g}"),
    ]
    if counts.plan.encoded:
        shares = ", ".join(f"{share:.4f}" for share in leakage_by_site(fit))
        figures.insert(-1, ("leakage by site", shares))
    for (*site, first, second), error in fit.pulse_errors.items():
        name = f"over-rotation {first}-{second}" + (f", site {site[0]}" if site else "")
        figures.append((name, with_error(*error, "+")))
    if counts.provenance is not None and counts.provenance.acceptance < 1:
        figures.append(("acceptance", f"{counts.provenance.acceptance:.4f}"))
    return Summary(headline(counts, fit), rows, left_out, figures, warnings)


def _cut_rows(fit: ChainFit) -> tuple[list[Row], str]:
    """Describe a few cuts of a chain, whose amplitudes are too many and too small to tell much."""
    register = fit.counts.register
    cuts = np.unique(np.linspace(1, register.sites - 1, SHOWN_CUTS).round().astype(int)).tolist()
    rows: list[Row] = [("between sites", "bond", "entanglement (bits)")]
    for cut in cuts:
        bond = fit.dominant.chain.bonds[max(register.axis(cut - 1), register.axis(cut))]
        found = fit.entanglement(Subsystem(register, tuple(range(cut))))
        rows.append((f"{cut - 1} and {cut}", str(bond), with_error(*found)))
    rest = register.sites - 1 - len(cuts)
    return rows, (f"{rest} other cuts are in plot()" if rest else "")


def shots_spent(counts: Counts) -> str:
    if (run := counts.provenance) is None:
        return "exact probabilities" if counts.exact else f"{round(counts.shots.sum()):,} shots"
    uses = {"calibration": run.calibration_shots, "discarded": run.discarded_shots}
    others = ", ".join(f"{count:,} {use}" for use, count in uses.items() if count)
    return f"{run.shots:,} shots ({others})" if others else f"{run.shots:,} shots"


def headline(counts: Counts, fit: FittedState) -> str:
    plan, shots, terms = counts.plan, shots_spent(counts), len(fit.levels)
    settings = "projectors" if plan.scheme == "projectors" else f"bases ({plan.scheme})"
    measured = f"{plan.bases} {settings}, {shots}"
    if isinstance(fit, ChainFit):
        sites = counts.register
        name = sites.name if sites.is_qubits else f"{sites.sites} sites of {sites.dims[0]} levels"
        return f"A chain of {name}, bonds up to {max(fit.dominant.chain.bonds)}, {measured}"
    if fit.holds_every_level:
        size = f"{counts.register.dims} in {plan.qubits} qubits" if plan.encoded else plan.dimension
        return f"Dimension {size}, {measured}, {fit.method} estimate"
    return f"{terms} term{'s' if terms > 1 else ''} on {plan.qubits} qubits, {measured}"


def shows_schmidt_number(register: Register) -> bool:
    """Tell whether a printed result has that line: two qudits, few enough for a quick floor."""
    return register.sites == 2 and 4 < register.dimension <= MAX_SHOWN_SCHMIDT_LEVELS


def with_error(value: float, stderr: float, sign: str = "") -> str:
    return f"{round(value, 4) + 0.0:{sign}.4f} +/- {stderr:.4f}"


def schmidt_row(number: int) -> Row:
    return "Schmidt number (95 %)", f"at least {number}"


def amplitude_rows(table: np.recarray, register: Register, shown: int) -> tuple[list[Row], str]:
    """Give the `shown` largest records of `Result.amplitudes`, and a sentence on the rest."""
    weights = np.square(table.modulus)
    places = np.sort(np.argsort(-weights, kind="stable")[:shown])
    rows: list[Row] = [("level", "amplitude", "phase/pi", "probability")]
    for level, size, size_error, phase, phase_error in table[places].tolist():
        phase_text = with_error(phase / np.pi, phase_error / np.pi, "+")
        known = phase_error < UNKNOWN_PHASE or size > MAX_FAINT_MODULUS
        rows.append(
            (
                str(level),
                with_error(size, size_error),
                phase_text if known else "-",
                f"{size**2:.4f}",
            )
        )
    if 1 < register.sites <= MAX_KET_SITES:
        kets = ["ket", *(ket(level, register) for level in table.level[places].tolist())]
        rows = [(*row, cell) for row, cell in zip(rows, kets, strict=True)]
    rest, weight = len(weights) - len(places), max(0, 1 - weights[places].sum())
    return rows, (f"{rest:,} smaller levels hold {weight:.4f}" if rest > 0 else "")


def ket(level: int, register: Register) -> str:
    return f"|{register.ket_digits(level)}>"


def as_csv(table: np.recarray, register: Register) -> str:
    """Write `Result.amplitudes` as CSV.

    A ket keeps its brackets, so that a spreadsheet keeps its zeros.
    """
    file = io.StringIO()
    file.write(CSV_HEADER + "\n")
    rows = ((*row, ket(row[0], register)) for row in table.tolist())
    csv.writer(file, lineterminator="\n").writerows(rows)
    return file.getvalue()
