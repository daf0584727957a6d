"""Where the fit of a pure state starts from.

The likelihood has many peaks. Tree and local bases give good starts through the analytic pass and
the beam search. Other plans start from the phase retrieval of `retrieval`, and from random vectors.
"""

from dataclasses import replace

import numpy as np

from qudit_tomo.core.arrays import Array, haar_state, resized
from qudit_tomo.estimators.dense.fitting import retrieval
from qudit_tomo.estimators.dense.fitting.likelihood import Likelihood, Linearisation
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.estimators.tree.analytic import AnalyticFit
from qudit_tomo.estimators.tree.beam_search import MAX_LEVELS, Candidates, beam_search
from qudit_tomo.estimators.tree.phases import solve_phases
from qudit_tomo.inference.error_model import RIVAL_MARGIN

# Forks nearer than this in infidelity end at one optimum. Each of the others costs a fit.
MIN_FORK_DISTANCE = 5e-3
MAX_FLIPS = 4
# A floor under every outcome lets the first steps move freely.
START_WHITE = 0.05
# Budgets of work. Up to the MAX_RESTART sizes a fit takes hundredths of a second, so spare ones are
# cheap enough to run as checks.
RANDOM_STARTS = 6
# Phase retrieval takes as many starts as have this many outcomes together, within these limits.
RETRIEVED_OUTCOMES = 2**15
RETRIEVED_STARTS = (2, 6)
# Beyond this many levels a random start seldom arrives anywhere, so none is tried.
MAX_RANDOM_LEVELS = 1024
# With this many independent numbers for each level, as from the Pauli settings of seven qubits,
# the spectral vector is already near the peak.
AMPLE_NUMBERS = 100
MAX_RESTARTS = 200
MAX_RESTART_LEVELS = 128
MAX_RESTART_OUTCOMES = 2**15


def has_cheap_fits(likelihood: Likelihood) -> bool:
    apparatus = likelihood.apparatus
    few_outcomes = apparatus.ideal_outcomes <= MAX_RESTART_OUTCOMES
    return apparatus.levels <= MAX_RESTART_LEVELS and few_outcomes


def searched(analytic: AnalyticFit) -> Candidates | None:
    """Search the tree, unless there is none, it is too large, or exact counts have settled it."""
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
    """List the starts that are always tried. `analytic` is None if the plan has no tree."""
    if analytic is None:
        return _retrieved_starts(likelihood, rng)
    return _tree_starts(likelihood, analytic, search)


def most_restarts(levels: int, has_tree: bool) -> float:
    """Count the random starts that may follow the first ones, while the peak is in doubt."""
    if has_tree:
        return 4 * (levels <= MAX_RESTART_LEVELS)
    return MAX_RESTARTS * min(1, 32 / levels) * (levels <= MAX_RANDOM_LEVELS)


def _retrieved_starts(likelihood: Likelihood, rng: np.random.Generator) -> list[Linearisation]:
    apparatus = likelihood.apparatus
    levels, outcomes = apparatus.levels, apparatus.ideal_outcomes
    vectors = [retrieval.spectral_vector(apparatus, rng)]
    if likelihood.counts.plan.independent_outcomes < AMPLE_NUMBERS * levels:
        count = int(np.clip(RETRIEVED_OUTCOMES // outcomes, *RETRIEVED_STARTS))
        moduli = retrieval.seen_moduli(apparatus)
        seeds = vectors + [moduli * haar_state(levels, rng) for _ in range(count - 1)]
        vectors += list(retrieval.reflected(apparatus, np.array(seeds)))
    points = [likelihood.at(NoisyState.pure(vector, START_WHITE)) for vector in vectors]
    if levels <= MAX_RANDOM_LEVELS:
        spare = RANDOM_STARTS if levels <= MAX_RESTART_LEVELS else 0
        return points + [random_start(likelihood, rng) for _ in range(spare)]
    points = sorted(points, key=lambda point: point.deviance)[:2]
    # No restart follows, so the mirror image is tried here, if it fits nearly as well.
    mirrored = conjugate_start(points[0])
    return points + ([mirrored] if mirrored.deviance < 1.1 * points[0].deviance else [])


def _tree_starts(
    likelihood: Likelihood, analytic: AnalyticFit, search: Candidates | None
) -> list[Linearisation]:
    """Start from the analytic pass, its other solutions and the tree search.

    Larger sizes get fewer starts.
    """
    data, spanned = analytic.data, likelihood.apparatus.levels
    pick = likelihood.apparatus.sites.pick
    vectors = [analytic.solution.state]
    if data.separable:
        forks = [
            fork
            for fork in analytic.solution.forks[:MAX_FLIPS]
            if fork.distance > MIN_FORK_DISTANCE
        ]
        flipped = (solve_phases(data, [(fork.height, fork.node)]) for fork in forks)
        vectors += [pick(solution.state, spanned) for solution in flipped]
    # To the passes up the tree, a background looked like white noise.
    stray = likelihood.apparatus.detectors.stray_share
    white = (analytic.white_noise - stray) / (1 - stray)
    white = white if data.exact else float(np.clip(white, 0.01, 0.9))
    states = [NoisyState.pure(resized(vector, spanned), white) for vector in vectors]
    if search is not None:
        # These are near their peaks already, and other noise than they had would push them off.
        vectors = _spread_out(search, max(4, 2**11 // spanned))
        white = max(0.0, (data.floor * data.levels - stray) / (1 - stray))
        states += [NoisyState.pure(pick(vector, spanned), white) for vector in vectors]
    return [likelihood.at(state) for state in states]


def _spread_out(search: Candidates, count: int) -> list[Array]:
    """Choose the best state, and of those that nearly tie with it the most unlike it."""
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
    """Draw a vector, and move it a few steps v -> sum_m f_m |u_m><u_m|v> towards the counts."""
    apparatus = likelihood.apparatus
    vector = haar_state(apparatus.levels, rng)
    for _ in range(rng.integers(4)):
        vector = apparatus.adjoint(apparatus.frequencies * apparatus.forward(vector))
        vector /= max(float(np.linalg.norm(vector)), 1e-150)
    return likelihood.at(NoisyState.pure(vector, START_WHITE))


def conjugate_start(point: Linearisation) -> Linearisation:
    """Start from the complex conjugate, which bases with a mirror symmetry cannot tell apart."""
    return point.likelihood.at(replace(point.state, factor=point.state.factor.conj()))
