"""`run`, `run_many`, `collect`, `submit` and `preview`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from numpy.typing import ArrayLike

from qudit_tomo import backends
from qudit_tomo.core.disk import PathLike
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.plan import Plan, check_plan
from qudit_tomo.results.result import Result
from qudit_tomo.runner.campaign import Campaign
from qudit_tomo.runner.certification import CertificationRequest, certification_campaign
from qudit_tomo.runner.cost import Preview, preview_of
from qudit_tomo.runner.job import Job
from qudit_tomo.runner.options import RunOptions
from qudit_tomo.runner.tomography import TomographyRequest


def run(
    prep: Any,
    backend: Any = None,
    *,
    dimension: int | None = None,
    bases: int = 3,
    scheme: str = "auto",
    phases: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    plan: Plan | None = None,
    method: str = "likelihood",
    rank: int | None = None,
    rounds: int = 1,
    precision: float | None = None,
    shots: int = 8192,
    qubits: Sequence[Any] | None = None,
    mitigate: bool | ArrayLike | None = None,
    seed: int | None = None,
    checkpoint: PathLike | None = None,
    postselect: Mapping[Any, int] | None = None,
    physical_qubits: Sequence[Any] | None = None,
    job_shots: int | None = None,
) -> Result:
    """Find the state that `prep` prepares. It is `submit(...).result()`.

    Args:
        prep: A Qiskit or Cirq circuit. It is not changed.
        backend: A backend or sampler of the same SDK. None takes its simulator.
        dimension: None takes all the levels of the measured register.
        bases: How many bases, the computational one included.
        phases: For the paper's own bases, as for `Plan`.
        weights: The same.
        scheme: "auto" chooses bases for the backend and for the state that `prep` is meant to
            make, which never enters the fit. A named scheme has fixed bases.
        plan: A ready plan, in place of `dimension`, `bases`, `scheme`, `phases` and `weights`.
        method: "likelihood" or "analytic", as for `estimate`.
        rank: How many pure states the model mixes. None lets the counts decide.
        rounds: Divides the shots among this many rounds. Each after the first measures tree bases
            adapted to the estimate so far.
        precision: Measure in rounds until `infidelity_bound` is this small. `shots` is then the
            most that may be spent.
        shots: For each basis. The local scheme divides them among the basis's circuits.
        qubits: The qubits that hold the state, in the SDK's own order. None takes all.
        mitigate: None calibrates the readout wherever it may be noisy, out of the same
            `bases * shots`. True always does, with further shots, and False never. Or give Cirq's
            confusion matrices, or a `matrix[read, prepared]` for each qubit or qudit, the least
            significant first.
        seed: Makes a simulator's counts repeatable.
        checkpoint: A file that records every job and result. Repeat the call to resume.
        postselect: Keep the shots in which these classical bits (index or `Clbit`), registers
            (name) or Cirq keys have these values.
        physical_qubits: Where the preparation's qubits go on the device.
        job_shots: The most shots for one circuit of a job.

    Raises:
        TomographyError: A job failed. The error carries the job ids and what was measured.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> prep = QuantumCircuit(2)
        >>> _ = prep.h(0), prep.cx(0, 1)
        >>> abs(run(prep, seed=1).state).round(1)
        array([0.7, 0. , 0. , 0.7])
    """
    request = TomographyRequest(
        dimension=dimension, bases=bases, scheme=scheme, phases=phases, weights=weights, plan=plan,
        method=method, rank=rank, rounds=rounds, precision=precision, shots=shots,
    )  # fmt: skip
    options = RunOptions(
        qubits=qubits, mitigate=mitigate, seed=seed, checkpoint=checkpoint, postselect=postselect,
        physical_qubits=physical_qubits, job_shots=job_shots,
    )  # fmt: skip
    result: Result = Job(Campaign([prep], backend, request, options)).result()
    return result


def run_many(
    preps: Iterable[Any],
    backend: Any = None,
    *,
    dimension: int | None = None,
    bases: int = 3,
    scheme: str = "auto",
    phases: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    plan: Plan | None = None,
    method: str = "likelihood",
    rank: int | None = None,
    rounds: int = 1,
    precision: float | None = None,
    shots: int = 8192,
    qubits: Sequence[Any] | None = None,
    mitigate: bool | ArrayLike | None = None,
    seed: int | None = None,
    checkpoint: PathLike | None = None,
    postselect: Mapping[Any, int] | None = None,
    physical_qubits: Sequence[Any] | None = None,
    job_shots: int | None = None,
) -> list[Result]:
    """`run` for each preparation, with its options, in as few jobs as the backend allows.

    Examples:
        >>> import cirq
        >>> preps = [cirq.Circuit(cirq.ry(angle).on(cirq.q(0))) for angle in (0.8, 2.3)]
        >>> [abs(result.state).round(1) for result in run_many(preps, seed=1)]
        [array([0.9, 0.4]), array([0.4, 0.9])]
    """
    if backends.is_circuit(preps) or not isinstance(preps, Iterable):
        raise TypeError(f"preps must be a list of circuits, got {type(preps).__name__}; use run.")
    request = TomographyRequest(
        dimension=dimension, bases=bases, scheme=scheme, phases=phases, weights=weights, plan=plan,
        method=method, rank=rank, rounds=rounds, precision=precision, shots=shots,
    )  # fmt: skip
    options = RunOptions(
        qubits=qubits, mitigate=mitigate, seed=seed, checkpoint=checkpoint, postselect=postselect,
        physical_qubits=physical_qubits, job_shots=job_shots,
    )  # fmt: skip
    circuits = list(preps)
    return Campaign(circuits, backend, request, options, many=True).results() if circuits else []


def collect(
    plan: Plan,
    prep: Any,
    backend: Any = None,
    *,
    shots: int = 8192,
    qubits: Sequence[Any] | None = None,
    mitigate: bool | ArrayLike | None = None,
    seed: int | None = None,
    checkpoint: PathLike | None = None,
    postselect: Mapping[Any, int] | None = None,
    physical_qubits: Sequence[Any] | None = None,
    job_shots: int | None = None,
) -> Counts:
    """Measure `plan` on the state that `prep` prepares. The other arguments are those of `run`.

    Raises:
        TomographyError: A job failed. The error carries the job ids and what was measured.

    Examples:
        >>> import cirq
        >>> collect(Plan(2), cirq.Circuit(cirq.X(cirq.q(0))), shots=100).table[0]
        array([  0, 100])
    """
    request = TomographyRequest(plan=check_plan(plan), shots=shots)
    options = RunOptions(
        qubits=qubits, mitigate=mitigate, seed=seed, checkpoint=checkpoint, postselect=postselect,
        physical_qubits=physical_qubits, job_shots=job_shots,
    )  # fmt: skip
    counts: Counts = Campaign([prep], backend, request, options).counts()[0]
    return counts


def submit(prep: Any, backend: Any = None, *, certify: bool = False, **options: Any) -> Job:
    """Send the circuits of `run`, with its options, and return without waiting for a queue.

    With a `checkpoint`, `fetch` gets the result in any process. A simulator, or a sampler that
    has no queue, runs the circuits before this returns. With `certify=True` the circuits and the
    options are those of `certify`.

    Examples:
        >>> import cirq
        >>> job = submit(cirq.Circuit(cirq.ry(0.8).on(cirq.q(0))), seed=1)
        >>> job.status(), abs(job.result().state).round(1)
        ('done', array([0.9, 0.4]))
    """
    return Job(campaign_for(prep, backend, certify=certify, **options))


def preview(prep: Any, backend: Any = None, *, certify: bool = False, **options: Any) -> Preview:
    """What `submit` would send with these options. It spends no shot and writes no file.

    Examples:
        >>> import cirq
        >>> cost = preview(cirq.Circuit(cirq.H(cirq.q(0))), shots=1000, mitigate=True)
        >>> cost.circuits, cost.shots
        (5, 5000)
    """
    return preview_of(campaign_for(prep, backend, certify=certify, **options))


def campaign_for(prep: Any, backend: Any, *, certify: bool = False, **options: Any) -> Campaign:
    shared = [field.name for field in fields(RunOptions)]
    kind = CertificationRequest if certify else TomographyRequest
    own = [field.name for field in fields(kind) if field.name != "options"]
    if unknown := [name for name in options if name not in shared + own]:
        verb, other = ("certify", "run, leave out") if certify else ("run", "certify, add")
        raise TypeError(
            f"{verb} has no option {unknown[0]!r}; it has {', '.join(own + shared)}. For those of "
            f"{other} certify=True."
        )
    if certify:
        return certification_campaign(prep, backend, **options)
    request = TomographyRequest(**{name: options[name] for name in own if name in options})
    run_options = RunOptions(**{name: options[name] for name in shared if name in options})
    return Campaign([prep], backend, request, run_options)
