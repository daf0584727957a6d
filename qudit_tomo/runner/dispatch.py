"""Submit what is still missing, and record each job id and each result as it comes."""

import zlib
from collections.abc import Sequence

import numpy as np

from qudit_tomo.backends.interface import Executor, Job
from qudit_tomo.core.progress import progress
from qudit_tomo.files.checkpoints import JobLog
from qudit_tomo.runner.packing import Task, packed


def job_seed(seed: int, key: str, shots_before: int = 0) -> int:
    """Simulators seed shot i with seed + i, so the seeds of two jobs must lie far apart."""
    entropy = [seed, zlib.crc32(key.encode()), shots_before]
    return int(np.random.SeedSequence(entropy).generate_state(1)[0] >> 1)


class Dispatcher:
    def __init__(self, executor: Executor, log: JobLog, seed: int | None) -> None:
        self.executor, self.log = executor, log
        self.seed = executor.seed if seed is None else seed

    def measure(self, tasks: Sequence[Task]) -> None:
        limits = self.executor.limits([task.compiled for task in tasks], self.seed is not None)
        # Rounding to equal shots happens once, so that a resumed run asks for the same totals.
        wanted = dict.fromkeys((task.key for task in tasks), 0)
        for job in packed(tasks, limits):
            for piece in job:
                wanted[piece.key] += piece.shots
        self._fetch(wanted)
        served = self.log.ledger.served
        missing = [
            task._replace(shots=wanted[task.key] - served[task.key])
            for task in tasks
            if served[task.key] < wanted[task.key]
        ]
        if missing:
            self._run(packed(missing, limits), limits.queued)

    def _fetch(self, wanted: dict[str, int]) -> None:
        """Jobs that an earlier call submitted and never heard back from."""
        ledger = self.log.ledger
        for job_id, pieces in list(ledger.pending.items()):
            if any(ledger.served[key] < wanted.get(key, 0) for key, _ in pieces):
                job = self.executor.fetch(job_id)
                if job is not None:
                    with progress(len(pieces), "circuit"):
                        self._receive(job._replace(id=job_id))

    def _run(self, jobs: list[list[Task]], queued: bool) -> None:
        failures: list[Exception] = []
        waiting: list[Job] = []
        with progress(sum(map(len, jobs)), "circuit") as advance:
            for pieces in jobs:
                try:
                    waiting.append(self._submit(pieces))
                except Exception as error:
                    failures.append(error)
                    break
                if not queued:
                    advance(self._receive(waiting.pop()))
            # Jobs in the queue are paid for, so one failure must not cost the others.
            for job in waiting:
                try:
                    advance(self._receive(job))
                except Exception as error:
                    failures.append(error)
        if failures:
            raise failures[0]

    def _submit(self, pieces: list[Task]) -> Job:
        seed = None
        if self.seed is not None:
            seed = job_seed(self.seed, pieces[0].key, self.log.ledger.served[pieces[0].key])
        job = self.executor.submit([p.compiled for p in pieces], [p.shots for p in pieces], seed)
        self.log.record("job", id=job.id, pieces=[[piece.key, piece.shots] for piece in pieces])
        return job

    def _receive(self, job: Job) -> int:
        readings, pieces = job.wait(), self.log.ledger.pending[job.id]
        if len(readings) != len(pieces):
            raise RuntimeError(f"{len(readings)} results came back for {len(pieces)} circuits")
        for reading, (key, _) in zip(readings, pieces, strict=True):
            label = key.rpartition("/")[2]
            if reading.label not in (None, label, f"calibration{label}"):
                raise RuntimeError(f"the result of {reading.label} came back in place of {label}")
            if not reading.tally:
                raise RuntimeError(f"no shot came back for {label}")
        tallies = [sorted(reading.tally.items()) for reading in readings]
        self.log.record("result", id=job.id, tallies=tallies)
        return len(pieces)
