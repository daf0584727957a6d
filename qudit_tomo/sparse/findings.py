"""What a sparse estimate found, as plain numbers."""

from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, infidelity
from qudit_tomo.quantities.amplitudes import amplitude_table
from qudit_tomo.quantities.values import MAX_FRACTION_STDERR, Estimate
from qudit_tomo.sparse.levels import Selection
from qudit_tomo.sparse.state import SparseState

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
        white_noise: The weight of the maximally mixed state on the levels that gives this purity.
        rival: The infidelity to the farthest other state that fits about as well.
    """

    levels: list[int]
    amplitudes: Array
    matrix: Array
    table: np.recarray
    expected_infidelity: float
    infidelity_bound: float
    rival: float
    purity: Estimate
    white_noise: Estimate
    leakage: float
    p_value: float


def findings_of(state: SparseState, selection: Selection) -> Findings:
    vector, leakage = state.dominant, state.evidence.populations.leakage
    sizes = abs2(state.shifts).sum(axis=1)
    expected, bound = (
        x / (1 + x) for x in (float(sizes.mean()), SECOND_ORDER * _upper_limit(sizes))
    )
    room = leakage + 2 * float(state.draws.populations.sum(axis=1).std())
    missed, most_missed = (
        weight / max(1 - leakage + weight, 1e-300)
        for weight in (selection.missed, max(selection.missed, min(selection.faint, room)))
    )
    rival = 0.0 if state.rival_state is None else infidelity(state.rival_state, vector)
    # Infidelities to a rival and from it add as angles do.
    bound = np.sin(min(np.pi / 2, np.arcsin(bound**0.5) + np.arcsin(rival**0.5))) ** 2
    rivals = [] if state.rival_state is None else [state.rival_state]
    purity = Estimate(state.purity[0], min(MAX_FRACTION_STDERR, float(state.purity[1].std())))
    return Findings(
        state.levels,
        vector,
        nearest_state(*state.spectrum, 1 - leakage),
        amplitude_table(state.levels, vector, state.shifts / len(sizes) ** 0.5, rivals),
        min(1.0, expected + missed + rival / 2),
        float(
            np.clip(bound + most_missed, min(1, UNSEEN_TERM / state.evidence.counts.shots[0]), 1)
        ),
        rival,
        purity,
        _white_noise(purity, len(vector)),
        leakage,
        state.p_value,
    )


def _upper_limit(sizes: Array) -> float:
    """The 95 % point of the gamma distribution with the mean and variance of these draws."""
    from scipy.special import gammaincinv

    if not sizes.var():
        return float(sizes.mean())
    scale = sizes.var() / sizes.mean()
    return float(scale * gammaincinv(sizes.mean() / scale, 0.95))


def _white_noise(purity: Estimate, size: int) -> Estimate:
    if size == 1:
        return Estimate(0.0, 0.0)
    purities = purity.value + np.array([0, -2, 2]) * purity.stderr
    white = 1 - np.sqrt(((size * purities - 1) / (size - 1)).clip(0, 1))
    return Estimate(float(white[0]), float(abs(white - white[0]).max() / 2))


def nearest_state(values: Array, vectors: Array, trace: float) -> Array:
    """Lower all eigenvalues by one amount, but none below zero, until they sum to `trace`."""
    lowered = (np.cumsum(values[::-1]) - trace) / np.arange(1, len(values) + 1)
    return np.asarray((vectors * (values - lowered.max()).clip(0)) @ vectors.conj().T)
