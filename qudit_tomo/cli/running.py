"""What the commands that spend shots share: their flags, `--dry-run` and `--detach`."""

import argparse
import json
import shlex
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

from qudit_tomo import backends, runner
from qudit_tomo.backends import by_name
from qudit_tomo.cli import arguments, inputs, output, questions
from qudit_tomo.cli.sweeps import Steps
from qudit_tomo.core import disk
from qudit_tomo.core.errors import TomographyWarning
from qudit_tomo.runner.arguments import campaign_for

SHARED = ("qubits", "mitigate", "seed", "checkpoint", "physical_qubits", "job_shots")


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    arguments.on_a_backend(command)
    add(
        "--mitigate",
        action=argparse.BooleanOptionalAction,
        help="always, or never, calibrate the readout (default: where it may be noisy, out of the "
        "same shots)",
    )
    add(
        "--postselect",
        **arguments.numbers(_condition),
        metavar="BIT=VALUE",
        help="keep the shots in which this bit (by number), register or Cirq key has this value",
    )
    add("--job-shots", type=int, help="the most shots for one circuit of a job")
    add("--seed", type=int, help="make a simulator's counts repeatable")
    add("--checkpoint", metavar="FILE", help="record every job; repeat the command to resume")
    add = command.add_mutually_exclusive_group().add_argument
    add("--dry-run", action="store_true", help="print what the run would cost, and spend no shot")
    add("--detach", action="store_true", help="submit and leave; qudit-tomo fetch gets the result")


def _condition(text: str) -> tuple[str, int]:
    name, _, value = text.rpartition("=")
    if not name or not value.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not BIT=VALUE, such as 0=1 or herald=1")
    return name, int(value)


@contextmanager
def warnings_left_in_result() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TomographyWarning)
        yield


def measure(options: Namespace, steps: Steps, **own: Any) -> list[Any] | None:
    """Submit with the command's `own` options, and give the outcomes if they were waited for."""
    prep = steps.steps[0].circuit
    preps = [step.circuit for step in steps.steps] if steps.is_sweep else prep
    backend = by_name.backend_named(options.backend, str(backends.sdk_of(prep)))
    own |= inputs.given(options, *SHARED) | {
        "postselect": arguments.postselection(options.postselect, prep)
    }
    if options.dry_run:
        cost = runner.preview(preps, backend, **own)
        print(json.dumps(asdict(cost)) if options.json else cost)
        return None
    asked = (*output.OUTPUTS, "observable", "budget", *questions.OF_SITES)
    later = [f"--{name.replace('_', '-')}" for name in asked if getattr(options, name, None)]
    if options.detach and later:
        raise ValueError(f"--detach waits for no result; give {later[0]} to qudit-tomo fetch.")
    unnamed = not options.checkpoint and (options.detach or by_name.is_ibm_device(options.backend))
    if unnamed:
        own["checkpoint"] = str(disk.check_writable(output.fresh_name("checkpoint")))
    campaign = campaign_for(preps, backend, sweep=steps.is_sweep, **own)
    if unnamed:
        output.note(f"Shots are paid for, so they are recorded: --checkpoint {own['checkpoint']}")
    job: runner.Job[Any] = runner.Job(campaign)
    if not options.detach or campaign.log.failure is not None:
        with warnings_left_in_result():
            outcomes = campaign.results()
        for outcome in outcomes if campaign.log.failure is not None else ():
            output.note(f"The checkpoint lacks some counts. {output.keep_result(outcome)}")
        return outcomes
    words = ["qudit-tomo", "fetch", own["checkpoint"]]
    words += ["--backend", options.backend] if options.backend else []
    if options.target and not (own.get("certify") or options.postselect):
        words += ["--target", options.target]
        words += ["--parameters", options.parameters] if options.parameters else []
        words += ["--qubits", *map(str, options.qubits)] if options.qubits else []
    if options.json:
        print(json.dumps({"checkpoint": own["checkpoint"], "job_ids": job.job_ids}))
    else:
        print(f"Jobs sent: {', '.join(job.job_ids)}\nFor the result: {shlex.join(words)}")
    return None
