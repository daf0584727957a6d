"""`qudit-tomo fetch`."""

import argparse
import json
from argparse import Namespace
from typing import Any

from qudit_tomo.backends import by_name
from qudit_tomo.cli import arguments, inputs, output, report, running
from qudit_tomo.cli.commands import certify
from qudit_tomo.files.count_records import plan_from_json
from qudit_tomo.files.ledger import Ledger
from qudit_tomo.runner import job

SUMMARY = "get the result of a run that was detached"


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("checkpoint", metavar="FILE", help="the checkpoint of the run")
    arguments.backend(command)
    add = command.add_mutually_exclusive_group().add_argument
    add("--status", action="store_true", help="print the state of its jobs, and do not wait")
    add("--cancel", action="store_true", help="stop its jobs, and give up those out of reach")
    report.add_arguments(command)
    command.add_argument(
        "--qubits", **arguments.numbers(int), help="those of a --target circuit that hold the state"
    )


def execute(options: Namespace) -> None:
    output.check_outputs(options)
    ledger = job.stored_ledger(options.checkpoint)
    backend = _backend(options, ledger)
    if options.status or options.cancel:
        dispatcher = job.reattach(options.checkpoint, backend)
        stopped = False
        if options.cancel:
            with dispatcher.log.locked():
                stopped = job.cancel(dispatcher)
        status = "cancelled" if stopped else dispatcher.status()
        print(json.dumps({"status": status, "job_ids": ledger.job_ids}) if options.json else status)
        return
    if len(ledger.preps) > 1:
        raise ValueError(f"{options.checkpoint} holds a sweep; use qudit_tomo.fetch in Python.")
    (policy,), revisions = ledger.header["policies"], inputs.given(options, "method", "rank")
    certifies = policy["kind"] == "certify"
    if certifies and (given := inputs.given(options, "method", "rank", *report.QUESTIONS)):
        raise ValueError(f"--{next(iter(given))} does not apply to a certification; leave it out.")
    plan = None if certifies else plan_from_json(policy["plan"])
    register = ledger.register(0)
    target = None if plan is None else report.checked_target(options, plan.dimension, register)
    with running.warnings_left_in_result():
        found = job.fetched(options.checkpoint, backend, revisions)
    if certifies:
        certify.show(found, options)
    else:
        report.show_result(found, target, options)


def _backend(options: Namespace, ledger: Ledger) -> Any:
    """Unless one is named: the IBM device that has jobs of the checkpoint under way."""
    name, stored = options.backend, ledger.header["backend_name"]
    if name is None and ledger.awaited() and by_name.is_ibm_device(stored):
        name = stored
    return by_name.backend_named(name, ledger.header["sdk"])
