"""What a sparse estimate found, as plain numbers."""

from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, infidelity
from qudit_tomo.estimators.sparse.levels import Support
from qudit_tomo.estimators.sparse.mixedness import significant_rank, white_noise, whole_purity
from qudit_tomo.estimators.sparse.state import SparseState
from qudit_tomo.inference.amplitudes import amplitude_table
from qudit_tomo.inference.error_model import nearest_state
from qudit_tomo.inference.fitted import Quality
from qudit_tomo.inference.values import Estimate

# The errors are drawn to first order. The true infidelity is up to this much larger on average
# (benchmarks/sparse.py, accuracy), which matters where many terms make it vary little.
SECOND_ORDER = 1.2
# A term that earns this many shots on average is missed in 5 % of runs.
UNSEEN_TERM = 3


class Findings(NamedTuple):
    """A saved result holds these, so that no later estimator alters a published figure.

    Attributes:
        amplitudes: The dominant eigenvector on `levels`, a unit vector.
        matrix: The nearest state to the estimate, on those levels. Its trace is 1 - leakage.
        table: What `Result.amplitudes` gives.
        rival: The infidelity to the farthest other state that fits about as well.
        with_strays: False for a result that 0.2.0 saved, whose `purity`, `white_noise`, `rank` and
            density matrix are those of the levels alone.
    """

    levels: list[int]
    amplitudes: Array
    matrix: Array
    table: np.recarray
    quality: Quality
    rival: float
    purity: Estimate
    white_noise: Estimate
    leakage: float
    rank: int
    with_strays: bool = True


def findings_of(state: SparseState, support: Support) -> Findings:
    vector, leakage = state.dominant, state.evidence.populations.leakage
    sizes = abs2(state.shifts).sum(axis=1)
    expected, bound = (
        x / (1 + x) for x in (float(sizes.mean()), SECOND_ORDER * _upper_limit(sizes))
    )
    room = leakage + 2 * float(state.draws.populations.sum(axis=1).std())
    missed, most_missed = (
        weight / max(1 - leakage + weight, 1e-300)
        for weight in (support.missed, max(support.missed, min(support.faint, room)))
    )
    rival = 0.0 if state.rival_state is None else infidelity(state.rival_state, vector)
    # Infidelities to a rival and from it add as angles do.
    bound = np.sin(min(np.pi / 2, np.arcsin(bound**0.5) + np.arcsin(rival**0.5))) ** 2
    rivals = [] if state.rival_state is None else [state.rival_state]
    least_bound = min(1, UNSEEN_TERM / state.evidence.counts.shots[0])
    quality = Quality(
        min(1.0, expected + missed + rival / 2),
        float(np.clip(bound + most_missed, least_bound, 1)),
        state.p_value,
    )
    purity = whole_purity(state, support.missed, most_missed * (1 - leakage))
    white = white_noise(state, purity)
    return Findings(
        state.levels,
        vector,
        nearest_state(state.matrix(), 1 - leakage),
        amplitude_table(state.levels, vector, state.shifts / len(sizes) ** 0.5, rivals),
        quality,
        rival,
        purity,
        white,
        leakage,
        significant_rank(state, white.value),
    )


def _upper_limit(sizes: Array) -> float:
    """Give the 95 % point of the gamma distribution with the mean and variance of these draws."""
    from scipy.special import gammaincinv

    if not sizes.var():
        return float(sizes.mean())
    scale = sizes.var() / sizes.mean()
    return float(scale * gammaincinv(sizes.mean() / scale, 0.95))
