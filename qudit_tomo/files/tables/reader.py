"""From the long table of a file to `Counts`, with the checks that every layout shares."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from qudit_tomo.core.disk import PathLike
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.counts.counts import Counts
from qudit_tomo.data.calibration_labels import labelled_readout
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.pooling import pool
from qudit_tomo.files.tables.cells import decimal_marks
from qudit_tomo.files.tables.entries import POLARISATION, Settings, TableContent, listing
from qudit_tomo.files.tables.layouts.choice import long_table
from qudit_tomo.files.tables.outcome_names import named_levels
from qudit_tomo.files.tables.run_counts import counts_of_runs
from qudit_tomo.files.tables.runs import (
    Run,
    check_are_runs,
    check_distinct,
    plan_of_rows,
    split_runs,
)
from qudit_tomo.files.tables.totals import fill_counts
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
    sheet: str | Sequence[str] = (),
    right_circular: str = "H+iV",
    order: str | None = None,
    trials: int | None = None,
) -> Table:
    """Read the counts in a CSV, .xlsx, JSON or NumPy file, and pool its runs.

    Args:
        path: The file.
        plan: What was measured. Pauli and polarisation labels need none.
        outcomes: The file's names for the outcomes, or for the levels of a site, from level 0 up.
        sheet: Which sheet of a workbook, if several hold counts; or several, to be pooled.
        right_circular: As for `Plan.from_labels`, if there is no plan.
        order: As for `Counts.from_shots`, if single shots have a basis for each qubit. The caller
            numbers the sites of other counts, with `with_order`.
        trials: As for `Counts`, if the table has no column of them.
    """
    settings = Settings(plan)
    found = long_table(
        path, settings, outcomes, [sheet] if isinstance(sheet, str) else sheet, order
    )
    labels = _labels(found, settings)
    if plan is None:
        plan = _plan_from_labels(found, list(dict.fromkeys(labels.values())), right_circular)
    # Calibration circuits take the rows after the plan's own.
    rows = {label: row for row, label in enumerate(dict.fromkeys([*plan.labels, *labels.values()]))}
    levels = _levels(found, plan, outcomes)
    for entry in found.entries:
        entry.row, entry.level = rows[labels[entry.setting]], levels[entry.outcome]
    cells = (cell for e in found.entries for cell in (e.cell, *(c for _, c in e.figures)))
    marks = decimal_marks(cell.text for cell in cells)
    fill_counts(found, marks, plan, trials)
    readout = _take_calibration(found, plan, list(rows))
    runs = split_runs(found, plan.outcomes > 1)
    if settings.plan or plan.outcomes > 1:
        check_are_runs(found, runs)
    if plan.outcomes == 1 and len(runs[-1]) < len(runs[0]):
        plan, runs = _as_further_projectors(found, plan)
    check_distinct(runs)
    each = counts_of_runs(found, plan, runs, readout, marks)
    if len(each) > 1:
        found.note(f"settings are measured up to {len(each):,} times, and the runs are pooled.")
    counts = Counts.copy_of(pool(each))
    counts = counts.with_order(found.order) if found.order else counts
    return Table(counts, tuple(found.notes), tuple(found.warnings))


def _labels(found: TableContent, settings: Settings) -> dict[str, str]:
    """Give the label that each name of a setting stands for."""
    plan, entries = settings.plan, found.entries
    if plan is None and all(
        POLARISATION.fullmatch((e.setting + e.outcome).upper()) for e in entries
    ):
        if entries[0].outcome:
            found.note("each projector is read as its setting's letters, then its outcome's.")
        for entry in entries:
            entry.setting, entry.outcome = entry.setting + entry.outcome, ""
    labels: dict[str, str] = {}
    for entry in (entry for entry in entries if entry.setting not in labels):
        subject = f"{entry.cell.place}: the setting {entry.setting[:40]!r}"
        if label := settings.label(entry.setting):
            labels[entry.setting] = label
        elif plan is None:
            raise ValueError(
                f"{subject} is no Pauli or polarisation label, such as XZ or HV, so the table must "
                "be read with the plan that was measured; give --plan."
            )
        else:
            raise ValueError(
                f"{subject} is not in the plan, whose settings are {listing(plan.labels)}. Rename "
                "or remove it, or give the right plan."
            )
    present = set(labels.values())
    if plan and (absent := [label for label in plan.labels if label not in present]):
        raise ValueError(
            f"{found.name} has no counts for setting {listing(absent)}; every setting of the plan "
            "must be measured."
        )
    return labels


def _plan_from_labels(found: TableContent, labels: Sequence[str], right_circular: str) -> Plan:
    if any(letter in label for label in labels for letter in "RL"):
        other = right_circular.translate(str.maketrans("+-", "-+"))
        found.note(
            f"R is read as {right_circular} and L as {other}; --right-circular {other} swaps them."
        )
    return Plan.from_labels(labels, right_circular=right_circular)


def _levels(found: TableContent, plan: Plan, order: Sequence[str]) -> dict[str, int]:
    places = {entry.outcome: entry.cell.place for entry in reversed(found.entries)}
    if plan.outcomes == 1:
        if len(places) > 1:
            raise ValueError(
                f"{found.name}: a projector has one count, but the table has the outcomes "
                f"{listing(map(repr, reversed(places)))}; give the columns projector,count."
            )
        return dict.fromkeys(places, 0)
    if plan.scheme == Kind.PAULI and plan.qubits > 1 and set(places) <= {"0", "1"}:
        raise ValueError(
            f"{found.name} has the outcomes 0 and 1 alone, which may be parities, but its settings "
            f"read {plan.qubits} qubits; write a bit for each, with the leading zeros."
        )
    shape = plan.register.carrier.dims
    if Kind.POVMS in plan.kinds and plan.outcomes != plan.dimension:
        shape = (plan.outcomes,)
    elif plan.dimension < plan.outcomes:
        shape = (2,) * (plan.outcomes - 1).bit_length()
    return named_levels(places, shape, plan.outcomes, order, plan.scheme == Kind.PAULI, found)


def _take_calibration(found: TableContent, plan: Plan, labels: Sequence[str]) -> Any:
    """Take the calibration circuits out of the entries, and give the readout that they measure."""
    settings = len(plan.labels)
    own = TableContent(found.name, [entry for entry in found.entries if entry.row >= settings])
    found.entries = [entry for entry in found.entries if entry.row < settings]
    tallies: dict[str, Any] = {label: {} for label in labels[settings:]}
    check_distinct(runs := split_runs(own, True))
    for entry in (entry for run in runs for tally in run.values() for entry in tally.values()):
        tally = tallies[labels[entry.row]]
        tally[entry.level] = tally.get(entry.level, 0) + entry.count
    return labelled_readout(plan, tallies) if tallies else None


def _as_further_projectors(found: TableContent, plan: Plan) -> tuple[Plan, list[Run]]:
    """Make each repeat a projector of its own, since a part of a run cannot show its own rate."""
    part_of = [number for number, part in enumerate(plan.parts) for _ in range(part.settings)]
    entries = sorted(found.entries, key=lambda entry: part_of[entry.row])
    longer = plan_of_rows(plan, [entry.row for entry in entries])
    known = set(plan.labels)
    repeats = listing(label for label in longer.labels if label not in known)
    found.note(f"each repeat of a projector is a further measurement: {repeats}.")
    for row, entry in enumerate(entries):
        entry.row = row
    return longer, [{entry.row: {0: entry} for entry in entries}]
