"""Where the likelihood fit starts from."""

from dataclasses import replace

import numpy as np

from qudit_tomo.core.arrays import Array, haar_state, resized
from qudit_tomo.estimation.likelihood import Likelihood, Point
from qudit_tomo.estimation.tree.analytic import AnalyticFit
from qudit_tomo.estimation.tree.beam_search import MAX_LEVELS, Candidates, tree_candidates
from qudit_tomo.estimation.tree.phases import climb
from qudit_tomo.models.state import NoisyState

WEIGHTY_FORK = 5e-3
MAX_FLIPS = 4
POWER_STEPS = 30
# Another optimum within this deviance of the best is a rival: the odds are under 20 to 1.
RIVAL_MARGIN = 6.0
STRONG_DEPHASING = 0.9


def searched(analytic: AnalyticFit) -> Candidates | None:
    """None if there is no tree, it is too large, or exact probabilities have settled it."""
    data = analytic.data
    settled = data.exact and analytic.rough_error + analytic.rival < 1e-9
    if not data.trees or data.layout.width > MAX_LEVELS or settled:
        return None
    return tree_candidates(data)


def tree_starts(
    likelihood: Likelihood, analytic: AnalyticFit, search: Candidates | None
) -> list[Point]:
    """The analytic pass, its other solutions and the tree search; fewer as the size grows."""
    data, spanned = analytic.data, likelihood.measurement.levels
    vectors = [analytic.climb.state]
    if data.separable:
        forks = [fork for fork in analytic.climb.forks[:MAX_FLIPS] if fork.distance > WEIGHTY_FORK]
        vectors += [climb(data, [(fork.height, fork.node)]).state for fork in forks]
    # A floor under every outcome lets the first steps move freely.
    white = analytic.white_noise if data.exact else np.clip(analytic.white_noise, 0.01, 0.9)
    states = [NoisyState.pure(resized(vector, spanned), white) for vector in vectors]
    if search is not None:
        # These are near their peaks already, and other noise than they had would push them off.
        vectors = _spread_out(search, max(4, 2**11 // spanned))
        white = data.floor * data.levels
        states += [NoisyState.pure(resized(vector, spanned), white) for vector in vectors]
    return [likelihood.at(state) for state in states]


def _spread_out(search: Candidates, count: int) -> list[Array]:
    """Where not all can be fitted: the best, and of those that nearly tie, the most unlike it."""
    states, costs, _ = search
    if len(states) <= count:
        return list(states)
    units = states / np.linalg.norm(states, axis=1, keepdims=True)
    nearness, chosen = np.abs(units @ units.conj().T), [0]
    behind = (costs - costs[0] - RIVAL_MARGIN).clip(0, None)
    while len(chosen) < count:
        scores = nearness[chosen].max(axis=0) + behind
        scores[chosen] = np.inf
        chosen.append(int(scores.argmin()))
    return list(states[chosen])


def random_start(likelihood: Likelihood, rng: np.random.Generator) -> Point:
    """A random vector, drawn a few steps towards the directions with most counts."""
    measurement = likelihood.measurement
    weights = measurement.detect_adjoint(likelihood.seen / likelihood.shots)
    vector = haar_state(measurement.levels, rng)
    for _ in range(rng.integers(4)):
        vector = measurement.adjoint(weights * measurement.forward(vector))
        vector /= max(float(np.linalg.norm(vector)), 1e-150)
    return likelihood.at(NoisyState.pure(vector, 0.05))


def conjugate_start(point: Point) -> Point:
    """Bases with a hidden mirror symmetry cannot tell a state from its complex conjugate."""
    return point.likelihood.at(replace(point.state, factor=point.state.factor.conj()))


def with_dephasing(point: Point) -> Point:
    return point.likelihood.at(replace(point.state, dephasing=0.0))


def mostly_dephased(point: Point) -> Point:
    """Stray levels beside a basis state take strong dephasing, which no climb from none reaches."""
    state = point.state
    moduli = np.sqrt(state.populations + state.white / state.levels)
    factor = moduli * np.exp(1j * np.angle(state.factor))
    return point.likelihood.at(NoisyState(factor, 0.0, STRONG_DEPHASING))


def with_lower_rank(point: Point) -> Point:
    state = point.state
    weights, vectors = state.components
    factor = np.sqrt(weights[:-1, None]) * vectors[:-1]
    return point.likelihood.at(replace(state, factor=factor, white=state.white + weights[-1]))


def with_higher_rank(point: Point, rng: np.random.Generator) -> Point:
    """Add a component in the direction along which the likelihood rises fastest."""
    likelihood, measurement, state = point.likelihood, point.measurement, point.state
    ratio = measurement.detect_adjoint(likelihood.shots * likelihood.softened / point.variance)
    total = float(likelihood.totals.sum())
    vector: Array = haar_state(state.levels, rng)
    # The operator is the identity at a perfect fit; shifting it speeds up the power iteration.
    shift = 1 - min(0.5, 4 * (point.deviance / total) ** 0.5)
    for _ in range(POWER_STEPS):
        vector = measurement.adjoint(ratio * measurement.forward(vector)) / total - shift * vector
        vector /= max(float(np.linalg.norm(vector)), 1e-150)
    share = float(np.clip(state.white / 4, 0.005, 0.2))
    factor = np.vstack([state.factor, share**0.5 * vector])
    return likelihood.at(replace(state, factor=factor, white=max(state.white - share, 0.0)))
