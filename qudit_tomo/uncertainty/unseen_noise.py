"""How far common kinds of noise that the model lacks could move the fidelity.

The model grows only on strong evidence, so its own error bar says nothing of a noise just too weak
to be taken in: a dephased GHZ state would pass for a pure one. Each kind is therefore tried as one
more parameter, to first order, which needs no further fit.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from qudit_tomo.core.arrays import Array, on_digit
from qudit_tomo.estimation.fisher import Curvature
from qudit_tomo.models.state import NoisyState

PHASE_FLIP = np.diag([1.0, -1.0])
BIT_FLIP = np.array([[0.0, 1.0], [1.0, 0.0]])
# The weight that a noise is taken to have, if the counts say nothing about it.
TYPICAL_WEIGHT = 0.1

# Yields the states of which a noise is the even mixture.
Channel = Callable[[NoisyState], Iterator[NoisyState]]


def _dephased(state: NoisyState) -> Iterator[NoisyState]:
    yield replace(state, dephasing=1.0)


def _on_one_qubit(flip: Array) -> Channel:
    def channel(state: NoisyState) -> Iterator[NoisyState]:
        for qubit in range(state.levels.bit_length() - 1):
            yield replace(state, factor=on_digit(flip, state.factor, 1 << qubit))

    return channel


@dataclass(frozen=True)
class UnseenNoise:
    """The fit mistakes a unit weight of `channel` for the change `mimic` of its parameters.

    `weight` is how much of that noise the counts suggest, and `variance` how unsure that is.
    """

    state: NoisyState
    channel: Channel
    mimic: Array
    weight: float
    variance: float

    def squared_error(self, target: Array) -> float:
        state = self.state
        true = np.mean([noisy.overlap(target) for noisy in self.channel(state)])
        slope = true - state.overlap(target) - state.overlap_gradient(target) @ self.mimic
        # A weight cannot be negative, which halves the variance where there is none.
        return float(slope**2 * (self.weight**2 + self.variance / 2))


def unseen_noises(curvature: Curvature) -> list[UnseenNoise]:
    state = curvature.point.state
    if state.levels == 2:
        return []
    channels: list[Channel] = [_dephased] * (state.dephasing is None)
    if state.levels.bit_count() == 1:
        channels += [_on_one_qubit(PHASE_FLIP), _on_one_qubit(BIT_FLIP)]
    return [_tried(channel, curvature) for channel in channels]


def _tried(channel: Channel, curvature: Curvature) -> UnseenNoise:
    point, weights = curvature.point, curvature.weights
    likelihood = point.likelihood
    change, count = np.zeros(len(weights)), 0
    for noisy in channel(point.state):
        change += likelihood.at(noisy).expected - point.expected
        count += 1
    change /= count
    mimic = curvature.solve(point.pull(change * weights))
    # Only what the model's own parameters cannot mimic tells of the noise.
    telltale = change - point.push(mimic)[0]
    information = weights @ np.square(telltale) + TYPICAL_WEIGHT**-2
    weight = (telltale * weights) @ (likelihood.seen - point.expected) / information
    return UnseenNoise(point.state, channel, mimic, max(0.0, float(weight)), 1 / float(information))
