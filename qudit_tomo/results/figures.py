"""`FitFigures`: the part of a `Result` that is read off the fit, with no question asked."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.register import Register
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.models.ensemble import Ensemble
from qudit_tomo.models.state import NoisyState
from qudit_tomo.quantities.amplitudes import fitted_amplitudes, reference_level
from qudit_tomo.quantities.fitted import FittedState
from qudit_tomo.quantities.values import Estimate
from qudit_tomo.quantities.white_noise import white_weight, white_weight_stderr
from qudit_tomo.uncertainty.uncertainty import Uncertainty

# An amplitude under this is rounding.
NEGLIGIBLE_AMPLITUDE = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class FitFigures:
    """The fitted noisy state rho, its dominant eigenvector, and their errors."""

    counts: Counts
    method: str
    _model: NoisyState
    _errors: Lazy[Uncertainty]
    warnings: tuple[Diagnostic, ...] = ()
    provenance: Provenance | None = None

    @property
    def _uncertainty(self) -> Uncertainty:
        return self._errors.value

    @cached_property
    def _fitted(self) -> FittedState:
        return FittedState(self._uncertainty)

    @property
    def _register(self) -> Register:
        return self.counts.register

    @property
    def acceptance(self) -> float:
        """The share of the shots that post-selection kept."""
        return 1.0 if self.provenance is None else self.provenance.acceptance

    @property
    def scheme(self) -> str:
        """That of the plan."""
        return self.counts.plan.scheme

    @property
    def rank(self) -> int:
        """How many pure states the fitted model mixes, beside its noise terms."""
        return self._model.rank

    @cached_property
    def _inside(self) -> Ensemble:
        """The part of the fitted state that lies in the plan's levels."""
        return self._model.ensemble.restricted(self.counts.plan.dimension)

    @cached_property
    def _recorded(self) -> float:
        """The share of the state that stayed within the table's columns."""
        counts = self.counts
        if not counts.leaked.any():
            return 1.0
        if any(counts.readout) and self.method == "likelihood":
            return min(1.0, self._model.ensemble.trace)
        return float(1 - counts.leaked.sum() / counts.shots.sum())

    @cached_property
    def state(self) -> Array:
        """The dominant eigenvector, a unit vector.

        Its global phase makes the first amplitude with at least half the largest modulus real and
        positive.
        """
        vector = self._inside.dominant
        return frozen(vector * np.exp(-1j * np.angle(vector[reference_level(vector)])))

    @property
    def terms(self) -> dict[int, complex]:
        """`state` as a dictionary from level to amplitude, without its zeros."""
        levels = np.flatnonzero(np.abs(self.state) > NEGLIGIBLE_AMPLITUDE)
        return dict(zip(levels.tolist(), self.state[levels].tolist(), strict=True))

    @property
    def expected_infidelity(self) -> float:
        """Mean infidelity of `state` from shot noise."""
        return self._uncertainty.figures.expected_infidelity

    @property
    def infidelity_bound(self) -> float:
        """95 % upper limit of the infidelity of `state` from shot noise."""
        return self._uncertainty.figures.infidelity_bound

    @property
    def p_value(self) -> float:
        """The chance of a misfit this large, if the fitted model were true."""
        return self._uncertainty.figures.p_value

    @property
    def white_noise(self) -> float:
        """The paper's lambda: the weight of the maximally mixed state."""
        return white_weight(self._model, self.counts.plan.dimension)

    @cached_property
    def white_noise_stderr(self) -> float:
        """The root-mean-square error of `white_noise`."""
        purity = Estimate(self.purity, self.purity_stderr)
        return white_weight_stderr(self._uncertainty, self.counts.plan.dimension, purity)

    @property
    def purity(self) -> float:
        """tr(rho^2) of the fitted state within the plan's levels."""
        return self._inside.purity()

    @cached_property
    def purity_stderr(self) -> float:
        """The root-mean-square error of `purity`."""
        return self._fitted.purity_stderr(self.counts.plan.dimension)

    @property
    def leakage(self) -> float:
        """The weight outside the plan's levels."""
        return max(0.0, 1 - self._recorded * self._inside.trace / self._model.ensemble.trace)

    def amplitudes(self) -> np.recarray:
        """`state` with its errors, as a record for each level.

        The fields are `level`, `modulus`, `modulus_stderr`, `phase` and `phase_stderr`. Phases are
        in radians, and relative to the level that `state` makes real, whose own error is zero. A
        phase that could be anything has the error pi / sqrt(3).

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan(3, bases=5), [2, 1j, 2], seed=1)
            >>> row = tomo.estimate(counts).amplitudes()[1]
            >>> print(f"{row.modulus:.2f} {row.phase:.1f} +/- {row.phase_stderr:.2f}")
            0.33 1.6 +/- 0.01
        """
        return fitted_amplitudes(self.state, self._uncertainty)

    def density_matrix(self) -> Array:
        """The fitted rho on the plan's levels. Its trace is 1 - leakage.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan(2), [3, 4], shots=None)
            >>> tomo.estimate(counts).density_matrix().real.round(2).tolist()
            [[0.36, 0.48], [0.48, 0.64]]
        """
        checks.check_dense("density_matrix()", self.counts.plan.dimension)
        return self._inside.density_matrix() * (1 - self.leakage)
