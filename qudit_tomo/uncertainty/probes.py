"""How far common kinds of noise that the model lacks could move a quantity.

A model grows only on evidence, so its own error bar says nothing of a noise just too weak to be
taken in: a dephased GHZ state would pass for a pure one. Each kind is therefore tried as one more
parameter, to first order, which needs no further fit.

Let a unit weight of the noise change the expected counts by c, shape (outcomes,). With J, W and F
as in `estimation.fisher`, the fit mistakes it for the step m = F^-1 J^T W c of its own parameters.
Only the rest, t = c - J m, tells of the noise: its weight is w = t W (n - mu) / (t W t), with the
variance 1 / (t W t). A quantity with gradient g is then wrong by w (its true change - g . m).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from qudit_tomo.core.arrays import Array, on_digit
from qudit_tomo.core.threads import one_thread
from qudit_tomo.estimation.fisher import FisherInformation
from qudit_tomo.models.noise import Dephasing
from qudit_tomo.models.observable import Observable
from qudit_tomo.models.state import NoisyState

# The weight that a noise is taken to have if the counts say nothing about it: about what the
# states that people publish lose.
TYPICAL_WEIGHT = 0.1


def _dephased(state: NoisyState) -> Iterator[NoisyState]:
    yield replace(state, noise=(Dephasing(np.ones(1)),))


def _on_one_qubit(flip: Array) -> Callable[[NoisyState], Iterator[NoisyState]]:
    def channel(state: NoisyState) -> Iterator[NoisyState]:
        for qubit in range(state.levels.bit_length() - 1):
            yield replace(state, factor=on_digit(flip, state.factor, 1 << qubit))

    return channel


# Each yields the states of which the noise is the even mixture. Saved files hold these names.
CHANNELS = {
    "dephasing": _dephased,
    "phase flips": _on_one_qubit(np.diag([1.0, -1.0])),
    "bit flips": _on_one_qubit(np.array([[0.0, 1.0], [1.0, 0.0]])),
}


@dataclass(frozen=True, eq=False)
class NoiseProbe:
    """One of the `CHANNELS`, with its step m and the mean square of its weight."""

    channel: str
    mimic: Array
    squared_weight: float

    def squared_error(self, state: NoisyState, observable: Observable) -> float:
        noisy = [each.ensemble.expectation(observable) for each in CHANNELS[self.channel](state)]
        slope = np.mean(noisy) - state.ensemble.expectation(observable)
        slope -= state.expectation_gradient(observable) @ self.mimic
        return float(slope**2 * self.squared_weight)


def probe_noise(fisher: FisherInformation) -> tuple[NoiseProbe, ...]:
    state = fisher.point.state
    if state.levels == 2:
        return ()
    channels = ["dephasing"] * (not state.noise)
    if state.levels.bit_count() == 1:
        channels += ["phase flips", "bit flips"]
    with one_thread():
        return tuple(_probed(channel, fisher) for channel in channels)


def _probed(channel: str, fisher: FisherInformation) -> NoiseProbe:
    point, weights = fisher.point, fisher.weights
    likelihood = point.likelihood
    change, count = np.zeros(len(weights)), 0
    for noisy in CHANNELS[channel](point.state):
        change += likelihood.at(noisy).expected - point.expected
        count += 1
    change /= count
    mimic = fisher.solve(point.vjp(change * weights))
    residual = change - point.jvp(mimic)[0]
    information = weights @ np.square(residual) + TYPICAL_WEIGHT**-2
    weight = (residual * weights) @ (likelihood.seen - point.expected) / information
    # A weight cannot be negative, which halves the variance where there is none.
    return NoiseProbe(channel, mimic, float(max(0.0, weight) ** 2 + 0.5 / information))
