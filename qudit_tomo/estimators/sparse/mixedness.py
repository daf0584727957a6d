"""How mixed the whole state is, strays included: its purity, its white noise and its rank."""

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.bits import blocks, distances, to_bits
from qudit_tomo.estimators.sparse.state import SparseState
from qudit_tomo.inference.values import MAX_FRACTION_STDERR, Estimate

# Up to this many levels all are listed. Of a wider register, this many are drawn.
PROBED_STRINGS = 2**14
# An eigenvalue counts as a pure state of the mixture from this many times the largest that the
# error draws reach. In simulations of pure states, noise alone stays under it.
SIGNIFICANT_EIGENVALUE = 1.5
RANK_DRAWS = 16


def whole_purity(state: SparseState, missed: float, most_missed: float) -> Estimate:
    """Give tr(rho^2): that of the block on the levels, and what the strays add.

    Strays add sum_x p_x^2 if they are incoherent, and the square of their total if those that have
    the same flips are a flipped copy of the state. The counts cannot tell, so the middle is taken.

    Args:
        missed: The weight outside the levels that was seen to be coherent with them.
        most_missed: The most that may be so.
    """
    populations, (inside, errors) = state.evidence.populations, state.purity
    trace = 1 - populations.leakage + min(missed, populations.leakage)
    weights, shot = populations.strays.weights, populations.real_share / populations.shots
    copies = np.bincount(np.unique(populations.strays.flips, return_inverse=True)[1], weights)
    # A shot always meets itself, which is no sign of weight.
    least, most = (max(0.0, float(w @ (w - shot))) for w in (weights, copies))
    value = trace**2 * inside + (least + most) / 2
    errors = trace**2 * errors + 2 * trace * inside * state.draws.populations.sum(axis=1)
    variance = errors.var() + 4 * shot * (copies**3).sum() + ((most - least) / 4) ** 2
    variance += (trace * inside * most_missed) ** 2
    lowest = 1 / state.evidence.counts.plan.dimension
    return Estimate(float(np.clip(value, lowest, 1)), min(MAX_FRACTION_STDERR, variance**0.5))


def white_noise(state: SparseState, purity: Estimate) -> Estimate:
    """Give the weight of the maximally mixed state, from the strings farthest from every level.

    White noise reaches those as often as any others, and errors of a few gates seldom do. What is
    seen there may still be such errors, in so far as the nearer strays have more than their share.
    """
    counts, levels = state.evidence.counts, state.pairs.bits
    dimension, shots = counts.plan.dimension, counts.shots[0]
    purities = purity.value + np.array([0, -2, 2]) * purity.stderr
    allowed = 1 - np.sqrt(((float(dimension) * purities - 1) / (dimension - 1)).clip(0, 1))
    if len(levels) == dimension:
        return Estimate(float(allowed[0]), float(abs(allowed - allowed[0]).max() / 2))
    uniform = _nearest_distances(_uniform_strings(counts.plan.qubits), levels)
    far = np.median(uniform[uniform > 0]) // 1
    share, (outcomes, tallies) = np.mean(uniform >= far), counts.bit_tallies[0]
    seen = tallies[_nearest_distances(outcomes, levels) >= far].sum()
    all_strays = state.evidence.populations.leakage / (1 - len(levels) / dimension)
    value = float(min(seen / shots / share, all_strays, allowed[0]))
    variance = (seen + 1) / (shots * share) ** 2 + (min(value, all_strays - value) / 2) ** 2
    if dimension > PROBED_STRINGS:
        variance += value**2 * (1 - share) / (share * PROBED_STRINGS)
    return Estimate(value, float(variance) ** 0.5)


def significant_rank(state: SparseState, white: float) -> int:
    """Count the eigenvalues on the levels that stand out from white noise and from the error."""
    errors = state.pairs.matrix(
        state.draws.coherences[:RANK_DRAWS], state.draws.populations[:RANK_DRAWS]
    )
    reach = SIGNIFICANT_EIGENVALUE * abs(np.linalg.eigvalsh(errors)).max()
    floor = white / state.evidence.counts.plan.dimension + reach
    return max(1, int(np.count_nonzero(state.spectrum[0] > floor)))


def _uniform_strings(qubits: int) -> Array:
    if 2**qubits <= PROBED_STRINGS:
        return to_bits(range(2**qubits), qubits)
    return np.random.default_rng(0).integers(2, size=(PROBED_STRINGS, qubits), dtype=np.uint8)


def _nearest_distances(strings: Array, levels: Array) -> Array:
    rows = blocks(len(strings), len(levels))
    return np.concatenate([distances(strings[some], levels).min(axis=1) for some in rows])
