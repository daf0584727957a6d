"""AQT, whose provider finds a job again only from a snapshot in the user's cache folder."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from qudit_tomo.backends import jobs
from qudit_tomo.backends.interface import Batch, Decoding, JobLimits, ProviderJob
from qudit_tomo.backends.objects import comes_from
from qudit_tomo.backends.qiskit.executors import BackendExecutor, job_from


class AqtExecutor(BackendExecutor):
    """Sends jobs to a resource in AQT's cloud, or by direct access to a machine."""

    reads_any_job = False

    def __init__(self, backend: Any) -> None:
        super().__init__(backend)
        self.fetchable = True
        self._direct = comes_from(backend, "qiskit_aqt_provider._direct")

    def job_limits(self) -> JobLimits:
        # A machine takes one circuit at a time. The provider would hold back those of a list.
        limits = super().job_limits()
        return replace(limits, circuits=1, queued=False) if self._direct else limits

    def submit(self, batch: Batch) -> ProviderJob:
        circuits = batch.programs[0] if self._direct else batch.programs
        job = self.backend.run(circuits, shots=batch.shots[0])
        # The job is paid for, so it must be awaited even if its snapshot cannot be written.
        with suppress(OSError):
            job.persist()
        return job_from(job, batch.decodings)

    def fetch(self, job_id: str, decodings: Sequence[Decoding] | None) -> ProviderJob | None:
        # A missing snapshot says nothing of the job, so that error is raised.
        job = self.backend.restore_job(job_id)
        return jobs.fetched(job_id, lambda: job_from(job, decodings))
