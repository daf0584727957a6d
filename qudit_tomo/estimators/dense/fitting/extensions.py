"""Starts for a larger or smaller model, made from the optimum of its neighbour.

A further component starts along the vector in which the likelihood rises fastest: the dominant
eigenvector of R = sum_m N_m (n_m / mu_m) |u_m><u_m|, for counts n of N shots and predictions mu.
"""

from dataclasses import replace

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, haar_state
from qudit_tomo.estimators.dense.fitting.likelihood import Linearisation
from qudit_tomo.estimators.dense.models.jumps import KINDS, Jumps, jumps_of, site_groups
from qudit_tomo.estimators.dense.models.noise import Dephasing, StrayPopulations

# A start need not be exact, so the power iteration is cut short.
POWER_STEPS = 30
# Near the far end of dephasing's range, yet with some coherence left to give the phases a slope.
STRONG_DEPHASING = 0.9
# Jumps start off their bound, where their shares have a slope.
WEAK_JUMPS = 0.003
# A budget of memory and time, which local bases reach past 12 qubits, and Pauli settings past 6.
MAX_JUMP_AMPLITUDES = 6_000_000
# A random state fills half of the levels. One that fills under an eighth may have strays.
CONCENTRATED = 8


def with_pulse_errors(point: Linearisation) -> Linearisation:
    """Free the errors of the pulses, if the plan has any, and start them from zero."""
    if not (size := point.likelihood.counts.plan.played.size):
        return point
    return point.likelihood.at(replace(point.state, pulse_errors=np.zeros(size)))


def with_dephasing(point: Linearisation) -> Linearisation:
    return point.likelihood.at(replace(point.state, noise=(Dephasing(np.zeros(1)),)))


def mostly_dephased(point: Linearisation) -> Linearisation:
    """Start from strong dephasing, which stray levels beside a basis state need.

    No fit reaches it from none.
    """
    state = point.state
    moduli = np.sqrt(abs2(state.factor).sum(axis=0) + state.white / state.levels)
    factor = moduli * np.exp(1j * np.angle(state.factor))
    noise = (Dephasing(np.array([STRONG_DEPHASING])),)
    return point.likelihood.at(replace(state, factor=factor, white=0.0, noise=noise))


def with_site_noise(point: Linearisation) -> Linearisation:
    """Add every noise term, weakly, and move the faint levels into the stray populations.

    A level of population p gives up the share (c / (p + c))^2, where c is an eighth of the typical
    population sum p^2. A fit can make an amplitude of it again, but not easily the reverse.
    """
    state = point.state
    populations = abs2(state.factor).sum(axis=0)
    faint = populations @ populations / (populations.sum() + 1e-300) / 8 + 1e-300
    moved = (faint / (populations + state.white / state.levels + faint)) ** 2
    # Half a count keeps a level that was never seen possible.
    floor = state.white / state.levels + 0.5 / point.apparatus.totals.sum()
    strays = StrayPopulations.of((populations + floor) * moved)
    noise = (Dephasing(np.zeros(1)), strays, *_jumps(point, WEAK_JUMPS))
    white = state.white * (1 - moved.mean())
    factor = state.factor * np.sqrt(1 - moved)
    return point.likelihood.at(replace(state, factor=factor, white=white, noise=noise))


def hints_at_site_noise(point: Linearisation) -> bool:
    """Tell whether some noise term would fit better, or strays could pass for amplitudes."""
    state = point.state
    populations = abs2(state.factor).sum(axis=0)
    if populations @ populations * state.levels > CONCENTRATED * populations.sum() ** 2:
        return True
    trial = replace(state, noise=(Dephasing(np.zeros(1)), *_jumps(point, 0.0)))
    slopes = point.likelihood.at(trial).gradient()
    return bool((slopes[trial.strength_places[1:]] < 0).any())


def _jumps(point: Linearisation, strength: float) -> list[Jumps]:
    """Give every kind of jump that the sites have, if their amplitudes fit in memory."""
    groups = site_groups(point.likelihood.counts.register, point.state.levels)
    kinds = [(kind, sites) for sites in groups for kind in KINDS if jumps_of(kind, sites)]
    if sum(len(jumps_of(*kind)) for kind in kinds) * point.size > MAX_JUMP_AMPLITUDES:
        return []
    return [Jumps.even(strength, *kind) for kind in kinds]


def with_lower_rank(point: Linearisation) -> Linearisation:
    """Turn the weakest component into white noise."""
    state = point.state
    _, singular, vectors = np.linalg.svd(state.factor, full_matrices=False)
    factor = singular[:-1, None] * vectors[:-1]
    return point.likelihood.at(replace(state, factor=factor, white=state.white + singular[-1] ** 2))


def as_mixture(point: Linearisation, rank: int) -> Linearisation:
    """Keep the `rank` strongest eigenvectors, with white noise for the rest and no noise terms."""
    values, vectors = np.linalg.eigh(point.state.ensemble.density_matrix())
    values, rest = values * point.state.ensemble.trace / values.sum(), len(values) - rank
    even = max(0.0, float(values[:rest].mean())) if rest else 0.0
    # An empty component would have no slope, so each starts with at least one count.
    weights = (values[rest:] - even).clip(1 / point.apparatus.totals.sum(), None)
    factor = np.ascontiguousarray(np.sqrt(weights)[:, None] * vectors.T[rest:])
    return point.likelihood.at(
        replace(point.state, factor=factor, white=even * len(values), noise=())
    )


def with_higher_rank(point: Linearisation, rng: np.random.Generator) -> Linearisation:
    """Add a weak component, at the cost of the white noise."""
    likelihood, apparatus, state = point.likelihood, point.apparatus, point.state
    total = float(apparatus.totals.sum())
    ascent = point.response.vjp(likelihood.softened / point.variance - 1) / total
    vector: Array = haar_state(state.levels, rng)
    # R - 1 vanishes at a perfect fit. The shift keeps its negative eigenvalues from winning.
    shift = min(0.5, 4 * (point.deviance / total) ** 0.5)
    for _ in range(POWER_STEPS):
        vector = apparatus.adjoint(ascent * apparatus.forward(vector)) + shift * vector
        vector /= max(float(np.linalg.norm(vector)), 1e-150)
    share = float(np.clip(state.white / 4, 0.005, 0.2))
    factor = np.vstack([state.factor, share**0.5 * vector])
    return likelihood.at(replace(state, factor=factor, white=max(state.white - share, 0.0)))
