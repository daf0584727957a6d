"""The files of counts that the command reads and pools."""

import argparse
import itertools
import re
from argparse import Namespace
from typing import Any

from qudit_tomo.certification.certificate import Certificate
from qudit_tomo.cli.inputs import given, read_coupling, read_plan, tell_notes
from qudit_tomo.cli.repeats import check_one_plan, check_poolable
from qudit_tomo.core import disk
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.register import ORDERS
from qudit_tomo.counts.counts import Counts, in_qiskit_order
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.pooling import pool
from qudit_tomo.files.saved import is_saved, load, sdk_of_plan
from qudit_tomo.files.tables import WARNING_CODES, Table, read_table
from qudit_tomo.files.tables.confusions import confusions_from_table
from qudit_tomo.files.tables.containers import is_workbook
from qudit_tomo.measurements.given import RIGHT_CIRCULAR
from qudit_tomo.results.gate import GateResult
from qudit_tomo.results.result import Result

TABLE_OPTIONS = ("outcomes", "sheet", "right_circular", "trials")
OWN_ORDER = Diagnostic(
    "qubit-order",
    "The saved counts have the other order of qubits, and keep it: vectors and words such as XIZ "
    "are read in that one. Leave --order out, or give it with the file that they were read from.",
)


def add_arguments(command: argparse.ArgumentParser, coupling: str) -> None:
    """Add the flags that describe counts. `coupling` says what that flag means to this command."""
    add = command.add_argument
    add(
        "--coupling",
        nargs="+",
        action="extend",
        help=f"{coupling}: ladder, star, all, none, or pairs such as 0-1,1-2,1-3",
    )
    add(
        "--trials",
        type=int,
        metavar="N",
        help="how often each single projector was asked, if the table has no column of trials",
    )
    add(
        "--plan",
        metavar="FILE",
        action="append",
        help="the plan that the tables measured, saved or as a table of angles or vectors; or "
        "repeat it, for each table in order. Pauli and polarisation labels need none",
    )
    add(
        "--outcomes",
        metavar="NAME",
        nargs="+",
        action="extend",
        help="the table's names for the outcomes, or for one qudit's levels, from level 0 up",
    )
    # So that -3,-2,-1 is a value and not a flag, as it is from Python 3.14 on.
    command._negative_number_matcher = re.compile(r"-[\d.,]")
    add(
        "--sheet",
        metavar="NAME",
        action="append",
        help="the sheet of a workbook that holds the counts; repeat it to pool several",
    )
    add(
        "--order",
        choices=ORDERS,
        help="whose numbering the tables have: qubit 0 is the last digit of an outcome for qiskit, "
        "and the first for cirq",
    )
    add("--right-circular", choices=list(RIGHT_CIRCULAR), help="what R means (default: H+iV)")
    add(
        "--readout",
        metavar="FILE",
        action="append",
        help="a confusion matrix[read][prepared], or its calibration counts, for each qubit or "
        "qudit, the least significant first: in a JSON list, in a table, or in several files",
    )


