"""Lay out the cases of a study, and share their trials among workers."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core import checks
from qudit_tomo.core.progress import progress
from qudit_tomo.core.register import Register
from qudit_tomo.core.workers import checked_executor, completed
from qudit_tomo.data.plan import Plan, check_plan
from qudit_tomo.states.parsing import plain_state, pure_vector
from qudit_tomo.studies.cases import (
    DEFAULT_BASES,
    DEFAULT_SCHEMES,
    Case,
    cases_of,
    listed,
    sites_of,
    systems_of,
)
from qudit_tomo.studies.report import Row, Study
from qudit_tomo.studies.trials import run_trials

MAX_RUNS = 10**7
MAX_JOBS = 256
# Trials that a worker takes at once, times the dimension: enough to outweigh the hand-over.
BATCH_LEVELS = 256


def study(
    dimension: int | Sequence[int | Sequence[int]] | None = None,
    *,
    state: ArrayLike | None = None,
    plan: Plan | Sequence[Plan] | None = None,
    scheme: str | Sequence[str] = DEFAULT_SCHEMES,
    bases: int | Sequence[int] = DEFAULT_BASES,
    shots: int | Sequence[int] = (2**10, 2**13, 2**16),
    rounds: int | Sequence[int] = 1,
    method: str | Sequence[str] = "likelihood",
    white_noise: float = 0,
    infidelity: float | None = None,
    trials: int = 50,
    seed: int | None = None,
    jobs: int = 1,
    executor: Any = None,
) -> Study:
    """Simulate `trials` runs of every combination of the options that take a list.

    Args:
        dimension: Of the Haar-random states to try. Leave it out with `state` or `plan`. A
            register of qudits is an item of the list, as in `[(3, 5)]`, since `(3, 5)` by itself
            lists two dimensions.
        state: Your own state vector, measured anew in each trial.
        plan: Your own plans. Schemes are tried beside them only if you also give `dimension`,
            `scheme` or `bases`.
        scheme: As for `run`. The default leaves out "local" where the dimension is no power of
            two, since it would take qubits, and "tree" on a register.
        bases: The numbers of bases to try.
        shots: The shots per basis to try.
        rounds: The numbers of adaptive rounds to try.
        method: "likelihood" or "analytic", as for `estimate`.
        white_noise: As for `simulate`.
        infidelity: The infidelity that you want; the study then names the cheapest way to it.
        seed: Makes the study repeatable, with any number of workers.
        jobs: How many local processes share the work.
        executor: A `concurrent.futures` executor or a Dask client, in place of `jobs`.

    Examples:
        >>> found = study(3, bases=4, shots=[100, 10_000], trials=5, seed=1)
        >>> found.cheapest(0.001).scheme, found.cheapest(0.001).shots
        ('tree', 10000)
    """
    if dimension is None and state is None and plan is None:
        raise ValueError("A study needs a dimension, for random states, or your own state or plan.")
    plans = [] if plan is None else list(map(check_plan, listed("plan", plan)))
    vector = None if state is None else pure_vector(state, "state")
    if dimension is not None:
        systems = systems_of(dimension)
    elif vector is not None and not plans:
        systems = [len(vector)]
    else:
        is_compared = scheme is not DEFAULT_SCHEMES or bases is not DEFAULT_BASES
        systems = [sites_of(own) or own.dimension for own in plans if is_compared]
    cases = cases_of(systems, plans, scheme, bases, shots, rounds, method)
    if vector is not None:
        if len({case.dimension for case in cases}) > 1:
            sizes = sorted({case.dimension for case in cases})
            raise ValueError(f"One state has one dimension, got {sizes}; give only its own.")
        vector = plain_state(vector, Register((cases[0].dimension,)), name="state").vector()
    trials = checks.whole_number("trials", trials, 1, MAX_RUNS // len(cases))
    goal = None if infidelity is None else checks.fraction("infidelity", infidelity)
    seed = secrets.randbits(32) if seed is None else checks.whole_number("seed", seed, 0)
    noise = checks.fraction("white_noise", white_noise)
    work = partial(run_trials, state=vector, white_noise=noise, seed=seed)
    batches = [
        (case, range(start, min(start + step, trials)))
        for case in cases
        for step in [max(1, BATCH_LEVELS // max(case.dimension, 16))]
        for start in range(0, trials, step)
    ]
    outcomes = {case: np.empty((trials, 2)) for case in cases}
    with progress(trials * len(cases), "run") as advance:
        for (case, span), found in _completed(work, batches, jobs, executor):
            outcomes[case][span] = found
            advance(len(span))
    rows = tuple(Row.of(case, *outcomes[case].T) for case in cases)
    return Study(rows, trials, seed, goal)


def _completed(
    work: Callable[..., Any], batches: list[tuple[Case, range]], jobs: int, executor: Any
) -> Iterator[tuple[tuple[Case, range], Any]]:
    jobs = checks.whole_number("jobs", jobs, 1, MAX_JOBS)
    if executor is not None and jobs > 1:
        raise ValueError(f"jobs={jobs} and executor both say where to work; give only one.")
    with futures.ProcessPoolExecutor(jobs) if jobs > 1 else nullcontext(executor) as workers:
        for number, found in completed(work, batches, checked_executor(workers)):
            yield batches[number], found
