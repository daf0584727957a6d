"""The infidelity that a dense fit will have, from the Fisher information of the intended state."""

import numpy as np

from qudit_tomo.core.arrays import Array, resized, squared_norm
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.count_data import CountData
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.table_checks import ideal_response
from qudit_tomo.estimators.dense.fitting.fisher import FisherInformation
from qudit_tomo.estimators.dense.fitting.likelihood import Likelihood
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.measurements.readout import Readout
from qudit_tomo.states.known import QUICK_WORK, KnownState

# Up to here the information takes under a second.
MAX_SOLVED_LEVELS = 2**10
# Past it, local bases give a random state this many times the levels over the shots.
SHOTS_PER_LEVEL = 2.5


def forecast(plan: Plan, shots: int, state: KnownState, noise: float) -> float | None:
    """Give the mean infidelity. It leaves out rival states, which trees with three bases have."""
    if plan.levels > MAX_SOLVED_LEVELS:
        error = SHOTS_PER_LEVEL * plan.levels / (shots * plan.bases * (1 - noise) ** 2)
    elif (vector := state.find_vector(QUICK_WORK)) is None or not (
        vector := plan.register.pick(vector, plan.dimension)
    ).any():
        return None
    else:
        with one_thread():
            error = _solved(plan, shots, resized(vector, plan.dimension), noise)
    return error / (1 + error)


def _solved(plan: Plan, shots: int, vector: Array, noise: float) -> float:
    # Only the totals of the counts enter the information.
    table = np.outer(plan.split_shots(shots), np.full(plan.outcomes, 1 / plan.outcomes))
    fields = {"leaked": np.zeros(len(table)), "readout": (Readout(),) * len(table), "exact": False}
    counts = CountData(plan=plan, rows=table, **fields, **ideal_response(table.shape))  # type: ignore[arg-type]
    state = NoisyState.pure(vector, noise)
    fisher = FisherInformation(Likelihood(counts, len(vector)).at(state))
    return squared_norm(state.dominant_jvp(fisher.parameter_cov_root))
