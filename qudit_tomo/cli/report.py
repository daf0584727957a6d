"""What `run` and `estimate` print of a result, and the arguments that choose it."""

import argparse
import json
from argparse import Namespace
from typing import Any

from qudit_tomo.cli import arguments, inputs, output
from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array
from qudit_tomo.files import records
from qudit_tomo.results.estimate import METHODS
from qudit_tomo.results.result import FIGURES, Result

SHOWN_LEVELS = 64


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--method", choices=METHODS, help="default: likelihood")
    add("--rank", type=int, help="pure states that the model mixes (default: the counts choose)")
    add("--target", metavar="FILE", help=f"report the fidelity to this state: {arguments.STATE}")
    add("--out", metavar="FILE", help="save the result, with its counts; earlier counts are kept")
    add("--plot", metavar="FILE", help="draw the result, as PNG, PDF or SVG")


def checked_target(options: Namespace, dimension: int) -> Array | None:
    if options.plot:
        from qudit_tomo.results.plots.state import MAX_LEVELS

        checks.whole_number("The dimension of a plot", dimension, 2, MAX_LEVELS)
    if options.target is None:
        return None
    state = inputs.read_state(options.target, getattr(options, "qubits", None))
    return checks.target_vector(state, dimension)


def show_result(result: Result, target: Array | None, options: Namespace) -> None:
    """The file comes first, since it holds the counts; the figures are printed even if it fails."""
    try:
        if options.out:
            output.save_result(result, options.out)
    finally:
        fidelity = None if target is None else result.fidelity(target)
        if options.json:
            plan = result.counts.plan
            fields: dict[str, Any] = {"state": records.pairs(result.state)}
            fields |= {name: getattr(result, name) for name in (*FIGURES, "warnings")}
            fields["warning_codes"] = [warning.code for warning in result.warnings]
            fields["acceptance"] = result.acceptance
            fields["provenance"] = result.provenance and result.provenance.to_json()
            fields["fidelity"] = fidelity and fidelity._asdict()
            fields |= {name: getattr(result, name) for name in ("method", "scheme", "rank")}
            fields |= {name: getattr(plan, name) for name in ("dimension", "bases", "labels")}
            print(json.dumps(fields | {"counts": result.counts.table.tolist()}))
            for warning in result.warnings:
                output.note(f"Warning: {warning}")
        else:
            asked = [] if fidelity is None else [("fidelity to the target", str(fidelity))]
            print(result._summary(SHOWN_LEVELS, asked).as_text())
    if options.plot:
        result.plot(target).savefig(options.plot, dpi=150)
