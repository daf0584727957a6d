"""Google's processors, real and virtual, with the device configuration of their sampler."""

from collections.abc import Sequence
from typing import Any

from qudit_tomo.backends import jobs
from qudit_tomo.backends.cirq.executors import CirqExecutor, reading_from, reseeded
from qudit_tomo.backends.cirq.target import Target
from qudit_tomo.backends.faults import is_dead
from qudit_tomo.backends.interface import Batch, Compiled, Decoding, JobLimits, ProviderJob, Reading

MAX_REPETITIONS = 5_000_000


class VirtualExecutor(CirqExecutor):
    local = True

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.processor = target.sampler.processor
        self.name = f"virtual {self.processor.processor_id}"

    def identity(self) -> str:
        return self.name

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        return JobLimits(equal_shots=True, executions=MAX_REPETITIONS).simulated()

    def submit(self, batch: Batch) -> ProviderJob:
        options = _configuration(self.sampler)
        job = self.processor.run_sweep(batch.programs, repetitions=batch.shots[0], **options)
        provided = _job(f"virtual {job.id()}", job, batch.decodings)

        def wait() -> list[Reading]:
            # A virtual processor wraps its simulator in a validating sampler.
            with reseeded(self.processor._sampler._sampler, batch.seed):
                return provided.wait()

        return provided._replace(wait=wait)


class EngineExecutor(CirqExecutor):
    """A job's id here is that of its program, a space, and its own. We name both by the tag."""

    fetchable = True

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.processor = target.sampler.processor
        self.name = str(self.processor.processor_id)

    def identity(self) -> str:
        # Each configuration has its own qubits, and each project its own jobs. The run is left
        # out, since the service changes its default while a job waits.
        configuration = self.sampler.device_config_name
        return f"{self.name}, configuration {configuration}, project {self.processor.project_id}"

    def former_identity(self) -> str:
        return self.name

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        return JobLimits(equal_shots=True, executions=MAX_REPETITIONS, queued=True)

    def submit(self, batch: Batch) -> ProviderJob:
        # The processor's own run_sweep uploads on a thread, and returns before the job exists.
        program = self.processor.engine().create_program(batch.programs, program_id=batch.tag)
        job = program.run_sweep(
            self.name, job_id=batch.tag, repetitions=batch.shots[0], **_configuration(self.sampler)
        )
        return _job(f"{job.program_id} {job.id()}", job, batch.decodings)

    def fetch(self, job_id: str, decodings: Sequence[Decoding] | None) -> ProviderJob | None:
        return jobs.fetched(job_id, lambda: _job(job_id, self._engine_job(job_id), decodings))

    def find(self, tag: str) -> str | None:
        job_id = f"{tag} {tag}"
        try:
            self._engine_job(job_id).execution_status()
        except Exception as error:
            if is_dead(error, job_id):
                return None
            raise
        return job_id

    def _engine_job(self, job_id: str) -> Any:
        program, _, name = job_id.partition(" ")
        return self.processor.engine().get_program(program).get_job(name)


def _configuration(sampler: Any) -> dict[str, str]:
    names = "device_config_name", "run_name", "snapshot_id"
    return {name: getattr(sampler, name) for name in names}


def _job(job_id: str, job: Any, decodings: Sequence[Decoding] | None) -> ProviderJob:
    def results() -> list[Reading]:
        return [reading_from(result) for result in job.results()]

    return jobs.vendor_job(job_id, results, job.execution_status, job.cancel, decodings)
