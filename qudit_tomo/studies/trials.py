"""Simulated runs. Each draws from its own seed, so it does not matter which worker does it."""

import zlib

import numpy as np

from qudit_tomo.core.arrays import Array, haar_state, infidelity
from qudit_tomo.counts.counts import Counts
from qudit_tomo.counts.simulation import simulate
from qudit_tomo.data.plan import Plan
from qudit_tomo.results.estimate import estimate_quietly
from qudit_tomo.results.result import Result
from qudit_tomo.runner.rounds import next_plan, round_shots
from qudit_tomo.studies.cases import Case


def run_trials(
    case: Case, trials: range, state: Array | None, white_noise: float, seed: int
) -> list[tuple[float, bool]]:
    """Give each trial's infidelity, and whether its result warned."""
    plan, found = case.plan(), []
    for trial in trials:
        # Every case of one dimension meets the same states, which sharpens the comparison.
        drawn = np.random.default_rng([seed, trial, case.dimension])
        truth = haar_state(case.dimension, drawn) if state is None else state
        rng = np.random.default_rng([seed, trial, zlib.crc32(repr(case[:5]).encode())])
        result = _simulated_run(case, plan, truth, white_noise, rng)
        found.append((infidelity(result.state, truth), bool(result.warnings)))
    return found


def _simulated_run(
    case: Case, plan: Plan, state: Array, white_noise: float, rng: np.random.Generator
) -> Result:
    def measured(plan: Plan, round_: int) -> Counts:
        shots, seed = round_shots(case.shots, round_, case.rounds), int(rng.integers(2**63))
        return simulate(plan, state, shots=shots, white_noise=white_noise, seed=seed)

    counts = measured(plan, 0)
    for round_ in range(1, case.rounds):
        counts += measured(next_plan(counts, case.bases), round_)
    return estimate_quietly(counts, case.method, None)
