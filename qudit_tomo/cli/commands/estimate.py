"""`qudit-tomo estimate`."""

import argparse
from argparse import Namespace
from dataclasses import replace

from qudit_tomo.cli import count_files, output, report, sweeps
from qudit_tomo.results.estimate import estimate_quietly

SUMMARY = "find the state behind a file of counts"


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "counts",
        metavar="FILE",
        nargs="+",
        help="a table (CSV or .xlsx), JSON count dictionaries, saved counts, a saved result or a "
        "checkpoint; several are pooled",
    )
    count_files.add_arguments(command)
    report.add_arguments(command)


def execute(options: Namespace) -> None:
    output.check_outputs(options)
    counts, diagnostics = count_files.read_counts(options)
    target = report.checked_target(options, counts.plan.dimension, counts.register)
    result = estimate_quietly(counts, options.method or "likelihood", options.rank)
    result = replace(result, warnings=(*diagnostics, *result.warnings))
    sweeps.show([result], [target], sweeps.Steps([sweeps.SweepStep()], is_sweep=False), options)
