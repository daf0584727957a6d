"""`Frequencies`: the value and the error of any weighted sum of the outcomes of a table.

With n_m counts, the background b_m and the efficiency times exposure a_m, the signal is
x_m = (n_m - b_m) / a_m. Each basis, and each list of single projectors, is a group g with a rate of
its own, which the weights t of the identity measure:

    value = sum_g (w . x)_g / (t . x)_g.
"""

from collections.abc import Sequence

import numpy as np

from qudit_tomo.core.arrays import Array, resized
from qudit_tomo.data.count_data import CountData
from qudit_tomo.data.plan import Plan
from qudit_tomo.inference.direct.weights import Undetermined, projector_weights
from qudit_tomo.inference.values import Estimate
from qudit_tomo.measurements import Kind
from qudit_tomo.measurements.played import prior_widths
from qudit_tomo.measurements.readout import Readout, distinct_readouts

# The share of a calibration's standard error over which a derivative is taken.
NUDGE = 0.01


class Frequencies:
    """The counts, with their rates. Arrays of weights have the shape of the table."""

    def __init__(self, counts: CountData) -> None:
        self.counts, plan, shape = counts, counts.plan, counts.table.shape
        self.gains = np.broadcast_to(counts.efficiency * counts.exposure, shape)
        if not self.gains.all() or any(row.levels > shape[1] for row in counts.readout):
            raise Undetermined(
                "Some outcomes were not counted one by one, so no sum of frequencies can correct "
                "the readout; use estimate(counts)."
            )
        self.signal = (counts.table - counts.background) / self.gains
        self.group, self.identity = np.arange(shape[0]), np.ones(shape)
        self.is_usable = np.ones(shape[0], bool)
        for part, rows in plan.rows():
            # A misread bit changes the next basis, which no inverse of the readout undoes.
            self.is_usable[rows] = part.kind != Kind.DYNAMIC or not any(counts.readout[rows])
            if part.shares_rate:
                bras, flat = plan.bras_of(part).reshape(part.size, -1).T, np.ones(part.settings)
                owners = np.arange(part.settings).repeat(part.pieces)
                self.group[rows], self.identity[rows] = rows.start, 0
                self.identity[rows, 0] = projector_weights(bras, owners, np.eye(part.size), flat)
            elif not part.is_complete:
                raise Undetermined(
                    "These elements leave an outcome out, so the counts give no frequencies; give "
                    "their trials, or use estimate(counts)."
                )
        traced = (self.identity * self.signal).sum(axis=1) + counts.leaked
        self.rates = np.bincount(self.group, traced)[self.group, None]
        if self.rates.min() <= 0:
            raise Undetermined("A setting has no counts above its background; leave it out.")

    def estimate(self, weights: Array) -> Estimate:
        counts = self.counts
        readouts, places = distinct_readouts(counts.readout)
        scores = _corrected(weights, readouts, places)
        shares = (scores * self.signal / self.rates).sum(axis=1)
        value, variance = float(shares.sum()), 0.0
        means = np.bincount(self.group, shares)[self.group, None]
        if not counts.exact:
            slopes = (scores - self.identity * means) / (self.rates * self.gains)
            # One further shot, spread over a setting, stands for the outcomes that never came.
            variance = float((slopes**2 * (counts.table + 1 / counts.plan.outcomes)).sum())
            variance += float(counts.leaked @ (means / self.rates)[:, 0] ** 2)
        for wire in dict.fromkeys(wire for readout in readouts for wire in readout):
            for change, size in wire.error_directions(unseen=1):
                nudged = [readout.shifted(wire, NUDGE * size * change) for readout in readouts]
                other = (_corrected(weights, nudged, places) * self.signal / self.rates).sum()
                variance += float((other - value) / NUDGE) ** 2
        by_pulses = _pulse_variance(counts.plan, weights - self.identity * means)
        return Estimate.of(value, variance, by_pulses)


def measured_bras(plan: Plan, is_usable: Array) -> tuple[Array, Array]:
    """Give the vectors of the usable settings as rows, and the cell of the table of each."""
    bras, owners = [], []
    for part, rows in plan.rows():
        own = np.moveaxis(plan.bras_of(part), 0, -1) * is_usable[rows, None, None]
        bras.append(resized(own.reshape(-1, part.size), plan.levels))
        cells = plan.outcomes * np.arange(rows.start, rows.stop)[:, None] + np.arange(part.outcomes)
        owners.append(part.repeated(cells).ravel())
    return np.vstack(bras), np.concatenate(owners)


def _pulse_variance(plan: Plan, weights: Array) -> float:
    """Give the most that pulse errors under their prior add, whatever the state.

    An error e turns W = sum_m w_m |u_m><u_m| by e dW/de, which moves <W> by at most its norm.
    """
    played, spans = plan.played, [rows for _, rows in plan.rows()]
    if not played.size:
        return 0.0

    def summed(errors: Array) -> Array:
        total = np.zeros((plan.levels, plan.levels), complex)
        for place, own in played.parts.items():
            size, turned = own.part.size, own.at(errors).measurement
            bras = plan.bras_of(turned).reshape(size, -1)
            each = own.part.repeated(weights[spans[place], : own.part.outcomes]).ravel()
            total[:size, :size] += bras * each @ bras.conj().T
        return total

    perfect, steps = summed(np.zeros(played.size)), NUDGE * np.diag(prior_widths(played.size))
    return float(sum((np.linalg.norm(summed(step) - perfect, 2) / NUDGE) ** 2 for step in steps))


def _corrected(weights: Array, readouts: Sequence[Readout], places: Array) -> Array:
    """Turn the weight of each true outcome into an unbiased score of each one that is read."""
    scores = weights.copy()
    for place, readout in enumerate(readouts):
        if readout:
            cells = places == place, slice(readout.levels)
            scores[cells] = readout.invert(weights[cells], adjoint=True)
    return scores
