"""Submit to a Cirq sampler, or to a Google processor, whose jobs can be fetched again."""

import hashlib
import uuid
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

import cirq
import numpy as np

from qudit_tomo.backends.cirq.preparation import stable_repr
from qudit_tomo.backends.cirq.results import readings, tally_of
from qudit_tomo.backends.cirq.target import DefaultSimulator, Target
from qudit_tomo.backends.interface import (
    Compiled,
    Executor,
    Job,
    JobLimits,
    Reading,
    comes_from,
    temporarily,
)

MAX_ENGINE_REPETITIONS = 5_000_000


def _reseeded(sampler: Any, seed: int | None) -> Any:
    """Cirq's simulators take a seed only when built, and keep it in `_prng`."""
    if seed is None or not hasattr(sampler, "_prng"):
        return nullcontext()
    return temporarily(sampler, "_prng", np.random.RandomState(seed))


class SamplerExecutor(Executor):
    """A sampler blocks and names no job, so the work is done in `wait`, under an id of ours."""

    def __init__(self, target: Target) -> None:
        self.target, self.sampler = target, target.sampler

    def identity(self) -> str:
        kinds = [kind for kind in type(self.sampler).__mro__ if kind.__module__.startswith("cirq")]
        kind = type(self.sampler) if kinds[0] is cirq.Sampler else kinds[0]
        names = ["Simulator" if kind is DefaultSimulator else kind.__name__]
        names += [type(item).__name__ for item in (self.target.device, self.target.gateset) if item]
        if comes_from(self.sampler, "cirq_ionq"):
            names.append(str(self.sampler._target))
        noise = getattr(self.sampler, "noise", cirq.NO_NOISE)
        if noise != cirq.NO_NOISE:
            names.append("noise " + hashlib.sha256(stable_repr(noise).encode()).hexdigest()[:8])
        return " with ".join(names)

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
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
                else:
                    batch = self.sampler.run_batch(programs, repetitions=list(shots))
                    results = [sweep[0] for sweep in batch]
            return [self._reading(*pair) for pair in zip(results, circuits, strict=True)]

        return Job(f"local-{uuid.uuid4()}", wait)

    def _reading(self, result: cirq.Result, compiled: Compiled) -> Reading:
        if not self.target.measures_by_itself:
            return readings(result)[0]
        names = [str(qubit) for qubit in sorted(compiled.circuit.all_qubits())]
        columns = [names.index(wire) for wire in reversed(compiled.wires)]
        return Reading(tally_of(result.measurements["m"][:, columns], [2] * len(columns)))


class EngineExecutor(Executor):
    """A `cirq_google` processor, real or virtual, with the configuration of its sampler."""

    def __init__(self, target: Target) -> None:
        self.sampler, self.processor = target.sampler, target.sampler.processor
        self.virtual = comes_from(self.processor, "cirq_google.engine.abstract_local_processor")

    def identity(self) -> str:
        return f"{'virtual ' * self.virtual}{self.processor.processor_id}"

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
        return self._job(job, seed)

    def _job(self, job: Any, seed: int | None = None) -> Job:
        # A virtual processor wraps its simulator in a validating sampler.
        simulator = getattr(getattr(self.processor, "_sampler", None), "_sampler", None)

        def wait() -> list[Reading]:
            with _reseeded(simulator, seed):
                return [readings(result)[0] for result in job.results()]

        return Job(f"{getattr(job, 'program_id', 'virtual')} {job.id()}", wait)

    def fetch(self, job_id: str) -> Job | None:
        if self.virtual:
            return None
        from cirq_google.engine import EngineException

        program, name = job_id.split(" ")
        try:
            job = self.processor.engine().get_program(program).get_job(name)
            state = job.execution_status().name
        except EngineException as error:
            if error.code == 404:
                return None
            raise
        return None if state in ("FAILURE", "CANCELLED", "CANCELLING") else self._job(job)


def executor_for(target: Target) -> Executor:
    if target.sampler is None:
        raise TypeError(
            f"{target.name} cannot run circuits by itself; pass "
            "backend=(sampler, device or gate set)."
        )
    if comes_from(target.sampler, "cirq_google.engine.processor_sampler"):
        return EngineExecutor(target)
    return SamplerExecutor(target)
