"""IQM, through the client behind its sampler. The sampler itself cancels its job on Ctrl-C."""

import uuid
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from qudit_tomo.backends import jobs
from qudit_tomo.backends.cirq.executors import BLOCKING_PREFIX, SamplerExecutor, reading_from
from qudit_tomo.backends.cirq.target import Target
from qudit_tomo.backends.interface import Batch, Compiled, Decoding, JobLimits, ProviderJob, Reading


class IqmExecutor(SamplerExecutor):
    fetchable = True

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self._client, self.identifiable = self.sampler._client, True

    def identity(self) -> str:
        return f"{super().identity()} on {self._client.quantum_computer_name}"

    def former_identity(self) -> str:
        return super().identity()

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        return JobLimits(equal_shots=True, queued=True)

    def submit(self, batch: Batch) -> ProviderJob:
        job = self.sampler.create_circuit_job_definition(batch.programs, repetitions=batch.shots[0])
        tracker = self._client.submit_circuit_job(job, use_timeslot=self.sampler._use_timeslot)
        return self._job(tracker, batch.decodings)

    def fetch(self, job_id: str, decodings: Sequence[Decoding] | None) -> ProviderJob | None:
        if job_id.startswith(BLOCKING_PREFIX):
            return None
        return jobs.fetched(
            job_id, lambda: self._job(self._client.get_job(uuid.UUID(job_id)), decodings)
        )

    def _job(self, tracker: Any, decodings: Sequence[Decoding] | None) -> ProviderJob:
        def results() -> list[Reading]:
            # A timeout of 0 waits as long as the queue takes.
            patience = self.sampler._run_sweep_timeout or 0
            status = tracker.wait_for_completion(timeout_secs=patience)
            if (circuits := tracker.result()) is None:
                raise RuntimeError(f"The job has the status {status}. {tracker.errors}".strip())
            arrays = ({key: np.array(bits) for key, bits in one.items()} for one in circuits)
            return [reading_from(cirq.ResultDict(measurements=one)) for one in arrays]

        job_id = str(tracker.job_id)
        return jobs.vendor_job(job_id, results, tracker.update, tracker.cancel, decodings)
