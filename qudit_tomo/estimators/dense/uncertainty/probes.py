"""How far common kinds of noise that the model lacks could move a quantity.

A model grows only on evidence, so its own error bar says nothing of a noise just too weak to be
taken in: a dephased GHZ state would pass for a pure one. Each kind is therefore tried as one more
parameter, to first order, which needs no further fit.

Let a unit weight of the noise change the expected counts by c, shape (outcomes,). With J, W and F
as in `estimation.fisher`, the fit mistakes it for the step m = F^-1 J^T W c of its own parameters.
Only the rest, t = c - J m, tells of the noise: its weight is w = t W (n - mu) / (t W t), with the
variance 1 / (t W t). A quantity with gradient g is then wrong by w (its true change - g . m).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from qudit_tomo.core.arrays import Array, inner, squared_norm
from qudit_tomo.core.threads import one_thread
from qudit_tomo.estimators.dense.fitting.fisher import FisherInformation
from qudit_tomo.estimators.dense.models.jumps import Jumps, Site, first_jump
from qudit_tomo.estimators.dense.models.noise import Dephasing
from qudit_tomo.estimators.dense.models.observable import Observable
from qudit_tomo.estimators.dense.models.state import NoisyState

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
        jumps = (first_jump(self.kind, site, state.factor) for site in self.sites)
        for jumped in [reduce(np.add, jumps)] if self.collective else jumps:
            scale = (squared_norm(state.factor) / max(squared_norm(jumped), 1e-300)) ** 0.5
            yield replace(state, factor=jumped * scale)

    def squared_error(self, state: NoisyState, observable: Observable) -> float:
        noisy = [each.ensemble.expectation(observable) for each in self.noisy_states(state)]
        slope = np.mean(noisy) - state.ensemble.expectation(observable)
        slope -= state.expectation_gradient(observable) @ self.bias_direction
        return float(slope**2 * self.squared_weight)

    def infidelity(self, state: NoisyState) -> float:
        """Give the mean infidelity by which this noise could have moved the dominant vector."""
        rho, top = state.ensemble, state.dominant
        pushed = np.mean([each.ensemble.apply(top) for each in self.noisy_states(state)], axis=0)
        moved = (pushed - np.vdot(top, pushed) * top) / (rho.dominant_weight * rho.trace)
        return (
            squared_norm(moved - state.dominant_jvp(self.bias_direction[None])[0])
            * self.squared_weight
        )


def probe_noise(
    fisher: FisherInformation, groups: Sequence[tuple[Site, ...]]
) -> tuple[NoiseProbe, ...]:
    """Try each kind of noise that the model lacks, on each division of the levels into sites.

    Fitted jumps are independent and shared about evenly, so what they lack is one bad site that
    has all the noise, or all sites erring together. Only a dense solve affords so many probes.
    """
    state, typical = fisher.point.state, TYPICAL_WEIGHT
    if state.levels == 2:
        return ()
    probes = [] if state.noise else [NoiseProbe(Dephasing.name, (), np.zeros(0), 0.0)]
    if any(term.name == Jumps.name for term in state.noise):
        typical = max(1 - state.ensemble.dominant_weight, 1e-9)
        for sites in (sites for sites in groups if len(sites) > 1 and fisher.dense):
            probes += _jump_probes(sites, collective=True)
            probes += [probe for site in sites for probe in _jump_probes((site,))]
    else:
        probes += [probe for sites in groups for probe in _jump_probes(sites)]
    with one_thread():
        return tuple(_probed(probe, typical, fisher) for probe in probes)


def _jump_probes(sites: tuple[Site, ...], collective: bool = False) -> list[NoiseProbe]:
    kinds = {"phase jitter": sites, "bit flips": tuple(site for site in sites if site.size == 2)}
    return [NoiseProbe(k, on, np.zeros(0), 0.0, collective) for k, on in kinds.items() if on]


def _probed(probe: NoiseProbe, typical: float, fisher: FisherInformation) -> NoiseProbe:
    point, weights = fisher.point, fisher.weights
    likelihood = point.likelihood
    ideal, count = np.zeros_like(point.ideal), 0
    for noisy in probe.noisy_states(point.state):
        ideal += likelihood.at(noisy).ideal
        count += 1
    bias_direction, residual = fisher.bias_of(point.response.jvp(ideal / count - point.ideal))
    information = float(inner(np.square(residual), weights)) + typical**-2
    weight = inner(residual * weights, likelihood.seen - point.expected) / information
    # A weight cannot be negative, which halves the variance where there is none.
    return replace(
        probe,
        bias_direction=bias_direction,
        squared_weight=float(max(0.0, float(weight)) ** 2 + 0.5 / information),
    )
