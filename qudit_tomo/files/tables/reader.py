"""From the entries of a file to `Counts`, with the checks that every layout shares."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qudit_tomo.core import disk
from qudit_tomo.core.disk import PathLike
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.counts.counts import Counts
from qudit_tomo.counts.tallies import counts_from
from qudit_tomo.data.calibration_labels import labelled_readout
from qudit_tomo.data.outcomes import LEAKED
from qudit_tomo.data.plan import Plan
from qudit_tomo.files.tables.cells import decimal_marks, is_number, number_in
from qudit_tomo.files.tables.detectors import Positions, detector_response
from qudit_tomo.files.tables.entries import (
    POLARISATION,
    Settings,
    TableContent,
    listing,
)
from qudit_tomo.files.tables.grids import is_workbook, read_grids
from qudit_tomo.files.tables.json_layouts import json_layout
from qudit_tomo.files.tables.long_layout import long_layout
from qudit_tomo.files.tables.outcome_names import named_levels
from qudit_tomo.files.tables.wide_layouts import wide_layout
from qudit_tomo.measurements import Kind


class Table(NamedTuple):
    """`notes` tell what was left out or taken for granted. `warnings` may make the state wrong."""

    counts: Counts
    notes: tuple[str, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()


def read_table(
    path: PathLike,
    plan: Plan | None = None,
    *,
    outcomes: Sequence[str] = (),
    sheet: str | None = None,
    right_circular: str = "H+iV",
) -> Table:
    """Read the counts in a CSV, .xlsx or JSON file.

    Args:
        path: The file.
        plan: What was measured. Pauli and polarisation labels need none.
        outcomes: The file's names for the outcomes, or for the levels of a site, from level 0 up.
        sheet: Which sheet of a workbook, if several hold counts.
        right_circular: As for `Plan.from_labels`, if there is no plan.
    """
    settings = Settings(plan)
    found = _findings(path, settings, outcomes, sheet)
    if plan is None:
        plan = _plan_from_labels(found, settings, right_circular)
    labels = _labels(found, settings, plan)
    # Calibration circuits take the rows after the plan's own.
    rows = {label: row for row, label in enumerate(dict.fromkeys([*plan.labels, *labels.values()]))}
    levels = _levels(found, plan, outcomes)
    positions = [(rows[labels[entry.setting]], levels[entry.outcome]) for entry in found.entries]
    cells = (cell for e in found.entries for cell in (e.cell, *(c for _, c in e.detector)))
    marks = decimal_marks(cell.text for cell in cells)
    tallies = _tallies(found, plan, positions, marks)
    _check_totals(found, [tallies[row][level] for row, level in positions], marks)
    measured = tallies[: len(plan.labels)]
    if plan.fits_a_table and not plan.is_sparse:
        _check_complete(found, plan, measured)
    calibrations: dict[str, Any] = {
        label: tallies[rows[label]] for label in list(rows)[len(measured) :]
    }
    readout = labelled_readout(plan, calibrations) if calibrations else None
    counts = counts_from(
        plan, measured, readout, **detector_response(found, plan, positions, marks)
    )
    return Table(counts, tuple(dict.fromkeys(found.notes)), tuple(found.warnings))


def _findings(
    path: PathLike, settings: Settings, outcomes: Sequence[str], sheet: str | None
) -> TableContent:
    data = disk.read_bytes(path)
    text = "" if is_workbook(data) else disk.decoded(data, path)
    grids = []
    if re.match(r'\s*(\{|\[\s*[\[{"\]])|\s*(```|//).*\n\s*[\[{]', text):
        tables = [json_layout(text, str(path), settings)]
    else:
        grids = read_grids(data, path, lambda cell: is_number(cell) or cell in settings)
        chosen = [g for g in grids if None in (sheet, g.sheet) or g.sheet == sheet]
        if grids and not chosen:
            raise ValueError(
                f"{path} has no sheet {sheet!r}; it has {listing(g.sheet for g in grids)}."
            )
        tables = [long_layout(g, settings) or wide_layout(g, settings, outcomes) for g in chosen]
    filled = [table for table in tables if table and table.entries]
    if len(filled) > 1:
        names = listing(table.name.removeprefix(f"{path}, ") for table in filled)
        raise ValueError(f"{path} holds several tables ({names}); choose one with --sheet.")
    if not filled and settings.plan is None:
        raise ValueError(
            f"{path} has no counts under Pauli or polarisation labels, such as XZ or HV, so it "
            "must be read with the plan that was measured; give --plan, or head its columns "
            "projector,count or setting,outcome,count."
        )
    if not filled and settings.plan:
        raise ValueError(
            f"{path} is not a table of counts for this plan. Give the columns setting,outcome,count"
            f", or a row or a column for each of the settings {listing(settings.plan.labels)}."
        )
    if others := [repr(grid.sheet) for grid in grids if grid.name != filled[0].name]:
        filled[0].note(f"the other sheets ({listing(others)}) are not read.")
    return filled[0]


def _plan_from_labels(found: TableContent, settings: Settings, right_circular: str) -> Plan:
    if all(POLARISATION.fullmatch(f"{e.setting}{e.outcome}".upper()) for e in found.entries):
        if found.entries[0].outcome:
            found.note("each projector is read as its setting's letters, then its outcome's.")
        found.entries = [
            e._replace(setting=e.setting + e.outcome, outcome="") for e in found.entries
        ]
    labels = []
    for entry in found.entries:
        if (label := settings.label(entry.setting)) is None:
            raise ValueError(
                f"{entry.cell.place}: the setting {entry.setting[:40]!r} is no Pauli or "
                "polarisation label, such as XZ or HV, so the table must be read with the plan "
                "that was measured; give --plan."
            )
        labels.append(label)
    distinct = list(dict.fromkeys(labels))
    plan = Plan.from_labels(distinct, right_circular=right_circular)
    if (
        plan.outcomes == 1
        and len(distinct) < len(labels)
        and not any(e.outcome.strip("0x") for e in found.entries)
    ):
        # Added up, the counts of a repeated projector would stand for twice the exposure.
        plan = Plan.from_labels(labels, right_circular=right_circular)
        repeats = [label for label in plan.labels if label not in distinct]
        found.note(f"each repeat of a projector is a further measurement: {listing(repeats)}.")
        pairs = zip(found.entries, plan.labels, strict=True)
        found.entries = [entry._replace(setting=label) for entry, label in pairs]
    if any(letter in label for label in labels for letter in "RL"):
        other = right_circular.translate(str.maketrans("+-", "-+"))
        found.note(
            f"R is read as {right_circular} and L as {other}; --right-circular {other} swaps them."
        )
    return plan


def _labels(found: TableContent, settings: Settings, plan: Plan) -> dict[str, str]:
    """Give the label that each name of a setting stands for."""
    first = {entry.setting: entry.cell for entry in reversed(found.entries)}
    for name, cell in first.items():
        if name not in settings and name not in plan.labels:
            raise ValueError(
                f"{cell.place}: the setting {name[:40]!r} is not in the plan, whose settings are "
                f"{listing(plan.labels)}. Rename or remove it, or give the right plan."
            )
    labels = {name: settings.label(name) or name for name in first}
    present = set(labels.values())
    if absent := [label for label in plan.labels if label not in present]:
        raise ValueError(
            f"{found.name} has no counts for setting {listing(absent)}; every setting of the plan "
            "must be measured."
        )
    return labels


def _levels(found: TableContent, plan: Plan, order: Sequence[str]) -> dict[str, int]:
    places = {entry.outcome: entry.cell.place for entry in reversed(found.entries)}
    if plan.outcomes == 1:
        if len(places) > 1:
            raise ValueError(
                f"{found.name}: a projector has one count, but the table has the outcomes "
                f"{listing(map(repr, reversed(places)))}; give the columns projector,count."
            )
        return dict.fromkeys(places, 0)
    shape = plan.register.carrier.dims
    if plan.dimension < plan.outcomes:
        shape = (2,) * (plan.outcomes - 1).bit_length()
    return named_levels(places, shape, plan.outcomes, order, plan.scheme == Kind.PAULI, found)


def _tallies(
    found: TableContent, plan: Plan, positions: Positions, marks: set[str]
) -> list[dict[int, float]]:
    tallies: list[dict[int, float]] = [{} for _ in range(max(positions)[0] + 1)]
    for (setting, outcome, cell, _), (row, level) in zip(found.entries, positions, strict=True):
        shown = level if outcome.startswith("0x") else outcome
        name = f"setting {setting}" + (f", outcome {shown}" if plan.outcomes > 1 else "")
        if level in tallies[row]:
            remedy = "Add the two up" + (" with their exposures" if plan.outcomes == 1 else "")
            first = found.entries[positions.index((row, level))].cell.place
            raise ValueError(
                f"{cell.place}: {name} is repeated (first at "
                f"{first.rpartition(', ')[2]}). {remedy}, or remove one."
            )
        tallies[row][level] = number_in(cell, "count", marks, f" ({name})")
    return tallies


def _check_totals(found: TableContent, counts: Sequence[float], marks: set[str]) -> None:
    if not found.totals:
        return
    sums: dict[tuple[str | None, str | None], float] = defaultdict(float)
    for (setting, outcome, _, _), count in zip(found.entries, counts, strict=True):
        for scope in ((setting, None), (None, outcome), (None, None)):
            sums[scope] += count
    # Fractional counts and their total are rounded apart.
    rounding = sum(0.5 for count in counts if count % 1)
    for cell, scopes in found.totals:
        total = number_in(cell, "total", marks) if cell.text else None
        if total is not None and all(abs(total - sums[scope]) > rounding for scope in scopes):
            nearest = min((sums[scope] for scope in scopes), key=lambda s: abs(s - total))
            raise ValueError(
                f"{cell.place}: the total is {cell.text}, but its counts add up to {nearest:.15g}. "
                "Look for a count that is wrong, missing or unnamed; or remove the total."
            )


def _check_complete(
    found: TableContent, plan: Plan, tallies: Sequence[Mapping[int, float]]
) -> None:
    """Check that outcomes which were left out, as never seen, do not hide a wrong plan."""
    sizes = [part.outcomes for part in plan.parts for _ in range(part.settings)]
    listed = [{k for k in tally if 0 <= k < n} for tally, n in zip(tallies, sizes, strict=True)]
    short = [row for row, size in enumerate(sizes) if len(listed[row]) < size]
    if not short:
        return
    ever = set().union(*listed)
    is_block = all(levels == ever for levels in listed) or max(ever, default=-1) < len(ever)
    if is_block and len(ever) < plan.outcomes:
        raise ValueError(
            f"{found.name} has {len(ever)} outcomes, but the plan has {plan.outcomes}. Give the "
            "plan that was measured, or list the other outcomes with a count of 0."
        )
    first = next(level for level in range(sizes[short[0]]) if level not in listed[short[0]])
    sentence = (
        f"{sum(sizes) - sum(map(len, listed)):,} of the {sum(sizes):,} counts are not listed, and "
        f"are read as 0. The first is that of setting {plan.labels[short[0]]}, outcome {first}."
    )
    if any(entry.detector for entry in found.entries):
        raise ValueError(f"{found.name}: {sentence} List them all, with their detectors' figures.")
    if any(count == 0 for tally in tallies for level, count in tally.items() if level != LEAKED):
        found.warn("missing-counts", f"{sentence} Other zeros are listed, so rows may be lost.")
    else:
        found.note(sentence)
