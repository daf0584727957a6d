"""`Job`, a run under way; and `fetch`, which finishes one in another process."""

from typing import Any

from qudit_tomo import backends
from qudit_tomo.core import disk
from qudit_tomo.core.disk import PathLike
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.files import checkpoints
from qudit_tomo.files.ledger import Ledger
from qudit_tomo.files.records import Record
from qudit_tomo.runner import outcomes
from qudit_tomo.runner.campaign import Campaign, backend_diagnostics, check_same_run
from qudit_tomo.runner.dispatch import Dispatcher
from qudit_tomo.runner.policy import policy_from_json

LATER_ROUNDS = Diagnostic(
    "unfinished",
    "This is from the rounds so far: later ones need the circuit, and fetch never submits. Repeat "
    "the call that made the checkpoint, to send the next round.",
)


class Job:
    """A run that `submit` has sent. It may be several jobs of the backend."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign, self._cancelled = campaign, False
        self._outcome: Any = None
        campaign.submit()

    @property
    def job_ids(self) -> tuple[str, ...]:
        """Those of the backend's jobs so far."""
        return self._campaign.log.ledger.job_ids

    def status(self) -> str:
        """Of the jobs sent so far: "queued", "running", "done", "failed" or "cancelled"."""
        return "cancelled" if self._cancelled else self._campaign.dispatcher.status()

    def result(self) -> Any:
        """Wait, and give the `Result`, or the `Certificate` of a certification.

        It sends later rounds, and circuits that came back failed or short. After an error, call
        it again to go on with what is missing.

        Raises:
            TomographyError: A job failed, is out of reach or was cancelled.
        """
        campaign = self._campaign
        if self._cancelled:
            with campaign.guarded():
                raise outcomes.Stopped("The run was cancelled")
        if self._outcome is None:
            (self._outcome,) = campaign.results()
        return self._outcome

    def cancel(self) -> None:
        """Stop the jobs that have not finished, and give up those that are out of reach.

        What was measured stays in the checkpoint, from which the same call resumes.
        """
        with self._campaign.log.locked():
            self._cancelled |= cancel(self._campaign.dispatcher)

    def __repr__(self) -> str:
        backend = self._campaign.log.ledger.header["backend_name"]
        return f"Job(backend={backend!r}, job_ids={self.job_ids})"


def cancel(dispatcher: Dispatcher) -> bool:
    """Whether any job was stopped."""
    before = dispatcher.awaited()
    if unreached := dispatcher.cancel():
        warn(
            Diagnostic(
                "job-abandoned",
                f"These jobs could not be reached, and may still run: {', '.join(unreached)}. They "
                "are given up, so repeating the call measures their circuits again.",
            )
        )
    return dispatcher.awaited() != before


def stored_ledger(checkpoint: PathLike) -> Ledger:
    if not disk.as_path(checkpoint).exists():
        raise FileNotFoundError(f"There is no checkpoint {checkpoint}; check the name.")
    ledger = checkpoints.read_ledger(checkpoint)
    if ledger is None or not ledger.jobs:
        raise ValueError(f"{checkpoint} records no job; repeat the call that made it.")
    return ledger


def reattach(checkpoint: PathLike, backend: Any) -> Dispatcher:
    """To the jobs of a checkpoint. It has no circuit, so it cannot send one."""
    ledger = stored_ledger(checkpoint)
    executor = backends.executor_for(backend, ledger.header["sdk"])
    if backend is not None:
        check_same_run(ledger, {"backend": executor.identity()}, checkpoint)
    dispatcher = Dispatcher(executor, checkpoints.JobLog(ledger, disk.as_path(checkpoint)))
    if dispatcher.awaited() and executor.identity() != ledger.header["backend"]:
        name = ledger.header["backend_name"]
        raise ValueError(f"{checkpoint} has jobs under way on {name}; give that backend.")
    return dispatcher


def fetch(checkpoint: PathLike, backend: Any = None) -> Any:
    """The result of a submitted run, in any process and without its circuit. It never submits.

    It waits for jobs that are still under way, and adds their counts to the checkpoint.

    Args:
        checkpoint: The file that `submit`, `run` or `certify` was given.
        backend: The one that has the jobs. It is not needed once they have all been fetched.

    Returns:
        A `Result`, or the `Certificate` of a certification. A list, for a sweep of `run_many`.

    Raises:
        TomographyError: A job failed or is out of reach. The error carries what was measured.

    Examples:
        >>> import cirq, tempfile, qudit_tomo as tomo
        >>> prep = cirq.Circuit(cirq.H(cirq.q(0)))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     job = tomo.submit(prep, checkpoint=f"{folder}/log", seed=1)
        ...     fetch(f"{folder}/log").provenance.shots
        24576
    """
    return fetched(checkpoint, backend, {})


def fetched(checkpoint: PathLike, backend: Any, revisions: Record) -> Any:
    """`fetch`, with some fields of the stored policy set anew."""
    ledger, diagnostics = stored_ledger(checkpoint), []
    policies = [policy_from_json(record | revisions) for record in ledger.header["policies"]]
    log, many = checkpoints.JobLog(ledger, disk.as_path(checkpoint)), len(policies) > 1
    failures: dict[str, str] = {}
    if backend is not None or ledger.awaited():
        dispatcher = reattach(checkpoint, backend)
        log, failures = dispatcher.log, dispatcher.failures
        diagnostics = backend_diagnostics(dispatcher.executor, ledger, checkpoint)
        if dispatcher.awaited():
            with log.locked(), outcomes.attach_partial_results(log, policies, many):
                dispatcher.gather()
    with outcomes.attach_partial_results(log, policies, many):
        outcomes.check_measured(log.ledger, failures)
        found = []
        for prep, policy in enumerate(policies):
            outcomes.check_kept(log.ledger, prep)
            spent = sum(sent.budget for sent in log.ledger.parts(prep))
            ended = policy.next_round(log.ledger.measured(prep), spent) is None
            found.append(
                outcomes.outcome(log, policy, prep, diagnostics + [LATER_ROUNDS] * (not ended))
            )
        warn(*(text for one in found for text in one.warnings))
    return found if many else found[0]
