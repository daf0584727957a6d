"""Error bars of the likelihood fit, from the Gaussian that matches its peak (Laplace's method).

The parameters have the covariance C = F^-1, with F as in `fitting.fisher`. It is inflated if the
counts reject the model, and a measured readout calibration adds its own error. An observable with
the gradient g then has the variance g C g.

The dominant eigenvector's error has a covariance with eigenvalues e_k, so its infidelity is
sum_k e_k chi^2_1, of mean T = sum e_k and variance 2 S, where S = sum e_k^2. The bound is the 95 %
point of the scaled chi-squared law with those two moments.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, infidelity, resized, squared_norm
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.estimators.dense.fitting.fisher import FisherInformation
from qudit_tomo.estimators.dense.fitting.fit import LikelihoodFit
from qudit_tomo.estimators.dense.fitting.likelihood import Linearisation
from qudit_tomo.estimators.dense.fitting.selection import ModelFit
from qudit_tomo.estimators.dense.models.ensemble import Ensemble
from qudit_tomo.estimators.dense.models.jumps import site_groups
from qudit_tomo.estimators.dense.models.observable import Observable
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.estimators.dense.uncertainty.posterior import noise_posterior
from qudit_tomo.estimators.dense.uncertainty.rivals import farthest_rival
from qudit_tomo.estimators.dense.uncertainty.uncertainty import (
    NoiseError,
    Rival,
    ShotNoise,
    Uncertainty,
    moments_in,
    with_rival,
)
from qudit_tomo.inference.fitted import Quality

# Up to this many parameters, the covariance is kept as numbers, about a megabyte in a file.
MAX_STORED_PARAMETERS = 512
# Exact probabilities whose error is under this, as if from 10^12 shots, determine the state.
NEGLIGIBLE_ERROR = 1e-4
# Matched to the errors of noisy W states, and of a level with many faint others, in
# benchmarks/noisy_states.py.
LOW_SIGNAL = 2.0


@dataclass(frozen=True, eq=False)
class CovarianceRoot:
    """Rows whose outer products sum to C, shape (any, parameters up to those that are held)."""

    rows: Array

    def variance(self, gradient: Array) -> float:
        return float(np.square(self.rows @ gradient[: self.rows.shape[1]]).sum())


@dataclass(frozen=True, eq=False)
class InverseFisher:
    """C where it is too large to keep, applied by solving with F."""

    fisher: Lazy[FisherInformation]
    inflation: float

    @classmethod
    def at(cls, point: Lazy[Linearisation], inflation: float, known_noise: bool) -> InverseFisher:
        return cls(Lazy(_fisher_at, point, known_noise), inflation)

    @property
    def rows(self) -> Array:
        return np.asarray(self.fisher.value.parameter_cov_root * self.inflation**0.5)

    def variance(self, gradient: Array) -> float:
        fisher = self.fisher.value
        gradient = gradient[: fisher.point.state.size]
        step = fisher.solve(gradient)
        variance = float(gradient @ step) * self.inflation
        if fisher.point.apparatus.wires:
            influence = fisher.point.jvp(step)[0] * fisher.weights
            changes = fisher.point.response.calibration_errors()
            variance += sum(float(influence @ change) ** 2 for change in changes)
        return variance


@dataclass(frozen=True, eq=False)
class GaussianNoise(ShotNoise):
    """Shot noise of covariance C, with the moments T and S, and the part of T that C `missed`."""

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
        return state.dominant_jvp(resized(self.covariance.rows, state.size))


def laplace_uncertainty(fit: LikelihoodFit) -> Uncertainty:
    """Find all the errors of a fit: of shots, calibration, rivals and noise that it lacks."""
    chosen, state = fit.chosen, fit.chosen.state
    exact = fit.counts.exact
    noise, rival = gaussian_noise(chosen, fit.tree_error, not exact), farthest_rival(fit)
    # Optima that differ by less than the noise are one optimum.
    if rival.distance <= noise.expected_infidelity + 1e-9:
        rival = Rival()
    noise_error, shifts = Lazy.of(NoiseError()), []
    if not exact:
        noise = _scaled(noise, _low_signal_factor(chosen))
        fisher, groups = (
            chosen.fisher_at_known_noise,
            site_groups(fit.counts.register, state.levels),
        )
        noise_error = Lazy(noise_posterior, state, fisher, groups, chosen.goodness.inflation)
        unfitted = [infidelity(state.dominant, other.dominant) for other in fit.alternatives]
        # Noise that was found may be unlike the model's. A large fit cannot afford to ask.
        if (
            state.noise
            and fisher.dense
            and (rows := noise_error.value.dominant_shifts()) is not None
        ):
            unfitted.append(squared_norm(rows))
        shifts = [_calibration_infidelity(chosen.fisher), max(unfitted, default=0.0)]
    total, squares = noise.expected_infidelity + sum(shifts), noise.squares + np.dot(shifts, shifts)
    alone = Quality(min(total, 1.0), _bound(total, squares), chosen.goodness.p_value)
    # Where two eigenvalues nearly tie, their eigenvectors may be anywhere while rho is well known.
    weight = _separation(state.ensemble) ** 2
    noise, felt = _scaled(noise, weight), rival._replace(distance=weight * rival.distance)
    return Uncertainty(state, with_rival(alone, rival), noise, felt, noise_error, fit.alternatives)


def _scaled(noise: GaussianNoise, factor: float) -> GaussianNoise:
    total, squares = noise.expected_infidelity * factor, noise.squares * factor**2
    return replace(noise, expected_infidelity=total, squares=squares)


def _separation(rho: Ensemble) -> float:
    """Give 1 while the second eigenvalue is under half the first, and 0 where they tie.

    The second is at most the root of the purity that the first leaves over.
    """
    if len(rho.vectors) == 1 and rho.diagonal is None:
        return 1.0
    first = rho.dominant_weight
    second = max(0.0, rho.purity() - first**2) ** 0.5
    return float(np.clip(2 * (1 - second / first), 0, 1))


def _low_signal_factor(fit: ModelFit) -> float:
    """Give the factor by which first order understates the error of faint amplitudes.

    The phase of an amplitude a with the variance v has heavier tails than a Gaussian. That adds
    about LOW_SIGNAL v^2 |a|^2 / (v + |a|^2)^2, which vanishes for strong and for empty levels.
    """
    variances = abs2(fit.state_cov_root).sum(axis=0) + 1e-300
    signal = abs2(fit.state.dominant) / (abs2(fit.state.dominant) + variances)
    return float(1 + LOW_SIGNAL * variances @ (signal * (1 - signal)) / variances.sum())


def gaussian_noise(fit: ModelFit, tree_error: float, known_noise: bool) -> GaussianNoise:
    """Find the shot noise. With `known_noise`, C leaves the noise's weights to their posterior.

    `tree_error` shows weakly fixed phases, which a few draws by iteration can miss.
    """
    state, exact = fit.state, fit.point.likelihood.counts.exact
    # For exact probabilities, a tree's own estimate spares a costly solve.
    if exact and state.levels > (256 if tree_error else 1024):
        implicit = InverseFisher.at(Lazy.of(fit.point), 1.0, known_noise)
        noise = GaussianNoise(implicit, tree_error, tree_error**2, tree_error)
    else:
        noise = GaussianNoise(
            _covariance(fit, known_noise), *_moments(fit.state_cov_root, fit.fisher, tree_error)
        )
    if exact and noise.expected_infidelity < NEGLIGIBLE_ERROR:
        return GaussianNoise(CovarianceRoot(np.zeros((1, state.size))), 0.0, 0.0)
    return noise


def _bound(total: float, squares: float) -> float:
    from scipy.special import chdtri

    scale = squares / max(total, 1e-300)
    return min(1.0, scale * float(chdtri(total / scale, 0.05))) if scale else 0.0


def _calibration_infidelity(fisher: FisherInformation) -> float:
    """Give the mean infidelity from the readout's own error.

    A large fit takes one random draw of it.
    """
    changes = list(fisher.point.response.calibration_errors())
    if not changes:
        return 0.0
    if not fisher.dense:
        changes = [np.random.default_rng(0).choice([-1.0, 1.0], len(changes)) @ np.array(changes)]
    steps = np.array([fisher.bias_of(change)[0] for change in changes])
    return squared_norm(fisher.point.state.dominant_jvp(steps))


def _fisher_at(point: Lazy[Linearisation], known_noise: bool) -> FisherInformation:
    return FisherInformation(point.value, known_noise)


def _covariance(fit: ModelFit, known_noise: bool) -> CovarianceRoot | InverseFisher:
    fisher = fit.fisher_at_known_noise if known_noise else fit.fisher
    inflation = fit.goodness.inflation
    if not fisher.dense or fisher.point.state.size > MAX_STORED_PARAMETERS:
        return InverseFisher(Lazy.of(fisher), inflation)
    changes = fit.point.response.calibration_errors()
    calibration = [fisher.bias_of(change)[0] for change in changes]
    return CovarianceRoot(np.vstack([fisher.parameter_cov_root * inflation**0.5, *calibration]))


def _moments(root: Array, fisher: FisherInformation, tree_error: float) -> tuple[float, ...]:
    """Give T, S, and the part of T that `root` has missed."""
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
