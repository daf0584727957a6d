"""From a design's tallies to the fidelity, its standard error and its lower limit."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qudit_tomo.certification.design import EXPECTED_FIDELITY, Design, Draws
from qudit_tomo.certification.scores import Scored
from qudit_tomo.core.arrays import Array
from qudit_tomo.data.bit_tallies import BitTally
from qudit_tomo.measurements.readout import Confusion, Readout

# The chance that a normal error stays below two standard errors. `lower` is set there too, so that
# it keeps its promise of 95 % where the errors are skewed and their size is itself an estimate.
CONFIDENCE = 0.97725
# A failed shot turns a stabiliser from +1 to -1. Two are added to the variance, as in the
# interval of Agresti and Coull, so that a run that saw none does not claim to be exact.
FAILURE, UNSEEN_FAILURES = 2, 2
# The draws may have missed a rare setting in which a coherent error shows. With one unseen draw of
# this size, the worst of 108 such errors is covered in 95 % of runs even with unlimited shots.
UNSEEN_COHERENT = 1.5
FOLDS = 10
DRAWS_PER_CONTROL = 10


class Statistics(NamedTuple):
    """A fidelity, with the `draw_share` of its variance that rests on the draws' scatter."""

    value: float
    stderr: float
    lower: float
    draw_share: float


def figures(
    design: Design, tallies: Sequence[Mapping[int, float]], readout: Sequence[Readout]
) -> Statistics:
    """Estimate the fidelity.

    Its variance sums that of the fixed settings' shots, of the draws and of the calibration.

    Args:
        tallies: Shots by level, for each setting.
        readout: Each setting's confusion matrices, or an empty tuple for no correction.
    """
    from scipy.special import stdtrit

    scored = [
        score.of(tally, wires)
        for score, tally, wires in zip(design.scores, tallies, readout, strict=True)
    ]
    drawn = len(design.draws.controls)
    fixed = scored[: len(scored) - drawn]
    value = sum(setting.mean for setting in fixed)
    step = FAILURE / sum(setting.shots.sum() for setting in scored[design.measures_leakage :])
    variance = sum(setting.variance for setting in fixed) + UNSEEN_FAILURES * step**2
    variance += _calibration_variance(design.weights, scored, readout)
    draw_share = 0.0
    if drawn:
        mean, shot_noise, scatter = _over_draws(design.draws, scored[-drawn:])
        value += mean
        # The draw may have missed the rare setting that shows what the state lacks.
        lack, (weight, _, exposure) = np.clip(1 - value, 0, 1), design.draws
        of_draw = max(0, scatter - shot_noise) + exposure * lack * (UNSEEN_COHERENT / drawn) ** 2
        variance += shot_noise + of_draw + (weight * lack / drawn) ** 2
        draw_share = float(of_draw / variance)
        # Few draws know their own scatter poorly: Student's t, with Satterthwaite's dof.
        dof = (drawn - 1) * (variance / max(scatter, 1e-6 * variance)) ** 2
        variance *= (stdtrit(dof, CONFIDENCE) / 2) ** 2
    # A fidelity lower by m would come with m / step more failures, and so more variance (Wilson):
    # m^2 = 4 (variance + m step).
    margin = 2 * (step + np.sqrt(step**2 + variance))
    lower = max(0, min(value, 1) - margin)
    return Statistics(float(value), float(np.sqrt(variance)), float(lower), draw_share)


def _over_draws(draws: Draws, scored: Sequence[Scored]) -> tuple[float, float, float]:
    """Give the drawn settings' mean, and its variance from shot noise and from their scatter.

    The target's own scatter is known from the settings, and so is that of any error that dominates.
    Both are subtracted as control variates. Each draw's correction is fitted to other draws, so
    its expectation is 0.
    """
    means = np.array([setting.mean for setting in scored])
    means -= EXPECTED_FIDELITY * draws.controls[:, 0]
    corrected, most = means.copy(), 0
    folds = np.arange(len(means)) % FOLDS
    for fold in range(FOLDS if len(means) >= 2 * FOLDS else 0):
        held = folds == fold
        chosen, slopes = _significant_controls(draws.controls[~held], means[~held])
        corrected[held] -= draws.controls[held][:, chosen] @ slopes
        most = max(most, len(chosen))
    # The folds share their fits, which adds a covariance as large as the fits' own variance.
    scatter = corrected.var(ddof=1) / len(means) * (1 + most / len(means))
    shot_noise = sum(setting.variance for setting in scored) / len(means) ** 2
    return float(corrected.mean()), shot_noise, float(scatter)


def _significant_controls(controls: Array, means: Array) -> tuple[list[int], Array]:
    """Select controls one by one by least squares, and give their columns and slopes."""
    centred, wanted = controls - controls.mean(axis=0), means - means.mean()
    # The largest squared t of k useless features is about 2 log k; 4 more makes that rare.
    threshold = 2 * np.log(controls.shape[1]) + 4
    left, residual = centred, wanted
    chosen: list[int] = []
    while len(chosen) < len(means) // DRAWS_PER_CONTROL:
        norms = np.maximum((left**2).sum(axis=0), 1e-9)
        gains = (residual @ left) ** 2 / norms
        best = int(gains.argmax())
        unexplained = (residual @ residual - gains[best]) / (len(means) - len(chosen) - 2)
        if gains[best] <= threshold * max(unexplained, 1e-18):
            break
        chosen.append(best)
        unit = left[:, best] / np.sqrt(norms[best])
        left, residual = left - np.outer(unit, unit @ left), residual - unit * (unit @ residual)
    return chosen, np.linalg.lstsq(centred[:, chosen], wanted)[0]


def _calibration_variance(
    weights: Array, scored: Sequence[Scored], readout: Sequence[Readout]
) -> float:
    """Give the variance that the readout calibration adds to the fidelity, to first order."""
    slopes: dict[Confusion, Array | float] = defaultdict(float)
    for weight, setting, wires in zip(weights, scored, readout, strict=True):
        for wire, slope in zip(wires, setting.slopes, strict=True):
            slopes[wire] += weight * slope
    variance = unseen = 0.0
    for wire, total in slopes.items():
        for direction, size in wire.error_directions():
            variance += float((direction * total).sum() * size) ** 2
            unseen = max(unseen, abs((direction * total / wire.column_shots).sum()))
    return variance + UNSEEN_FAILURES * unseen**2


def readout_correlation(
    calibration: Sequence[Mapping[int, float]], qubits: int
) -> tuple[float, float]:
    """Sum the covariance of two qubits' misreadings over ordered pairs, with its error.

    Correcting each qubit by itself takes that sum to be 0, and overstates a fidelity by about as
    much as it is.

    Args:
        calibration: The tallies with every qubit in level 0, and with every qubit in level 1.
    """
    means, variances = [], []
    for tally in calibration:
        seen = BitTally.of(tally, qubits)
        flips = seen.bits - seen.mean(seen.bits)
        pairs = Scored(flips.sum(axis=1) ** 2 - (flips**2).sum(axis=1), seen.shots, [])
        means.append(pairs.mean)
        variances.append(pairs.variance)
    return float(np.mean(means)), float(np.sqrt(np.sum(variances))) / len(means)
