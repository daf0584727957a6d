"""The weight of the maximally mixed state in a fit, and its error.

A fit with a population of its own for each level can spell white noise in two ways, and the counts
cannot choose between them. So the even part of those populations counts as white noise too.
"""

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.threads import one_thread
from qudit_tomo.estimators.dense.models.noise import diagonal_part
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.estimators.dense.uncertainty.laplace import GaussianNoise
from qudit_tomo.estimators.dense.uncertainty.neighbours import parameter_cov_root
from qudit_tomo.estimators.dense.uncertainty.uncertainty import Uncertainty
from qudit_tomo.inference.values import Estimate


def white_weight(state: NoisyState, levels: int) -> float:
    """Give the weight of white noise within the first `levels` levels, scaled to unit trace."""
    block = state.ensemble.restricted(levels)
    even, _ = _strays(state, levels)
    return (float(block.white) + even) / max(block.trace, 1e-300)


def white_weight_stderr(uncertainty: Uncertainty, levels: int, purity: Estimate) -> float:
    """Give its error, from shots, from unfitted noise, and from weight that could be white.

    That weight is in uneven strays, and in the error of the dominant vector, whose faint
    amplitudes may be white noise that the fit has followed.
    """
    state, noise = uncertainty.state, uncertainty.shot_noise
    value, trace = white_weight(state, levels), state.ensemble.restricted(levels).trace
    gradient = _background_gradient(state, levels) / trace
    with one_thread():
        if isinstance(noise, GaussianNoise):
            variance = noise.covariance.variance(gradient)
        else:
            variance = float(np.square(parameter_cov_root(uncertainty) @ gradient).sum())
    variance += (_strays(state, levels)[1] / trace / 2) ** 2 + noise.expected_infidelity**2
    share = levels / state.levels / trace
    unfitted = [uncertainty.noise.value.background_variance(gradient, share)]
    unfitted += [(white_weight(other, levels) - value) ** 2 for other in uncertainty.alternatives]
    # Where other terms can stand in for it, all that is known is the range that the purity leaves.
    # A value drawn evenly from a range errs by at most its length over sqrt(3).
    least_purity = purity.value - 2 * purity.stderr
    most = 1 - max(0.0, (levels * least_purity - 1) / (levels - 1)) ** 0.5
    widest = max(value, most - value) / 3**0.5
    return min(float(variance + max(unfitted)) ** 0.5, widest)


def _strays(state: NoisyState, levels: int) -> tuple[float, float]:
    """Give the even part of the stray populations, and the rest.

    Strays that are only white noise scatter by about their exponential prior, whose mean is its
    median over ln 2. A few strong strays do not move that median.
    """
    parts = [term.part(state.factor).diagonal for term in state.noise if term.free_diagonal]
    populations = sum((part[:levels] for part in parts if part is not None), np.zeros(levels))
    total = float(populations.sum())
    even = min(total, levels * float(np.median(populations)) / np.log(2)) if total else 0.0
    return float(even), float(total - even)


def _background_gradient(state: NoisyState, levels: int) -> Array:
    """Give the gradient of white noise and strays together. The shots fix the trace."""
    gradient, (white, *starts) = np.zeros(state.size), state.strength_places
    gradient[white] = levels / state.levels
    inside = diagonal_part(1.0 * (np.arange(state.levels) < levels))
    for term, start in zip(state.noise, starts, strict=True):
        if term.free_diagonal:
            own = term.parameter_vjp(state.factor, inside)
            gradient[start : start + len(own)] = own
    return gradient
