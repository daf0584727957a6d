"""The model of a gate at one point, and the counts that it predicts.

The gate is E = A U B: noise B, a unitary U and noise A. Setting s has the probabilities

    p[k, s] = effects[:, k, s] . R E^repeats I states[:, s],

where I and R are the errors of the inputs and of the readout that its calibration does not hold.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.gell_mann import product_basis
from qudit_tomo.estimators.gate.noise import Stages, stages_for
from qudit_tomo.estimators.gate.observed import Group
from qudit_tomo.estimators.gate.superoperators import unitary_channel

INPUTS, BEFORE, ROTATIONS, AFTER, SEEPAGE, READOUT, CALIBRATION = range(7)


@dataclass(frozen=True, eq=False)
class GateModel:
    """A unitary and the weights of all else.

    Attributes:
        shape: The levels of each site, as the factors of `numpy.kron`.
        weights: Those of each of the `stages`, and then the errors of the readout's calibration in
            standard deviations. Those of the rotations are zero.
    """

    shape: tuple[int, ...]
    leaks: bool
    repeated: bool
    unitary: Array
    weights: Array

    @cached_property
    def stages(self) -> Stages:
        return stages_for(self.shape, self.leaks, self.repeated)

    @cached_property
    def spans(self) -> list[slice]:
        """Where each stage, and then the calibration, has its weights."""
        ends = [*np.cumsum([len(stage.sizes) for stage in self.stages]).tolist(), len(self.weights)]
        return list(map(slice, [0, *ends], ends))

    @cached_property
    def channels(self) -> list[Array]:
        """The matrix of each stage. That of the rotations is the unitary's."""
        pairs = zip(self.stages, self.spans, strict=False)
        found = [stage.generators.channel(self.weights[span]) for stage, span in pairs]
        found[ROTATIONS] = unitary_channel(self.unitary)
        return found

    @cached_property
    def channel(self) -> Array:
        """The gate's own channel, shape (D, D). Nothing that leaks in it returns."""
        return np.asarray(self.channels[AFTER] @ self.channels[ROTATIONS] @ self.channels[BEFORE])

    def moved(self, step: Array) -> GateModel:
        angles, weights = step[self.spans[ROTATIONS]], self.weights + step
        weights[self.spans[ROTATIONS]] = 0
        phases, axes = np.linalg.eigh(np.tensordot(angles / 2, product_basis(self.shape)[1], 1))
        unitary = axes * np.exp(-1j * phases) @ axes.conj().T @ self.unitary
        return replace(self, unitary=unitary, weights=weights)

    def gradient(self, matrix: Array) -> Array:
        """Differentiate the sum over all entries of matrix * `channel` by the weights."""
        before, unitary, after = self.channels[BEFORE:SEEPAGE]
        gradient, turned = np.zeros(len(self.weights)), unitary @ before
        for stage, own in (
            (BEFORE, (after @ unitary).T @ matrix),
            (ROTATIONS, after.T @ matrix @ turned.T),
            (AFTER, matrix @ turned.T),
        ):
            gradient[self.spans[stage]] = self.stages[stage].generators.overlaps(own)
        return gradient

    def expected(self, group: Group) -> Array:
        """Give the mean count of each cell, shape (d + 1, S)."""
        final = self._states(group)[-1]
        return _counted(group, self._read(group, np.einsum("aks,as->ks", group.effects, final)))

    def slopes(self, group: Group) -> Array:
        """Give the derivatives of `expected` by the weights, shape (weights, d + 1, S)."""
        slopes = np.zeros((len(self.weights), *group.seen.shape))
        effects, states = group.effects, self._states(group)
        probabilities = np.einsum("aks,as->ks", effects, states[-1])
        for place, stage in reversed(list(enumerate(self._path(group)))):
            # A rotation acts on what the unitary gives, and noise on what it is given.
            state = states[place + (stage == ROTATIONS)]
            self.stages[stage].generators.add_slopes(slopes[self.spans[stage]], effects, state)
            if place:
                flat = self.channels[stage].T @ effects.reshape(len(effects), -1)
                effects = flat.reshape(effects.shape)
        slopes = self._read(group, slopes)
        for own, confusions in group.readouts:
            slopes[self.spans[CALIBRATION], :, own] = confusions[1:] @ probabilities[:, own]
        detected = self._read(group, probabilities) * group.efficiency
        slopes *= group.efficiency / detected.sum(axis=0)
        slopes -= slopes.sum(axis=1, keepdims=True) * (detected / detected.sum(axis=0))
        return np.asarray(slopes * group.shots)

    def _path(self, group: Group) -> list[int]:
        stages = (INPUTS, *(BEFORE, ROTATIONS, AFTER, SEEPAGE) * group.repeats, READOUT)
        return [stage for stage in stages if len(self.stages[stage].sizes)]

    def _states(self, group: Group) -> list[Array]:
        states = [group.states]
        for stage in self._path(group):
            states.append(self.channels[stage] @ states[-1])
        return states

    def _read(self, group: Group, values: Array) -> Array:
        read, errors = np.empty_like(values), np.append(1, self.weights[self.spans[CALIBRATION]])
        for own, confusions in group.readouts:
            read[..., own] = np.tensordot(errors, confusions, 1) @ values[..., own]
        return read


def _counted(group: Group, probabilities: Array) -> Array:
    detected = probabilities * group.efficiency
    return np.asarray(group.shots * detected / detected.sum(axis=0) + group.background)
