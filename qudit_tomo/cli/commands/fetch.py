"""`qudit-tomo fetch`."""

import argparse
import json
from argparse import Namespace
from contextlib import nullcontext
from typing import Any

from qudit_tomo import backends
from qudit_tomo.backends import by_name
from qudit_tomo.backends.parameters import parameter_names
from qudit_tomo.cli import arguments, gate_report, inputs, questions, report, running, sweeps
from qudit_tomo.files.checkpoints.ledger import Ledger
from qudit_tomo.files.checkpoints.spec import Preparation
from qudit_tomo.files.count_records import plan_from_json
from qudit_tomo.runner import job
from qudit_tomo.runner.outcomes import attach_partial_results

SUMMARY = "get the result of a run that was detached"


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("checkpoint", metavar="FILE", help="the checkpoint of the run")
    arguments.backend(command)
    add = command.add_mutually_exclusive_group().add_argument
    add("--status", action="store_true", help="print the state of its jobs, and do not wait")
    add("--cancel", action="store_true", help="stop its jobs, and give up those out of reach")
    add("--job-id", metavar="ID", help="the provider's id for a job whose submission broke off")
    report.add_arguments(command)
    arguments.parameters(command, "the values that a --target circuit takes in a sweep")
    command.add_argument(
        "--qubits", **arguments.numbers(int), help="those of a --target circuit that hold the state"
    )


def execute(options: Namespace) -> None:
    ledger = job.stored_ledger(options.checkpoint)
    steps = _steps(options, ledger)
    steps.check_outputs(options)
    backend = _backend(options, ledger)
    if options.status or options.cancel:
        _show_status(options, backend)
        return
    targets = [
        _checked_target(options, *pair)
        for pair in zip(ledger.spec.preparations, steps.steps, strict=True)
    ]
    revisions = inputs.given(options, "method", "rank")
    with running.warnings_left_in_result():
        found = job.fetched(options.checkpoint, backend, revisions, options.job_id)
    sweeps.show(found if isinstance(found, list) else [found], targets, steps, options)


def _steps(options: Namespace, ledger: Ledger) -> sweeps.Steps:
    steps = [sweeps.SweepStep() for _ in ledger.preps]
    target = options.parameters and options.target and inputs.read_target(options.target)
    if backends.is_circuit(target) and (names := parameter_names(target)):
        rows = sweeps.parameter_table(options.parameters, names)
        if len(rows) != len(steps):
            raise ValueError(
                f"{options.parameters} has {len(rows)} rows, but the run has {len(steps)} steps; "
                "give the table that it was sent with."
            )
        steps = [sweeps.SweepStep(values=values) for values in rows]
    return sweeps.Steps(steps, ledger.spec.sweep)


def _show_status(options: Namespace, backend: Any) -> None:
    dispatcher = job.reattach(options.checkpoint, backend)
    log = dispatcher.log
    # Another process may be waiting for the jobs, so only cancelling takes the lock.
    with log.locked() if options.cancel else nullcontext(), attach_partial_results(log, [], True):
        status = "cancelled" if options.cancel and dispatcher.cancel() else dispatcher.status()
    job_ids = log.ledger.job_ids
    print(json.dumps({"status": status, "job_ids": job_ids}) if options.json else status)


def _checked_target(options: Namespace, prep: Preparation, step: sweeps.SweepStep) -> Any:
    if prep.policy["kind"] != "certify":
        plan = plan_from_json(prep.policy["plan"])
        sites = plan.sites_on(prep.register)
        if plan.is_gate:
            return gate_report.checked_target(options, plan.dimension, sites, step.values)
        return report.checked_target(options, plan.dimension, sites, values=step.values)
    questions.refuse_all_but(options, (), "does not apply to a certification; leave it out.")
    return None


def _backend(options: Namespace, ledger: Ledger) -> Any:
    """Find the backend that was named, or the IBM device that has the checkpoint's jobs."""
    name, stored = options.backend, ledger.spec.backend_name
    if name is None and ledger.awaited() and by_name.is_ibm_device(stored):
        name = stored
    return by_name.backend_named(name, ledger.spec.sdk)
