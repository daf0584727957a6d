"""Error bars of quantities that are not linear in rho."""

from collections.abc import Callable

import numpy as np

from qudit_tomo.models.ensemble import Ensemble
from qudit_tomo.uncertainty.uncertainty import Uncertainty

Function = Callable[[Ensemble], float]
DRAWS = 16


def curvature_error(uncertainty: Uncertainty, function: Function) -> float:
    from dataclasses import replace

    state, root = uncertainty.state, uncertainty.state_cov_root
    top, value = state.dominant, function(state.ensemble)
    shifts = np.random.default_rng(0).choice([-1.0, 1.0], (DRAWS, len(root))) @ root
    found = []
    for shift in (*shifts, *-shifts):
        moved = (top + shift) / np.linalg.norm(top + shift)
        factor = state.factor + np.outer(state.factor @ top.conj(), moved - top)
        found.append(function(replace(state, factor=factor).ensemble) - value)
    return float(np.mean(np.square(found)) + 4 * np.mean(found) ** 2)
