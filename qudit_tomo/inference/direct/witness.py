"""A lower limit of the fidelity from the outcomes that the target favours, in any density matrix.

Let W be the sum of the projectors on those outcomes, with the eigenvalues l_1 >= l_2 >= ..., and
let c_i be the target's weight on each eigenvector. For any x between l_2 and l_1, duality gives

    F >= (<W> - x) sum_i c_i / (l_i - x).

For a maximally entangled pair in m unbiased bases, l_1 = m and l_2 = 1, which makes that
(<W> - 1) / (m - 1). With all d + 1 bases, it is the fidelity itself.
"""

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, haar_state, resized
from qudit_tomo.core.bits import blocks
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.count_data import CountData
from qudit_tomo.inference.direct.frequencies import Frequencies
from qudit_tomo.inference.direct.weights import TOLERANCE, Undetermined
from qudit_tomo.inference.values import Estimate
from qudit_tomo.measurements import Kind

MAX_WITNESS_LEVELS = 1024
# Levels times cells of the table: some seconds.
MAX_WORK = 2**28
# Standard errors under <W>. This is over the 1.64 of 95 %, since the better of two limits is kept.
MARGIN = 2.0
# The share of the counts that is spent on choosing the outcomes, where no target is given.
CHOOSING_SHARE = 0.1


def has_witness(counts: CountData) -> bool:
    """Tell whether the counts are within the limits of size, and each outcome has a vector."""
    plan = counts.plan
    work = plan.levels * len(plan.labels) * plan.outcomes
    return plan.levels <= MAX_WITNESS_LEVELS and work <= MAX_WORK and Kind.POVMS not in plan.kinds


def witness_floor(counts: CountData, target: Array) -> float:
    """Give the 95 % lower limit for a unit vector. It is 0 if these settings prove nothing."""
    return _floor(counts, _favoured(counts, target), target)[0]


def witness_fidelity(counts: CountData, target: Array) -> Estimate:
    """Estimate the fidelity where W is the target's projector, but for a factor and a constant."""
    frequencies = Frequencies(counts)
    chosen = _favoured(counts, target) * frequencies.is_usable[:, None]
    target = resized(target, counts.plan.levels)
    # If a random vector across the target is an eigenvector of W, then all such vectors are.
    across = haar_state(len(target), np.random.default_rng(0))
    across -= np.vdot(target, across) * target
    vectors = np.array([target, across / np.linalg.norm(across)])
    moved = _projected(counts, chosen, vectors)
    high, low = np.vecdot(vectors, moved).real
    remainder = np.linalg.norm(moved - [[high], [low]] * vectors) * len(target) ** 0.5
    if counts.leaked.any() or remainder >= TOLERANCE * (high - low):
        raise Undetermined("The outcomes that the target favours do not determine its fidelity.")
    found = frequencies.estimate(chosen)
    return found.scaled(float((found.value - low) / (high - low)), float(1 / (high - low)))


def _favoured(counts: CountData, target: Array) -> Array:
    """Mark the outcomes that the target makes over half as likely as its likeliest."""
    plan, chosen = counts.plan, np.zeros(counts.table.shape)
    for part, rows in plan.rows():
        ideal = abs2(part.forward(plan.register.place(target, part.size)))
        most = ideal.max(axis=1 if part.is_complete else None, keepdims=True)
        chosen[rows, : part.outcomes] = ideal > most / 2
    return chosen


def best_floor(counts: CountData) -> tuple[float, Array]:
    """Find the state of two sites that the counts favour, and give its lower limit and its vector.

    The outcomes are chosen from a part of the counts and weighed in the rest, so that the choice
    cannot follow the shot noise.
    """
    table, rest = counts.table, counts
    if not counts.exact:
        rng = np.random.default_rng(0)
        table, leaked = (
            rng.binomial(n.astype(int), CHOOSING_SHARE) for n in (table, counts.leaked)
        )
        fields = {"rows": counts.table - table, "leaked": counts.leaked - leaked}
        rest = CountData.copy_of(
            counts, background=(1 - CHOOSING_SHARE) * counts.background, **fields
        )
    signal = table / (counts.efficiency * counts.exposure).clip(1e-300)
    chosen = np.zeros(table.shape)
    for part, rows in counts.plan.rows():
        own, axis = signal[rows, : part.outcomes], 1 if part.is_complete else None
        # A maximally entangled state can fill as few as this share of a product basis.
        least = np.quantile(own, 1 - 1 / max(counts.register.dims), axis, keepdims=True)
        chosen[rows, : part.outcomes] = own > least
    return _floor(rest, chosen, None)


def _floor(counts: CountData, chosen: Array, target: Array | None) -> tuple[float, Array]:
    with one_thread():
        try:
            frequencies = Frequencies(counts)
        except Undetermined:
            return 0.0, np.eye(1, counts.plan.dimension)[0]
        chosen = chosen * frequencies.is_usable[:, None]
        value, stderr = frequencies.estimate(chosen)
        values, vectors = np.linalg.eigh(
            _projected(counts, chosen, np.eye(counts.plan.levels, dtype=complex)).T
        )
    if target is None:
        target = vectors[: counts.plan.dimension, -1]
        target = target / max(float(np.linalg.norm(target)), 1e-300)
    shares, gap = abs2(resized(target, len(values)).conj() @ vectors), values[-1] - values[-2]
    if gap < 1e-6:
        return 0.0, target
    points = values[-2] + gap * np.geomspace(1e-7, 0.99, 80)
    slopes = (shares / (values - points[:, None])).sum(axis=1).clip(0)
    return float(((value - MARGIN * stderr - points) * slopes).max().clip(0, 1)), target


def _projected(counts: CountData, weights: Array, vectors: Array) -> Array:
    """Apply W to each row."""
    plan, moved = counts.plan, np.zeros_like(vectors)
    for part, rows in plan.rows():
        for some in blocks(len(vectors), part.settings * part.outcomes):
            read = part.forward(plan.register.place(vectors[some], part.size))
            kept = part.adjoint(weights[rows, : part.outcomes] * read)
            moved[some] += plan.register.pick(kept, plan.levels)
    return moved
