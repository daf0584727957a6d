"""Send circuits and receive their results, recording each step before the next is taken."""

import secrets
import zlib
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from datetime import UTC, datetime

import numpy as np

from qudit_tomo.backends.faults import was_not_accepted
from qudit_tomo.backends.interface import Batch, Executor, JobFailed, NoSearch, ProviderJob, Status
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.core.interrupts import interrupt_held
from qudit_tomo.core.progress import progress
from qudit_tomo.files.checkpoints import events
from qudit_tomo.files.checkpoints.log import JobLog
from qudit_tomo.runner.outcomes import NotRecorded, Stopped, check_recorded
from qudit_tomo.runner.packing import Task


def job_seed(seed: int, key: str, shots_before: int = 0) -> int:
    """Derive a job's seed. Simulators seed shot i with seed + i, so two must lie far apart."""
    entropy = [seed, zlib.crc32(key.encode()), shots_before]
    return int(np.random.SeedSequence(entropy).generate_state(1)[0] >> 1)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


class Unconfirmed(Stopped):
    """A submission broke off, and its provider cannot be asked whether the job exists."""


class Dispatcher:
    """Sends a job again only once it is known to be dead. One that is out of reach may live.

    Jobs are named by their tags here.

    Attributes:
        failures: Why a circuit came back with no shot, by key.
        diagnostics: The warnings about jobs that have been issued.
    """

    def __init__(self, executor: Executor, log: JobLog, seed: int | None = None) -> None:
        self.executor, self.log = executor, log
        self.seed = executor.seed if seed is None else seed
        self.failures: dict[str, str] = {}
        self.diagnostics: list[Diagnostic] = []
        self._handles: dict[str, ProviderJob] = {}
        self._sent_here: set[str] = set()
        self._dead: set[str] = set()
        # Dead jobs that may have been paid for, on a backend that cannot find a job again.
        self._lost: set[str] = set()

    def awaited(self) -> list[str]:
        """List the jobs that may still bring shots that are missing."""
        return [tag for tag in self.log.ledger.awaited() if tag not in self._dead]

    def unsent(self) -> dict[str, int]:
        """Count the missing shots of each key that no awaited job holds."""
        return self.log.ledger.shortfall(self.awaited())

    def send(self, jobs: Sequence[Sequence[Task]], queued: bool) -> None:
        """Submit these jobs. Where there is no queue, each is received before the next is sent."""
        self._drop_dead_jobs()
        before = Counter(self.log.ledger.served)
        with progress(sum(map(len, jobs)), "circuit") as advance:
            for pieces in jobs:
                tag = self._submit(pieces, before[pieces[0].key])
                for piece in pieces:
                    before[piece.key] += piece.shots
                if not queued:
                    try:
                        self._receive(tag)
                    except BaseException:
                        if not self.executor.fetchable:
                            self._lose(tag)
                        raise
                advance(len(pieces))

    def _lose(self, tag: str) -> None:
        self._dead.add(tag)
        if not self.executor.local:
            self._lost.add(tag)

    def _drop_dead_jobs(self) -> None:
        lost, self._lost = self._lost, set()
        if lost & self.log.ledger.pending.keys():
            self._warn(
                "job-abandoned",
                f"A job on {self.executor.name} broke off and may have been paid for, but this "
                "backend cannot find a job again, so its circuits are sent anew. If it is still "
                "queued, cancel it with the provider.",
            )
        for tag in sorted(self._dead & self.log.ledger.pending.keys()):
            self.log.record(events.JobDropped(tag))
        self._dead.clear()

    def _warn(self, code: str, sentence: str) -> None:
        self.diagnostics.append(Diagnostic(code, sentence))
        warn(self.diagnostics[-1])

    def _submit(self, pieces: Sequence[Task], shots_before: int) -> str:
        batch = Batch(
            [piece.compiled for piece in pieces],
            [piece.shots for piece in pieces],
            None if self.seed is None else job_seed(self.seed, pieces[0].key, shots_before),
            f"qudit-tomo-{secrets.token_hex(8)}",
        )
        sizes = [(piece.key, piece.shots) for piece in pieces]
        intent = events.JobSubmitting(batch.tag, sizes, list(map(dict, batch.decodings)), _now())
        reason = "Waiting for the id of the job that is being sent."
        with nullcontext() if self.executor.local else interrupt_held(reason):
            self.log.record(intent)
            self._sent_here.add(batch.tag)
            try:
                check_recorded(self.log)
            except NotRecorded:
                self.log.record(events.JobDropped(batch.tag))
                raise
            try:
                self._handles[batch.tag] = self.executor.submit(batch)
            except Exception as error:
                if not self._exists_after(error, batch.tag):
                    raise
            self._accepted(batch.tag)
        return batch.tag

    def _exists_after(self, error: Exception, tag: str) -> bool:
        """Look for a job whose submission raised. The service may have it, and only the reply lost.

        One that is not found stays pending, since the service may still be taking it in. The next
        call looks again.
        """
        job_id = None
        try:
            job_id = self.executor.find(tag)
        except NoSearch:
            if self.executor.local or was_not_accepted(error):
                self.log.record(events.JobDropped(tag))
            elif self.executor.fetchable:
                raise self._unconfirmed(tag, f" ({type(error).__name__}: {error})") from error
        except Exception:
            return False
        if job_id is not None:
            self.log.record(events.JobAccepted(tag, job_id))
        return job_id is not None

    def _unconfirmed(self, tag: str, cause: str = "") -> Unconfirmed:
        remedy = f"give its id to fetch as {option('job_id')}"
        if not self.executor.reads_any_job:
            remedy = "cancel it there, since this provider's library cannot read it"
        return Unconfirmed(
            f"The submission at {self.log.ledger.jobs[tag].time} broke off{cause}, so a job may "
            f"exist that {self.executor.name} cannot be asked about. Look in the provider's list "
            f"of jobs, where it may be named {tag}. If it is there, {remedy}"
        )

    def _accepted(self, tag: str) -> None:
        """Record the provider's id for a job that we hold, unless the ledger has it."""
        if tag not in self.log.ledger.provider_ids:
            self.log.record(events.JobAccepted(tag, self._handles[tag].id))

    def adopt(self, job_id: str) -> None:
        """Take a job that the user has found for the one whose submission broke off."""
        ledger = self.log.ledger
        if job_id in ledger.job_ids:
            return
        if not (tags := [tag for tag in self.awaited() if tag not in ledger.provider_ids]):
            raise refusal(f"No submission of this run broke off; leave {option('job_id')} out.")
        job = self.executor.fetch(job_id, ledger.pending[tags[0]].decodings)
        # Only its results can show that it is this run's job, so nothing is recorded before them.
        if job is None or not all(reading.shots for reading in job.wait()):
            raise ValueError(
                f"The job {job_id} has failed, or is not this run's on {self.executor.name}. "
                "Check the id, or cancel the run to give the submission up."
            )
        self._handles[tags[0]] = job
        self._receive(tags[0])

    def gather(self, accepted_only: bool = False) -> None:
        """Wait for every awaited job. They are paid for, so one failure does not cost the others.

        A job of an earlier call that has died is no failure: its shots are unsent again.

        Args:
            accepted_only: Leave out a submission that has just broken off. Its provider may not
                list it yet, and it must not pass for dead.
        """
        errors: list[Exception] = []
        ledger = self.log.ledger
        tags = [tag for tag in self.awaited() if tag in ledger.provider_ids or not accepted_only]
        sizes = {tag: len(ledger.pending[tag].pieces) for tag in tags}
        if not sizes:
            return
        with progress(sum(sizes.values()), "circuit") as advance:
            for tag, size in sizes.items():
                try:
                    self._receive(tag)
                except JobFailed as error:
                    self._dead.add(tag)
                    if tag in self._sent_here:
                        errors.append(error)
                except Exception as error:
                    errors.append(error)
                advance(size)
        if errors and self.log.ledger.shortfall():
            raise errors[0]

    def _handle(self, tag: str) -> ProviderJob | None:
        """Get hold of a job without waiting for it, or note that it is dead. It records nothing."""
        if tag in self._handles:
            return self._handles[tag]
        if not self.executor.fetchable:
            self._lose(tag)
            return None
        ledger = self.log.ledger
        try:
            job_id = ledger.provider_ids.get(tag) or self.executor.find(tag)
        except NoSearch:
            raise self._unconfirmed(tag) from None
        job = None if job_id is None else self.executor.fetch(job_id, ledger.jobs[tag].decodings)
        if job is None:
            self._dead.add(tag)
        else:
            self._handles[tag] = job
        return job

    def _receive(self, tag: str) -> None:
        if (job := self._handle(tag)) is None:
            return
        self._accepted(tag)
        readings = job.wait()
        for reading, (key, _) in zip(readings, self.log.ledger.jobs[tag].pieces, strict=True):
            if reading.failure:
                self.failures[key] = reading.failure
        tallies = [sorted(reading.tally.items()) for reading in readings]
        rejected = [sorted(reading.rejected.items()) for reading in readings]
        self.log.record(events.ResultReceived(tag, tallies, rejected, _now()))
        del self._handles[tag]

    def look_up_jobs(self) -> list[Unconfirmed]:
        """Look up the jobs of an earlier call, and give the submissions that remain in doubt."""
        doubts = []
        for tag in self.awaited():
            # One that is out of reach stays awaited, and `gather` reports why.
            with suppress(Exception):
                try:
                    if self._handle(tag) is not None:
                        self._accepted(tag)
                except Unconfirmed as doubt:
                    doubts.append(doubt)
        return doubts

    def status(self) -> Status:
        """Give the status of the jobs together. A failure shows once no other is under way."""
        jobs = [self._handle(tag) for tag in self.awaited()]
        states = {"failed" if job is None else job.status() for job in jobs}
        if states == {"queued"}:
            return "queued"
        if states & {"queued", "running"}:
            return "running"
        if "cancelled" in states:
            return "cancelled"
        unmeasured = any(not self.log.ledger.served[key] for key in self.unsent())
        return "failed" if unmeasured or "failed" in states else "done"

    def cancel(self) -> bool:
        """Stop the jobs that are under way, and tell whether any was stopped or given up.

        A job that has finished is received. One that cannot be reached or received is given up.
        """
        stopped, unreached, running = False, [], []
        for tag in self.awaited():
            name = self.log.ledger.provider_ids.get(tag, tag)
            try:
                job = self._handle(tag)
                stopped |= (asked := job is None or job.cancel())
                if job is not None and job.status() in ("queued", "running"):
                    # It stays awaited, since only its final state shows whether it was paid for.
                    running += [] if asked else [name]
                    continue
                self._receive(tag)
            except JobFailed:
                stopped = True
            except Exception:
                stopped = True
                unreached.append(name)
            if tag in self.log.ledger.pending:
                self.log.record(events.JobDropped(tag))
        if unreached:
            self._warn(
                "job-abandoned",
                f"These jobs could not be reached, and may still run: {', '.join(unreached)}. They "
                "are given up, so repeating the call measures their circuits again.",
            )
        if running:
            self._warn(
                "job-not-cancelled",
                f"{self.executor.name} would not cancel these jobs: {', '.join(running)}. They "
                "will run, so fetch their results, or stop them with the provider.",
            )
        return stopped
