"""`qudit-tomo gate`."""

import argparse
from argparse import Namespace
from typing import Any

from qudit_tomo import backends
from qudit_tomo.cli import arguments, gate_report, inputs, running, sweeps
from qudit_tomo.runner.gate import SHOTS, GateRequest

SUMMARY = "find the gate that a circuit applies"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", nargs="+", help="the gate as a circuit; several are a sweep")
    arguments.parameters(command, "sweep the circuit's parameters")
    add("--shots", type=int, help=f"the most to spend in all (default: {SHOTS})")
    arguments.repeats(command)
    add(
        "--dimension",
        type=arguments.dimension,
        help="number of levels, or those of each qudit: 3,3",
    )
    add("--plan", metavar="FILE", help="a saved plan, in place of --repeats and --dimension")
    running.add_arguments(command)
    add("--target", metavar="FILE", help=f"{arguments.GATE} (default: the circuit itself)")
    add("--out", metavar="FILE", help="save the result, with its counts")
    add("--plot", metavar="FILE", help="draw the result, as PNG, PDF or SVG")
    add("--no-caption", action="store_true", help="draw with no headline and no warnings")


def execute(options: Namespace) -> None:
    steps, own = sweeps.read_steps(options), inputs.given(options, "shots", "repeats", "dimension")
    own |= {"plan": inputs.read_plan(options.plan)} if options.plan else {}
    targets = [_checked_target(step, GateRequest(**own), options) for step in steps.steps]
    if (results := running.measure(options, steps, gate=True, **own)) is not None:
        sweeps.show(results, targets, steps, options)


def _checked_target(step: sweeps.SweepStep, request: GateRequest, options: Namespace) -> Any:
    register = backends.program_for(step.circuit, None, options.qubits).register
    plan = request.plan_on(register)
    return gate_report.checked_target(options, plan.dimension, plan.sites_on(register), step.values)
