"""`qudit-tomo run`."""

import argparse
import math
from argparse import Namespace

from qudit_tomo import backends
from qudit_tomo.backends import circuit_files, conversions
from qudit_tomo.cli import arguments, inputs, output, report, running
from qudit_tomo.runner.choice import RUN_SCHEMES, first_plan

SUMMARY = "find the state that a circuit prepares"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", help=arguments.CIRCUIT)
    arguments.shape_of_plan(command, RUN_SCHEMES)
    arguments.ready_plan(command)
    add("--shots", type=int, help="for each basis (default: 8192)")
    add("--rounds", type=int, help="divide the shots among adaptive rounds (default: 1)")
    add("--precision", type=float, help="stop at this infidelity bound; --shots is then the cap")
    running.add_arguments(command)
    report.add_arguments(command)


def execute(options: Namespace) -> None:
    output.check_outputs(options)
    prep, shaping = circuit_files.read_circuit(options.file), inputs.plan_options(options)
    postselect = arguments.postselection(options.postselect, prep)
    program = backends.program_for(prep, None, options.qubits, postselect=postselect)
    shape = program.shape
    whole = options.dimension is None and options.plan is None
    dimension = math.prod(shape) if whole else first_plan(shape, **shaping).dimension
    target = report.checked_target(options, dimension, conversions.register_of(program), program)
    names = ("method", "rank", "rounds", "precision", "shots")
    result = running.measure(options, prep, **shaping, **inputs.given(options, *names))
    if result is not None:
        report.show_result(result, target, options)
