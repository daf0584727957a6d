"""Submit to any Cirq sampler."""

import hashlib
import uuid
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

import cirq
import numpy as np

from qudit_tomo.backends import jobs
from qudit_tomo.backends.cirq import devices
from qudit_tomo.backends.cirq.preparation import stable_repr
from qudit_tomo.backends.cirq.results import from_columns, readings
from qudit_tomo.backends.cirq.simulator import DefaultSimulator, check_simulator
from qudit_tomo.backends.cirq.target import Target
from qudit_tomo.backends.interface import (
    Batch,
    Compiled,
    Decoding,
    Executor,
    JobLimits,
    ProviderJob,
    Reading,
)
from qudit_tomo.backends.objects import comes_from, temporarily

# Begins the id of a job that no service knows.
BLOCKING_PREFIX = "local-"
# The cap that AQT's Qiskit provider declares for the same devices.
MAX_AQT_SHOTS = 2000


def reseeded(sampler: Any, seed: int | None) -> Any:
    """Seed one of Cirq's simulators for a while. They take a seed only when they are built."""
    if seed is None or not hasattr(sampler, "_prng"):
        return nullcontext()
    return temporarily(sampler, "_prng", np.random.RandomState(seed))


class CirqExecutor(Executor):
    def __init__(self, target: Target) -> None:
        self.target, self.sampler = target, target.sampler

    def target_for(self, preps: Sequence[cirq.AbstractCircuit]) -> Target:
        """Give what to compile these preparations for."""
        return self.target


class SamplerExecutor(CirqExecutor):
    """A sampler blocks and names no job, so the work is done in `wait`, under an id of ours."""

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        kinds = [kind for kind in type(self.sampler).__mro__ if kind.__module__.startswith("cirq")]
        kind = type(self.sampler) if kinds[0] is cirq.Sampler else kinds[0]
        self.name = "Simulator" if kind is DefaultSimulator else kind.__name__
        self.identifiable = isinstance(self.sampler, DefaultSimulator | cirq.SimulatorBase)
        self.local = (
            self.identifiable
            or isinstance(self.sampler, cirq.StabilizerSampler | cirq.SimulatesSamples)
            or hasattr(self.sampler, "simulate_ideal")  # AQT's simulator
        )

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
        if comes_from(self.sampler, devices.AQT) and not self.local:
            return JobLimits(circuits=1, shots=MAX_AQT_SHOTS)
        # The inherited run_batch only loops, and would lose every result if one circuit failed.
        batches = any(
            getattr(type(self.sampler), name) is not getattr(cirq.Sampler, name)
            for name in ("run_batch", "run_batch_async")
        )
        limits = JobLimits() if batches else JobLimits(circuits=1)
        return limits.simulated() if self.local else limits

    def submit(self, batch: Batch) -> ProviderJob:
        def wait() -> list[Reading]:
            programs, decodings = batch.programs, batch.decodings
            with reseeded(self.sampler, batch.seed):
                if len(programs) == 1:
                    results = [self.sampler.run(programs[0], repetitions=batch.shots[0])]
                else:
                    sweeps = self.sampler.run_batch(programs, repetitions=list(batch.shots))
                    results = [next(iter(sweep or ()), None) for sweep in sweeps]
            by_place = decodings if len(results) == len(decodings) else [None] * len(results)
            return jobs.matched(list(map(reading_from, results, by_place)), decodings)

        return ProviderJob(f"{BLOCKING_PREFIX}{uuid.uuid4()}", wait)


def reading_from(result: cirq.Result | None, decoding: Decoding | None = None) -> Reading:
    if result is None or not result.records:
        return jobs.failed("no shot came back")
    if decoding is not None and "columns" in decoding:
        return from_columns(result, decoding)
    return readings(result)[0]
