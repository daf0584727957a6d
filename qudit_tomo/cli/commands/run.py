"""`qudit-tomo run`."""

import argparse
import warnings
from argparse import Namespace

from qudit_tomo import backends, runner
from qudit_tomo.backends import by_name, circuit_files
from qudit_tomo.cli import arguments, inputs, output, report
from qudit_tomo.core import disk
from qudit_tomo.core.errors import TomographyWarning
from qudit_tomo.data.plan import SCHEMES
from qudit_tomo.runner.verbs import first_plan

SUMMARY = "find the state that a circuit prepares"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", help=arguments.CIRCUIT)
    arguments.shape_of_plan(command, ("auto", *SCHEMES))
    arguments.on_a_backend(command)
    add("--shots", type=int, help="for each basis (default: 8192)")
    add("--rounds", type=int, help="divide the shots among adaptive rounds (default: 1)")
    add("--mitigate", action="store_true", help="calibrate the readout, and allow for its errors")
    add("--seed", type=int, help="make a simulator's counts repeatable")
    add("--checkpoint", metavar="FILE", help="record every job; repeat the command to resume")
    report.add_arguments(command)


def execute(options: Namespace) -> None:
    output.check_outputs(options)
    prep, shaping = circuit_files.read_circuit(options.file), inputs.plan_options(options)
    shape = backends.program_for(prep, None, options.qubits).shape
    target = report.checked_target(options, first_plan(shape, **shaping).dimension)
    backend = by_name.backend_named(options.backend, str(backends.sdk_of(prep)))
    if by_name.is_ibm_device(options.backend) and not options.checkpoint:
        options.checkpoint = disk.check_writable(output.fresh_name("checkpoint"))
        output.note(f"Shots are paid for, so they are recorded: --checkpoint {options.checkpoint}")
    names = ("method", "rank", "rounds", "shots", "qubits", "mitigate", "seed", "checkpoint")
    with warnings.catch_warnings():
        # They are printed with the result.
        warnings.simplefilter("ignore", TomographyWarning)
        result = runner.run(prep, backend, **shaping, **inputs.given(options, *names))
    report.show_result(result, target, options)
