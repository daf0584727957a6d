"""IBM Runtime. Real and fake devices take this one path, since only fake ones have `run()`."""

from collections.abc import Sequence
from typing import Any

from qiskit.circuit import ControlFlowOp
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import SamplerV2, Session
from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound

from qudit_tomo.backends.interface import Compiled, Job, JobLimits, comes_from
from qudit_tomo.backends.qiskit.executors import SamplerExecutor, living_job, unusable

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
        kind = self.sampler.options.execution.meas_type
        if kind and kind != "classified":
            raise ValueError(f'The sampler has meas_type={kind!r}; tomography needs "classified".')

    def _seed_slot(self) -> tuple[Any, str]:
        return self.sampler.options.simulator, "seed_simulator"

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        for compiled in circuits:
            if compiled.conditions:
                self._check_dynamic(compiled)
        return super().limits(circuits, seeded)

    def _job_limits(self) -> JobLimits:
        return JobLimits(
            equal_shots=True,
            executions=MAX_EXECUTIONS,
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

    def fetch(self, job_id: str) -> Job | None:
        if self.simulated:
            return None
        try:
            return living_job(self.backend.service.job(job_id))
        except RuntimeJobNotFound:
            return None
