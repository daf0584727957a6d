"""The fidelity to a few terms, and its lower limit for any density matrix on the whole register.

Let W be a sum of measured parities, P the projector on the levels, and L the weight outside them.
If T - PWP >= diag(m) for the target's projector T, then

    F >= <W> + sum_k m_k p_k - (what the strays give to <W>).

The strays give at most L |W|. Unless the levels are closed under their own masks, as those of GHZ
are, their coherence with the levels adds up to 2 sqrt(L <W^2>) + L |W|.
"""

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.core.bits import blocks
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.threads import one_thread
from qudit_tomo.estimators.sparse.parities import offsets_and_contrasts, signs
from qudit_tomo.estimators.sparse.state import SparseState, state_on
from qudit_tomo.inference.values import Estimate, Fidelity
from qudit_tomo.states.terms import MAX_TERMS, Terms

# The one-sided 95 % point of a normal distribution, raised since the best of several W is taken.
MARGIN = 2.0
# How far W may fall short of the target, for less noise.
RIDGES = (1e-6, 0.03, 0.2, 1.0)


def sparse_fidelity(state: SparseState, target: Terms) -> Fidelity:
    """Give the fidelity.

    Levels of the target that were not found join the fit, for this question alone.
    """
    found = set(state.levels)
    if others := sorted(target.keys() - found, key=lambda level: -abs(target[level])):
        state = state_on(state.evidence.counts, sorted(found.union(others[:MAX_TERMS])))
    vector = np.array([target.get(level, 0) for level in state.levels], complex)
    with one_thread():
        value, errors, rival = state.expectation(np.outer(vector, vector.conj()))
    value = float(np.clip(value, 0, state.populations[vector != 0].sum().clip(0, 1)))
    # A target's levels beyond even those can meet only the strays.
    outside = state.evidence.populations.leakage + 1 / state.evidence.counts.shots[0]
    beyond = float(np.sqrt(max(0.0, 1 - abs2(vector).sum() - 1e-12) * outside))
    unknown = max(rival, beyond * (beyond + 2 * value**0.5))
    estimate = Estimate.of(
        value, errors.var() + _phase_loss(state, vector) ** 2 / 4, unknown**2 / 4
    )
    return Fidelity.with_floor(estimate, Lazy(_lower_limit, state, vector, beyond))


def _phase_loss(state: SparseState, vector: Array) -> float:
    """Give the fidelity that phase errors take: sum_jk |T_jk rho_jk| <dphi_jk^2> / 2.

    The misfit gives that back, but not for a weak term whose parities suit two phases alike.
    """
    phasors = np.exp(-1j * np.angle(state.coherences)) / state.evidence.inside
    variances = ((state.draws.coherences * phasors).imag ** 2).mean(axis=0)
    return float(abs(state.pairs.products(vector) * state.coherences) @ variances.clip(max=2))


def _lower_limit(state: SparseState, vector: Array, beyond: float) -> float:
    with one_thread():
        return float(max(0.0, _floor(state, vector) ** 0.5 - beyond) ** 2)


def _floor(state: SparseState, vector: Array) -> float:
    """Give the floor for the target that is `vector` on the levels, and zero elsewhere."""
    evidence, pairs, draws = state.evidence, state.pairs, state.draws
    shots = evidence.counts.shots
    leakage = evidence.populations.leakage + MARGIN * draws.populations.sum(axis=1).std()
    wanted = pairs.products(vector)
    overlaps = pairs.by_mask((pairs.phasors[:, None] * pairs.phasors.conj()).real).transpose(
        2, 0, 1
    )
    closed = len(pairs.keys) == pairs.size - 1
    floors = [0.0]
    for ridge in RIDGES:
        normal = overlaps + ridge * np.eye(len(pairs.phasors))
        weights = np.linalg.solve(normal, pairs.parities(wanted).T[..., None] / 2)[..., 0].T
        made = pairs.adjoint(weights)
        # Scaled so that W has the target's own expectation on the target.
        scale = np.vdot(wanted, wanted).real / max(float(np.vdot(wanted, made).real), 1e-300)
        weights, rest = scale * weights, pairs.matrix(wanted - scale * made)
        # Both bounds on the rest are valid: its least eigenvalue, and Gershgorin's discs.
        for shift in (np.linalg.eigvalsh(rest)[0], -abs(rest).sum(axis=1)):
            diagonal = abs(vector) ** 2 + shift
            value = (weights * evidence.parities).sum() + diagonal @ state.populations
            errors = (draws.parities * weights).sum(axis=(1, 2)) + draws.populations @ diagonal
            floors.append(
                value - MARGIN * errors.std() - 2 / shots.min() - leakage * abs(weights).sum()
            )
        if not closed and max(floors[-2:]) > 0:
            cross = (
                2 * leakage**0.5 * _root_mean_square(state, weights) + leakage * abs(weights).sum()
            )
            floors[-2:] = [floor - cross for floor in floors[-2:]]
    return float(min(1.0, max(floors)))


def _root_mean_square(state: SparseState, weights: Array) -> float:
    """Bound sqrt(<W^2>) by the sum, over the bases, of that of each one's part of W."""
    counts, pairs, total = state.evidence.counts, state.pairs, 0.0
    for tally, flips, own in zip(counts.bit_tallies[1:], counts.flips[1:], weights, strict=True):
        # Undoing the readout's damping shot by shot can only raise the mean square.
        damping = np.exp(pairs.masks() @ np.log(abs(offsets_and_contrasts(flips)[1])))
        form = np.zeros((pairs.size,) * 2)
        form[pairs.first[pairs.leaders], pairs.second[pairs.leaders]] = own / damping
        squares = 0.0
        for rows in blocks(len(tally.bits), pairs.size):
            read = signs(tally.bits[rows], pairs.bits)
            squares += tally.shots[rows] @ ((read @ form) * read).sum(axis=1) ** 2
        total += np.sqrt(squares / tally.shots.sum())
    return float(total)
