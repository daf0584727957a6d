"""Error bars of the analytic estimate, by running it again on counts drawn from its answer."""

from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array, infidelity, resized
from qudit_tomo.data.counts import Counts
from qudit_tomo.estimation.fisher import Curvature
from qudit_tomo.estimation.goodness import goodness
from qudit_tomo.estimation.likelihood import Likelihood, Point
from qudit_tomo.estimation.tree.analytic import AnalyticFit, fit_analytic
from qudit_tomo.models.state import NoisyState
from qudit_tomo.uncertainty.error_bars import ErrorBars, Figures
from qudit_tomo.uncertainty.unseen_noise import UnseenNoise, unseen_noises

MOST_REPLICAS = 100
FEWEST_REPLICAS = 4
# Past this, trying other kinds of noise would cost as much as the likelihood fit.
MAX_PROBED_LEVELS = 2**12


def analytic_model(fit: AnalyticFit, spanned: int) -> NoisyState:
    return NoisyState.pure(resized(fit.climb.state, spanned), fit.white_noise)


class BootstrapErrors(ErrorBars):
    """`tree_error` is the pass's own estimate, which is all there is for exact probabilities."""

    def __init__(self, counts: Counts, model: NoisyState, rival: float, tree_error: float) -> None:
        self.counts, self.model, self.rival, self.tree_error = counts, model, rival, tree_error

    @cached_property
    def _point(self) -> Point:
        return Likelihood(self.counts, self.model.levels).at(self.model)

    @cached_property
    def _replicas(self) -> list[tuple[NoisyState, float]]:
        """Each replica's estimate, and its deviance from its own counts."""
        counts, plan = self.counts, self.counts.plan
        if counts.exact:
            return []
        chances = np.zeros(counts.table.shape)
        for (part, rows), block in zip(plan.rows(), self._point.measurement.blocks, strict=True):
            chances[rows, : part.size] = self._point.expected[block.read].reshape(-1, part.size)
        chances /= chances.sum(axis=1, keepdims=True)
        rng, replicas = np.random.default_rng(0), []
        for _ in range(int(np.clip(2**22 // chances.size, FEWEST_REPLICAS, MOST_REPLICAS))):
            table = rng.multinomial(counts.shots - counts.leaked, chances)
            drawn = Counts(plan, table, leaked=counts.leaked, readout=counts.readout)
            model = analytic_model(fit_analytic(drawn), self.model.levels)
            replicas.append((model, Likelihood(drawn, model.levels).at(model).deviance))
        return replicas

    @cached_property
    def shifts(self) -> Array:
        state = self.model.dominant
        others = np.array([model.dominant for model, _ in self._replicas] or [state])
        aligned = others * np.exp(-1j * np.angle(others @ state.conj()))[:, None]
        return np.asarray((aligned - state) / len(others) ** 0.5)

    @cached_property
    def _unseen(self) -> list[UnseenNoise]:
        if self.counts.exact or self.model.levels > MAX_PROBED_LEVELS:
            return []
        return unseen_noises(Curvature(self._point))

    def _own_figures(self) -> Figures:
        if self.counts.exact:
            p_value = goodness(self._point, 0.0).p_value
            return Figures(self.tree_error, min(1.0, 4 * self.tree_error), p_value)
        state = self.model.dominant
        errors = [infidelity(state, model.dominant) for model, _ in self._replicas]
        worse = sum(deviance >= self._point.deviance for _, deviance in self._replicas)
        bound = max(float(np.quantile(errors, 0.95, method="higher")), self.tree_error)
        return Figures(max(0.0, float(np.mean(errors))), bound, (worse + 1) / (len(errors) + 1))

    def _own_variance(self, target: Array) -> float:
        value = self.model.overlap(target)
        gaps = [model.overlap(target) - value for model, _ in self._replicas]
        if not gaps:
            return self.tree_error
        # Replicas of a target that equals the truth all fall short, by the error of the state.
        return float(np.mean(np.square(gaps))) + (value * self.figures.expected_infidelity) ** 2
