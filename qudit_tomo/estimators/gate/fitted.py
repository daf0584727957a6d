"""`FittedGate`: the figures of a fitted gate, each with its error bar, and its record."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from msgspec import Struct, convert

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.core.gell_mann import product_basis
from qudit_tomo.core.records import Packed, Record, complex_array, pairs, plain
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.gate import observed
from qudit_tomo.estimators.gate import superoperators as maps
from qudit_tomo.estimators.gate.fitting import Posterior, first_guess
from qudit_tomo.estimators.gate.model import INPUTS, READOUT, ROTATIONS
from qudit_tomo.estimators.gate.physical import physical_choi
from qudit_tomo.inference.values import Estimate

# Hidden leakage is reported from this many standard errors on.
CLEAR = 3


class _Stored(Struct):
    unitary: list[list[list[float]]]
    weights: Packed
    level: float


@dataclass(frozen=True, eq=False)
class FittedGate:
    """A gate's channel E. Every target T is a unitary matrix on its d levels."""

    posterior: Posterior

    @property
    def unitary(self) -> Array:
        return self.posterior.model.unitary

    @property
    def shape(self) -> tuple[int, ...]:
        return self.posterior.model.shape

    def _estimates(self, values: Array, gradients: Array) -> list[Estimate]:
        return list(map(Estimate.of, values, *self.posterior.split_variances(gradients)))

    @cached_property
    def _channel(self) -> Array:
        """The fitted channel less its bias.

        The scatter of the unitary would otherwise lower the fidelity even of a perfect gate.
        """
        model, (scatter, bias) = self.posterior.model, self.posterior.refits
        mean = sum(model.moved(bias + one).channel for one in scatter) / len(scatter)
        return np.asarray(2 * model.channel - mean)

    def _share(self, matrix: Array, channel: Array | None = None) -> Estimate:
        """Estimate the sum over all entries of matrix * channel, which lies between 0 and 1."""
        value = np.vdot(matrix, self._channel if channel is None else channel)
        gradient = self.posterior.model.gradient(matrix)
        return self._estimates(np.array([value]), gradient[None])[0].within(0, 1)

    def _overlap_with(self, target: Array) -> Array:
        matrix = maps.unitary_channel(target) / len(target) ** 2
        matrix[-maps.SINKS :] = 0
        return matrix

    @cached_property
    def _mixed(self) -> Array:
        return maps.as_vectors(np.eye(len(self.unitary)) / len(self.unitary))

    def fidelity(self, target: Array) -> Estimate:
        """Estimate the process fidelity F = sum |tr(T^dagger K)|^2 / d^2, over E's Kraus terms."""
        return self._share(self._overlap_with(target))

    def average_fidelity(self, target: Array) -> Estimate:
        """Estimate (d F + 1 - leakage) / (d + 1), the mean fidelity over pure inputs."""
        levels = len(target)
        if not self.has_leakage:
            fidelity = self.fidelity(target)
            return fidelity.scaled(
                (levels * fidelity.value + 1) / (levels + 1), levels / (levels + 1)
            )
        kept = np.outer(self._mixed, self._mixed)
        return self._share((self._overlap_with(target) + kept) * levels / (levels + 1))

    @cached_property
    def own_fidelity(self) -> Estimate:
        """The process fidelity of the gate to its own unitary part."""
        unbiased = self.posterior.model.moved(-self.posterior.refits[1])
        return self._share(self._overlap_with(unbiased.unitary), unbiased.channel)

    @cached_property
    def leakage(self) -> Estimate:
        """The mean share of a state that the gate takes out of its levels."""
        return self._share(np.outer(np.arange(len(self._mixed)) >= self.unitary.size, self._mixed))

    @property
    def has_leakage(self) -> bool:
        """Whether leakage has outcomes of its own, or else shows beyond doubt in the others."""
        return self.posterior.model.leaks or self.leakage.value > CLEAR * self.leakage.stderr

    @cached_property
    def spam_error(self) -> Estimate | None:
        """The process infidelity of the inputs and of the readout together, if it was fitted."""
        model = self.posterior.model
        if not model.repeated:
            return None
        identity, gradient = self._overlap_with(np.eye(len(self.unitary))), 0 * model.weights
        for stage in INPUTS, READOUT:
            gradient[model.spans[stage]] = -model.stages[stage].generators.overlaps(identity)
        return self._estimates(gradient[None] @ model.weights, gradient[None])[0].within(0, 1)

    @cached_property
    def unitary_error(self) -> float:
        """The expected process infidelity between `unitary` and the gate's true one."""
        norms = abs2(product_basis(self.shape)[1]).mean(axis=1).sum(axis=1)
        return min(1.0, float(self.posterior.angle_covariance.diagonal() @ norms / 4))

    def coherent_errors(self, target: Array) -> dict[str, Estimate]:
        """Estimate the least angles t for which unitary = exp(-i H) T, with H = sum t P / 2.

        In the eigenbasis of H, a further rotation exp(-i A) changes H[j, k] by
        A[j, k] exp(i x / 2) / sinc(x / 2), where x is the difference of the eigenvalues j and k.
        """
        from scipy.linalg import schur

        labels, basis = product_basis(self.shape)
        triangle, vectors = schur(self.unitary @ target.conj().T, "complex")
        phases = -np.angle(triangle.diagonal())
        # The global phase is free, so any eigenphase may be the lowest.
        choices = (phases - phases[:, None]) % (2 * np.pi)
        phases = choices[choices.var(axis=1).argmin()]
        turned = vectors.conj().T @ basis @ vectors
        duals = turned.conj().reshape(len(basis), -1) / abs2(basis).sum(axis=(1, 2))[:, None]
        gaps = np.subtract.outer(phases, phases)
        changes = turned * np.exp(0.5j * gaps) / np.sinc(gaps / (2 * np.pi))
        model = self.posterior.model
        gradients = np.zeros((len(basis), len(model.weights)))
        gradients[:, model.spans[ROTATIONS]] = (duals @ changes.reshape(len(basis), -1).T).real
        angles = self._estimates(2 * (duals @ np.diag(phases).ravel()).real, gradients)
        return {
            label: one.within_span(2 * np.pi) for label, one in zip(labels, angles, strict=True)
        }

    def choi(self) -> Array:
        return physical_choi(maps.choi_of(self._channel), self.unitary, self.has_leakage)

    def to_json(self) -> Record:
        posterior = self.posterior
        stored = _Stored(pairs(self.unitary), Packed.of(posterior.model.weights), posterior.level)
        return dict(plain(stored))

    @classmethod
    def from_json(cls, record: Record, counts: CountData) -> FittedGate:
        """Read a fit. Its covariance is found at the stored peak, when that is first needed."""
        stored, groups = convert(record, _Stored), observed.groups_of(counts)
        unitary, weights = complex_array(stored.unitary), stored.weights.array()
        blank = first_guess(counts, unitary, groups).model
        if (unitary.shape, weights.shape) != ((counts.plan.dimension,) * 2, blank.weights.shape):
            raise ValueError("the fit does not suit its counts")
        return cls(Posterior(replace(blank, weights=weights), stored.level, groups))
