"""Any operator from any small plan, by solving sum_m w_m |u_m><u_m| = O for the least weights.

With n_m counts, the background b_m and the efficiency times exposure a_m, the signal is
x_m = (n_m - b_m) / a_m. Each basis, and each list of single projectors, is a group g with a rate of
its own, which the weights t of the identity measure:

    value = sum_g (w . x)_g / (t . x)_g.
"""

from collections.abc import Callable, Sequence

import numpy as np

from qudit_tomo.core.arrays import Array, resized
from qudit_tomo.data.count_data import CountData
from qudit_tomo.inference.direct.weights import TOLERANCE, Undetermined
from qudit_tomo.inference.values import Estimate
from qudit_tomo.measurements import Kind
from qudit_tomo.measurements.readout import Readout, distinct_readouts

# The measured vectors may have this many entries in all, which take 0.5 GB.
MAX_ENTRIES = 2**25
MAX_LEVELS = 1024
# Multiplications in all the steps of one solution: a few minutes.
MAX_WORK = 2**39
MAX_STEPS = 5000
# The share of a calibration's standard error over which a derivative is taken.
NUDGE = 0.01


def is_small(counts: CountData) -> bool:
    """Tell whether the counts are within the limits of size."""
    plan = counts.plan
    entries = len(counts.rows) * plan.outcomes * plan.levels
    return plan.levels <= MAX_LEVELS and entries <= MAX_ENTRIES


def estimate(counts: CountData, matrix: Callable[[], Array], within: bool) -> Estimate:
    """Estimate tr(O rho); if `within`, over the trace of rho on the levels that O is defined on."""
    if not is_small(counts):
        raise Undetermined(
            f"A direct estimate for {counts.plan!r} is past the limits of size: {MAX_LEVELS} "
            f"levels, and {MAX_ENTRIES:,} for settings x outcomes x levels. Past them, qubits "
            "that are read one by one give Pauli strings, and the fidelity to a few terms."
        )
    frequencies, operator = _Frequencies(counts), matrix()
    # A constant needs no counts, and a large one would hide a part that they do not determine.
    offset = float(np.trace(operator).real) / len(operator) if within else 0.0
    weights = frequencies.weights_for(operator - offset * np.eye(len(operator)))
    if not (within and (counts.leaked.any() or len(operator) < counts.plan.levels)):
        value, stderr = frequencies.estimate(weights)
        return Estimate(value + offset, stderr)
    inside = frequencies.weights_for(np.eye(len(operator)))
    trace = frequencies.estimate(inside).value
    if trace <= 0:
        raise Undetermined("No shot is within the operator's levels; give one on more levels.")
    value = frequencies.estimate(weights).value / trace
    return Estimate(value + offset, frequencies.estimate(weights - value * inside).stderr / trace)


class _Frequencies:
    """The counts and their vectors. Arrays of weights have the shape of the table."""

    def __init__(self, counts: CountData) -> None:
        self.counts, plan, shape = counts, counts.plan, counts.table.shape
        self.gains = np.broadcast_to(counts.efficiency * counts.exposure, shape)
        if not self.gains.all() or any(row.levels > shape[1] for row in counts.readout):
            raise Undetermined(
                "Some outcomes were not counted one by one, so no sum of frequencies can correct "
                "the readout; use estimate(counts)."
            )
        self.signal = (counts.table - counts.background) / self.gains
        self.bras = np.zeros((*shape, plan.levels), complex)
        self.group, self.identity = np.arange(shape[0]), np.ones(shape)
        for part, rows in plan.rows():
            bras = np.moveaxis(plan.bras_of(part), 0, -1)
            self.bras[rows, : part.outcomes, : part.size] = bras
            if part.kind == Kind.DYNAMIC and any(counts.readout[rows]):
                # A misread bit changes the next basis, which no inverse of the readout undoes.
                self.bras[rows] = 0
            if not part.is_complete:
                self.group[rows], self.identity[rows] = rows.start, 0
                flat = np.ones(part.settings)
                self.identity[rows, 0] = _solved(bras[:, 0], np.eye(part.size), flat)
        traced = (self.identity * self.signal).sum(axis=1) + counts.leaked
        self.rates = np.bincount(self.group, traced)[self.group, None]
        if self.rates.min() <= 0:
            raise Undetermined("A setting has no counts above its background; leave it out.")

    def weights_for(self, operator: Array) -> Array:
        levels = self.bras.shape[-1]
        square = resized(resized(operator[:levels, :levels], levels).T, levels).T
        # A frequency's variance falls as the counts that are to be expected for it.
        precision = (self.rates * self.gains).ravel()
        return _solved(self.bras.reshape(-1, levels), square, precision).reshape(self.gains.shape)

    def estimate(self, weights: Array) -> Estimate:
        counts = self.counts
        readouts, places = distinct_readouts(counts.readout)
        scores = _corrected(weights, readouts, places)
        shares = (scores * self.signal / self.rates).sum(axis=1)
        value, variance = float(shares.sum()), 0.0
        if not counts.exact:
            means = np.bincount(self.group, shares)[self.group, None]
            slopes = (scores - self.identity * means) / (self.rates * self.gains)
            # One further shot, spread over a setting, stands for the outcomes that never came.
            variance = float((slopes**2 * (counts.table + 1 / counts.plan.outcomes)).sum())
            variance += float(counts.leaked @ (means / self.rates)[:, 0] ** 2)
        for wire in dict.fromkeys(wire for readout in readouts for wire in readout):
            for change, size in wire.error_directions(unseen=1):
                nudged = [readout.shifted(wire, NUDGE * size * change) for readout in readouts]
                other = (_corrected(weights, nudged, places) * self.signal / self.rates).sum()
                variance += float((other - value) / NUDGE) ** 2
        return Estimate(value, variance**0.5)


def _corrected(weights: Array, readouts: Sequence[Readout], places: Array) -> Array:
    """Turn the weight of each true outcome into an unbiased score of each one that is read."""
    scores = weights.copy()
    for place, readout in enumerate(readouts):
        if readout:
            cells = places == place, slice(readout.levels)
            scores[cells] = readout.invert(weights[cells], adjoint=True)
    return scores


def _solved(bras: Array, operator: Array, precision: Array) -> Array:
    """Find the w of least sum w^2 / precision that makes `operator` of these rows of bras."""
    from scipy.sparse.linalg import LinearOperator, lsqr

    roots, kets, levels = np.sqrt(precision / precision.max()), bras.conj(), len(operator)

    def summed(scaled: Array) -> Array:
        return np.asarray((kets.T * (roots * scaled)) @ bras).view(float).ravel()

    def measured(flat: Array) -> Array:
        matrix = np.ascontiguousarray(flat).view(complex).reshape(levels, levels)
        return np.asarray(roots * np.einsum("mi,mi->m", bras @ matrix, kets).real)

    goal = np.ascontiguousarray(operator, complex).view(float).ravel()
    linear = LinearOperator((len(goal), len(bras)), summed, measured, dtype=float)
    steps = min(MAX_STEPS, MAX_WORK // (2 * bras.size * levels))
    scaled, _, _, remainder, *_ = lsqr(linear, goal, atol=1e-9, btol=1e-9, iter_lim=steps)
    if remainder > TOLERANCE * np.linalg.norm(goal):
        raise Undetermined(
            "The settings do not determine this value, since no sum of their projectors was found "
            f"that comes within {remainder / np.linalg.norm(goal):.2%} of its operator. Measure "
            "more bases, or let a model fill the gap with estimate(counts)."
        )
    return np.asarray(roots * scaled)
