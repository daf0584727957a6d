"""Where the fit of a pure state starts from.

The likelihood has many peaks. Tree and local bases give good starts through the analytic pass and
the beam search. Other plans start from random vectors v, shape (d,), drawn towards the counts by a
few steps of v -> sum_m f_m |u_m><u_m|v>, with f_m the frequency of outcome u_m.
"""

from dataclasses import replace

import numpy as np

from qudit_tomo.core.arrays import Array, haar_state, resized
from qudit_tomo.estimation.likelihood import Likelihood, Linearisation
from qudit_tomo.estimation.tree.analytic import AnalyticFit
from qudit_tomo.estimation.tree.beam_search import MAX_LEVELS, Candidates, beam_search
from qudit_tomo.estimation.tree.phases import solve_phases
from qudit_tomo.models.state import NoisyState

# Forks nearer than this in infidelity end at one optimum. Each of the others costs a fit.
MIN_FORK_DISTANCE = 5e-3
MAX_FLIPS = 4
# Another optimum within this deviance of the best is a rival: the odds are under 20 to 1.
RIVAL_MARGIN = 6.0
# Budgets of work. Up to MAX_RESTART_LEVELS a fit takes hundredths of a second, so spare ones are
# cheap enough to run as checks.
RANDOM_STARTS = 12
MAX_RESTARTS = 200
MAX_RESTART_LEVELS = 128


def searched(analytic: AnalyticFit) -> Candidates | None:
    """None if there is no tree, it is too large, or exact probabilities have settled it."""
    data = analytic.data
    settled = data.exact and analytic.rough_error + analytic.rival < 1e-9
    if not data.trees or data.layout.width > MAX_LEVELS or settled:
        return None
    return beam_search(data)


def first_starts(
    likelihood: Likelihood,
    analytic: AnalyticFit | None,
    search: Candidates | None,
    rng: np.random.Generator,
) -> list[Linearisation]:
    """The starts that are always tried. `analytic` is None if the plan has no tree."""
    if analytic is None:
        return [random_start(likelihood, rng) for _ in range(RANDOM_STARTS)]
    return _tree_starts(likelihood, analytic, search)


def most_restarts(levels: int, has_tree: bool) -> float:
    """How many random starts may follow the first ones, while the best optimum is in doubt."""
    if has_tree:
        return 4 * (levels <= MAX_RESTART_LEVELS)
    return MAX_RESTARTS * min(1, 32 / levels)


def _tree_starts(
    likelihood: Likelihood, analytic: AnalyticFit, search: Candidates | None
) -> list[Linearisation]:
    """The analytic pass, its other solutions and the tree search; fewer as the size grows."""
    data, spanned = analytic.data, likelihood.apparatus.levels
    vectors = [analytic.solution.state]
    if data.separable:
        forks = [
            fork
            for fork in analytic.solution.forks[:MAX_FLIPS]
            if fork.distance > MIN_FORK_DISTANCE
        ]
        vectors += [solve_phases(data, [(fork.height, fork.node)]).state for fork in forks]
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


def random_start(likelihood: Likelihood, rng: np.random.Generator) -> Linearisation:
    """A random vector, drawn a few steps towards the directions with most counts."""
    apparatus = likelihood.apparatus
    weights = apparatus.detect_adjoint(likelihood.seen / apparatus.shots)
    vector = haar_state(apparatus.levels, rng)
    for _ in range(rng.integers(4)):
        vector = apparatus.adjoint(weights * apparatus.forward(vector))
        vector /= max(float(np.linalg.norm(vector)), 1e-150)
    return likelihood.at(NoisyState.pure(vector, 0.05))


def conjugate_start(point: Linearisation) -> Linearisation:
    """Bases with a hidden mirror symmetry cannot tell a state from its complex conjugate."""
    return point.likelihood.at(replace(point.state, factor=point.state.factor.conj()))
