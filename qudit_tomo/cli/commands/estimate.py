"""`qudit-tomo estimate`."""

import argparse
from argparse import Namespace
from dataclasses import replace
from typing import Any

from qudit_tomo.cli import count_files, direct, gate_report, output, report, sweeps
from qudit_tomo.core.advice import option, quoted, refusal
from qudit_tomo.estimators.choice import models
from qudit_tomo.files.saved import is_saved, load
from qudit_tomo.results.estimate import estimate_quietly
from qudit_tomo.results.gate import estimate_gate_quietly

SUMMARY = "find the state or the gate behind a file of counts"


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "counts",
        metavar="FILE",
        nargs="+",
        help="counts or single shots (CSV, .xlsx, JSON, .npy or .npz), saved counts, a saved "
        "result or a checkpoint; several are pooled",
    )
    count_files.add_arguments(
        command,
        "fit the errors of pulses on these transitions (default: the plan's)",
    )
    report.add_arguments(command)
    command.add_argument("--model", choices=models(), help="default: that of the plan's scheme")
    command.add_argument(
        "--direct",
        action="store_true",
        help="estimate --target and --observable from the frequencies alone, with no fit and at "
        "any width; --out then saves the counts",
    )


def execute(options: Namespace) -> None:
    output.check_outputs(options)
    if options.direct:
        direct.check_options(options)
        direct.show(*count_files.read_counts(options), options)
        return
    counts, diagnostics = count_files.read_counts(options)
    alone = sweeps.Steps([sweeps.SweepStep()], is_sweep=False)
    if counts.plan.is_gate:
        intended = gate_report.checked_target(options, counts.plan.dimension, counts.register)
        gate = estimate_gate_quietly(counts, _saved_gate(options) if intended is None else intended)
        sweeps.show(
            [replace(gate, warnings=(*diagnostics, *gate.warnings))], [None], alone, options
        )
        return
    target = report.checked_target(options, counts.plan.dimension, counts.register)
    try:
        result = estimate_quietly(
            counts, options.method or "likelihood", options.rank, options.model
        )
    except ValueError as error:
        if counts.plan.fits_a_table or counts.plan.is_sparse:
            raise
        raise refusal(
            f"{quoted(error)} Here, give {option('direct', True)} with {option('target')} or "
            f"{option('observable')}."
        ) from None
    result = replace(result, warnings=(*diagnostics, *result.warnings))
    sweeps.show([result], [target], alone, options)


def _saved_gate(options: Namespace) -> Any:
    """Give the gate that a saved result was meant to be, if that is the one file."""
    path, *others = options.counts
    return getattr(load(path), "intended", None) if is_saved(path) and not others else None
