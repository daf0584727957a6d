"""Submit to a Cirq sampler, or to a Google processor, whose jobs can be fetched again."""

import hashlib
import uuid
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

import cirq
import numpy as np

from qudit_tomo.backends import jobs
from qudit_tomo.backends.cirq import vendors
from qudit_tomo.backends.cirq.preparation import stable_repr
from qudit_tomo.backends.cirq.results import from_columns, readings
from qudit_tomo.backends.cirq.simulator import DefaultSimulator, check_simulator
from qudit_tomo.backends.cirq.target import VIRTUAL_PROCESSORS, Target
from qudit_tomo.backends.interface import Compiled, Decoding, Executor, Job, JobLimits, Reading
from qudit_tomo.backends.objects import comes_from, temporarily

# Begins the id of a job that no service knows.
LOCAL = "local-"
MAX_ENGINE_REPETITIONS = 5_000_000
# The caps that these vendors' Qiskit providers declare for the same devices.
MAX_AQT_SHOTS = 2000
MAX_IONQ_SHOTS = 10_000


def _reseeded(sampler: Any, seed: int | None) -> Any:
    """Cirq's simulators take a seed only when built, and keep it in `_prng`."""
    if seed is None or not hasattr(sampler, "_prng"):
        return nullcontext()
    return temporarily(sampler, "_prng", np.random.RandomState(seed))


class CirqExecutor(Executor):
    def __init__(self, target: Target) -> None:
        self.target, self.sampler = target, target.sampler


class SamplerExecutor(CirqExecutor):
    """A sampler blocks and names no job, so the work is done in `wait`, under an id of ours."""

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        kinds = [kind for kind in type(self.sampler).__mro__ if kind.__module__.startswith("cirq")]
        kind = type(self.sampler) if kinds[0] is cirq.Sampler else kinds[0]
        self.name = "Simulator" if kind is DefaultSimulator else kind.__name__
        self.identifiable = isinstance(self.sampler, DefaultSimulator | cirq.SimulatorBase)

    def identity(self) -> str:
        names = [self.name]
        names += [type(item).__name__ for item in (self.target.device, self.target.gateset) if item]
        noise = getattr(self.sampler, "noise", cirq.NO_NOISE)
        if noise != cirq.NO_NOISE:
            names.append("noise " + hashlib.sha256(stable_repr(noise).encode()).hexdigest()[:8])
        return " with ".join(names)

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        for compiled in circuits:
            check_simulator(self.sampler, compiled.circuit)
        if comes_from(self.sampler, vendors.IQM):
            return JobLimits(equal_shots=True)
        if comes_from(self.sampler, vendors.AQT) and not hasattr(self.sampler, "simulate_ideal"):
            return JobLimits(circuits=1, shots=MAX_AQT_SHOTS)
        # The inherited run_batch only loops, and would lose every result if one circuit failed.
        batches = any(
            getattr(type(self.sampler), name) is not getattr(cirq.Sampler, name)
            for name in ("run_batch", "run_batch_async")
        )
        return JobLimits() if batches else JobLimits(circuits=1)

    def submit(self, circuits: Sequence[Compiled], shots: Sequence[int], seed: int | None) -> Job:
        def wait() -> list[Reading]:
            programs = [compiled.circuit for compiled in circuits]
            with _reseeded(self.sampler, seed):
                if len(programs) == 1:
                    results = [self.sampler.run(programs[0], repetitions=shots[0])]
                elif comes_from(self.sampler, vendors.IQM):
                    results = self.sampler.run_iqm_batch(programs, repetitions=shots[0])
                else:
                    batch = self.sampler.run_batch(programs, repetitions=list(shots))
                    results = [next(iter(sweep or ()), None) for sweep in batch]
            decodings = [compiled.decoding for compiled in circuits]
            by_place = decodings if len(results) == len(decodings) else [{}] * len(results)
            return jobs.matched(list(map(_reading, results, by_place)), decodings)

        return Job(f"{LOCAL}{uuid.uuid4()}", wait, cancel=lambda: True)


def _reading(result: cirq.Result | None, decoding: Decoding) -> Reading:
    if result is None or not result.records:
        return jobs.failed("no shot came back")
    return from_columns(result, decoding) if "columns" in decoding else readings(result)[0]


