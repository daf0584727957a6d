"""The over-rotation of each transition in a dense fit, with its error."""

import numpy as np

from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.estimators.dense.uncertainty.laplace import GaussianNoise
from qudit_tomo.estimators.dense.uncertainty.uncertainty import Uncertainty
from qudit_tomo.inference.values import Estimate


def pulse_errors(plan: Plan, uncertainty: Uncertainty) -> dict[tuple[int, ...], Estimate]:
    """Give each transition's shared and own error together. A single qudit needs no site."""
    state, shots, transitions = uncertainty.state, uncertainty.shot_noise, plan.played.transitions
    assert isinstance(shots, GaussianNoise)
    start = 0 if any(site for site, _, _ in transitions) or len(plan.dims) > 1 else 1
    found: dict[tuple[int, ...], Estimate] = {}
    for own, transition in enumerate(transitions, 1):
        gradient = np.zeros(state.size)
        gradient[state.pulse_places][[0, own]] = 1
        with one_thread():
            variance = shots.covariance.variance(gradient)
            unfitted = [uncertainty.noise.value.background_variance(gradient, 0.0)]
        value = _total(state, own)
        unfitted += [(_total(other, own) - value) ** 2 for other in _others(uncertainty)]
        found[transition[start:]] = Estimate.of(value, variance, max(unfitted))
    return found


def _others(uncertainty: Uncertainty) -> list[NoisyState]:
    return [other for other in uncertainty.alternatives if len(other.pulse_errors)]


def _total(state: NoisyState, own: int) -> float:
    return float(state.pulse_errors[0] + state.pulse_errors[own])
