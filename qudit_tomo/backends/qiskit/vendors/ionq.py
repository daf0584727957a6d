"""IonQ, whose service runs a circuit as it was sent only if it is in native gates."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from inspect import unwrap
from typing import Any

from qiskit.circuit import Measure, Parameter, QuantumCircuit
from qiskit.transpiler import Target
from qiskit_ionq import ErrorMitigation, GPI2Gate, GPIGate, MSGate, ZZGate
from qiskit_ionq.helpers import qiskit_to_ionq

from qudit_tomo.backends import ionq, jobs
from qudit_tomo.backends.interface import Batch, Compiled, Decoding, JobLimits, ProviderJob, Reading
from qudit_tomo.backends.objects import temporarily
from qudit_tomo.backends.qiskit.compiler import Compiler
from qudit_tomo.backends.qiskit.composites import opened
from qudit_tomo.backends.qiskit.executors import BackendExecutor, check_serialisable, job_from


class IonQExecutor(BackendExecutor):
    feeds_forward = False

    def __init__(self, backend: Any) -> None:
        super().__init__(backend)
        options = backend.options
        chosen = getattr(options.error_mitigation, "value", None)
        self._debiases = ionq.debiases(options.job_settings, chosen)
        self._ideal = "simulator" in self.name and options.noise_model == "ideal"
        # The same device with the gate set that the circuits are compiled to.
        self._sender = backend

    def compiler(self, preps: Sequence[QuantumCircuit] | None) -> Compiler:
        native = self.backend.gateset() == "native"
        # The target lists a reset, which the service takes only in a job of one circuit.
        options: dict[str, Any] = {"feeds_forward": False, "resets": False}
        if preps is None and not native:
            return Compiler(self.backend.target, self.name, **options)
        device = self.backend.options.noise_model if "simulator" in self.name else self.name
        gates = {name for prep in preps or () for name in opened(prep).count_ops()}
        entangler = ionq.entangler(device, gates, native)
        if not self._ideal:
            options["warnings"] = ionq.warnings(self.name, entangler, self._debiases)
        if entangler is None:
            return Compiler(self.backend.target, self.name, **options)
        if not native:
            self._sender = self.backend.with_name(self.name, gateset="native")
            self._sender.options.update_options(**self.backend.options)
        target = _native_target(entangler, self.backend.num_qubits)
        return Compiler(target, self.name, touches_every_qubit=True, **options)

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        check_serialisable(self.name, circuits, lambda one: qiskit_to_ionq([one], self._sender))
        least = ionq.least_shots(self._debiases)
        return replace(super().limits(circuits, seeded), least_shots=least)

    def submit(self, batch: Batch) -> ProviderJob:
        # Left unsaid, debiasing would depend on how many shots a job happens to have.
        mitigation = ErrorMitigation.DEBIASING if self._debiases else ErrorMitigation.NO_DEBIASING
        client = self._sender.client
        # The client would send the job again after a lost reply, and both would be paid for.
        with temporarily(client, "submit_job", partial(unwrap(type(client).submit_job), client)):
            job = self._sender.run(
                batch.programs, shots=batch.shots[0], name=batch.tag, error_mitigation=mitigation
            )
        return _job(job, batch.decodings)

    def fetch(self, job_id: str, decodings: Sequence[Decoding] | None) -> ProviderJob | None:
        return jobs.fetched(job_id, lambda: _job(self.backend.retrieve_job(job_id), decodings))


def _job(job: Any, decodings: Sequence[Decoding] | None) -> ProviderJob:
    client, provided = job.backend().client, job_from(job, decodings)

    def wait() -> list[Reading]:
        with ionq.results_in_circuit_order(client, lambda: client.retrieve_job(provided.id)):
            return provided.wait()

    return provided._replace(wait=wait)


def _native_target(entangler: str, qubits: int) -> Target:
    first, second, angle = map(Parameter, ("first", "second", "angle"))
    pair = MSGate(first, second, angle) if entangler == "ms" else ZZGate(angle)
    target = Target(num_qubits=qubits)
    for operation in GPIGate(first), GPI2Gate(first), pair, Measure():
        target.add_instruction(operation)
    return target
