"""Pay for readout calibration out of a round's own shots."""

import math
from collections.abc import Mapping

import numpy as np

from qudit_tomo.runner.packing import MOST_REPEATS

# With fewer shots, chance alone would make some level look misread more often than not.
MIN_CALIBRATION_SHOTS = 8


def shared_out(
    settings: Mapping[str, int], calibration: Mapping[str, float], equal_shots: bool
) -> dict[str, int]:
    """Divide the shots of `settings` among them and the calibration circuits, by key.

    Args:
        settings: The shots that were asked for.
        calibration: The shots that each calibration circuit would have beside those.
        equal_shots: Keep all to multiples of one piece, so that they still fit one job.

    Returns:
        `settings` alone, if the shots are too few to share.
    """
    if not calibration:
        return dict(settings)
    budget, least = sum(settings.values()), min(settings.values())
    parts = math.ceil(0.8 * least / min(calibration.values()))
    piece = least / parts if equal_shots and parts <= MOST_REPEATS else None
    extra = [piece * max(1, round(n / piece)) if piece else n for n in calibration.values()]
    weights = np.array([*settings.values(), *extra], float)
    scale = budget / weights.sum()
    if piece:
        shots = np.floor(weights / piece * math.floor(piece * scale) + 1e-6)
    else:
        shots = np.floor(weights * scale)
        largest_remainders = np.argsort(shots - weights * scale, kind="stable")
        shots[largest_remainders[: budget - int(shots.sum())]] += 1
    if shots.min() < 1 or shots[len(settings) :].min() < MIN_CALIBRATION_SHOTS:
        return dict(settings)
    return dict(zip([*settings, *calibration], shots.astype(int).tolist(), strict=True))
