"""Error bars of the analytic estimate, by running it again on counts drawn from its answer.

With replicas rho_b of the estimate rho, the mean squared error of <O> is the mean of
(tr(O rho_b) - tr(O rho))^2. The bound is the 95 % point of the replicas' infidelities, and the
p-value is the share of them that fit their own counts worse than the estimate fits the real ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qudit_tomo.core.arrays import Array, infidelity, resized
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.data.count_data import CountData
from qudit_tomo.data.table_checks import ideal_response
from qudit_tomo.estimators.dense.fitting.fisher import FisherInformation
from qudit_tomo.estimators.dense.fitting.goodness import goodness
from qudit_tomo.estimators.dense.fitting.likelihood import Likelihood, Linearisation
from qudit_tomo.estimators.dense.models.jumps import Site
from qudit_tomo.estimators.dense.models.observable import Observable
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.estimators.dense.uncertainty.posterior import noise_posterior
from qudit_tomo.estimators.dense.uncertainty.uncertainty import (
    NoiseError,
    Rival,
    ShotNoise,
    Uncertainty,
    with_rival,
)
from qudit_tomo.estimators.tree.analytic import AnalyticFit, fit_analytic
from qudit_tomo.inference.fitted import Quality

# Replicas draw this many cells in all. Few serve a large state, whose errors average over levels.
DRAWN_CELLS = 2**22
MOST_REPLICAS = 100
FEWEST_REPLICAS = 4
# Past this, trying other kinds of noise would cost as much as the likelihood fit.
MAX_PROBED_LEVELS = 2**12


@dataclass(frozen=True, eq=False)
class BootstrapNoise(ShotNoise):
    """Exact probabilities have no replicas, and only the pass's own `expected_infidelity`."""

    replicas: tuple[NoisyState, ...]
    expected_infidelity: float
    # Replicas of a target that equals the truth all fall short, by the state's whole error.
    shortfall: float

    def squared_error(self, state: NoisyState, observable: Observable) -> float:
        if not self.replicas:
            return self.expected_infidelity * observable.span**2
        value = state.ensemble.expectation(observable)
        gaps = [replica.ensemble.expectation(observable) - value for replica in self.replicas]
        shortfall = (value - observable.baseline) * self.shortfall
        return float(np.mean(np.square(gaps))) + shortfall**2

    def state_cov_root(self, state: NoisyState) -> Array:
        others = np.array([each.dominant for each in self.replicas or [state]])
        aligned = others * np.exp(-1j * np.angle(others @ state.dominant.conj()))[:, None]
        return np.asarray((aligned - state.dominant) / len(others) ** 0.5)


def analytic_model(fit: AnalyticFit, levels: int) -> NoisyState:
    return NoisyState.pure(resized(fit.solution.state, levels), fit.white_noise)


def bootstrap_uncertainty(
    counts: CountData,
    state: NoisyState,
    rival: Rival,
    tree_error: float,
    groups: Sequence[tuple[Site, ...]],
) -> Uncertainty:
    """Find the errors by a bootstrap.

    `tree_error` is the infidelity that the analytic pass expects of itself.

    `groups` are the sites on which the noise may act.
    """
    point = Likelihood(counts, state.levels).at(state)
    replicas, deviances = _replicas(point)
    if counts.exact:
        alone = Quality(tree_error, min(1.0, 4 * tree_error), goodness(point, 0.0).p_value)
    else:
        errors = [infidelity(state.dominant, replica.dominant) for replica in replicas]
        worse = sum(deviance >= point.deviance for deviance in deviances)
        bound = max(float(np.quantile(errors, 0.95, method="higher")), tree_error)
        alone = Quality(float(np.mean(errors)), bound, (worse + 1) / (len(errors) + 1))
    figures = with_rival(alone, rival)
    noise = BootstrapNoise(tuple(replicas), alone.expected_infidelity, figures.expected_infidelity)
    return Uncertainty(state, figures, noise, rival, Lazy(_noise_error, point, groups))


def _replicas(point: Linearisation) -> tuple[list[NoisyState], list[float]]:
    """Give each replica's estimate, and its deviance from its own counts."""
    counts, levels = point.likelihood.counts, point.state.levels
    if counts.exact:
        return [], []
    # The draws hang on the last digit, which a compiled sum rounds in its own way. Files of
    # format 1 hold no replicas, and must get the same ones again.
    ideal = point.intensities[0] + point.state.white * point.likelihood.flat
    expected, probabilities = point.apparatus.respond(ideal).expected, np.zeros(counts.table.shape)
    for (part, rows), block in zip(counts.plan.rows(), point.apparatus.blocks, strict=True):
        probabilities[rows, : part.size] = expected[block.read].reshape(-1, part.size)
    probabilities /= probabilities.sum(axis=1, keepdims=True)
    rng, replicas, deviances = np.random.default_rng(0), [], []
    for _ in range(int(np.clip(DRAWN_CELLS // probabilities.size, FEWEST_REPLICAS, MOST_REPLICAS))):
        table = rng.multinomial(np.ceil(counts.shots - counts.leaked).astype(int), probabilities)
        drawn = CountData.copy_of(counts, rows=table, **ideal_response(table.shape))
        replicas.append(analytic_model(fit_analytic(drawn), levels))
        deviances.append(Likelihood(drawn, levels).at(replicas[-1]).deviance)
    return replicas, deviances


def _noise_error(point: Linearisation, groups: Sequence[tuple[Site, ...]]) -> NoiseError:
    if point.likelihood.counts.exact or point.state.levels > MAX_PROBED_LEVELS:
        return NoiseError()
    return noise_posterior(point.state, FisherInformation(point, known_noise=True), groups)
