"""Send circuits and receive their results, recording each job and each result as it comes."""

import zlib
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from qudit_tomo.backends.interface import Executor, Job, JobFailed
from qudit_tomo.core.progress import progress
from qudit_tomo.files.checkpoints import JobLog
from qudit_tomo.runner.packing import Task


def job_seed(seed: int, key: str, shots_before: int = 0) -> int:
    """Simulators seed shot i with seed + i, so the seeds of two jobs must lie far apart."""
    entropy = [seed, zlib.crc32(key.encode()), shots_before]
    return int(np.random.SeedSequence(entropy).generate_state(1)[0] >> 1)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


class Dispatcher:
    """A job is sent again only once it is known to be dead; one that is out of reach may live.

    Attributes:
        failures: Why a circuit came back with no shot, by key.
    """

    def __init__(self, executor: Executor, log: JobLog, seed: int | None = None) -> None:
        self.executor, self.log = executor, log
        self.seed = executor.seed if seed is None else seed
        self.failures: dict[str, str] = {}
        self._handles: dict[str, Job] = {}
        self._own: set[str] = set()
        self._dead: set[str] = set()

    def awaited(self) -> list[str]:
        """The jobs that may still bring shots that are missing."""
        return [job_id for job_id in self.log.ledger.awaited() if job_id not in self._dead]

    def unsent(self) -> dict[str, int]:
        """The missing shots of each key that no awaited job holds."""
        return self.log.ledger.shortfall(self.awaited())

    def send(self, jobs: Sequence[Sequence[Task]], queued: bool) -> None:
        """Where there is no queue, each job is received before the next is sent."""
        for job_id in sorted(self._dead & set(self.log.ledger.pending)):
            self.log.record("dropped", id=job_id)
        self._dead.clear()
        before = Counter(self.log.ledger.served)
        with progress(sum(map(len, jobs)), "circuit") as advance:
            for pieces in jobs:
                job_id = self._submit(pieces, before[pieces[0].key])
                for piece in pieces:
                    before[piece.key] += piece.shots
                if not queued:
                    try:
                        self._receive(job_id)
                    except BaseException:
                        if not self.executor.fetchable:
                            self._dead.add(job_id)
                        raise
                advance(len(pieces))

    def _submit(self, pieces: Sequence[Task], shots_before: int) -> str:
        seed = None if self.seed is None else job_seed(self.seed, pieces[0].key, shots_before)
        job = self.executor.submit([p.compiled for p in pieces], [p.shots for p in pieces], seed)
        job_id = job.id
        while job_id in self.log.ledger.pending:
            # Some providers give all their jobs one id.
            job_id += "+"
        self._handles[job_id] = job
        self._own.add(job_id)
        self.log.record(
            "job",
            id=job_id,
            pieces=[[piece.key, piece.shots] for piece in pieces],
            decodings=[dict(piece.compiled.decoding) for piece in pieces],
            time=_now(),
        )
        return job_id

    def gather(self) -> None:
        """Wait for every awaited job. They are paid for, so one failure does not cost the others.

        A job of an earlier call that has died is no failure: its shots are unsent again.
        """
        errors: list[Exception] = []
        pending = self.log.ledger.pending
        sizes = {job_id: len(pending[job_id]["pieces"]) for job_id in self.awaited()}
        if not sizes:
            return
        with progress(sum(sizes.values()), "circuit") as advance:
            for job_id, size in sizes.items():
                try:
                    self._receive(job_id)
                except JobFailed as error:
                    self._dead.add(job_id)
                    errors += [error] * (job_id in self._own)
                except Exception as error:
                    errors.append(error)
                advance(size)
        if errors and self.log.ledger.shortfall():
            raise errors[0]

    def _handle(self, job_id: str) -> Job | None:
        if job_id not in self._handles:
            job = self.executor.fetch(job_id, self.log.ledger.pending[job_id]["decodings"])
            if job is None:
                self._dead.add(job_id)
                return None
            self._handles[job_id] = job
        return self._handles[job_id]

    def _receive(self, job_id: str) -> None:
        job = self._handle(job_id)
        if job is None:
            return
        readings = job.wait()
        for reading, (key, _) in zip(
            readings, self.log.ledger.pending[job_id]["pieces"], strict=True
        ):
            if reading.failure:
                self.failures[key] = reading.failure
        self.log.record(
            "result",
            id=job_id,
            tallies=[sorted(reading.tally.items()) for reading in readings],
            rejected=[sorted(reading.rejected.items()) for reading in readings],
            time=_now(),
        )
        del self._handles[job_id]

    def find_dead_jobs(self) -> None:
        """Look up the jobs of an earlier call, without waiting for them."""
        for job_id in self.awaited():
            # One that is out of reach stays awaited, and `gather` reports why.
            with suppress(Exception):
                self._handle(job_id)

    def status(self) -> str:
        """That of the jobs together. A failure shows once no other job is under way."""
        jobs = [self._handle(job_id) for job_id in self.awaited()]
        states = {"failed" if job is None else job.status() for job in jobs}
        if states == {"queued"}:
            return "queued"
        if states & {"queued", "running"}:
            return "running"
        if any(not self.log.ledger.served[key] for key in self.unsent()):
            states.add("failed")
        return next((state for state in ("cancelled", "failed") if state in states), "done")

    def cancel(self) -> list[str]:
        """Jobs that can no longer be stopped stay awaited. Returns those given up unreached."""
        unreached = []
        for job_id in self.awaited():
            try:
                job = self._handle(job_id)
                stopped = job is None or job.cancel()
            except Exception:
                stopped = True
                unreached.append(job_id)
            if stopped:
                self.log.record("dropped", id=job_id)
        return unreached
