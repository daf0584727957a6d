"""`Job`, a run under way; and `fetch`, which finishes one in another process."""

from dataclasses import replace
from typing import Any, Generic, TypeVar, cast

from qudit_tomo import backends
from qudit_tomo.certification.certificate import Certificate
from qudit_tomo.core import disk
from qudit_tomo.core.advice import quoted
from qudit_tomo.core.disk import PathLike
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.core.records import Record
from qudit_tomo.files.checkpoints.ledger import Ledger
from qudit_tomo.files.checkpoints.log import JobLog, read_ledger
from qudit_tomo.results.gate import GateResult
from qudit_tomo.results.result import Result
from qudit_tomo.runner import outcomes, resuming
from qudit_tomo.runner.campaign import Campaign
from qudit_tomo.runner.dispatch import Dispatcher
from qudit_tomo.runner.policy import policy_from_json

T = TypeVar("T")
Outcome = Result | Certificate | GateResult | list[Result] | list[Certificate] | list[GateResult]

LATER_ROUNDS = Diagnostic(
    "unfinished",
    "This is from the rounds so far: later ones need the circuit, and fetch never submits. Repeat "
    "the call that made the checkpoint, to send the next round.",
)


class Job(Generic[T]):
    """A run that `submit` has sent. It may be several jobs of the backend."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign, self._cancelled = campaign, False
        self._outcomes: list[Any] | None = None
        for doubt in campaign.submit():
            warn(Diagnostic("job-unconfirmed", f"{quoted(doubt)}. If it is not, cancel this run."))

    @property
    def job_ids(self) -> tuple[str, ...]:
        """The ids of the backend's jobs so far."""
        return self._campaign.log.ledger.job_ids

    def status(self) -> str:
        """Give "queued", "running", "done", "failed" or "cancelled", for the jobs sent so far."""
        return "cancelled" if self._cancelled else self._campaign.dispatcher.status()

    def result(self) -> T:
        """Wait, and give the `Result`, `Certificate` or `GateResult`, or a list for a sweep.

        It sends later rounds, and circuits that came back failed or short. After an error, call
        it again to go on with what is missing.

        Raises:
            TomographyError: A job failed, is out of reach or was cancelled.
        """
        campaign = self._campaign
        if self._cancelled:
            with campaign.guarded():
                raise outcomes.Stopped("The run was cancelled")
        if self._outcomes is None:
            self._outcomes = campaign.results()
        return cast(T, list(self._outcomes) if campaign.sweep else self._outcomes[0])

    def cancel(self) -> None:
        """Stop the jobs that have not finished, and give up those that are out of reach.

        What was measured stays in the checkpoint, from which the same call resumes.
        """
        with self._campaign.log.locked():
            self._cancelled |= self._campaign.dispatcher.cancel()

    def __repr__(self) -> str:
        backend = self._campaign.log.ledger.spec.backend_name
        return f"Job(backend={backend!r}, job_ids={self.job_ids})"


def stored_ledger(checkpoint: PathLike) -> Ledger:
    if not disk.as_path(checkpoint).exists():
        raise FileNotFoundError(f"There is no checkpoint {checkpoint}; check the name.")
    ledger = read_ledger(checkpoint)
    if ledger is None or not (ledger.job_ids or ledger.pending):
        raise ValueError(f"{checkpoint} records no job; repeat the call that made it.")
    return ledger


def reattach(checkpoint: PathLike, backend: Any) -> Dispatcher:
    """Get hold of the jobs of a checkpoint. With no circuit at hand, none can be sent."""
    ledger = stored_ledger(checkpoint)
    executor = backends.executor_for(backend, ledger.spec.sdk)
    if backend is not None:
        resuming.check_same_backend(ledger.spec, executor, checkpoint)
    elif ledger.awaited() and not resuming.is_same_backend(ledger.spec, executor):
        name = ledger.spec.backend_name
        raise ValueError(f"{checkpoint} has jobs under way on {name}; give that backend.")
    return Dispatcher(executor, JobLog(ledger, disk.as_path(checkpoint)))


def fetch(checkpoint: PathLike, backend: Any = None, *, job_id: str | None = None) -> Outcome:
    """Get the result of a submitted run, in any process and without its circuit.

    It waits for jobs that are still under way, and adds their counts to the checkpoint. It never
    submits.

    Args:
        checkpoint: The file that `submit`, `run` or `certify` was given.
        backend: The one that has the jobs. It is not needed once they have all been fetched.
        job_id: The provider's id for a job whose submission broke off before we learnt it.

    Returns:
        A `Result`, a `Certificate` or a `GateResult`, as the run's verb does. A sweep gives a list.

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
    return fetched(checkpoint, backend, {}, job_id)


def fetched(checkpoint: PathLike, backend: Any, revisions: Record, job_id: str | None) -> Outcome:
    """Do what `fetch` does, with some fields of the stored policies set anew."""
    ledger, diagnostics = stored_ledger(checkpoint), []
    policies = [policy_from_json(prep.policy | revisions) for prep in ledger.spec.preparations]
    log, sweep = JobLog(ledger, disk.as_path(checkpoint)), ledger.spec.sweep
    failures: dict[str, str] = {}
    if backend is not None or job_id is not None or ledger.awaited():
        dispatcher = reattach(checkpoint, backend)
        log, failures = dispatcher.log, dispatcher.failures
        diagnostics = resuming.backend_diagnostics(dispatcher.executor, ledger, checkpoint)
        if job_id is not None:
            with log.locked():
                dispatcher.adopt(str(job_id))
        if dispatcher.awaited():
            with log.locked(), outcomes.attach_partial_results(log, policies, sweep):
                dispatcher.gather()
    with outcomes.attach_partial_results(log, policies, sweep):
        outcomes.check_measured(log.ledger, failures)
        found = outcomes.outcomes_of(log, policies, diagnostics)
        for prep, policy in enumerate(policies):
            if policy.next_round(log.ledger.measured(prep), log.ledger.budget_spent(prep)):
                found[prep] = replace(found[prep], warnings=(LATER_ROUNDS, *found[prep].warnings))
        warn(*(text for one in found for text in one.warnings))
    return cast(Outcome, found if sweep else found[0])
