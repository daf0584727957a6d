"""`DenseFit`: the quantities of a fit that holds every amplitude, each with its error bar.

Each is taken of the part of rho within the levels that it is defined on, scaled to unit trace.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.paulis import PauliSum
from qudit_tomo.core.records import Record
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.dense import fidelity, records
from qudit_tomo.estimators.dense.models.ensemble import Ensemble
from qudit_tomo.estimators.dense.models.observable import Observable
from qudit_tomo.estimators.dense.models.operators import (
    Conditioned,
    Mixture,
    OnSites,
    observable_of,
)
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.estimators.dense.pulse_errors import pulse_errors
from qudit_tomo.estimators.dense.site_losses import site_losses
from qudit_tomo.estimators.dense.uncertainty.floor import has_floor
from qudit_tomo.estimators.dense.uncertainty.neighbours import Neighbours
from qudit_tomo.estimators.dense.uncertainty.posterior import NoisePosterior
from qudit_tomo.estimators.dense.uncertainty.spread import corrected_entropy
from qudit_tomo.estimators.dense.uncertainty.stored_probes import StoredProbes
from qudit_tomo.estimators.dense.uncertainty.uncertainty import Uncertainty
from qudit_tomo.estimators.dense.white_noise import white_weight, white_weight_stderr
from qudit_tomo.inference.amplitudes import amplitude_table, reference_level
from qudit_tomo.inference.error_model import (
    SCATTER_DRAWS,
    NoiseVariance,
    Variances,
    bias_and_variance,
    draws_from,
    squared_bias,
)
from qudit_tomo.inference.fitted import FittedState, Quality, StateDraws
from qudit_tomo.inference.thresholds import MAX_RELIABLE_INFIDELITY
from qudit_tomo.inference.values import MAX_FRACTION_STDERR, Estimate, Fidelity
from qudit_tomo.states.known import DenseState, KnownState

# A fitted amplitude under this is the rounding of a zero.
ROUNDING_AMPLITUDE = 1e-12


@dataclass(frozen=True, eq=False)
class DenseFit(FittedState):
    """The fitted `model`, and its `errors`, which may be computed on first use."""

    kind = "result"
    holds_every_level = True

    counts: CountData
    method: str
    model: NoisyState
    errors: Lazy[Uncertainty]

    @property
    def uncertainty(self) -> Uncertainty:
        return self.errors.value

    @property
    def levels(self) -> range:
        return range(self.counts.plan.dimension)

    @cached_property
    def _inside(self) -> Ensemble:
        """The part of the fitted state that lies in the plan's levels."""
        return self.model.ensemble.restricted(len(self.levels))

    @cached_property
    def _recorded(self) -> float:
        """The share of the state that stayed within the table's columns."""
        counts = self.counts
        if not counts.leaked.any():
            return 1.0
        if any(counts.readout) and self.method == "likelihood":
            return min(1.0, self.model.ensemble.trace)
        return float(1 - counts.leaked.sum() / counts.shots.sum())

    @cached_property
    def dominant(self) -> DenseState:
        vector = self._inside.dominant
        vector = vector * np.exp(-1j * np.angle(vector[reference_level(vector)]))
        return DenseState(frozen(vector), ROUNDING_AMPLITUDE)

    @property
    def quality(self) -> Quality:
        return self.uncertainty.figures

    @property
    def rank(self) -> int:
        return self.model.rank

    @property
    def leakage(self) -> float:
        return max(0.0, 1 - self._recorded * self._inside.trace / self.model.ensemble.trace)

    @property
    def purity(self) -> float:
        return self._inside.purity()

    @cached_property
    def purity_stderr(self) -> float:
        # The gradient of tr(rho^2) is 2 rho.
        stderr = 2 * self._expectation(Mixture(self._inside)).stderr / self._inside.trace
        return min(stderr, MAX_FRACTION_STDERR)

    @property
    def white_noise(self) -> float:
        return white_weight(self.model, len(self.levels))

    @cached_property
    def white_noise_stderr(self) -> float:
        purity = Estimate(self.purity, self.purity_stderr)
        return white_weight_stderr(self.uncertainty, len(self.levels), purity)

    @cached_property
    def pulse_errors(self) -> dict[tuple[int, ...], Estimate]:
        is_fitted = len(self.model.pulse_errors) > 0
        return pulse_errors(self.counts.plan, self.uncertainty) if is_fitted else {}

    @property
    def has_floor(self) -> bool:
        return has_floor(self.counts)

    @property
    def yields_to_direct(self) -> bool:
        return not isinstance(self.uncertainty.noise.value, StoredProbes)

    @property
    def rival(self) -> Array | None:
        vector = self.uncertainty.rival.state
        return None if vector is None else vector[: len(self.levels)]

    def amplitudes(self) -> np.recarray:
        state, uncertainty, size = self.dominant.vector(), self.uncertainty, len(self.levels)
        # The covariance is that of the model's own vector, which has another global phase.
        overlap = np.vdot(self.model.dominant[:size], state)
        root = uncertainty.state_cov_root[:, :size] / (overlap.conj() or 1)
        others = [] if self.rival is None else [self.rival]
        others += [other.dominant[:size] for other in uncertainty.alternatives]
        return amplitude_table(np.arange(size), state, root, others)

    def state_draws(self) -> StateDraws:
        state, uncertainty, size = self.model.dominant, self.uncertainty, len(self.levels)

        def unit(vector: Array) -> DenseState:
            return DenseState(vector[:size] / np.linalg.norm(vector[:size]))

        steps = draws_from(uncertainty.state_cov_root, SCATTER_DRAWS)
        others = [other.dominant for other in uncertainty.alternatives]
        rivals = map(unit, others if self.rival is None else [*others, self.rival])
        is_trusted = uncertainty.shot_noise.expected_infidelity <= MAX_RELIABLE_INFIDELITY
        return StateDraws(
            [(unit(state + d), unit(state - d)) for d in steps], [*rivals], 0, is_trusted
        )

    def site_losses(self) -> Array:
        return site_losses(self.uncertainty, self.counts.register)

    def density_matrix(self) -> Array:
        return self._inside.density_matrix() * (1 - self.leakage)

    def fidelity(self, target: KnownState) -> Fidelity:
        return fidelity.fidelity(self.counts, self.errors, self._recorded, target)

    def schmidt_number(self, target: KnownState | None) -> int:
        return fidelity.proven_schmidt_number(self.counts, self.model, self._recorded, target)

    def expectation(self, operator: PauliSum | Array) -> Estimate:
        return self._expectation(observable_of(operator))

    def _expectation(self, observable: Observable) -> Estimate:
        return self.uncertainty.estimate(*self._within_its_levels(observable))

    def _within_its_levels(self, observable: Observable) -> tuple[Observable, float]:
        """Give the gradient and the value of <O> in the block of rho that O is defined on."""
        rho = self.model.ensemble
        block = rho.on_levels(len(observable.diagonal))
        value = block.expectation(observable)
        if block is not rho:
            observable = Conditioned(observable, rho.levels, value, block.trace / rho.trace)
        return observable, value

    def error_model(self, part: Subsystem) -> Neighbours:
        return Neighbours(self.model, self.errors, part)

    def quantity(
        self,
        part: Subsystem,
        function: Callable[[Array], float],
        gradient: Callable[[Array], Array] | None = None,
    ) -> Estimate:
        if gradient is None:
            return super().quantity(part, function)
        with one_thread():
            near, uncertainty = self.error_model(part), self.uncertainty
            value, even = function(near.matrix), near.even_part(function)
            slope, _ = self._within_its_levels(OnSites(gradient(near.matrix), part))
            # Files of the first three formats keep the figures that they had.
            if not isinstance(posterior := uncertainty.noise.value, NoisePosterior):
                linear = uncertainty.estimate(slope, value)
                shots = linear.shot_stderr**2 + squared_bias(even)
                return Estimate.of(value, shots, linear.model_stderr**2)
            bias, left = bias_and_variance(even)
            other = max([0.0, *((function(one) - value) ** 2 for one in near.alternatives())])
            shots, _, rival = uncertainty.variances(slope)
            total, by_shots, _ = near.noise_variance(function, other)
            noise = NoiseVariance(total + posterior.coherence_variance(slope), by_shots)
            return Variances(shots + left, noise, rival).around(value - bias)

    def entropy(self, part: Subsystem) -> Estimate:
        with one_thread():
            return corrected_entropy(super().entropy(part), self.error_model(part))

    def draw_checks(self, upper: Any, lower: Any) -> None:
        from qudit_tomo.estimators.dense.plot import draw_checks

        draw_checks(upper, lower, self.counts, self.uncertainty)

    def to_json(self) -> Record:
        return records.fit_to_json(self.method, self.uncertainty)

    @classmethod
    def from_json(cls, record: Record, counts: CountData) -> Self:
        return cls(counts, *records.fit_from_json(record, counts))
