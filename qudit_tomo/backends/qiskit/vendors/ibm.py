"""IBM Runtime, through its sampler: real devices, and fake ones under the same limits."""

from collections.abc import Sequence
from typing import Any

from qiskit.circuit import ControlFlowOp
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import SamplerV2, Session

from qudit_tomo.backends import jobs
from qudit_tomo.backends.interface import (
    Batch,
    Compiled,
    Decoding,
    JobLimits,
    Overhead,
    ProviderJob,
)
from qudit_tomo.backends.objects import comes_from, temporarily
from qudit_tomo.backends.qiskit.aer_methods import (
    QUICK_NOISY_QUBITS,
    QUICK_QUBITS,
    simulated_qubits,
)
from qudit_tomo.backends.qiskit.executors import SamplerExecutor, job_from, unusable
from qudit_tomo.backends.qiskit.vendors.ibm_fakes import FakeDevice
from qudit_tomo.core.advice import option, refusal

# IBM's guide to estimating a job's time gives this for loading it.
JOB_SECONDS = 2.0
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
        self._is_fake = comes_from(self.backend, "qiskit_ibm_runtime.fake_provider")
        self._fake = FakeDevice(self.backend)
        kind = self.sampler.options.execution.meas_type
        if kind and kind != "classified":
            raise ValueError(f'The sampler has meas_type={kind!r}; tomography needs "classified".')

    def _seed_slot(self) -> tuple[Any, str]:
        return self.sampler.options.simulator, "seed_simulator"

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        for compiled in circuits:
            if compiled.conditions:
                self._check_dynamic(compiled)
        limits = super().limits(circuits, seeded)
        if not self._is_fake:
            return limits
        width = max((simulated_qubits(compiled.circuit) for compiled in circuits), default=0)
        if not self._needs_runtime:
            self._fake.check(circuits)
            return JobLimits(circuits=1).simulated() if width > QUICK_NOISY_QUBITS else limits
        if width > QUICK_QUBITS:
            raise ValueError(
                f"Past {QUICK_QUBITS} qubits a fake device is simulated with no twirling, "
                "dynamical decoupling or other noise model; turn them off, or give an AerSimulator."
            )
        return limits

    def device_limits(self, circuits: Sequence[Compiled]) -> JobLimits:
        return self.job_limits()

    def submit(self, batch: Batch) -> ProviderJob:
        if self._is_fake and not self._needs_runtime:
            return self._fake.submit(batch)
        environment = self.sampler.options.environment
        with temporarily(environment, "job_tags", [*(environment.job_tags or ()), batch.tag]):
            return super().submit(batch)

    def overhead(self) -> Overhead | None:
        configuration = getattr(self.backend, "configuration", lambda: None)()
        pause = self.sampler.options.execution.rep_delay
        if not isinstance(pause, int | float):
            pause = getattr(configuration, "default_rep_delay", None)
        return None if pause is None else Overhead(JOB_SECONDS, pause)

    @property
    def _needs_runtime(self) -> bool:
        """Whether the sampler has an option that Aer alone would ignore."""
        options = self.sampler.options
        twirled = options.twirling.enable_gates or options.twirling.enable_measure
        own_noise = getattr(options.simulator, "layer_noise_model", None)
        return bool(twirled or options.dynamical_decoupling.enable or own_noise)

    def shots_taken(self, shots: int) -> int:
        """Count the shots spent. Twirling takes the same number for each randomisation."""
        twirling = self.sampler.options.twirling
        if not (twirling.enable_gates or twirling.enable_measure):
            return shots
        count, each = twirling.num_randomizations, twirling.shots_per_randomization
        if not isinstance(each, int):
            each = -(-shots // count) if isinstance(count, int) else max(64, -(-shots // 32))
        return (count if isinstance(count, int) else -(-shots // each)) * each

    def job_limits(self) -> JobLimits:
        # Rounding up to whole randomisations less than doubles a circuit that fills one.
        twirled = self.shots_taken(1) > 1
        return JobLimits(
            equal_shots=True,
            executions=MAX_EXECUTIONS // 2 if twirled else MAX_EXECUTIONS,
            conditions=MAX_CONDITIONS,
            queued=not self.simulated,
        )

    def _check_dynamic(self, compiled: Compiled) -> None:
        """Refuse a dynamic circuit that the service would reject only after others have run."""
        options = self.sampler.options
        clashes = {
            "dynamical decoupling": options.dynamical_decoupling.enable,
            "gate twirling": options.twirling.enable_gates,
            "measurement twirling": options.twirling.enable_measure,
        }
        for name, enabled in clashes.items():
            if enabled:
                raise refusal(
                    f"IBM Runtime cannot combine {name} with feed-forward; turn it off, or use "
                    f"{option('scheme', 'local')} and a preparation with no condition."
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

    def fetch(self, job_id: str, decodings: Sequence[Decoding] | None) -> ProviderJob | None:
        return jobs.fetched(job_id, lambda: job_from(self.backend.service.job(job_id), decodings))

    def find(self, tag: str) -> str | None:
        # An account may have several instances, and a search covers one.
        found = self.backend.service.jobs(job_tags=[tag], instance=self.backend._instance)
        return str(found[0].job_id()) if found else None
