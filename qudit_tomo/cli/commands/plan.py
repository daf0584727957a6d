"""`qudit-tomo plan`."""

import argparse
from argparse import Namespace
from typing import Any

from qudit_tomo.backends.conversions import as_state
from qudit_tomo.backends.unitaries import as_unitary
from qudit_tomo.cli import arguments, count_files, inputs, output
from qudit_tomo.core import disk
from qudit_tomo.core.errors import warn
from qudit_tomo.core.register import Register
from qudit_tomo.data.plan import SCHEMES, Plan
from qudit_tomo.files import lab_sheets, saved
from qudit_tomo.files.tables.entries import listing
from qudit_tomo.measurements.played import objection_to_pulses
from qudit_tomo.runner.rounds import next_plan

SUMMARY = "write a plan, with what a lab needs to measure it"
SHOWN_LABELS = 64


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    arguments.shape_of_plan(command, (*SCHEMES, "sparse", "chain"))
    add(
        "--mutually-unbiased",
        action="store_true",
        help="such bases, for one qudit or a pair (--dimension 5x5): all, or --bases of them",
    )
    add(
        "--gate",
        action="store_true",
        help="settings for a gate, with their inputs; --guess is then a gate",
    )
    arguments.repeats(command)
    add("--out", metavar="FILE", required=True, help="the plan; its tables are written beside it")
    add("--guess", metavar="FILE", help=f"adapt the bases to this state: {arguments.STATE}")
    add("--counts", metavar="FILE", nargs="+", action="extend", help="or to the counts so far")
    count_files.add_arguments(command, "the transitions that pulses may drive")


def execute(options: Namespace) -> None:
    made, path = _new_plan(options), disk.check_writable(options.out)
    coupling = inputs.read_coupling(options, made.coupling)
    texts, left_out = lab_sheets.sheets(made := made.with_coupling(None), coupling)
    if coupling is not None:
        made = _remembering(made, coupling)
    files = {path.with_name(f"{path.stem}-{name}.csv"): text for name, text in texts.items()}
    summary = f"Wrote {made!r}, with the settings {listing(made.labels, SHOWN_LABELS)}:"
    output.write_new({path: saved.dumps(made)} | files, options, summary)
    for name, reason in left_out.items():
        output.note(f"The table of {name} is left out. {reason}")


def _remembering(plan: Plan, coupling: Any) -> Plan:
    """Give the plan its coupling, unless the errors of its pulses cannot be fitted."""
    if coupling is not None and (objection := objection_to_pulses(plan.parts, plan.dims)):
        output.note(f"Note: the pulses will be taken to be perfect. {objection}")
        return plan
    return plan.with_coupling(coupling)


def _new_plan(options: Namespace) -> Plan:
    shaping = inputs.given(options, *arguments.PLAN_SHAPE)
    if not options.counts and inputs.given(options, "readout", *count_files.TABLE_OPTIONS):
        raise ValueError("--readout and the options for tables describe counts; give --counts too.")
    if options.gate or options.repeats:
        return _gate_plan(options, shaping)
    if options.mutually_unbiased:
        others = {*shaping, *inputs.given(options, "plan", "guess", "counts")} - {"bases"}
        if others != {"dimension"}:
            raise ValueError("--mutually-unbiased takes --dimension, and --bases alone besides.")
        return Plan.mutually_unbiased(**shaping)
    if options.plan and not options.counts:
        if shaping or options.guess or len(options.plan) > 1:
            raise ValueError("With no --counts, --plan is the one plan to write; give it alone.")
        return inputs.read_plan(options.plan[0])
    if options.counts or options.guess:
        return _adapted_plan(options, shaping.get("bases", 3))
    if options.dimension is None:
        raise ValueError("Give --dimension or --plan, or --counts or --guess for an adapted plan.")
    if isinstance(options.dimension, tuple):
        # A tree over a register would take gates between its qudits.
        shaping.setdefault("scheme", "local")
    return Plan(**shaping)


def _gate_plan(options: Namespace, shaping: dict[str, Any]) -> Plan:
    others = {*shaping, *inputs.given(options, "plan", "counts")}
    if others != {"dimension"} or options.mutually_unbiased or not options.gate:
        raise ValueError(
            "For a gate, give --gate and --dimension, and besides only --repeats or --guess."
        )
    shaping |= inputs.given(options, "repeats")
    plan = Plan.for_gate(**shaping)
    if options.guess is None:
        return plan
    guess = as_unitary(inputs.read_gate(options.guess), plan.register, plan.dimension, "guess")
    return Plan.for_gate(**shaping, guess=guess)


def _adapted_plan(options: Namespace, bases: int) -> Plan:
    if options.counts and options.guess:
        raise ValueError("--counts and --guess both say what to adapt to; give only one.")
    if options.phases or options.weights or options.scheme not in (None, "tree"):
        raise ValueError("Adapted bases are trees; leave out --scheme, --phases and --weights.")
    if isinstance(options.dimension, tuple):
        raise ValueError("Adapted bases are trees over all the levels; leave out --dimension.")
    if options.guess:
        guess = inputs.read_state(options.guess)
        dimension = len(guess) if options.dimension is None else options.dimension
        return Plan.for_state(
            as_state(guess, Register((dimension,)), name="guess").vector(), bases=bases
        )
    # The coupling is that of the pulses to come. Those that were played are in their own plan.
    counts, diagnostics = count_files.read_counts(Namespace(**vars(options) | {"coupling": None}))
    warn(*diagnostics, *counts.diagnostics)
    if options.dimension not in (None, counts.plan.dimension):
        raise ValueError(f"The counts have dimension {counts.plan.dimension}; drop --dimension.")
    if len(counts.plan.dims) > 1:
        output.note("Note: adapted bases are trees over all levels, and take gates between sites.")
    plan = next_plan(counts, bases)
    return _remembering(plan, counts.plan.coupling) if len(plan.dims) == 1 else plan
