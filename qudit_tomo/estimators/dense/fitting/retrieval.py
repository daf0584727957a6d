"""Phase retrieval: vectors v whose amplitudes A v have about the moduli that were seen.

A has a row <u_m| for each outcome, and f_m is that outcome's frequency. Two methods serve plans
that have no tree to work up:

- The spectral method takes the dominant eigenvector of D A^dagger diag(f - g) A D, where D holds
  the moduli from the computational basis if the plan has it, and g is what f would be with no
  coherence. It is linear in the counts, so it works however thin they are.
- Relaxed averaged alternating reflections (Luke, Inverse Problems 21, 37) iterates
  y -> beta (y + P(2 M y - y) - M y) + (1 - beta) M y on the outcomes' amplitudes y. M gives each
  the modulus sqrt(f_m), and P = A (A^dagger A)^-1 A^dagger projects on those that a state can have.
  Unlike a descent, it leaves a false optimum by itself.
"""

from collections.abc import Callable

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, haar_state
from qudit_tomo.estimators.dense.fitting.apparatus import Apparatus
from qudit_tomo.measurements import Kind

POWER_STEPS = 20
# On Haar, product and maximally entangled states of 9 to 2187 levels, beta = 0.6 often stalled,
# and 0.8 to 0.9 seldom did. At 1/2 the iteration only descends, which ends it near an optimum.
SEARCHING, SETTLING = 0.85, 0.5
# The search goes in rounds, and ends once no vector moves further than this infidelity in one.
ROUND_STEPS = 10
SETTLED = 0.02
MAX_ROUNDS = 20


def spectral_vector(apparatus: Apparatus, rng: np.random.Generator) -> Array:
    """Find the unit vector of the spectral method, shape (levels,)."""
    levels, moduli = apparatus.levels, seen_moduli(apparatus)
    weights = apparatus.frequencies - apparatus.forward(moduli**2, squared=True)
    vector = haar_state(levels, rng)
    for _ in range(POWER_STEPS):
        moved = moduli * apparatus.adjoint(weights * apparatus.forward(moduli * vector))
        # The shift keeps a negative eigenvalue from winning.
        vector = _unit(vector + _unit(moved))
    return _unit(moduli * vector)


def seen_moduli(apparatus: Apparatus) -> Array:
    """Give the root of each level's share of the computational basis; even if there is none."""
    plain = [b for b in apparatus.blocks if b.basis.kind is Kind.COMPUTATIONAL]
    shares = np.full(apparatus.levels, 1e-12)
    for block in plain:
        shares += apparatus.sites.pick(apparatus.frequencies[block.ideal], apparatus.levels)
    return _unit(np.sqrt(shares))


def reflected(apparatus: Apparatus, vectors: Array) -> Array:
    """Reflect each of `vectors`, shape (starts, levels), until it settles, and normalise it."""
    moduli, nearest = np.sqrt(apparatus.frequencies), _least_squares(apparatus)
    amplitudes = apparatus.forward(vectors)

    def one_round(beta: float) -> Array:
        nonlocal amplitudes
        for _ in range(ROUND_STEPS):
            matched = amplitudes * (moduli / np.abs(amplitudes).clip(1e-150))
            amplitudes = amplitudes - matched
            amplitudes += apparatus.forward(nearest(matched - amplitudes))
            amplitudes *= beta
            amplitudes += (1 - beta) * matched
        return _unit(nearest(matched))

    for _ in range(MAX_ROUNDS):
        before, vectors = vectors, one_round(SEARCHING)
        if abs2((before.conj() * vectors).sum(axis=1)).min() > 1 - SETTLED:
            break
    return one_round(SETTLING)


def _least_squares(apparatus: Apparatus) -> Callable[[Array], Array]:
    """Make the map (A^dagger A)^-1 A^dagger, from (..., outcomes) to (..., levels)."""
    if all(block.basis.is_complete for block in apparatus.blocks):
        settings = sum(block.basis.settings for block in apparatus.blocks)
        return lambda amplitudes: apparatus.adjoint(amplitudes) / settings
    inverse = np.linalg.pinv(apparatus.matrix, rcond=1e-6)
    return lambda amplitudes: np.asarray(amplitudes @ inverse)


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-150))
