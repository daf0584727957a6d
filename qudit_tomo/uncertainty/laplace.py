"""Error bars of the likelihood fit, from the Gaussian that matches its peak (Laplace's method).

The parameters have the covariance C = F^-1, with F as in `estimation.fisher`. It is inflated if the
counts reject the model, and a measured readout calibration adds its own error. An observable with
the gradient g then has the variance g C g.

The dominant eigenvector's error has a covariance with eigenvalues e_k, so its infidelity is
sum_k e_k chi^2_1, of mean T = sum e_k and variance 2 S, where S = sum e_k^2. The bound is the 95 %
point of the scaled chi-squared law with those two moments.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qudit_tomo.core.arrays import Array, squared_norm
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.estimation.fisher import FisherInformation
from qudit_tomo.estimation.likelihood import Linearisation
from qudit_tomo.estimation.selection import ModelFit
from qudit_tomo.models.observable import Observable
from qudit_tomo.models.state import NoisyState
from qudit_tomo.uncertainty.probes import NoiseProbe, probe_noise
from qudit_tomo.uncertainty.uncertainty import (
    Figures,
    Rival,
    ShotNoise,
    Uncertainty,
    moments_in,
    with_rival,
)

# Up to this many parameters, the covariance is kept as numbers, about a megabyte in a file.
MAX_STORED_PARAMETERS = 512
# Exact probabilities whose error is under this, as if from 10^12 shots, determine the state.
NEGLIGIBLE_ERROR = 1e-4


@dataclass(frozen=True, eq=False)
class CovarianceRoot:
    """Rows whose outer products sum to C, shape (any, parameters)."""

    rows: Array

    def variance(self, gradient: Array) -> float:
        return float(np.square(self.rows @ gradient).sum())


@dataclass(frozen=True, eq=False)
class InverseFisher:
    """C where it is too large to keep, applied by solving with F."""

    fisher: Lazy[FisherInformation]
    inflation: float

    @classmethod
    def at(cls, point: Lazy[Linearisation], inflation: float) -> InverseFisher:
        return cls(Lazy(_fisher_at, point), inflation)

    @property
    def rows(self) -> Array:
        return np.asarray(self.fisher.value.parameter_cov_root * self.inflation**0.5)

    def variance(self, gradient: Array) -> float:
        fisher = self.fisher.value
        step = fisher.solve(gradient)
        variance = float(gradient @ step) * self.inflation
        if fisher.point.apparatus.wires:
            influence = fisher.point.jvp(step)[0] * fisher.weights
            changes = fisher.point.response.calibration_errors()
            variance += sum(float(influence @ change) ** 2 for change in changes)
        return variance


@dataclass(frozen=True, eq=False)
class GaussianNoise(ShotNoise):
    """`expected_infidelity` is T and `squares` is S. `missed` is the part of T that C lacks."""

    covariance: CovarianceRoot | InverseFisher
    expected_infidelity: float
    squares: float
    missed: float = 0.0

    def squared_error(self, state: NoisyState, observable: Observable) -> float:
        total = self.expected_infidelity
        mean, spread = moments_in(state.dominant, observable)
        linear = self.covariance.variance(state.expectation_gradient(observable))
        # At a fidelity of 1 the slope vanishes, and the error of the state is all that is left.
        # That error has also lowered the contrast that was found.
        contrast = abs(mean - observable.baseline)
        contrast /= max(1 - total, contrast / max(observable.span, 1e-300), 1e-12)
        quadratic = (state.ensemble.dominant_weight * contrast) ** 2 * (total**2 + 2 * self.squares)
        return linear + 2 * spread * self.missed + quadratic

    def state_cov_root(self, state: NoisyState) -> Array:
        return state.dominant_jvp(self.covariance.rows)


def laplace_uncertainty(fit: ModelFit, rival: Rival, tree_error: float) -> Uncertainty:
    """`tree_error` shows weakly fixed phases, which a few draws by iteration can miss."""
    from scipy.special import chdtri

    state, exact = fit.state, fit.point.likelihood.counts.exact
    # For exact probabilities, a tree's own estimate spares a costly solve.
    if exact and state.levels > (256 if tree_error else 1024):
        implicit = InverseFisher.at(Lazy.of(fit.point), 1.0)
        noise = GaussianNoise(implicit, tree_error, tree_error**2, tree_error)
    else:
        root = state.dominant_jvp(fit.fisher.parameter_cov_root) * fit.goodness.inflation**0.5
        noise = GaussianNoise(_covariance(fit), *_moments(root, fit.fisher, tree_error))
    # Optima that differ by less than the noise are one optimum.
    if rival.distance <= noise.expected_infidelity + 1e-9:
        rival = Rival()
    if exact and noise.expected_infidelity < NEGLIGIBLE_ERROR:
        noise = GaussianNoise(CovarianceRoot(np.zeros((1, state.size))), 0.0, 0.0)
    total = noise.expected_infidelity
    scale = noise.squares / max(total, 1e-300)
    bound = scale * float(chdtri(total / scale, 0.05)) if scale else 0.0
    figures = with_rival(Figures(min(total, 1.0), min(bound, 1.0), fit.goodness.p_value), rival)
    probes: Lazy[tuple[NoiseProbe, ...]] = Lazy.of(()) if exact else Lazy(probe_noise, fit.fisher)
    return Uncertainty(state, figures, noise, rival, probes)


def _fisher_at(point: Lazy[Linearisation]) -> FisherInformation:
    return FisherInformation(point.value)


def _covariance(fit: ModelFit) -> CovarianceRoot | InverseFisher:
    fisher, inflation = fit.fisher, fit.goodness.inflation
    if not fisher.dense or fit.state.size > MAX_STORED_PARAMETERS:
        return InverseFisher(Lazy.of(fisher), inflation)
    changes = fit.point.response.calibration_errors()
    calibration = [fisher.solve(fit.point.vjp(change * fisher.weights)) for change in changes]
    return CovarianceRoot(np.vstack([fisher.parameter_cov_root * inflation**0.5, *calibration]))


def _moments(root: Array, fisher: FisherInformation, tree_error: float) -> tuple[float, ...]:
    """T, S, and the part of T that `root` has missed."""
    real = np.ascontiguousarray(root).view(float)
    gram = real @ real.T
    total = float(gram.trace())
    if fisher.dense:
        return total, float(np.square(gram).sum()), 0.0
    missed = max(0.0, tree_error - squared_norm(root))
    if not fisher.converged:
        return 1.0, 1.0, missed
    draws = len(gram)
    pairs = np.square(gram).sum() - np.square(gram.diagonal()).sum()
    # The floor allows for the spread of eigenvalues that one draw cannot show.
    squares = max(pairs * draws / max(draws - 1, 1), 4 * total**2 / root.shape[1])
    return total + missed, float(squares * (1 + 1 / draws) + missed**2), missed
