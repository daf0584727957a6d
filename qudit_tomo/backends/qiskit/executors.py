"""Submit to a Qiskit backend or sampler.

Simulators reuse one seed for all the circuits of a job, or give them overlapping streams. So a
seeded or dynamic run sends each circuit as its own job; a real device always gets the fewest jobs.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2

from qudit_tomo.backends import jobs
from qudit_tomo.backends.interface import (
    Batch,
    Compiled,
    Decoding,
    Executor,
    JobLimits,
    Noise,
    ProviderJob,
    Reading,
    recompiled,
)
from qudit_tomo.backends.objects import class_names, comes_from, temporarily
from qudit_tomo.backends.qiskit.aer_methods import Methods
from qudit_tomo.backends.qiskit.aer_noise import noise_digest, noise_for, noise_of
from qudit_tomo.backends.qiskit.compiler import Compiler, compiler_for
from qudit_tomo.backends.qiskit.ideal import random_step
from qudit_tomo.backends.qiskit.results import readings
from qudit_tomo.backends.qiskit.targets import aer_method

SEEDED_SIMULATORS = (
    "qiskit_aer",
    "qiskit.providers.basic_provider",
    "qiskit.providers.fake_provider",
    "qiskit_ibm_runtime.fake_provider",
    "qiskit_aqt_provider._offline_sim",
)


class QiskitExecutor(Executor):
    """Sends Qiskit's circuits.

    Attributes:
        backend: What to compile for, if anything.
        simulated: Whether it draws its shots from a seed, and so has no queue.
    """

    backend: Any = None
    feeds_forward = True
    simulated = False

    def compiler(self, preps: Sequence[QuantumCircuit] | None) -> Compiler:
        """Give the compiler for these preparations, or with None for the user's own pipeline."""
        return compiler_for(self.backend, self.feeds_forward)

    def _noise_model(self) -> Any:
        return getattr(getattr(self.backend, "options", None), "noise_model", None)

    def noise(self) -> Noise:
        if comes_from(self.backend, "qiskit_aer", "qiskit.providers.basic_provider"):
            return noise_of(self._noise_model())
        return Noise()

    def identity(self) -> str:
        digest = noise_digest(self._noise_model())
        return self.name if digest is None else f"{self.name} with noise {digest}"

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        dynamic = any(compiled.conditions for compiled in circuits)
        limits = self.job_limits()
        if self.simulated and (seeded or dynamic):
            limits = replace(limits, circuits=1)
        return limits.simulated() if self.local else limits

    def job_limits(self) -> JobLimits:
        """Give the limits of the backend itself, which hold for any circuits."""
        most = getattr(self.backend, "max_circuits", None) or float("inf")
        return JobLimits(
            equal_shots=self.backend is not None,
            circuits=most,
            shots=_most_shots(self.backend),
            queued=not self.simulated,
        )


def _most_shots(backend: Any) -> float:
    """Find the backend's cap on the shots of a circuit. Each vendor keeps it in another place."""
    bounds = getattr(getattr(backend, "options", None), "validator", {}).get("shots")
    caps = [bounds[1]] if isinstance(bounds, tuple) else []
    caps += [getattr(backend, name, None) for name in ("MAX_SHOTS", "max_shots", "_max_shots")]
    # IonQ's simulator declares one shot, since it draws all from one set of probabilities.
    return min((cap for cap in caps if isinstance(cap, int) and cap > 1), default=float("inf"))


def is_simulator(backend: Any) -> bool:
    """Tell whether a backend takes `seed_simulator`, and has no service behind it.

    The option alone says nothing, since IBM's real devices have it too.
    """
    remote = any(hasattr(type(backend), name) for name in ("retrieve_job", "service"))
    has_seed = hasattr(getattr(backend, "options", None), "seed_simulator")
    return comes_from(backend, *SEEDED_SIMULATORS) or (has_seed and not remote)


def is_local(backend: Any) -> bool:
    """Tell whether a backend is known to run on this computer."""
    unseeded = {("iqm", "IQMFakeBackend"), ("qiskit_braket_provider", "BraketLocalBackend")}
    return comes_from(backend, *SEEDED_SIMULATORS) or bool(class_names(backend) & unseeded)


def check_serialisable(
    name: str, circuits: Sequence[Compiled], serialise: Callable[[QuantumCircuit], Any]
) -> None:
    """Refuse now what a vendor's serialiser would refuse after other jobs have been sent."""
    for compiled in circuits:
        try:
            serialise(compiled.circuit)
        except Exception as error:
            cause = str(getattr(error, "message", error)).rstrip(".")
            raise ValueError(
                f"{name} cannot take the circuit: {cause}. Rewrite it, or change backend."
            ) from error


def _own_seed(*candidates: Any) -> int | None:
    return next((seed for seed in candidates if isinstance(seed, int)), None)


