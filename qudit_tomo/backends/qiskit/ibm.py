"""IBM Runtime. Real and fake devices take this one path, since only fake ones have `run()`."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from qiskit.circuit import ControlFlowOp
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import SamplerV2, Session

from qudit_tomo.backends import jobs
from qudit_tomo.backends.interface import Compiled, Decoding, Job, JobLimits
from qudit_tomo.backends.objects import comes_from
from qudit_tomo.backends.qiskit.aer_methods import (
    QUICK_NOISY_QUBITS,
    QUICK_QUBITS,
    simulated_qubits,
)
from qudit_tomo.backends.qiskit.executors import AerExecutor, SamplerExecutor, job_from, unusable

# IBM's caps on a job: circuits x shots, and transfers of a whole register to a condition.
MAX_EXECUTIONS = 10_000_000
MAX_CONDITIONS = 300


class RuntimeExecutor(SamplerExecutor):
    def __init__(self, backend: Any) -> None:
        if isinstance(backend, BackendV2 | Session):
            backend = SamplerV2(mode=backend)
        elif not isinstance(backend, BaseSamplerV2):
            raise unusable(backend)
        super().__init__(backend)
        self.fetchable = not self.simulated
        kind = self.sampler.options.execution.meas_type
        if kind and kind != "classified":
            raise ValueError(f'The sampler has meas_type={kind!r}; tomography needs "classified".')

    def _seed_slot(self) -> tuple[Any, str]:
        return self.sampler.options.simulator, "seed_simulator"

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        for compiled in circuits:
            if compiled.conditions:
                self._check_dynamic(compiled)
            if self._is_wide_fake(compiled):
                self._aer.limits([compiled], seeded)
        wide = any(map(self._is_wide_fake, circuits))
        return JobLimits(circuits=1) if wide else super().limits(circuits, seeded)

    def submit(self, circuits: Sequence[Compiled], shots: Sequence[int], seed: int | None) -> Job:
        if self._is_wide_fake(circuits[0]):
            return self._aer.submit(circuits, shots, seed)
        return super().submit(circuits, shots, seed)

    def _is_wide_fake(self, compiled: Compiled) -> bool:
        """Runtime simulates a fake device with a state vector, whatever the width."""
        fake = self.simulated and comes_from(self.backend, "qiskit_ibm_runtime.fake_provider")
        quick = QUICK_QUBITS if self._needs_runtime else QUICK_NOISY_QUBITS
        return fake and simulated_qubits(compiled.circuit) > quick

    @property
    def _needs_runtime(self) -> bool:
        """Whether the sampler has an option that Aer alone would ignore."""
        options = self.sampler.options
        twirled = options.twirling.enable_gates or options.twirling.enable_measure
        own_noise = getattr(options.simulator, "layer_noise_model", None)
        return bool(twirled or options.dynamical_decoupling.enable or own_noise)

    @cached_property
    def _aer(self) -> AerExecutor:
        from qiskit_aer import AerSimulator

        if self._needs_runtime:
            raise ValueError(
                f"Past {QUICK_QUBITS} qubits a fake device is simulated with no twirling, "
                "dynamical decoupling or other noise model; turn them off, or give an AerSimulator."
            )
        return AerExecutor(AerSimulator.from_backend(self.backend))

    def shots_taken(self, shots: int) -> int:
        """Twirling takes the same shots of each randomisation, as IBM's guide describes."""
        twirling = self.sampler.options.twirling
        if not (twirling.enable_gates or twirling.enable_measure):
            return shots
        count, each = twirling.num_randomizations, twirling.shots_per_randomization
        if not isinstance(each, int):
            each = -(-shots // count) if isinstance(count, int) else max(64, -(-shots // 32))
        return (count if isinstance(count, int) else -(-shots // each)) * each

    def _job_limits(self) -> JobLimits:
        # Rounding up to whole randomisations less than doubles a circuit that fills one.
        twirled = self.shots_taken(1) > 1
        return JobLimits(
            equal_shots=True,
            executions=MAX_EXECUTIONS // 2 if twirled else MAX_EXECUTIONS,
            conditions=MAX_CONDITIONS,
            queued=not self.simulated,
        )

    def _check_dynamic(self, compiled: Compiled) -> None:
        """What the service would reject only after other circuits have run."""
        options = self.sampler.options
        clashes = {
            "dynamical decoupling": options.dynamical_decoupling.enable,
            "gate twirling": options.twirling.enable_gates,
            "measurement twirling": options.twirling.enable_measure,
        }
        for name, enabled in clashes.items():
            if enabled:
                raise ValueError(
                    f"IBM Runtime cannot combine {name} with feed-forward; turn it off, or use "
                    'scheme="local" and a preparation with no condition.'
                )
        inside = [
            inner
            for step in compiled.circuit.data
            if step.name == "if_else"
            for block in step.operation.blocks
            for inner in block.data
            if inner.name in ("measure", "reset") or isinstance(inner.operation, ControlFlowOp)
        ]
        if inside and not comes_from(self.backend, "qiskit_aer"):
            raise ValueError(
                f"IBM devices cannot run {inside[0].name} inside a condition; move it outside."
            )

    def fetch(self, job_id: str, decodings: Sequence[Decoding] | None = None) -> Job | None:
        if not self.fetchable:
            return None
        return jobs.fetched(job_id, lambda: job_from(self.backend.service.job(job_id), decodings))
