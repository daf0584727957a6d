"""The fidelity to a target, its floor, and the Schmidt number that the floor proves."""

import numpy as np

from qudit_tomo.core.arrays import resized
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.register import Register
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.dense.models.ensemble import Ensemble
from qudit_tomo.estimators.dense.models.observable import Observable, Projector
from qudit_tomo.estimators.dense.models.operators import Mixture
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.estimators.dense.uncertainty.floor import DEVIANCE_MARGIN, fidelity_floor, has_floor
from qudit_tomo.estimators.dense.uncertainty.neighbours import Neighbours
from qudit_tomo.estimators.dense.uncertainty.uncertainty import Uncertainty
from qudit_tomo.inference import spectra
from qudit_tomo.inference.values import Estimate, Fidelity
from qudit_tomo.states.known import DenseState, KnownState


def fidelity(
    counts: CountData, errors: Lazy[Uncertainty], recorded: float, target: KnownState
) -> Fidelity:
    """Give the fidelity, where `recorded` is the share of the state that was fitted.

    The floor of a mixed target sigma is that of tr(rho sigma), which is at most the fidelity.
    """
    state = errors.value.state
    padded = resized(target.root().T, state.levels)
    overlap: Observable
    if target.is_pure:
        overlap = Projector(padded[0])
        found = errors.value.estimate(overlap, min(1.0, state.ensemble.expectation(overlap)))
    else:
        overlap = Mixture(Ensemble(padded, np.ones(len(padded))))
        near = Neighbours(state, errors, Subsystem.whole(Register((state.levels,))))
        with one_thread():
            found = near.estimate(lambda rho: spectra.uhlmann_fidelity(rho, padded.T))
    shots = (recorded * found.shot_stderr) ** 2 + found.value**2 * _share_variance(counts, recorded)
    found = Estimate.of(recorded * found.value, shots, (recorded * found.model_stderr) ** 2)
    return Fidelity.with_floor(
        found, Lazy(_floor, counts, state, overlap, recorded, DEVIANCE_MARGIN)
    )


def _share_variance(counts: CountData, recorded: float) -> float:
    return float(recorded * (1 - recorded) / counts.shots.sum())


def _floor(
    counts: CountData, state: NoisyState, overlap: Observable, recorded: float, margin: float
) -> float:
    least = max(0.0, recorded - 2 * _share_variance(counts, recorded) ** 0.5)
    return float(least * fidelity_floor(counts, state, overlap, margin))


def proven_schmidt_number(
    counts: CountData, state: NoisyState, recorded: float, target: KnownState | None
) -> int:
    """Give the Schmidt number of two sites that the floor of the fidelity to `target` proves.

    With none, it is the maximally entangled state that has the fit's Schmidt bases. That one has
    followed the shot noise, so its floor takes the margin that holds for all targets at once
    (Scheffe's method): the 95 % point of chi-squared with a freedom for each real parameter.
    """
    from scipy.special import chdtri

    register, margin = counts.register, DEVIANCE_MARGIN
    if not has_floor(counts):
        return 1
    if target is None:
        matrix = register.split(resized(state.dominant, register.dimension), [0])
        left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
        target = DenseState(register.join(left @ right, [0]) / len(sizes) ** 0.5)
        margin = float(chdtri(2 * register.dimension - 2, 0.05))
    overlap = Projector(resized(target.vector(), state.levels))
    floor = _floor(counts, state, overlap, recorded, margin)
    return spectra.schmidt_number(floor, target.schmidt_weights(register, [0]))