class BackendExecutor(QiskitExecutor):
    """Uses `backend.run`, which returns counts and so spares a list of every shot."""

    def __init__(self, backend: BackendV2) -> None:
        self.backend, self.simulated, self.local = backend, is_simulator(backend), is_local(backend)
        self.name, self.identifiable = str(backend.name), bool(backend.name)
        self.fetchable = not self.local and hasattr(backend, "retrieve_job")
        self.seed = _own_seed(getattr(backend.options, "seed_simulator", None))

    def submit(self, batch: Batch) -> ProviderJob:
        seeded = self.simulated and batch.seed is not None
        options = {"seed_simulator": batch.seed} if seeded else {}
        job = self.backend.run(batch.programs, shots=batch.shots[0], **options)
        return job_from(job, batch.decodings)

    def fetch(self, job_id: str, decodings: Sequence[Decoding] | None) -> ProviderJob | None:
        return jobs.fetched(job_id, lambda: job_from(self.backend.retrieve_job(job_id), decodings))


class AerExecutor(BackendExecutor):
    """Sends a job for each circuit, with the method and the part of the noise that it needs."""

    def __init__(self, backend: BackendV2) -> None:
        super().__init__(backend)
        self._methods = Methods(backend)

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        for compiled in circuits:
            self._methods.runnable(compiled)
        return JobLimits(circuits=1).simulated()

    def submit(self, batch: Batch) -> ProviderJob:
        (compiled,) = batch.circuits
        circuit, method = self._methods.runnable(compiled)
        noise = self._noise_model()
        wanted = {"seed_simulator": batch.seed, "method": method}
        options = {name: value for name, value in wanted.items() if value is not None}
        if noise:
            options["noise_model"] = noise_for(noise, circuit)
        job = self.backend.run([circuit], shots=batch.shots[0], **options)
        return job_from(job, batch.decodings)


class SamplerExecutor(QiskitExecutor):
    """Through a V2 sampler, with its options kept. Only its seed is changed, and put back."""

    def __init__(self, sampler: BaseSamplerV2) -> None:
        self.sampler = sampler
        backend = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
        backend = backend() if callable(backend) else backend
        self.backend = backend if isinstance(backend, BackendV2) else None
        self.feeds_forward = not isinstance(sampler, StatevectorSampler)
        self.simulated = is_simulator(backend) if self.backend else hasattr(sampler, "_seed")
        self.local = is_local(backend) or comes_from(sampler, *SEEDED_SIMULATORS)
        self.local |= isinstance(sampler, StatevectorSampler)
        self.name = str(self.backend.name) if self.backend else type(sampler).__name__
        self._methods = Methods(self.backend) if aer_method(self.backend) else None
        self.identifiable = self.backend is not None or isinstance(sampler, StatevectorSampler)
        if self.simulated:
            run_options = getattr(getattr(sampler, "options", None), "run_options", None) or {}
            self.seed = _own_seed(
                getattr(*self._seed_slot(), None),
                run_options.get("seed_simulator"),
                getattr(getattr(self.backend, "options", None), "seed_simulator", None),
            )

    def compiler(self, preps: Sequence[QuantumCircuit] | None) -> Compiler:
        if self.local or not comes_from(self.backend, "qiskit_ionq", "qiskit_braket_provider"):
            return super().compiler(preps)
        warning = recompiled(self.name, "Give the backend itself, in place of its sampler.")
        return Compiler(self.backend.target, self.name, resets=False, warnings=[warning])

    def _seed_slot(self) -> tuple[Any, str]:
        if isinstance(self.sampler, BackendSamplerV2):
            return self.sampler.options, "seed_simulator"
        return self.sampler, "_seed"

    def _noise_model(self) -> Any:
        run_options = getattr(getattr(self.sampler, "options", None), "run_options", None) or {}
        return run_options.get("noise_model") or super()._noise_model()

    def noise(self) -> Noise:
        exact = isinstance(self.sampler, StatevectorSampler)
        return Noise(False, False) if exact else super().noise()

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        for compiled in circuits if isinstance(self.sampler, StatevectorSampler) else ():
            if step := random_step(compiled.circuit.remove_final_measurements(inplace=False)):
                raise ValueError(
                    f"StatevectorSampler would draw one outcome of the preparation's {step} for "
                    "all shots, and so hide its noise; leave backend out, to run on Aer."
                )
        if self._methods:
            for compiled in circuits:
                self._methods.check_unaided(compiled)
        return super().limits(circuits, seeded)

    def submit(self, batch: Batch) -> ProviderJob:
        pubs = [(one, None, shots) for one, shots in zip(batch.programs, batch.shots, strict=True)]
        with ExitStack() as stack:
            if self.simulated and batch.seed is not None and hasattr(*self._seed_slot()):
                stack.enter_context(temporarily(*self._seed_slot(), batch.seed))
            job = job_from(self.sampler.run(pubs), batch.decodings)
            # A simulator reads its seed in the job's own thread, so it stays until the job ends.
            reseeded = stack.pop_all()

        def wait() -> list[Reading]:
            with reseeded:
                return job.wait()

        return job._replace(wait=wait)


def job_from(job: Any, decodings: Sequence[Decoding] | None) -> ProviderJob:
    return jobs.vendor_job(
        str(job.job_id()),
        lambda: readings(job.result(), decodings),
        lambda: job.status(),
        lambda: _cancel(job),
        decodings,
    )


def _cancel(job: Any) -> Any:
    try:
        return job.cancel()
    except (AttributeError, NotImplementedError):  # It is optional in Qiskit's job interface.
        return False


def unusable(backend: Any) -> TypeError:
    return TypeError(
        f"backend must be a Qiskit BackendV2, a V2 sampler, or a Runtime Batch or Session; got "
        f"{type(backend).__name__}."
    )
