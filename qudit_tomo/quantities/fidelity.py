"""The fidelity to a target, its floor, and the Schmidt number that the floor proves."""

import numpy as np

from qudit_tomo.core.arrays import Array, resized
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.register import Register
from qudit_tomo.data.counts import Counts
from qudit_tomo.models.ensemble import Ensemble
from qudit_tomo.models.observable import Observable, Projector
from qudit_tomo.models.state import NoisyState
from qudit_tomo.quantities import spectra
from qudit_tomo.quantities.fitted import FittedState
from qudit_tomo.quantities.operators import Mixture
from qudit_tomo.quantities.reduction import Subsystem
from qudit_tomo.quantities.values import Fidelity
from qudit_tomo.uncertainty.floor import DEVIANCE_MARGIN, fidelity_floor, has_floor
from qudit_tomo.uncertainty.uncertainty import Uncertainty


def fidelity(counts: Counts, uncertainty: Uncertainty, recorded: float, target: Array) -> Fidelity:
    """`target` is as `checked_target` gives it, and `recorded` is the share of the state fitted.

    The floor of a mixed target sigma is that of tr(rho sigma), which is at most the fidelity.
    """
    state = uncertainty.state
    padded = resized(target.T, state.levels)
    overlap: Observable
    if target.ndim == 1:
        overlap = Projector(padded)
        value = min(1.0, state.ensemble.expectation(overlap))
        variance = uncertainty.variance(overlap)
    else:
        overlap = Mixture(Ensemble(padded, np.ones(len(padded))))
        whole = Subsystem.whole(Register((state.levels,)))
        value, stderr = FittedState(uncertainty).of_matrix(
            whole, lambda rho: spectra.uhlmann_fidelity(rho, padded.T)
        )
        variance = stderr**2
    variance = recorded**2 * variance + value**2 * _share_variance(counts, recorded)
    floor = Lazy(_floor, counts, state, overlap, recorded, DEVIANCE_MARGIN)
    return Fidelity(recorded * value, float(np.sqrt(variance)), floor=floor)


def _share_variance(counts: Counts, recorded: float) -> float:
    return float(recorded * (1 - recorded) / counts.shots.sum())


def _floor(
    counts: Counts, state: NoisyState, overlap: Observable, recorded: float, margin: float
) -> float:
    least = max(0.0, recorded - 2 * _share_variance(counts, recorded) ** 0.5)
    return float(least * fidelity_floor(counts, state, overlap, margin))


def schmidt_number(floor: float, weights: Array) -> int:
    """What a fidelity above `floor` proves, to a state with these squared Schmidt coefficients.

    No state of Schmidt number k passes the sum of the k largest, which is k / d for a maximally
    entangled one.

    >>> schmidt_number(0.7, np.full(3, 1 / 3))
    3
    """
    # The margin keeps a floor that only equals a sum, up to rounding, from passing it.
    return 1 + int(np.sum(floor > np.cumsum(weights)[:-1] + 1e-6))


def proven_schmidt_number(
    counts: Counts, state: NoisyState, recorded: float, target: Array | None
) -> int:
    """For two sites, by the floor of the fidelity to a vector `target`.

    With none, it is the maximally entangled state that has the fit's Schmidt bases. That one has
    followed the shot noise, so its floor takes the margin that holds for all targets at once
    (Scheffe's method): the 95 % point of chi-squared with a freedom for each real parameter.
    """
    from scipy.special import chdtri

    register, margin = counts.register, DEVIANCE_MARGIN
    if not has_floor(counts):
        return 1
    if target is None:
        matrix = register.split(resized(state.dominant, register.dimension), [0])
        left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
        target = register.join(left @ right, [0]) / len(sizes) ** 0.5
        margin = float(chdtri(2 * register.dimension - 2, 0.05))
    floor = _floor(counts, state, Projector(resized(target, state.levels)), recorded, margin)
    weights = spectra.schmidt_weights(resized(target, register.dimension), register, [0])
    return schmidt_number(floor, weights)
