"""Amazon Braket. Tasks are read through its own SDK, since the provider cannot fetch all kinds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from braket.aws import AwsDeviceType, AwsQuantumTask
from braket.device_schema import DeviceActionType
from qiskit.circuit import QuantumCircuit
from qiskit_braket_provider import to_braket

from qudit_tomo.backends import jobs
from qudit_tomo.backends.interface import (
    Batch,
    Compiled,
    Decoding,
    JobLimits,
    ProviderJob,
    Reading,
    recompiled,
)
from qudit_tomo.backends.qiskit.compiler import Compiler
from qudit_tomo.backends.qiskit.executors import BackendExecutor, check_serialisable
from qudit_tomo.backends.qiskit.results import from_bit_strings

TAG_KEY = "qudit-tomo"
# The provider joins the ids of a batch of tasks with this, as the checkpoints of 0.2.0 show.
ID_SEPARATOR = ";"


class BraketExecutor(BackendExecutor):
    """A job is one task: a program set where the device takes those, and else one circuit."""

    feeds_forward = False

    def __init__(self, backend: Any) -> None:
        super().__init__(backend)
        self._device = backend._device
        self._actions = self._device.properties.action
        self._is_qpu = self._device.type == AwsDeviceType.QPU
        pragmas = self._actions[DeviceActionType.OPENQASM].supportedPragmas or ()
        self._verbatim = self._is_qpu and "verbatim" in pragmas

    def compiler(self, preps: Sequence[QuantumCircuit] | None) -> Compiler:
        warnings = []
        if self._is_qpu and not self._verbatim:
            warnings.append(recompiled(self.name, "Choose a device that takes verbatim circuits."))
        return Compiler(
            self.backend.target,
            self.name,
            feeds_forward=False,
            resets=False,
            # A qubit with no gate is outside the verbatim box, and the service could move it.
            touches_every_qubit=self._verbatim,
            warnings=warnings,
        )

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        check_serialisable(self.name, circuits, self._serialise)
        least, most = self._device.properties.service.shotsRange
        limits = JobLimits(True, circuits=1, shots=most, least_shots=max(1, least), queued=True)
        if (sets := self._actions.get(DeviceActionType.OPENQASM_PROGRAM_SET)) is None:
            return limits
        # A circuit by itself is sent as a plain task, so a set has at least two.
        least = max(limits.least_shots, math.ceil((sets.minimumTotalShots or 0) / 2))
        return replace(
            limits,
            circuits=sets.maximumExecutables,
            executions=sets.maximumTotalShots,
            least_shots=least,
        )

    def _serialise(self, circuit: QuantumCircuit) -> None:
        to_braket(self._plain(circuit), target=self.backend.target, verbatim=True)

    def _plain(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Leave out what the provider would drop with a warning. It changes no outcome."""
        plain = circuit.copy_empty_like()
        plain.global_phase = 0
        keeps_barriers = self._verbatim and "barrier" in self.backend.target
        for step in circuit.data:
            if keeps_barriers or step.name != "barrier":
                plain._append(step)
        return plain

    def submit(self, batch: Batch) -> ProviderJob:
        job = self.backend.run(
            list(map(self._plain, batch.programs)),
            shots=batch.shots[0],
            verbatim=self._verbatim,
            tags={TAG_KEY: batch.tag},
        )
        return self._job(job.job_id(), batch.decodings)

    def fetch(self, job_id: str, decodings: Sequence[Decoding] | None) -> ProviderJob | None:
        return jobs.fetched(job_id, lambda: self._job(job_id, decodings))

    def find(self, tag: str) -> str | None:
        search = self._device.aws_session.braket_client.get_paginator("search_quantum_tasks")
        on_device = {"name": "deviceArn", "operator": "EQUAL", "values": [self._device.arn]}
        for page in search.paginate(filters=[on_device]):
            for task in page["quantumTasks"]:
                if task.get("tags", {}).get(TAG_KEY) == tag:
                    return str(task["quantumTaskArn"])
        return None

    def _job(self, job_id: str, decodings: Sequence[Decoding] | None) -> ProviderJob:
        session = self._device.aws_session
        tasks = [AwsQuantumTask(arn, session, quiet=True) for arn in job_id.split(ID_SEPARATOR)]

        def results() -> list[Reading]:
            entries = [entry for task in tasks for entry in _entries(task)]
            if decodings is None or len(decodings) != len(entries):
                return [_reading(entry, {}) for entry in entries]
            return list(map(_reading, entries, decodings))

        def state() -> str:
            states = set(map(_state, tasks))
            unfinished = states - AwsQuantumTask.TERMINAL_STATES
            return min(unfinished or states & {"COMPLETED"} or states)

        def cancel() -> None:
            for task in tasks:
                task.cancel()

        return jobs.vendor_job(job_id, results, state, cancel, decodings)


def _state(task: Any) -> str:
    """Give a task's state. A program set fails if one circuit does, but the others are paid for."""
    metadata = task.metadata()
    partly_done = metadata["status"] == "FAILED" and metadata.get("numSuccessfulShots")
    return "COMPLETED" if partly_done else str(metadata["status"])


def _entries(task: Any) -> list[Any]:
    """Wait for a task, and give each circuit's counts, or the reason why it has none."""
    result = task.result()
    if result is None:
        metadata = task.metadata()
        if _state(task) not in ("FAILED", "CANCELLED"):
            raise TimeoutError(f"The task {task.id} is {metadata['status']}, but gave no result")
        return [metadata.get("failureReason") or metadata["status"]]
    if hasattr(result, "measurement_counts"):
        return [result.measurement_counts]
    return [
        entry.counts if hasattr(entry, "counts") else entry.failureMetadata.failureReason
        for program in result
        for entry in program
    ]


def _reading(entry: Any, decoding: Decoding) -> Reading:
    if isinstance(entry, str):
        return jobs.failed(f"it failed ({entry})")
    # Braket writes the first bit on the left, and Qiskit on the right.
    return from_bit_strings({bits[::-1]: count for bits, count in entry.items()}, decoding)
