"""The Fisher information at a fit, inverted densely when small and by iteration when not.

With J and mu as in `likelihood`, the covariance of the parameters is the inverse of

    F = J^T W J + the information on faint amplitudes + PRIOR I,    W = diag(1 / (mu + 1/2)),

shape (parameters, parameters). The leverage tr(F^-1 J^T W J) counts the degrees of freedom that
the fit took from the counts. Large problems use conjugate gradients, with J applied by `jvp`
and the rows of the jumps held.
"""

from functools import cached_property
from typing import Any

import numpy as np

from qudit_tomo.core.arrays import Array, inner
from qudit_tomo.core.progress import report_step
from qudit_tomo.estimators.dense.fitting.likelihood import Linearisation
from qudit_tomo.estimators.dense.fitting.optimiser import newton_work, step_limit

# The curvature of a prior that only says amplitudes are below 1. It caps the variance of a
# direction that the counts leave free.
PRIOR = 1.0
# Counts added to each variance: the inverse information is too hopeful for thin outcomes.
# Half a count is what Jeffreys' prior adds to a Poisson mean.
THIN_COUNTS = 0.5
# Tree and arbitrary bases are worth more dense work, since iteration converges slowly on them.
# The limits are where a dense solve takes about 0.05 and 2 seconds.
DENSE_WORK_LOCAL = 4e8
DENSE_WORK = 1.5e10


class FisherInformation:
    """F at one point; with `known_noise`, as if the weight of every noise were known."""

    def __init__(self, point: Linearisation, known_noise: bool = False) -> None:
        self.point = point = point.with_jumps_held() if known_noise else point
        self.weights = 1 / (point.expected + THIN_COUNTS)
        local = point.apparatus.well_conditioned
        # The draws of an iteration leave the prior out, and pulse errors may rest on it.
        affordable = newton_work(point) <= (DENSE_WORK_LOCAL if local else DENSE_WORK)
        self.dense = affordable or len(point.state.pulse_errors) > 0
        self.prior = PRIOR + point.state.prior.precision
        self._held = point.state.strength_places if known_noise else np.zeros(0, int)
        self.converged = True

    @cached_property
    def _inverse(self) -> tuple[Array, float]:
        return self._factorised() if self.dense else self._sampled()

    @property
    def parameter_cov_root(self) -> Array:
        """Rows whose outer products sum to F^-1. Unless `dense`, they are a few random draws."""
        return self._inverse[0]

    @property
    def leverage(self) -> float:
        """How many degrees of freedom the fit took from the counts."""
        return self._inverse[1]

    def solve(self, gradient: Array) -> Array:
        """Give the covariance times `gradient`."""
        if self.dense:
            return np.asarray((self.parameter_cov_root @ gradient) @ self.parameter_cov_root)
        # A residual of 1 % then moves an error bar by about as much. Other bases have a slow tail.
        return self._iterate(gradient, 1e-2 if self.point.apparatus.well_conditioned else 2e-3)

    def bias_of(self, change: Array) -> tuple[Array, Array]:
        """Find the step that a fit would mistake a change of the mean counts for, and the rest."""
        step = self.solve(self.point.vjp(change * self.weights, exact=self.dense))
        return step, change - self.point.jvp(step, self.dense)[0]

    def biases_of(self, changes: Array) -> tuple[Array, Array]:
        """Do what `bias_of` does for each row."""
        if not self.dense:
            steps, rests = map(np.array, zip(*map(self.bias_of, changes), strict=True))
            return steps, rests
        root, jacobian = self.parameter_cov_root, self._jacobian
        steps = changes * self.weights @ jacobian.T @ root.T @ root
        return steps, changes - steps @ jacobian

    @cached_property
    def _jacobian(self) -> Array:
        jacobian = self.point.jacobian()
        jacobian[self._held] = 0
        return jacobian

    def _factorised(self) -> tuple[Array, float]:
        from scipy.linalg import cholesky, solve_triangular

        scaled = self._jacobian * np.sqrt(self.weights)
        seen = scaled @ scaled.T
        total = seen + self.point.faint_matrix()
        total[np.diag_indices_from(total)] *= 1 + 1e-13
        total[np.diag_indices_from(total)] += self.prior
        lower = cholesky(total, lower=True, check_finite=False)
        root = solve_triangular(lower, np.eye(len(total)), lower=True, check_finite=False)
        root[self._held] = 0
        return root, float(np.einsum("ij,ij->", root @ seen, root))

    def _sampled(self) -> tuple[Array, float]:
        """Draw from the covariance.

        The errors average out over the levels, so few draws will do.
        """
        point, rng = self.point, np.random.default_rng(0)
        count = int(np.clip(2**14 // point.state.levels, 1, 8))
        draws, leverage = [], 0.0
        for _ in range(count):
            noise = _signs(len(self.weights), rng, self.weights.dtype) * np.sqrt(self.weights)
            direct = _signs(2 * point.state.rank * len(self._faint), rng, self._faint.dtype)
            direct = direct.view(np.result_type(direct.dtype, 1j)).reshape(point.state.rank, -1)
            direct *= np.sqrt(self._faint / 2) / self._coherence
            draws.append(self._iterate(point.vjp(noise, direct, exact=False), 1e-2))
            del noise, direct
            leverage += (
                float(inner(point.jvp(draws[-1], exact=False)[0] ** 2, self.weights)) / count
            )
        return np.array(draws) / count**0.5, leverage

    @cached_property
    def _faint(self) -> Array:
        return self.point.faint_information()

    @property
    def _coherence(self) -> float:
        return max(self.point.state.coherence, 1e-9)

    def _iterate(self, force: Array, tolerance: float) -> Array:
        from scipy.sparse.linalg import LinearOperator, cg

        point, scales = self.point, self.point.scales()
        # Once for the real and once for the imaginary part: mixed types multiply slowly.
        faint = (self._faint / self._coherence).repeat(2)
        scales[self._held] = 0

        def information(scaled: Array) -> Array:
            report_step("Finding error bars")
            step = scaled.ravel() * scales
            change, moved = point.jvp(step, exact=False)
            change *= self.weights
            moved.view(faint.dtype)[:] *= faint
            pull = point.vjp(change, moved, exact=False)
            return np.asarray((pull + self.prior * step) * scales)

        operator = LinearOperator((len(force), len(force)), information, dtype=float)
        scaled, status = cg(operator, force * scales, rtol=tolerance, maxiter=step_limit(point))
        self.converged &= status == 0
        return np.asarray(scaled * scales)


def _signs(count: int, rng: np.random.Generator, precision: np.dtype[Any]) -> Array:
    """Draw random signs, which have the covariance of Gaussian draws and are much cheaper."""
    bits = np.unpackbits(rng.integers(256, size=-(-count // 8), dtype=np.uint8), count=count)
    signs: Array = bits.astype(precision)
    signs *= 2
    signs -= 1
    return signs
