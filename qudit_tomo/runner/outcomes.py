"""From a run's ledger to its outcomes, or to an error that carries all that was measured."""

import traceback
from collections.abc import Iterator, Mapping, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from qudit_tomo.core.advice import Advice, option, quoted
from qudit_tomo.core.errors import Diagnostic, TomographyError
from qudit_tomo.core.workers import completed
from qudit_tomo.counts.rounds import Measured
from qudit_tomo.data.calibration import calibration_diagnostics
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.files.checkpoints.ledger import Ledger
from qudit_tomo.files.checkpoints.log import JobLog
from qudit_tomo.runner.policy import Policy

LISTED = 8
UNCALIBRATED = Diagnostic(
    "uncalibrated",
    "The shots were too few to share with a readout calibration, so readout errors are charged to "
    f"the state. Raise {option('shots')}, or give {option('mitigate', False)} to accept that.",
)


class Stopped(Exception):
    """The run cannot go on, for the reason that this sentence gives."""

    def __init__(self, reason: str) -> None:
        super().__init__(Advice(reason))


class NotRecorded(OSError):
    """The checkpoint cannot be written, and no shot has been spent."""


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - LISTED} more" if len(names) > LISTED else ""
    return ", ".join(names[:LISTED]) + more


def check_recorded(log: JobLog) -> None:
    """Refuse to spend the first shot of a run whose checkpoint cannot be written."""
    if log.failure is not None and not log.ledger.job_ids:
        raise NotRecorded(
            log.failure.errno,
            f"Cannot write the checkpoint {log.path}: {log.failure.strerror}. No shot is spent; "
            "make room, or give another path.",
        )


def check_measured(ledger: Ledger, failures: Mapping[str, str]) -> None:
    if missing := ledger.unmeasured():
        causes = [text for key, text in failures.items() if not ledger.served[key]]
        cause = causes[0].rstrip(".") if causes else "its job failed, was lost or was not sent"
        raise Stopped(f"No shot came back for {_listed(missing)} ({cause})")


def check_kept(ledger: Ledger, prep: int) -> None:
    """Check that every setting has a shot that passed post-selection."""
    parts = ledger.parts(prep)
    whole = {done.round.fingerprint for done in ledger.measured(prep)}
    keys = [key for part in parts if part.round.fingerprint not in whole for key in part.keys]
    if empty := [key for key in keys if key not in ledger.tallies]:
        shots, names = sum(ledger.served[key] for key in empty), list(map(ledger.name, empty))
        raise Stopped(
            f"Post-selection kept no shot of the {shots:,} in {_listed(names)}. Check the values "
            f"in {option('postselect')}, or take more shots if they are that rare"
        )


def run_diagnostics(log: JobLog, prep: int) -> list[Diagnostic]:
    """List what went wrong in measuring, without stopping the run."""
    ledger = log.ledger
    measured = ledger.measured(prep)
    found = ledger.circuit_warnings(prep)
    found += calibration_diagnostics(row for done in measured for row in done.readout or ())
    if ledger.spec.calibrates and measured and not any(done.readout for done in measured):
        found.append(UNCALIBRATED)
    missing = ledger.shortfall()
    short = [
        f"{ledger.served[key]:,} of {ledger.wanted[key]:,} for {ledger.name(key)}"
        for key in ledger.keys(prep)
        if key in missing and ledger.served[key]
    ]
    if short:
        found.append(
            Diagnostic(
                "missing-shots",
                f"The backend returned too few shots: {_listed(short)}. The error bars allow for "
                f"that. If it caps the shots of a job, give its cap as {option('job_shots')}. "
                "Repeating a call that has a checkpoint asks for the rest.",
            )
        )
    return found + disk_diagnostics(log)


def disk_diagnostics(log: JobLog) -> list[Diagnostic]:
    if log.failure is None:
        return []
    return [
        Diagnostic(
            "checkpoint-unwritten",
            f"The checkpoint {log.path} could not be written ({log.failure.strerror}), so it lacks "
            "the latest jobs. Nothing is lost yet: save the result on another disk.",
        )
    ]