class EngineExecutor(CirqExecutor):
    """A `cirq_google` processor, real or virtual, with the configuration of its sampler."""

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.processor = target.sampler.processor
        self.virtual = comes_from(self.processor, VIRTUAL_PROCESSORS)
        self.name = f"{'virtual ' * self.virtual}{self.processor.processor_id}"
        self.fetchable = not self.virtual

    def identity(self) -> str:
        return self.name

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        return JobLimits(
            equal_shots=True, executions=MAX_ENGINE_REPETITIONS, queued=not self.virtual
        )

    def submit(self, circuits: Sequence[Compiled], shots: Sequence[int], seed: int | None) -> Job:
        job = self.processor.run_sweep(
            program=[compiled.circuit for compiled in circuits],
            repetitions=shots[0],
            run_name=self.sampler.run_name,
            snapshot_id=self.sampler.snapshot_id,
            device_config_name=self.sampler.device_config_name,
        )
        return self._job(job, [compiled.decoding for compiled in circuits], seed)

    def _job(self, job: Any, decodings: Sequence[Decoding] | None, seed: int | None = None) -> Job:
        # A virtual processor wraps its simulator in a validating sampler.
        simulator = getattr(getattr(self.processor, "_sampler", None), "_sampler", None)

        def wait() -> list[Reading]:
            with _reseeded(simulator, seed):
                return [_reading(result, {}) for result in job.results()]

        name = f"{getattr(job, 'program_id', 'virtual')} {job.id()}"
        return jobs.vendor_job(
            name, wait, lambda: job.execution_status(), lambda: job.cancel(), decodings
        )

    def fetch(self, job_id: str, decodings: Sequence[Decoding] | None = None) -> Job | None:
        if not self.fetchable:
            return None
        program, name = job_id.split(" ")
        engine = self.processor.engine()
        return jobs.fetched(
            job_id, lambda: self._job(engine.get_program(program).get_job(name), decodings)
        )


class IonQExecutor(CirqExecutor):
    """Through the service behind a `cirq_ionq` sampler, which can batch and names its jobs."""

    fetchable = True

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.service = self.sampler._service
        self.where = self.sampler._target or self.service._client.default_target
        self.name, self.identifiable = f"IonQ {self.where}", self.where is not None

    def identity(self) -> str:
        parts = (self.sampler, self.target.device, self.target.gateset)
        return " with ".join([*(type(part).__name__ for part in parts if part), str(self.where)])

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        return JobLimits(equal_shots=True, shots=MAX_IONQ_SHOTS, queued=True)

    def submit(self, circuits: Sequence[Compiled], shots: Sequence[int], seed: int | None) -> Job:
        programs = [compiled.circuit for compiled in circuits]
        options = {"repetitions": shots[0], "target": self.sampler._target}
        if len(programs) == 1:
            job = self.service.create_job(programs[0], **options)
        else:
            job = self.service.create_batch_job(programs, **options)
        return self._job(job, [compiled.decoding for compiled in circuits], seed)

    def _job(self, job: Any, decodings: Sequence[Decoding] | None, seed: int | None = None) -> Job:
        from cirq_ionq import SimulatorResult

        def wait() -> list[Reading]:
            patience = self.sampler._timeout_seconds
            # The client asks for results in the manner of the last job that it sent.
            with temporarily(self.service._client, "batch_mode", len(decodings or ()) > 1):
                found = job.results(**{} if patience is None else {"timeout_seconds": patience})
            # IonQ's simulator returns probabilities, from which the client draws the shots.
            rng = cirq.value.parse_random_state(self.sampler._seed if seed is None else seed)
            results = [
                item.to_cirq_result(**{"seed": rng} if isinstance(item, SimulatorResult) else {})
                for item in (found if isinstance(found, list) else [found])
            ]
            return [_reading(result, {}) for result in results]

        return jobs.vendor_job(job.job_id(), wait, job.status, job.cancel, decodings)

    def fetch(self, job_id: str, decodings: Sequence[Decoding] | None = None) -> Job | None:
        if job_id.startswith(LOCAL):
            return None
        return jobs.fetched(job_id, lambda: self._job(self.service.get_job(job_id), decodings))


def executor_for(target: Target) -> CirqExecutor:
    if target.sampler is None:
        raise TypeError(
            f"{target.name} cannot run circuits by itself; pass "
            "backend=(sampler, device or gate set)."
        )
    if comes_from(target.sampler, "cirq_google.engine.processor_sampler"):
        return EngineExecutor(target)
    if comes_from(target.sampler, vendors.IONQ):
        return IonQExecutor(target)
    return SamplerExecutor(target)
