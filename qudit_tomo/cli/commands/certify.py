"""`qudit-tomo certify`."""

import argparse
from argparse import Namespace

from qudit_tomo.cli import arguments, inputs, running, sweeps
from qudit_tomo.runner.arguments import bound_target
from qudit_tomo.runner.certification import SETTINGS, SHOTS

SUMMARY = "measure the fidelity to a known state, with no model"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    arguments.preparations(command)
    add(
        "--target",
        metavar="FILE",
        help=f"{arguments.STATE} (default: the state that the circuit is meant to make)",
    )
    add("--dimension", type=arguments.dimension, help="levels of qudits that the qubits hold: 3,3")
    add("--shots", type=int, help=f"the most to spend in all (default: {SHOTS})")
    add("--settings", type=int, help=f"the most circuits to use in all (default: {SETTINGS})")
    running.add_arguments(command)
    add("--out", metavar="FILE", help="save the certificate, with its counts")


def execute(options: Namespace) -> None:
    steps = sweeps.read_steps(options)
    target = None if options.target is None else inputs.read_target(options.target)
    targets = [bound_target(target, step.values) for step in steps.steps]
    own = inputs.given(options, "dimension", "shots", "settings")
    own["target"] = targets if steps.is_sweep else target
    if (certificates := running.measure(options, steps, certify=True, **own)) is not None:
        sweeps.show(certificates, targets, steps, options)
