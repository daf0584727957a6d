"""`qudit-tomo plan`."""

import argparse
from argparse import Namespace

from qudit_tomo.cli import arguments, count_files, inputs, output
from qudit_tomo.core import checks, disk
from qudit_tomo.core.errors import warn
from qudit_tomo.data.plan import SCHEMES, Plan
from qudit_tomo.files import lab_sheets, saved
from qudit_tomo.runner.rounds import next_plan

SUMMARY = "write a plan, with what a lab needs to measure it"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    arguments.shape_of_plan(command, SCHEMES)
    add("--out", metavar="FILE", required=True, help="the plan; its tables are written beside it")
    add("--guess", metavar="FILE", help=f"adapt the bases to this state: {arguments.STATE}")
    add("--counts", metavar="FILE", nargs="+", action="extend", help="or to the counts so far")
    count_files.add_arguments(command)


def execute(options: Namespace) -> None:
    made, path = _new_plan(options), disk.check_writable(options.out)
    sheets = lab_sheets.sheets(made)
    files = {path.with_name(f"{path.stem}-{name}.csv"): text for name, text in sheets.items()}
    summary = f"Wrote {made!r}, with the settings {', '.join(made.labels)}:"
    output.write_new({path: saved.dumps(made)} | files, options, summary)
    for name, limit in lab_sheets.LIMITS.items():
        if name not in sheets:
            output.note(f"The table of {name} is left out: its limit is {limit:,} levels.")


def _new_plan(options: Namespace) -> Plan:
    shaping = inputs.given(options, *arguments.PLAN_SHAPE)
    if not options.counts and (options.plan or options.readout):
        raise ValueError("--plan and --readout describe the counts so far; give --counts too.")
    if not (options.counts or options.guess):
        if options.dimension is None:
            raise ValueError("Give --dimension, or --counts or --guess for an adapted plan.")
        return Plan(**shaping)
    if options.counts and options.guess:
        raise ValueError("--counts and --guess both say what to adapt to; give only one.")
    if options.phases or options.weights or options.scheme not in (None, "tree"):
        raise ValueError("Adapted bases are trees; leave out --scheme, --phases and --weights.")
    bases = shaping.get("bases", 3)
    if options.guess:
        guess = inputs.read_state(options.guess)
        guess = checks.target_vector(guess, shaping.get("dimension", len(guess)), "guess")
        return Plan.for_state(guess, bases=bases)
    counts, doubts = count_files.read_counts(options)
    warn(*doubts)
    if options.dimension not in (None, counts.plan.dimension):
        raise ValueError(f"The counts have dimension {counts.plan.dimension}; drop --dimension.")
    return next_plan(counts, bases)
