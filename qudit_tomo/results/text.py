"""A result as plain text and as HTML."""

import html
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array, abs2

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


def amplitude_rows(state: Array, infidelity: float, shown: int) -> tuple[list[Row], str]:
    """The `shown` largest amplitudes, and a sentence on the rest."""
    weights = abs2(state)
    levels = np.sort(np.argsort(-weights, kind="stable")[:shown])
    rows: list[Row] = [("level", "amplitude", "phase/pi", "probability")]
    for level in levels:
        size, turns = weights[level] ** 0.5, np.angle(state[level]) / np.pi
        # The phase of an amplitude that is all noise means nothing.
        faint = weights[level] < max(1e-8, 4 * infidelity / len(weights))
        phase = "-" if faint and weights[level] < 0.01 else f"{round(turns, 4) + 0.0:+.4f}"
        rows.append((str(level), f"{size:.4f}", phase, f"{weights[level]:.4f}"))
    rest, weight = len(weights) - len(levels), max(0, 1 - weights[levels].sum())
    return rows, f"{rest:,} smaller levels hold {weight:.4f}" * (rest > 0)
