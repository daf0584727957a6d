"""`collect`, `run` and `run_many`."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo import backends
from qudit_tomo.core import checks
from qudit_tomo.core.disk import PathLike
from qudit_tomo.core.errors import warn
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.plan import SCHEMES, Plan, check_plan
from qudit_tomo.results.estimate import check_estimator, estimate_quietly
from qudit_tomo.results.result import Result
from qudit_tomo.runner.campaign import Campaign
from qudit_tomo.runner.rounds import check_rounds, next_plan
from qudit_tomo.synthesis import automatic_scheme, check_register, check_synthesis

PLAN_OPTIONS = ("dimension", "bases", "scheme", "phases", "weights", "plan", "rounds")
CAMPAIGN_OPTIONS = ("shots", "rounds", "mitigate", "seed", "checkpoint")


def collect(
    plan: Plan,
    prep: Any,
    backend: Any = None,
    *,
    shots: int = 8192,
    qubits: Sequence[Any] | None = None,
    mitigate: bool | ArrayLike = False,
    seed: int | None = None,
    checkpoint: PathLike | None = None,
) -> Counts:
    """Measure `plan` on the state that `prep` prepares.

    Args:
        plan: What to measure.
        prep: A Qiskit or Cirq circuit. It is not changed.
        backend: A backend or sampler of the same SDK. None takes its simulator.
        shots: For each basis. The local scheme divides them among the basis's circuits.
        qubits: The qubits that hold the state, in the SDK's own order. None takes all.
        mitigate: True adds readout calibration circuits. Or give your own confusion
            `matrix[read, prepared]` for each qubit or qudit, the least significant first.
        seed: Makes a simulator's counts repeatable.
        checkpoint: A file that records every job and result. Repeat the call to resume.

    Raises:
        TomographyError: A job failed. The error carries the job ids and what was measured.
    """
    check_plan(plan)
    programs, executor = backends.connect([prep], backend, qubits)
    campaign = Campaign(
        programs,
        executor,
        [plan],
        shots=shots,
        rounds=1,
        mitigate=mitigate,
        seed=seed,
        checkpoint=checkpoint,
    )
    with campaign.attach_partial_results(many=False):
        return campaign.measure(0, [plan])[0]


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
    shots: int = 8192,
    qubits: Sequence[Any] | None = None,
    mitigate: bool | ArrayLike = False,
    seed: int | None = None,
    checkpoint: PathLike | None = None,
) -> Result:
    """Find the state that `prep` prepares: `Plan`, `collect` and `estimate`, with their options.

    Args:
        dimension: None takes all the levels of the measured register.
        scheme: "auto" takes "tree" on native qudits and where that needs at most four two-qubit
            gates, and "local" otherwise.
        plan: A ready plan, in place of `dimension`, `bases`, `scheme`, `phases` and `weights`.
        rounds: Divides the shots among this many rounds. Each after the first measures tree bases
            adapted to the estimate so far.
    """
    return _run([prep], False, **locals())[0]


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
    shots: int = 8192,
    qubits: Sequence[Any] | None = None,
    mitigate: bool | ArrayLike = False,
    seed: int | None = None,
    checkpoint: PathLike | None = None,
) -> list[Result]:
    """`run` for each preparation, in as few jobs as the backend allows."""
    if backends.is_circuit(preps) or not isinstance(preps, Iterable):
        raise TypeError(f"preps must be a list of circuits, got {type(preps).__name__}; use run.")
    return _run(list(preps), True, **locals())


def first_plan(
    shape: Sequence[int],
    *,
    dimension: int | None = None,
    bases: int = 3,
    scheme: str = "auto",
    phases: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    plan: Plan | None = None,
    rounds: int = 1,
) -> Plan:
    """The plan that these options mean on a register whose wires have the sizes in `shape`."""
    check_register(shape)
    if plan is not None:
        shaping = (phases, weights, None if dimension == check_plan(plan).dimension else dimension)
        if any(option is not None for option in shaping) or (bases, scheme) != (3, "auto"):
            raise ValueError(
                "plan= already fixes the dimension, bases, scheme, phases and weights; leave "
                "those out."
            )
        return plan
    levels = math.prod(shape) if dimension is None else dimension
    levels = checks.whole_number("dimension", levels, 2, checks.MAX_DIMENSION)
    if checks.one_of("scheme", scheme, ("auto", *SCHEMES)) == "auto":
        # Adapted trees span the d levels, so they pool only with bases that do too.
        embedded = rounds > 1 and levels.bit_count() > 1
        scheme = "tree" if embedded else automatic_scheme(levels, shape)
    return Plan(levels, bases=bases, scheme=scheme, phases=phases, weights=weights)


def _run(circuits: list[Any], many: bool, /, **options: Any) -> list[Result]:
    if not circuits:
        return []
    rounds = checks.whole_number("rounds", options["rounds"], 1)
    method, rank = options["method"], options["rank"]
    programs, executor = backends.connect(circuits, options["backend"], options["qubits"])
    plans = [first_plan(p.shape, **{n: options[n] for n in PLAN_OPTIONS}) for p in programs]
    for program, plan in zip(programs, plans, strict=True):
        check_estimator(plan, method, rank)
        check_rounds(plan, options["shots"], rounds)
        if rounds > 1:
            adapted = Plan.for_state(np.ones(plan.dimension)).parts[-1]
            check_synthesis(adapted, plan.dimension, program.shape)
    campaign = Campaign(programs, executor, plans, **{n: options[n] for n in CAMPAIGN_OPTIONS})
    with campaign.attach_partial_results(many):
        pooled = campaign.measure(0, plans)
        for round_ in range(1, rounds):
            adapted_plans = [
                campaign.logged_plan(prep, round_) or next_plan(counts, plans[prep].bases)
                for prep, counts in enumerate(pooled)
            ]
            pooled = campaign.measure(round_, adapted_plans)
        results = [estimate_quietly(counts, method, rank) for counts in pooled]
        for result in results:
            warn(*result.warnings)
        return results
