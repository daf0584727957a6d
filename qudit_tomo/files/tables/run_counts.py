"""The `Counts` of each run of a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import frozen
from qudit_tomo.counts.counts import Counts
from qudit_tomo.counts.tallies import counts_from
from qudit_tomo.data.outcomes import LEAKED
from qudit_tomo.data.plan import Plan
from qudit_tomo.files.tables.detectors import detector_response
from qudit_tomo.files.tables.entries import TableContent
from qudit_tomo.files.tables.runs import Run, plan_of_rows
from qudit_tomo.measurements import Kind

Tallies = Mapping[int, Mapping[int, float]]


def counts_of_runs(
    found: TableContent, plan: Plan, runs: Sequence[Run], readout: Any, marks: set[str]
) -> list[Counts]:
    """Make the counts of each run. A setting that a later run left out has no shots in it."""
    shape, each = (len(plan.labels), plan.outcomes), list[Counts]()
    has_table = plan.fits_a_table and not plan.is_sparse
    needs = (e for e in found.entries if e.figures or e.level == LEAKED or e.count % 1)
    if (needy := next(needs, None)) and not has_table:
        raise ValueError(
            f"{needy.cell.place}: a sparse or wide plan takes only whole counts of bit strings; "
            "remove leaked shots, and name any column of the detectors notes."
        )
    is_listed = plan.is_wide and not (plan.is_sparse or needy)
    if has_table and not is_listed:
        checks.check_cells(len(runs) * shape[0], shape[1])
    for run in runs:
        tallies = {row: {k: entry.count for k, entry in run[row].items()} for row in sorted(run)}
        if has_table and not (found.holds_shots and each):
            _check_complete(found, plan, tallies)
        if is_listed:
            each.append(_listed(plan, tallies, readout, next(iter(each), None)))
            continue
        entries = [entry for tally in run.values() for entry in tally.values()]
        response = detector_response(found, entries, shape, marks)
        # One shot stands in for each setting that is left out, so that the checks pass.
        filled = [tallies.get(row) or {0: 1} for row in range(shape[0])]
        if entries[0].trials is not None:
            tried = {entry.row: entry.trials for entry in entries}
            response["trials"] = np.array([tried.get(row, 1) for row in range(shape[0])])
        counts = counts_from(plan, filled, readout, **response)
        is_partial = each and len(runs[-1]) < len(runs[0])
        each.append(_part_of_run(counts, each[0], run) if is_partial else counts)
    return each


def _listed(plan: Plan, tallies: Tallies, readout: Any, first: Counts | None) -> Counts:
    """Keep a wide run as tallies, of just the settings that it measured."""
    own = plan if len(tallies) == len(plan.labels) else plan_of_rows(plan, list(tallies))
    wires = readout and [readout[row] for row in tallies]
    counts = Counts(own, list(tallies.values()), readout=wires)
    if first is None:
        return counts
    # A few settings may fit a table, but pooling tables would make one of all the settings.
    fields = {"leaked": counts.leaked, "readout": counts.readout}
    return Counts.copy_of(first, plan=own, rows=counts.tallies, **fields)


def _part_of_run(counts: Counts, first: Counts, run: Run) -> Counts:
    """Empty the settings that a run left out, and give it the first run's detectors."""
    if isinstance(counts.rows, tuple):
        rows = tuple(tally if row in run else {} for row, tally in enumerate(counts.rows))
        return Counts.copy_of(counts, rows=rows)
    for row, tally in run.items() if counts.response or first.response else ():
        # Each basis has its own rate, so only the ratios within it matter.
        own, other = (one.efficiency[row] * one.exposure[row] for one in (counts, first))
        if not np.allclose(own / own.sum(), other / other.sum(), 1e-9, 0):
            raise ValueError(
                f"{next(iter(tally.values())).cell.place}: this setting is repeated with other "
                "efficiencies or exposures, and not all settings are. Repeat all, or remove it."
            )
    table = frozen(counts.rows * np.isin(range(len(counts.rows)), list(run))[:, None])
    return Counts.copy_of(first, rows=table, leaked=counts.leaked, background=counts.background)


def _check_complete(found: TableContent, plan: Plan, tallies: Tallies) -> None:
    """Check that outcomes which were left out, as never seen, do not hide a wrong plan."""
    every = [part.outcomes for part in plan.parts for _ in range(part.settings)]
    listed = {row: {k for k in tally if 0 <= k < every[row]} for row, tally in tallies.items()}
    short = [row for row, levels in listed.items() if len(levels) < every[row]]
    # Shots cannot list a zero, and Pauli labels say how many outcomes there are.
    if not short or (found.holds_shots and plan.scheme == Kind.PAULI):
        return
    ever = set().union(*listed.values())
    is_alike = all(levels == ever for levels in listed.values()) and not found.holds_shots
    is_block = is_alike or max(ever, default=-1) < len(ever)
    if is_block and len(ever) < plan.outcomes and len(tallies) == len(every):
        raise ValueError(
            f"{found.name} has {len(ever)} outcomes, but the plan has {plan.outcomes}. Give the "
            "plan that was measured, or list the other outcomes with a count of 0."
        )
    first = next(level for level in range(every[short[0]]) if level not in listed[short[0]])
    total = sum(every[row] for row in listed)
    sentence = (
        f"{total - sum(map(len, listed.values())):,} of the {total:,} counts are not listed, and "
        f"are read as 0. The first is that of setting {plan.labels[short[0]]}, outcome {first}."
    )
    if found.entries[0].figures:
        raise ValueError(f"{found.name}: {sentence} List them all, with their detectors' figures.")
    if any(n == 0 for tally in tallies.values() for k, n in tally.items() if k != LEAKED):
        found.warn("missing-counts", f"{sentence} Other zeros are listed, so rows may be lost.")
    elif not found.holds_shots:
        found.note(sentence)
