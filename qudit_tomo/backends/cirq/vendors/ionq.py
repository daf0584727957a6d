"""IonQ, through the service behind a `cirq_ionq` sampler, which can batch and names its jobs."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cirq

from qudit_tomo.backends import ionq, jobs
from qudit_tomo.backends.cirq.executors import BLOCKING_PREFIX, CirqExecutor, reading_from
from qudit_tomo.backends.cirq.target import Target
from qudit_tomo.backends.interface import (
    Batch,
    Compiled,
    Decoding,
    JobLimits,
    NoSearch,
    ProviderJob,
    Reading,
)
from qudit_tomo.backends.objects import comes_from, temporarily

# A search for a tag reads this many of the account's jobs at most.
MAX_LISTED_JOBS = 10_000


class IonQExecutor(CirqExecutor):
    fetchable = True

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.service = self.sampler._service
        self.where = self.sampler._target or self.service._client.default_target
        self.name, self.identifiable = f"IonQ {self.where}", self.where is not None
        self._debiases = ionq.debiases(self.service.job_settings, None)

    def identity(self) -> str:
        parts = (self.sampler, self.target.device, self.target.gateset)
        return " with ".join([*(type(part).__name__ for part in parts if part), str(self.where)])

    def target_for(self, preps: Sequence[cirq.AbstractCircuit]) -> Target:
        from cirq_ionq import AriaNativeGateset, ForteNativeGateset

        target = self.target
        gates = [op.gate for prep in preps for op in cirq.decompose(prep, keep=_is_no_subcircuit)]
        names = {_native_name(gate) for gate in gates}
        entangler = ionq.entangler(self.where, names)
        if comes_from(target.gateset, "cirq_ionq.ionq_native_target_gateset"):
            entangler = "the user's"
        elif entangler is not None:
            # IonQ's device object would refuse native gates, and it only lists the qubits.
            gateset = AriaNativeGateset() if entangler == "ms" else ForteNativeGateset()
            target = replace(target, device=None, gateset=gateset)
        if self.where == "simulator":
            return target
        return replace(target, warnings=tuple(ionq.warnings(self.name, entangler, self._debiases)))

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        least = ionq.least_shots(self._debiases)
        return JobLimits(equal_shots=True, shots=ionq.MAX_SHOTS, least_shots=least, queued=True)

    def submit(self, batch: Batch) -> ProviderJob:
        options = {
            "repetitions": batch.shots[0],
            "target": self.sampler._target,
            "name": batch.tag,
            # Left unsaid, debiasing would depend on how many shots a job happens to have.
            "error_mitigation": {"debiasing": self._debiases},
        }
        with (
            # The client writes these options into the user's own settings.
            temporarily(self.service, "job_settings", copy.copy(self.service.job_settings)),
            # It would also send the job again after a lost reply, and both would be paid for.
            temporarily(self.service._client, "max_retry_seconds", 0),
        ):
            if len(batch.programs) == 1:
                job = self.service.create_job(batch.programs[0], **options)
            else:
                job = self.service.create_batch_job(batch.programs, **options)
        return self._job(job, batch.decodings, batch.seed)

    def _job(
        self, job: Any, decodings: Sequence[Decoding] | None, seed: int | None = None
    ) -> ProviderJob:
        from cirq_ionq import SimulatorResult

        def wait() -> list[Reading]:
            patience = self.sampler._timeout_seconds
            client = self.service._client
            with (
                # The client asks for results in the manner of the last job that it sent.
                temporarily(client, "batch_mode", len(decodings or ()) > 1),
                ionq.results_in_circuit_order(client, lambda: client.get_job(job.job_id())),
            ):
                found = job.results(**{} if patience is None else {"timeout_seconds": patience})
            # IonQ's simulator returns probabilities, from which the client draws the shots.
            rng = cirq.value.parse_random_state(self.sampler._seed if seed is None else seed)
            results = [
                item.to_cirq_result(**{"seed": rng} if isinstance(item, SimulatorResult) else {})
                for item in (found if isinstance(found, list) else [found])
            ]
            return list(map(reading_from, results))

        return jobs.vendor_job(job.job_id(), wait, job.status, job.cancel, decodings)

    def fetch(self, job_id: str, decodings: Sequence[Decoding] | None) -> ProviderJob | None:
        if job_id.startswith(BLOCKING_PREFIX):
            return None
        return jobs.fetched(job_id, lambda: self._job(self.service.get_job(job_id), decodings))

    def find(self, tag: str) -> str | None:
        listed = self.service._client.list_jobs(limit=MAX_LISTED_JOBS)
        found = next((str(job["id"]) for job in listed if job.get("name") == tag), None)
        if found is None and len(listed) == MAX_LISTED_JOBS:
            raise NoSearch
        return found


def _is_no_subcircuit(op: cirq.Operation) -> bool:
    return not isinstance(op.untagged, cirq.CircuitOperation)


def _native_name(gate: Any) -> str:
    """Give "gpi", "gpi2", "ms" or "zz" for one of IonQ's gates, and "" for any other."""
    native = comes_from(gate, "cirq_ionq")
    return type(gate).__name__.removesuffix("Gate").lower() if native else ""
