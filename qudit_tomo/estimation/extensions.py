"""Starts for a larger or smaller model, made from the optimum of its neighbour.

A further component starts along the vector in which the likelihood rises fastest: the dominant
eigenvector of R = sum_m N_m (n_m / mu_m) |u_m><u_m|, for counts n of N shots and predictions mu.
"""

from dataclasses import replace

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, haar_state
from qudit_tomo.estimation.likelihood import Linearisation
from qudit_tomo.models.noise import Dephasing
from qudit_tomo.models.state import NoisyState

# A start need not be exact, so the power iteration is cut short.
POWER_STEPS = 30
# Near the far end of dephasing's range, yet with some coherence left to give the phases a slope.
STRONG_DEPHASING = 0.9


def with_dephasing(point: Linearisation) -> Linearisation:
    return point.likelihood.at(replace(point.state, noise=(Dephasing(np.zeros(1)),)))


def mostly_dephased(point: Linearisation) -> Linearisation:
    """Stray levels beside a basis state take strong dephasing, which no fit from none reaches."""
    state = point.state
    moduli = np.sqrt(abs2(state.factor).sum(axis=0) + state.white / state.levels)
    factor = moduli * np.exp(1j * np.angle(state.factor))
    return point.likelihood.at(NoisyState(factor, 0.0, (Dephasing(np.array([STRONG_DEPHASING])),)))


def with_lower_rank(point: Linearisation) -> Linearisation:
    """Turn the weakest component into white noise."""
    state = point.state
    _, singular, vectors = np.linalg.svd(state.factor, full_matrices=False)
    factor = singular[:-1, None] * vectors[:-1]
    return point.likelihood.at(replace(state, factor=factor, white=state.white + singular[-1] ** 2))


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
