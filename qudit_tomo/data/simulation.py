"""Counts from a state vector, with no SDK."""

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import abs2, resized
from qudit_tomo.core.overloads import overloadable
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.plan import Plan, check_plan


@overloadable
def simulate(
    plan: Plan,
    state: ArrayLike,
    *,
    shots: int | None = 8192,
    white_noise: float = 0,
    seed: int | None = None,
) -> Counts:
    """Sample `plan` on (1 - white_noise) |state><state| + white_noise I/d, in linear time.

    Args:
        plan: What to measure.
        state: A vector, which is normalised first.
        shots: For each basis; None gives exact probabilities. The count of a single projector is
            a Poisson draw whose mean is `shots` times its probability.
        white_noise: The weight of the maximally mixed state.
        seed: For the random draws.

    >>> simulate(Plan(3), [0, 1, 0], shots=100).table[0].tolist()
    [0, 100, 0]
    """
    dimension = check_plan(plan).dimension
    vector = checks.unit_vector("state", state, dimension)
    white_noise = checks.fraction("white_noise", white_noise)
    totals = None if shots is None else np.array(plan.split_shots(shots))
    rng = np.random.default_rng(checks.check_seed(seed))
    table = np.zeros((len(plan.labels), plan.outcomes))
    for part, rows in plan.rows():
        chances = abs2(part.forward(resized(vector, part.size)))
        if white_noise:
            flat = resized(np.full(dimension, white_noise / dimension), part.size)
            chances = (1 - white_noise) * chances + part.forward(flat, squared=True)
        if totals is not None and part.is_complete:
            chances = rng.multinomial(totals[rows], chances / chances.sum(axis=1, keepdims=True))
        elif totals is not None:
            chances = rng.poisson(totals[rows, None] * chances)
        table[rows, : part.outcomes] = chances
    return Counts.from_probabilities(plan, table) if totals is None else Counts(plan, table)
