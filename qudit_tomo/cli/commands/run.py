"""`qudit-tomo run`."""

import argparse
from argparse import Namespace
from typing import Any

from qudit_tomo import backends
from qudit_tomo.cli import arguments, inputs, report, running, sweeps
from qudit_tomo.runner.choice import RUN_SCHEMES, first_plan

SUMMARY = "find the state that a circuit prepares"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    arguments.preparations(command)
    arguments.shape_of_plan(command, RUN_SCHEMES)
    arguments.ready_plan(command)
    add("--shots", type=int, help="for each basis (default: 8192)")
    add("--rounds", type=int, help="divide the shots among adaptive rounds (default: 1)")
    add("--precision", type=float, help="stop at this infidelity bound; --shots is then the cap")
    running.add_arguments(command)
    report.add_arguments(command)


def execute(options: Namespace) -> None:
    steps, shaping = sweeps.read_steps(options), inputs.plan_options(options)
    targets = [_checked_target(step, shaping, options) for step in steps.steps]
    names = ("method", "rank", "rounds", "precision", "shots")
    results = running.measure(options, steps, **shaping, **inputs.given(options, *names))
    if results is not None:
        sweeps.show(results, targets, steps, options)


def _checked_target(step: sweeps.SweepStep, shaping: dict[str, Any], options: Namespace) -> Any:
    postselect = arguments.postselection(options.postselect, step.circuit)
    program = backends.program_for(step.circuit, None, options.qubits, postselect=postselect)
    sites, levels = program.register, program.register.dimension
    if options.dimension is not None or options.plan is not None:
        plan = first_plan(sites, **shaping)
        sites, levels = plan.sites_on(sites), plan.dimension
    return report.checked_target(options, levels, sites, program, step.values)