def read_counts(options: Namespace) -> tuple[Counts, list[Diagnostic]]:
    """Pool the files in `options.counts`, and print their notes. Also returns their warnings."""
    paths = options.counts
    if len({disk.as_path(path).resolve() for path in paths}) < len(paths):
        raise ValueError("A file of counts is named twice, which would count its shots twice.")
    plans: list[Plan | None] = [read_plan(path) for path in options.plan or ()]
    tables = [path for path in paths if not is_saved(path)]
    if tables and len(plans) not in (0, 1, len(tables)):
        raise ValueError(
            f"There are {len(tables)} tables, and --plan is given {len(plans)} times; give it "
            "once, or once for each table."
        )
    reading = _table_options(options, bool(tables)) | given(options, "order")
    plan_of = dict(zip(tables, itertools.cycle(plans or [None]), strict=False))
    read = [read_table(p, plan_of[p], **reading) if p in plan_of else _saved(p) for p in paths]
    tell_notes(note for table in read for note in table.notes)
    found = [table.counts for table in read]
    doubts = [warning for table in read for warning in table.warnings]
    if options.order:
        found = [c if c.read_register else c.with_order(options.order) for c in found]
        if any(c.register.numbers_against(c.register.in_order_of(options.order)) for c in found):
            doubts.append(OWN_ORDER)
    elif any(is_saved(path) and sdk_of_plan(path) == "Qiskit" for path in options.plan or ()):
        found = [
            c if c.read_register or p not in plan_of else in_qiskit_order(c)
            for p, c in zip(paths, found, strict=True)
        ]
    if (
        plans
        and not tables
        and not {_as_planned(c.plan) for c in found} <= set(map(_as_planned, plans))
    ):
        raise ValueError("The saved counts were measured with another plan; leave --plan out.")
    if options.coupling:
        coupling = read_coupling(options, None)
        found = [c.copy_of(c, plan=c.plan.with_coupling(coupling)) for c in found]
    if options.readout:
        matrices = _confusions(options.readout, reading.get("outcomes", ()), found[0].plan)
        found = [counts.with_readout(matrices) for counts in found]
    check_poolable(dict(zip(paths, found, strict=True)))
    if len(plans) == 1 and tables:
        check_one_plan({p: c for p, c in zip(paths, found, strict=True) if p in plan_of})
    return Counts.copy_of(pool(found)), doubts


def _as_planned(plan: Plan | None) -> Any:
    """Identify a plan by what was asked, whether or not its counts had trials."""
    return plan and (plan.dims, tuple(part.asked.digest for part in plan.parts))


def _table_options(options: Namespace, has_tables: bool) -> dict[str, Any]:
    chosen = given(options, *TABLE_OPTIONS)
    if "right_circular" in chosen and (options.plan or not has_tables):
        raise ValueError(
            "--right-circular says how to read a table's labels, but the plan already says what "
            "was measured; leave one of them out."
        )
    if chosen and not has_tables:
        raise ValueError(f"--{next(iter(chosen))} is for tables, not saved counts; leave it out.")
    if len(chosen.get("outcomes", ())) == 1:
        chosen["outcomes"] = [name.strip() for name in chosen["outcomes"][0].split(",")]
    return chosen


def _confusions(paths: list[str], outcomes: list[str], plan: Plan) -> list[Any]:
    matrices = []
    for path in paths:
        data = disk.read_bytes(path)
        text = "" if is_workbook(data) else disk.decoded(data, path)
        if text.lstrip().startswith(("[", "{")):
            listed = disk.parsed_json(text, path)
            matrices += listed if isinstance(listed, list) else [listed]
        else:
            squares, found = confusions_from_table(data, path, outcomes)
            tell_notes(found.notes)
            matrices += squares
            if len(matrices) == len(plan.dims) > 1:
                tell_notes([f"{path}: the first matrix is taken for the last digit of an outcome."])
    return matrices


def _saved(path: str) -> Table:
    found = load(path)
    # A result keeps what was doubtful about the table behind it.
    diagnostics = found.warnings if isinstance(found, Result | GateResult) else ()
    found = found.counts if isinstance(found, Result | GateResult) else found
    if isinstance(found, list):
        raise ValueError(
            f"{path} holds a sweep of {len(found)} states; in Python, estimate each item of "
            "qudit_tomo.load(path)."
        )
    if isinstance(found, Certificate):
        raise ValueError(
            f"{path} is a certificate, which gives no state; print qudit_tomo.load(path)."
        )
    if not isinstance(found, Counts):
        raise ValueError(f"{path} holds no counts to estimate from; pass a plan with --plan.")
    return Table(
        found,
        (),
        tuple(diagnostic for diagnostic in diagnostics if diagnostic.code in WARNING_CODES),
    )
