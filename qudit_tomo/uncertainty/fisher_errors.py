"""Error bars of the likelihood fit, from the curvature at its optimum."""

from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array, infidelity, squared_norm
from qudit_tomo.core.threads import one_thread
from qudit_tomo.estimation.fisher import Curvature
from qudit_tomo.estimation.goodness import Goodness, goodness
from qudit_tomo.estimation.likelihood import Point
from qudit_tomo.uncertainty.error_bars import ErrorBars, Figures
from qudit_tomo.uncertainty.unseen_noise import UnseenNoise, unseen_noises

# Below this p-value the counts reject a model.
REJECTED = 0.01


class FisherErrors(ErrorBars):
    """`tree_error` shows weakly fixed phases, which a few draws by iteration can miss."""

    def __init__(self, point: Point, rival: float = 0.0, tree_error: float = 0.0) -> None:
        self.point, self.model = point, point.state
        self.rival, self.tree_error = rival, tree_error

    @cached_property
    def curvature(self) -> Curvature:
        with one_thread():
            return Curvature(self.point)

    @cached_property
    def goodness(self) -> Goodness:
        exact = self.point.likelihood.counts.exact
        return goodness(self.point, 0.0 if exact else self.curvature.leverage)

    @property
    def inflation(self) -> float:
        """Variances grow with the misfit of a model that the counts reject."""
        return max(1.0, self.goodness.excess) if self.goodness.p_value < REJECTED else 1.0

    @cached_property
    def shifts(self) -> Array:
        shifts = self.model.dominant_shifts(self.curvature.steps)
        return np.asarray(shifts * self.inflation**0.5)

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The sum of the state covariance's eigenvalues, and of their squares."""
        # For exact probabilities, a tree's own estimate spares a costly solve.
        large = self.model.levels > (256 if self.tree_error else 1024)
        if self.point.likelihood.counts.exact and large:
            return self.tree_error, self.tree_error**2
        real = np.ascontiguousarray(self.shifts).view(float)
        gram = real @ real.T
        total = float(gram.trace())
        if self.curvature.dense:
            return total, float(np.square(gram).sum())
        if not self.curvature.converged:
            return 1.0, 1.0
        draws = len(gram)
        pairs = np.square(gram).sum() - np.square(gram.diagonal()).sum()
        # The floor allows for the spread of eigenvalues that one draw cannot show.
        squares = max(pairs * draws / max(draws - 1, 1), 4 * total**2 / self.model.levels)
        missed = self._missed
        return total + missed, float(squares * (1 + 1 / draws) + missed**2)

    @property
    def _missed(self) -> float:
        return max(0.0, self.tree_error - squared_norm(self.shifts))

    def _own_figures(self) -> Figures:
        from scipy.special import chdtri

        total, squares = self.moments
        if self.point.likelihood.counts.exact and total < 1e-4:
            return Figures(0.0, 0.0, self.goodness.p_value)
        # A weighted sum of chi-squared variables, matched by its first two moments.
        scale = squares / max(total, 1e-300)
        bound = scale * float(chdtri(total / scale, 0.05)) if scale else 0.0
        return Figures(min(total, 1.0), min(bound, 1.0), self.goodness.p_value)

    def _own_variance(self, target: Array) -> float:
        state = self.model
        if self.point.likelihood.counts.exact and not self.figures.infidelity_bound:
            return 0.0
        gradient = state.overlap_gradient(target)
        with one_thread():
            response = self.curvature.solve(gradient)
            linear = float(gradient @ response) * self.inflation + self._calibration(response)
        # At a fidelity of 1 the slope vanishes, and the error of the state is all that is left.
        total, squares = self.moments
        # That error has also lowered the overlap that was found.
        overlap = 1 - infidelity(target, state.dominant)
        aligned = state.overlap(state.dominant) * overlap / max(1 - total, overlap, 1e-12)
        if not self.curvature.dense:
            linear += 2 * overlap * (1 - overlap) * self._missed
        return linear + aligned**2 * (total**2 + 2 * squares)

    @cached_property
    def _unseen(self) -> list[UnseenNoise]:
        return [] if self.point.likelihood.counts.exact else unseen_noises(self.curvature)

    def _calibration(self, response: Array) -> float:
        """Variance that the shot noise of the readout calibration adds."""
        point, measurement = self.point, self.point.measurement
        measured = [wire for wire in measurement.wires if wire.shots]
        if not measured:
            return 0.0
        influence = point.push(response)[0] * self.curvature.weights * point.likelihood.shots
        before = measurement.detect(point.ideal)
        variance = 0.0
        for wire in measured:
            for prepared, column in enumerate(wire.matrix.T):
                slopes = np.empty(len(column))
                for read in range(len(column)):
                    changed = wire.matrix.copy()
                    changed[read, prepared] += 1
                    after = measurement.detect(point.ideal, {wire: changed})
                    slopes[read] = influence @ (after - before)
                variance += (column @ slopes**2 - (column @ slopes) ** 2) / wire.shots
        return variance
