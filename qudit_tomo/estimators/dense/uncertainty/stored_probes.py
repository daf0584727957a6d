"""The error of the noise as files of formats 1 to 3 have it, so that they keep their figures.

Each kind of noise that the model lacked was tried by itself as one more parameter, with the step m
of `posterior` and a mean squared weight. The error is that of the worst one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from qudit_tomo.core.arrays import Array, inner, squared_norm
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.estimators.dense.fitting.fisher import FisherInformation
from qudit_tomo.estimators.dense.models.jumps import Jump, Site
from qudit_tomo.estimators.dense.models.noise import Dephasing
from qudit_tomo.estimators.dense.models.observable import Observable
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.estimators.dense.uncertainty.uncertainty import NoiseError
from qudit_tomo.inference.error_model import NoiseVariance, nearest_state

# The weight that a noise is taken to have if the counts say nothing about it: about what the
# states that people publish lose.
TYPICAL_WEIGHT = 0.1


@dataclass(frozen=True, eq=False)
class NoiseProbe:
    """Dephasing, or a kind of jump on `sites`, with its step m and its weight's mean square.

    A `collective` jump is the sum of those of the sites, as from a field or a drive that all share.
    """

    kind: str
    sites: tuple[Site, ...]
    bias_direction: Array
    squared_weight: float
    collective: bool = False

    def noisy_states(self, state: NoisyState) -> Iterator[NoisyState]:
        """Yield the states whose even mixture is a unit weight of this noise."""
        if self.kind == Dephasing.name:
            yield replace(state, noise=(Dephasing(np.ones(1)),))
        jumps = (Jump(self.kind, 0, site).apply(state.factor) for site in self.sites)
        for jumped in [reduce(np.add, jumps)] if self.collective else jumps:
            scale = (squared_norm(state.factor) / max(squared_norm(jumped), 1e-300)) ** 0.5
            yield replace(state, factor=jumped * scale)

    def squared_error(self, state: NoisyState, observable: Observable) -> float:
        noisy = [each.ensemble.expectation(observable) for each in self.noisy_states(state)]
        slope = np.mean(noisy) - state.ensemble.expectation(observable)
        slope -= state.expectation_gradient(observable) @ self.bias_direction
        return float(slope**2 * self.squared_weight)


@dataclass(frozen=True, eq=False)
class StoredProbes(NoiseError):
    state: NoisyState
    probes: tuple[NoiseProbe, ...]

    def variance(self, observable: Observable) -> NoiseVariance:
        errors = (probe.squared_error(self.state, observable) for probe in self.probes)
        return NoiseVariance(max(errors, default=0.0))

    def background_variance(self, gradient: Array, share: float) -> float:
        errors = (float(p.bias_direction @ gradient) ** 2 * p.squared_weight for p in self.probes)
        return max(errors, default=0.0)

    def extremes(self, part: Subsystem) -> Iterator[Array]:
        state = self.state
        matrix = state.ensemble.reduced(part)
        for probe in self.probes:
            noisy = [each.ensemble.reduced(part) for each in probe.noisy_states(state)]
            change = (
                sum(noisy) / len(noisy) - matrix - state.reduced_jvp(probe.bias_direction, part)
            )
            yield nearest_state(matrix + probe.squared_weight**0.5 * change)


def version_1_probes(fisher: FisherInformation, groups: Sequence[tuple[Site, ...]]) -> StoredProbes:
    """Find the probes as release 0.1.0 did, since its files hold none. Its sites are qubits."""
    state = fisher.point.state
    kinds = [] if state.noise or state.levels == 2 else [(Dephasing.name, tuple[Site, ...]())]
    kinds += [(kind, sites) for sites in groups for kind in ("phase jitter", "bit flips")]
    untried = (NoiseProbe(kind, sites, np.zeros(0), 0.0) for kind, sites in kinds)
    return StoredProbes(state, tuple(_probed(probe, fisher) for probe in untried))


def _probed(probe: NoiseProbe, fisher: FisherInformation) -> NoiseProbe:
    point, weights = fisher.point, fisher.weights
    likelihood = point.likelihood
    ideal, count = np.zeros_like(point.ideal), 0
    for noisy in probe.noisy_states(point.state):
        ideal += likelihood.at(noisy).ideal
        count += 1
    bias_direction, residual = fisher.bias_of(point.response.jvp(ideal / count - point.ideal))
    information = float(inner(np.square(residual), weights)) + TYPICAL_WEIGHT**-2
    weight = inner(residual * weights, likelihood.seen - point.expected) / information
    # A weight cannot be negative, which halves the variance where there is none.
    return replace(
        probe,
        bias_direction=bias_direction,
        squared_weight=float(max(0.0, float(weight)) ** 2 + 0.5 / information),
    )
