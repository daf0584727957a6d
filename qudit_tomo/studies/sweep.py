"""Lay out the cases of a study, and share their trials among workers."""

import itertools
import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent import futures
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core import checks
from qudit_tomo.core.progress import progress
from qudit_tomo.data.plan import SCHEMES
from qudit_tomo.results.estimate import METHODS
from qudit_tomo.runner.rounds import check_rounds
from qudit_tomo.studies.report import Row, Study
from qudit_tomo.studies.trials import Case, run_trials

MAX_RUNS = 10**7
MAX_JOBS = 256
# Trials that a worker takes at once, times the dimension: enough to outweigh the hand-over.
BATCH_LEVELS = 256


def study(
    dimension: int | Sequence[int] | None = None,
    *,
    state: ArrayLike | None = None,
    scheme: str | Sequence[str] = ("tree", "local"),
    bases: int | Sequence[int] = (3, 5),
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
        dimension: Of the Haar-random states to try. Leave it out with `state`.
        state: Your own state vector, measured anew in each trial.
        scheme, bases, shots, rounds, method: As for `run`. `shots` is per basis.
        white_noise: As for `simulate`.
        infidelity: The infidelity that you want; the study then names the cheapest way to it.
        seed: Makes the study repeatable, with any number of workers.
        jobs: How many local processes share the work.
        executor: A `concurrent.futures` executor or a Dask client, in place of `jobs`.
    """
    if dimension is None and state is None:
        raise ValueError("A study needs a dimension, for random states, or your own state.")
    vector = None if state is None else checks.unit_vector("state", state)
    if dimension is None and vector is not None:
        dimension = len(vector)
    cases = _cases(dimension, scheme, bases, shots, rounds, method)
    if vector is not None:
        if len({case.dimension for case in cases}) > 1:
            raise ValueError(f"One state has one dimension, got {dimension}; leave it out.")
        vector = checks.target_vector(vector, cases[0].dimension, "state")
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


def _listed(name: str, value: Any) -> list[Any]:
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not values:
        raise ValueError(f"{name} is an empty list; give at least one value.")
    return values


def _cases(*options: Any) -> list[Case]:
    cases = []
    for dimension, scheme, bases, shots, rounds, method in itertools.product(
        *map(_listed, Case._fields, options)
    ):
        case = Case(
            checks.whole_number("dimension", dimension, 2),
            checks.one_of("scheme", scheme, SCHEMES),
            checks.whole_number("bases", bases, 3),
            checks.whole_number("shots", shots, 1),
            checks.whole_number("rounds", rounds, 1),
            checks.one_of("method", method, METHODS),
        )
        check_rounds(case.plan(), case.shots, case.rounds)
        cases.append(case)
    return list(dict.fromkeys(cases))


def _completed(
    work: Callable[..., Any], batches: list[tuple[Case, range]], jobs: int, executor: Any
) -> Iterator[tuple[tuple[Case, range], Any]]:
    jobs = checks.whole_number("jobs", jobs, 1, MAX_JOBS)
    if executor is not None and jobs > 1:
        raise ValueError(f"jobs={jobs} and executor both say where to work; give only one.")
    if executor is None and jobs == 1:
        yield from ((batch, work(*batch)) for batch in batches)
        return
    with ExitStack() as stack:
        if executor is None:
            executor = stack.enter_context(futures.ProcessPoolExecutor(jobs))
        elif hasattr(executor, "get_executor"):
            executor = executor.get_executor()
        if not isinstance(executor, futures.Executor):
            raise TypeError(
                "executor must be a concurrent.futures executor or a Dask client, got "
                f"{type(executor).__name__}."
            )
        pending = {}
        for batch in batches:
            future = executor.submit(work, *batch)
            pending[future] = batch
            # On Ctrl-C or a failure, the trials that have not begun are dropped.
            stack.callback(future.cancel)
        for future in futures.as_completed(pending):
            yield pending[future], future.result()
