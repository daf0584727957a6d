"""What a sparse estimate found, as plain numbers."""

from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, infidelity
from qudit_tomo.sparse.levels import Selection
from qudit_tomo.sparse.state import SparseState

# The errors are drawn to first order. The true infidelity is up to this much larger on average
# (benchmarks/sparse.py, accuracy), which matters where many terms make it vary little.
SECOND_ORDER = 1.2


class Findings(NamedTuple):
    """A saved result holds these, so that no later estimator alters a published figure.

    Attributes:
        amplitudes: The dominant eigenvector on `levels`, a unit vector.
        matrix: The nearest state to the estimate, on those levels. Its trace is 1 - leakage.
        moduli_stderr, phases_stderr: For each amplitude, the phase in radians.
        rival: The infidelity to the farthest other state that fits about as well.
    """

    levels: list[int]
    amplitudes: Array
    matrix: Array
    moduli_stderr: Array
    phases_stderr: Array
    expected_infidelity: float
    infidelity_bound: float
    rival: float
    purity: float
    purity_stderr: float
    leakage: float
    p_value: float


def findings_of(state: SparseState, selection: Selection) -> Findings:
    vector, leakage = state.dominant, state.evidence.populations.leakage
    sizes = abs2(state.shifts).sum(axis=1)
    expected, bound = (
        x / (1 + x) for x in (float(sizes.mean()), SECOND_ORDER * _upper_limit(sizes))
    )
    missed = selection.missed / max(1 - leakage + selection.missed, 1e-300)
    rival = 0.0 if state.rival_state is None else infidelity(state.rival_state, vector)
    # Infidelities to a rival and from it add as angles do.
    bound = np.sin(min(np.pi / 2, np.arcsin(bound**0.5) + np.arcsin(rival**0.5))) ** 2
    turned = state.shifts * np.exp(-1j * np.angle(vector))
    phases = turned.imag / abs(vector).clip(1e-12)
    phases -= phases[:, [np.argmax(abs(vector) >= abs(vector).max() / 2)]]
    purity, purity_errors = state.purity
    return Findings(
        state.levels,
        vector,
        _nearest_state(*state.spectrum, 1 - leakage),
        turned.real.std(axis=0).clip(max=0.5),
        phases.std(axis=0).clip(max=np.pi),
        min(1.0, expected + missed + rival / 2),
        min(1.0, float(bound) + missed),
        rival,
        purity,
        min(0.5, float(purity_errors.std())),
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


def _nearest_state(values: Array, vectors: Array, trace: float) -> Array:
    """Lower all eigenvalues by one amount, but none below zero, until they sum to `trace`."""
    lowered = (np.cumsum(values[::-1]) - trace) / np.arange(1, len(values) + 1)
    return np.asarray((vectors * (values - lowered.max()).clip(0)) @ vectors.conj().T)
