"""The verbs that measure a preparation. Each hands its arguments, by name, to `campaign_for`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, cast, overload

from numpy.typing import ArrayLike

from qudit_tomo.certification.certificate import Certificate
from qudit_tomo.core.disk import PathLike
from qudit_tomo.counts.counts import Counts
from qudit_tomo.data.plan import Plan, check_plan
from qudit_tomo.results.gate import GateResult
from qudit_tomo.results.result import Result
from qudit_tomo.runner.arguments import EmptySweep, campaign_for
from qudit_tomo.runner.campaign import Campaign
from qudit_tomo.runner.certification import SETTINGS, SHOTS
from qudit_tomo.runner.cost import Preview, preview_of
from qudit_tomo.runner.gate import SHOTS as GATE_SHOTS
from qudit_tomo.runner.job import Job

Steps = list[Any] | tuple[Any, ...]


def run(
    prep: Any,
    backend: Any = None,
    *,
    dimension: int | Sequence[int] | None = None,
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
        dimension: None takes all the levels of the measured register. A tuple, such as (3, 3),
            has the levels of qudits that are held by consecutive groups of the measured qubits.
        bases: How many bases, the computational one included.
        phases: For the paper's own bases, as for `Plan`.
        weights: The same.
        scheme: "auto" chooses bases for the backend and for the state that `prep` is meant to
            make, which never enters the fit. A named scheme has fixed bases.
        plan: A ready plan, in place of `dimension`, `bases`, `scheme`, `phases` and `weights`.
        method: "likelihood" or "analytic", as for `estimate`.
        rank: How many pure states the model mixes. None lets the counts decide.
        rounds: Divides the shots among this many rounds. Each after the first measures tree bases
            adapted to the estimate so far, which is renewed whenever the shots have grown by half.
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
    return cast(Result, _finished(campaign_for(**locals()))[0])


def run_many(
    preps: Any,
    backend: Any = None,
    *,
    parameters: Any = None,
    dimension: int | Sequence[int] | None = None,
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
    executor: Any = None,
) -> list[Result]:
    """Run each step of a sweep, on one set of physical qubits and in as few jobs as can be.

    The other arguments are those of `run`, and `shots` holds for each step.

    Args:
        preps: A list of circuits, or one circuit with parameters.
        parameters: Their values at each step: rows of numbers, a list of dictionaries, a dictionary
            of columns or a `cirq.Sweep`. A row has the order of `prep.parameters` in Qiskit, and
            that of the sorted names in Cirq.
        executor: A `concurrent.futures` executor or a Dask client, which then fits the steps.
            The results are the same.

    Examples:
        >>> import cirq
        >>> preps = [cirq.Circuit(cirq.ry(angle).on(cirq.q(0))) for angle in (0.8, 2.3)]
        >>> [abs(result.state).round(1) for result in run_many(preps, seed=1)]
        [array([0.9, 0.4]), array([0.4, 0.9])]
    """
    return _sweep_results(**locals())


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
    check_plan(plan)
    return cast(Counts, campaign_for(**locals(), fits=False).counts()[0])


def certify(
    prep: Any,
    backend: Any = None,
    *,
    target: Any = None,
    dimension: int | Sequence[int] | None = None,
    shots: int = SHOTS,
    settings: int = SETTINGS,
    qubits: Sequence[Any] | None = None,
    mitigate: Any = None,
    seed: int | None = None,
    checkpoint: PathLike | None = None,
    postselect: Mapping[Any, int] | None = None,
    physical_qubits: Sequence[Any] | None = None,
    job_shots: int | None = None,
) -> Certificate:
    """Measure the fidelity to a known pure state, with one-qubit gates and no model of the state.

    The target can be any state of up to 10 qubits, or of qudits with up to 256 levels in all. On up
    to 150 qubits it can be the state of a Clifford circuit, GHZ with any phase, or W. `preview` and
    `submit` take the same options, with `certify=True`.

    Args:
        prep: A Qiskit or Cirq circuit. It is not changed.
        backend: A backend or sampler of the same SDK. None takes its simulator.
        target: A pure state of the measured qubits, in any form that `Result.fidelity` takes. None
            takes the state that `prep` is meant to make.
        dimension: The levels of the qudits that the measured qubits hold, as for `run`. The
            certificate is then of those qudits, and one of its settings measures their leakage.
        shots: The most to spend in all, calibration included.
        settings: The most circuits to use, calibration included.
        qubits: The qubits that hold the state, in the SDK's own order. None takes all.
        mitigate: True calibrates the readout and corrects for it, False does neither, and None
            does so wherever readout may be noisy. Or give your own `matrix[read, prepared]` for
            each qubit, the least significant first; those are taken as exact.
        seed: Makes the draw of the settings, and a simulator's counts, repeatable.
        checkpoint: A file that records the settings, jobs and results. Repeat the call to resume.
        postselect: Keep the shots in which these classical bits, registers or keys have these
            values.
        physical_qubits: Where on the device the preparation's qubits go.
        job_shots: The most shots for one circuit of a job.

    Raises:
        ValueError: The target is of none of those kinds. No shot has been spent.
        TomographyError: A job failed. The error carries the job ids and what was measured.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> ghz = QuantumCircuit(3)
        >>> _ = ghz.h(0), ghz.cx(0, 1), ghz.cx(1, 2)
        >>> certificate = certify(ghz, shots=3000)
        >>> round(certificate.value, 3), certificate.entangled
        (1.0, True)
    """
    return cast(Certificate, _finished(campaign_for(**locals(), certify=True))[0])


def certify_many(
    preps: Any,
    backend: Any = None,
    *,
    parameters: Any = None,
    target: Any = None,
    dimension: int | Sequence[int] | None = None,
    shots: int = SHOTS,
    settings: int = SETTINGS,
    qubits: Sequence[Any] | None = None,
    mitigate: Any = None,
    seed: int | None = None,
    checkpoint: PathLike | None = None,
    postselect: Mapping[Any, int] | None = None,
    physical_qubits: Sequence[Any] | None = None,
    job_shots: int | None = None,
) -> list[Certificate]:
    """Certify each step of a sweep, on one set of physical qubits and in as few jobs as can be.

    `preps` and `parameters` are as for `run_many`, and the other arguments as for `certify`, whose
    `shots` and `settings` hold for each step. `target` is one for all steps, a list with one for
    each, or a circuit that takes the same `parameters`.

    Examples:
        >>> import cirq, sympy
        >>> prep = cirq.Circuit(cirq.ry(sympy.Symbol("angle")).on(cirq.q(0)))
        >>> found = certify_many(prep, parameters=[0, 1.6, 3.1], target=[1, 0], seed=1)
        >>> [round(certificate.value, 1) for certificate in found]
        [1.0, 0.5, 0.0]
    """
    return _sweep_results(**locals(), certify=True)


def run_gate(
    gate: Any,
    backend: Any = None,
    *,
    target: Any = None,
    shots: int = GATE_SHOTS,
    repeats: Sequence[int] = (1,),
    dimension: int | Sequence[int] | None = None,
    plan: Plan | None = None,
    qubits: Sequence[Any] | None = None,
    mitigate: bool | ArrayLike | None = None,
    seed: int | None = None,
    checkpoint: PathLike | None = None,
    postselect: Mapping[Any, int] | None = None,
    physical_qubits: Sequence[Any] | None = None,
    job_shots: int | None = None,
) -> GateResult:
    """Find the nearly unitary gate that a circuit applies, on up to 4 qubits or 16 levels.

    The other arguments are those of `run`. `preview` and `submit` take the same ones, with
    `gate=True`.

    Args:
        gate: A Qiskit or Cirq circuit. It runs as written.
        target: The gate that is wanted, which the result prints and saves. None takes the circuit.
        shots: The most to spend in all, calibration included.
        repeats: How often the gate acts in a circuit. With one number, the errors of the inputs
            count against the gate. With several, such as (1, 5, 17), they are fitted apart.
        plan: A ready plan with inputs, in place of `repeats` and `dimension`.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> gate = QuantumCircuit(2)
        >>> _ = gate.cp(3.0, 0, 1)
        >>> round(run_gate(gate, seed=1).fidelity().value, 1)
        1.0
    """
    options = {name: value for name, value in locals().items() if name != "gate"}
    return cast(GateResult, _finished(campaign_for(gate, gate=True, **options))[0])


@overload
def submit(
    prep: Any, backend: Any = ..., *, gate: Literal[True], parameters: Iterable[Any], **options: Any
) -> Job[list[GateResult]]: ...
@overload
def submit(
    prep: Steps, backend: Any = ..., *, gate: Literal[True], **options: Any
) -> Job[list[GateResult]]: ...
@overload
def submit(
    prep: Any, backend: Any = ..., *, gate: Literal[True], **options: Any
) -> Job[GateResult]: ...
@overload
def submit(
    prep: Any,
    backend: Any = ...,
    *,
    certify: Literal[True],
    parameters: Iterable[Any],
    **options: Any,
) -> Job[list[Certificate]]: ...
@overload
def submit(
    prep: Any,
    backend: Any = ...,
    *,
    certify: Literal[False] = ...,
    parameters: Iterable[Any],
    **options: Any,
) -> Job[list[Result]]: ...
@overload
def submit(
    prep: Steps, backend: Any = ..., *, certify: Literal[True], **options: Any
) -> Job[list[Certificate]]: ...
@overload
def submit(
    prep: Steps, backend: Any = ..., *, certify: Literal[False] = ..., **options: Any
) -> Job[list[Result]]: ...
@overload
def submit(
    prep: Any, backend: Any = ..., *, certify: Literal[True], **options: Any
) -> Job[Certificate]: ...
@overload
def submit(
    prep: Any, backend: Any = ..., *, certify: Literal[False] = ..., **options: Any
) -> Job[Result]: ...
def submit(
    prep: Any, backend: Any = None, *, certify: bool = False, gate: bool = False, **options: Any
) -> Job[Any]:
    """Send the circuits of `run`, with its options, and return without waiting for a queue.

    With a `checkpoint`, `fetch` gets the result in any process. A simulator, or a sampler that
    has no queue, runs the circuits before this returns. With `certify=True` the circuits and the
    options are those of `certify`, and with `gate=True` those of `run_gate`. A list of circuits, or
    one with `parameters`, is a sweep as in `run_many`, and its job gives a list.

    Examples:
        >>> import cirq
        >>> job = submit(cirq.Circuit(cirq.ry(0.8).on(cirq.q(0))), seed=1)
        >>> job.status(), abs(job.result().state).round(1)
        ('done', array([0.9, 0.4]))
    """
    return Job(campaign_for(prep, backend, certify=certify, gate=gate, sweep=None, **options))


def preview(
    prep: Any, backend: Any = None, *, certify: bool = False, gate: bool = False, **options: Any
) -> Preview:
    """Count what `submit` would send with these arguments. It spends no shot and writes no file.

    Examples:
        >>> import cirq
        >>> cost = preview(cirq.Circuit(cirq.H(cirq.q(0))), shots=1000, mitigate=True)
        >>> cost.circuits, cost.shots
        (5, 5000)
    """
    return preview_of(
        campaign_for(prep, backend, certify=certify, gate=gate, sweep=None, **options)
    )


def _finished(campaign: Campaign) -> list[Any]:
    campaign.submit()
    return campaign.results()


def _sweep_results(preps: Any, backend: Any, **options: Any) -> list[Any]:
    try:
        return _finished(campaign_for(preps, backend, sweep=True, **options))
    except EmptySweep:
        return []
