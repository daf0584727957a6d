"""`Scores`: a weighted sum of products over qubits, with its shot noise and calibration error."""

from collections import defaultdict

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.inference.direct.qubit_shots import QubitShots
from qudit_tomo.inference.values import Estimate
from qudit_tomo.measurements.readout import Confusion

# If N shots all agree, up to 3 / N of such shots may not, which moves a mean of signs by 6 / N.
# That is taken for two standard errors.
UNSEEN_SHOTS = 3


class Scores:
    """The sum so far. Products that share a shot share its noise, which their residuals carry.

    Attributes:
        variance: The part of the variance that the residuals do not show.
    """

    def __init__(self, shots: QubitShots) -> None:
        self.variance = 0.0
        self._shots, self._value = shots, 0.0
        self._residuals = np.zeros(len(shots.shots))
        # The derivatives of the value by the entries of `shots.inverses`.
        self._slopes = np.zeros(shots.inverses.shape)
        self._is_calibrated = any(wire.shots for row in shots.readouts for wire in row)

    def add(
        self, settings: Array, weights: Array, wires: list[int], factors: Array, alike: bool
    ) -> float:
        """Add, and give, the sum over settings of their weight times the mean of a product.

        Args:
            settings: Those that take part.
            weights: One for each of them.
            wires: The qubits of the product.
            factors: The factor of each of those for the bits 0 and 1, shape (wires, 2).
            alike: Whether the settings measure one quantity, with weights in the ratio of their
                shots. Their shots then have one mean.
        """
        shots = self._shots
        per_shot = np.zeros(len(shots.totals))
        per_shot[settings] = weights / shots.totals[settings]
        entries = np.flatnonzero(per_shot[shots.setting])
        setting, repeats = shots.setting[entries], shots.shots[entries]
        places = (
            shots.readout_of[entries, None],
            np.arange(len(wires)),
            shots.bits[entries][:, wires],
        )
        corrected = np.einsum("qp,oqpr->oqr", factors, shots.inverses[:, wires])[places]
        scores = per_shot[setting] * corrected.prod(axis=1)
        group = np.zeros_like(setting) if alike else setting
        sizes, sums = (np.bincount(group, w)[group] for w in (repeats, repeats * scores))
        # A single shot cannot show its own mean, so all of its score counts as noise.
        centred = (scores - sums / sizes) * np.sqrt(sizes / (sizes - 1).clip(1))
        self._residuals[entries] += np.where(sizes > 1, centred, scores)
        step, whole = np.abs(per_shot).max(), np.abs(weights).sum()
        # A product with a projector, and no sign, spans half the range of a parity.
        reach = 1.0 if factors.min() < 0 else 0.5
        unseen = UNSEEN_SHOTS * step * whole / (whole + UNSEEN_SHOTS * step)
        self.variance += (reach * unseen) ** 2
        if self._is_calibrated:
            by_factor = np.zeros((len(shots.readouts), len(wires), 2))
            np.add.at(
                by_factor, places, (per_shot[setting] * repeats)[:, None] * _others(corrected)
            )
            self._slopes[:, wires] += factors[:, :, None] * by_factor[:, :, None]
        self._value += (value := float(repeats @ scores))
        return value

    def estimate(self) -> Estimate:
        shots = self._shots
        variance = 0.0 if shots.counts.exact else self.variance + shots.shots @ self._residuals**2
        by_wire: dict[Confusion, Array] = defaultdict(lambda: np.zeros((2, 2)))
        for readout, slopes in zip(shots.readouts, self._slopes, strict=True):
            for wire, slope in zip(readout, slopes, strict=False):
                # A change D of a matrix M changes its inverse by -M^-1 D M^-1.
                by_wire[wire] -= wire.inverse.T @ slope @ wire.inverse.T
        for wire, slope in by_wire.items():
            directions = wire.error_directions(unseen=1)
            variance += sum(((slope * change).sum() * size) ** 2 for change, size in directions)
        return Estimate(self._value, float(variance) ** 0.5)


def _others(factors: Array) -> Array:
    """Give, in each place of a row, the product of its other entries. Some may be zero."""
    padded = np.pad(factors, ((0, 0), (1, 1)), constant_values=1)
    return np.asarray(padded.cumprod(1)[:, :-2] * padded[:, ::-1].cumprod(1)[:, -3::-1])