def outcomes_of(
    log: JobLog,
    policies: Sequence[Policy],
    diagnostics: Sequence[Diagnostic],
    workers: futures.Executor | None = None,
) -> list[Any]:
    """Give each policy's outcome, with its provenance and the run's own warnings."""
    ledger, calls = log.ledger, []
    for prep, policy in enumerate(policies):
        check_kept(ledger, prep)
        calls.append((policy, ledger.measured(prep), ledger.provenance(prep)))
    found = dict(completed(_outcome, calls, workers))
    return [_warned(found[prep], log, prep, diagnostics) for prep in range(len(calls))]


def _outcome(policy: Policy, done: Sequence[Measured], provenance: Provenance) -> Any:
    return policy.outcome(done, provenance)


def _warned(found: Any, log: JobLog, prep: int, diagnostics: Sequence[Diagnostic]) -> Any:
    known = {getattr(warning, "code", None) for warning in found.warnings}
    added = [
        diagnostic
        for diagnostic in (*run_diagnostics(log, prep), *diagnostics)
        if diagnostic.code not in known
    ]
    return replace(found, warnings=(*added, *found.warnings))


@contextmanager
def attach_partial_results(log: JobLog, policies: Sequence[Policy], sweep: bool) -> Iterator[None]:
    """Attach all that was gathered to whatever is raised, once a job may have been sent.

    Its attribute `recorded` says whether a checkpoint holds that too.
    """
    try:
        yield
    except BaseException as error:
        ledger = log.ledger
        if not ledger.rounds or isinstance(error, NotRecorded) or hasattr(error, "partial"):
            raise
        if isinstance(error, MemoryError):
            # The frames of the failed fit still hold its arrays, and the counts need that room.
            traceback.clear_frames(error.__traceback__)
        found: list[Any] = [None] * len(policies)
        for prep, policy in enumerate(policies):
            with suppress(ValueError, MemoryError):
                found[prep] = policy.counts(ledger.measured(prep), ledger.provenance(prep))
        ids, counts, partial = ledger.job_ids, found if sweep else found[0], ledger.partial()
        recorded = log.path is not None and log.failure is None
        if isinstance(error, Exception) and not isinstance(error, Warning):
            kind = "" if isinstance(error, Stopped) else f"{type(error).__name__}: "
            message = f"{kind}{quoted(error).rstrip('.')}. {_advice(log)}"
            failure = TomographyError(message, ids, counts, partial)
            vars(failure).update(recorded=recorded)
            raise failure from error
        # Ctrl-C, or a warning that the user turned into an error, keeps its own type.
        vars(error).update(job_ids=ids, counts=counts, partial=partial, recorded=recorded)
        error.add_note(_advice(log))
        raise


def _advice(log: JobLog) -> str:
    ids = log.ledger.job_ids
    jobs = f"Jobs sent: {', '.join(ids[-12:]) or 'none'}{' and earlier ones' if ids[12:] else ''}."
    kept = "What was measured is kept (in Python: the error's counts and partial)."
    if log.path is None:
        if tags := [tag for tag in log.ledger.awaited() if tag not in log.ledger.provider_ids]:
            jobs += f" One more may exist, with the tag {tags[0]}."
        return f"{jobs} {kept}"
    if log.failure is not None:
        return f"{jobs} {log.path} could not be written ({log.failure.strerror}). {kept}"
    if not log.ledger.shortfall():
        return f"{jobs} What was measured is in {log.path}, from which the same call resumes."
    advice = f"{jobs} Repeat the call that made {log.path}, to run only what is missing."
    if log.ledger.awaited():
        advice += (
            " A job that is out of reach or in doubt is never sent again until you give it up: "
            "call cancel() on what submit gives for the same arguments, or run qudit-tomo fetch "
            "--cancel."
        )
    return advice
