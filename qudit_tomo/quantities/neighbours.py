"""Error bars of quantities f(rho) that have a kink or a pole, from states near the fit.

Shot noise moves rho by +D as often as by -D. The odd part of the answer, (f(rho + D) - f(rho - D))
/ 2, is the scatter that a gradient would give. The even part is a bias, which no gradient shows:
noise in any direction makes a product state entangled.

The fit holds one such noise already. Beside a kink f grows as the distance from it, so a second,
independent noise raises f by only sqrt(2) - 1 of what the first did. The even part is therefore
widened before it counts as an error.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.models.ensemble import Ensemble
from qudit_tomo.models.state import NoisyState
from qudit_tomo.uncertainty.bootstrap import BootstrapNoise
from qudit_tomo.uncertainty.laplace import GaussianNoise
from qudit_tomo.uncertainty.uncertainty import Uncertainty

Function = Callable[[Array], float]
# Takes the density matrix that a function is defined on, such as that of some sites.
View = Callable[[Ensemble], Array]

# The whole bias at a kink is 1 / (sqrt(2) - 1) times the even part.
KINK = 1 / (2**0.5 - 1)
# Pairs of draws. They fix a scatter to a tenth, and a bias, which is a mean, sooner.
SCATTER_DRAWS, BIAS_DRAWS = 48, 12
# A step of the parameters this much shorter than their error is linear.
LINEAR_STEP = 1e-5


def squared_bias(uncertainty: Uncertainty, view: View, function: Function) -> float:
    """What the variance of a gradient misses."""
    _, even = _odd_and_even(uncertainty, view, function, BIAS_DRAWS)
    return float(KINK**2 * np.mean(np.square(even)))


def squared_error(uncertainty: Uncertainty, view: View, function: Function) -> float:
    """As `Uncertainty.variance`, for a function that has no known gradient."""
    state, rival = uncertainty.state, uncertainty.rival.state
    odd, even = _odd_and_even(uncertainty, view, function, SCATTER_DRAWS)
    # A large fit has only a few draws of its error. This is about how Student's t widens for them.
    total = np.mean(np.square(odd) + np.square(KINK * even)) * (1 + 1.2 / len(odd)) ** 2
    rho = view(state.ensemble)
    value = function(rho)
    if rival is not None:
        total += (function(view(with_dominant(state, rival).ensemble)) - value) ** 2 / 4
    gaps = [function(other) - value for other in _with_unfitted_noise(uncertainty, view, rho)]
    return float(total + np.square(gaps).max(initial=0))


def _odd_and_even(
    uncertainty: Uncertainty, view: View, function: Function, count: int
) -> tuple[Array, Array]:
    """For each draw. To second order, a step e of the factor also adds |e><e| to rho."""
    state, answers = uncertainty.state, []
    rho, inside = view(state.ensemble), np.linalg.qr(state.factor.T)[0]
    for step in _draws(parameter_cov_root(uncertainty), count):
        # Steps within the factor's own span may only turn its phases, and be of any length.
        outward = state.with_parameters(step).factor
        outward = outward - outward @ inside.conj() @ inside.T
        pair = (replace(state, factor=state.factor + sign * outward) for sign in (1, -1))
        middle = sum(view(each.ensemble) for each in pair) / 2
        change = _change(state, view, rho, step)
        answers.append([function(nearest_state(middle + sign * change)) for sign in (1, -1)])
    ups, downs = np.transpose(answers) - function(rho)
    return (ups - downs) / 2, (ups + downs) / 2


def parameter_cov_root(uncertainty: Uncertainty) -> Array:
    """Rows whose outer products sum to the covariance of the fit's parameters."""
    noise, state = uncertainty.shot_noise, uncertainty.state
    if isinstance(noise, GaussianNoise):
        return noise.covariance.rows
    assert isinstance(noise, BootstrapNoise)
    rows = []
    for replica in noise.replicas or [state]:
        phase = np.exp(1j * np.angle(np.vdot(replica.factor, state.factor)))
        rows.append(replace(replica, factor=replica.factor * phase).parameters())
    return np.asarray((np.array(rows) - state.parameters()) / len(rows) ** 0.5)


def nearest_state(matrix: Array) -> Array:
    """The density matrix that a Hermitian matrix becomes without its negative eigenvalues."""
    values, vectors = np.linalg.eigh(matrix)
    values = values.clip(0)
    return np.asarray((vectors * (values / values.sum())) @ vectors.conj().T)


def _draws(root: Array, count: int) -> Array:
    """Rows whose mean outer product is the covariance, exactly if `root` has few enough."""
    if len(root) <= count:
        mixing = np.fft.fft(np.eye(len(root)))
        return np.asarray((mixing.real + mixing.imag) @ root)
    return np.asarray(np.random.default_rng(0).choice([-1.0, 1.0], (count, len(root))) @ root)


def with_dominant(state: NoisyState, vector: Array) -> NoisyState:
    top = state.dominant
    aligned = vector * np.exp(1j * np.angle(np.vdot(vector, top))) / np.linalg.norm(vector)
    return replace(state, factor=state.factor + np.outer(state.factor @ top.conj(), aligned - top))


def _change(state: NoisyState, view: View, rho: Array, step: Array) -> Array:
    """Of rho, to first order. Directions that leave rho alone may have any length."""
    moved = state.with_parameters(state.parameters() + LINEAR_STEP * step)
    return np.asarray((view(moved.ensemble) - rho) / LINEAR_STEP)


def _with_unfitted_noise(uncertainty: Uncertainty, view: View, rho: Array) -> Iterator[Array]:
    state = uncertainty.state
    for probe in uncertainty.probes.value:
        noisy = [view(each.ensemble) for each in probe.noisy_states(state)]
        change = sum(noisy) / len(noisy) - rho - _change(state, view, rho, probe.mimic)
        yield nearest_state(rho + probe.squared_weight**0.5 * change)
    yield from (view(other.ensemble) for other in uncertainty.alternatives)
