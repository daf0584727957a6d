"""The fidelity to a target, its floor, and the Schmidt number that the floor proves."""

import numpy as np

from qudit_tomo.core.advice import verb
from qudit_tomo.core.arrays import resized
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.register import Register
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.dense.models.ensemble import Ensemble
from qudit_tomo.estimators.dense.models.observable import Observable, Projector
from qudit_tomo.estimators.dense.models.operators import Mixture
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.estimators.dense.uncertainty.floor import (
    DEVIANCE_MARGIN,
    MAX_FLOOR_LEVELS,
    MAX_FLOOR_OUTCOMES,
    fidelity_floor,
    has_floor,
)
from qudit_tomo.estimators.dense.uncertainty.neighbours import Neighbours
from qudit_tomo.estimators.dense.uncertainty.spread import fidelity_to_mixture
from qudit_tomo.estimators.dense.uncertainty.uncertainty import Uncertainty
from qudit_tomo.inference import spectra
from qudit_tomo.inference.direct.witness import (
    MAX_WITNESS_LEVELS,
    best_floor,
    has_witness,
    witness_floor,
)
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
        found = errors.value.estimate(overlap, state.ensemble.expectation(overlap)).within(0, 1)
    else:
        overlap = Mixture(Ensemble(padded, np.ones(len(padded))))
        near = Neighbours(state, errors, Subsystem.whole(Register((state.levels,))))
        with one_thread():
            found = fidelity_to_mixture(near, padded.T)
    shots = (recorded * found.shot_stderr) ** 2 + found.value**2 * _share_variance(counts, recorded)
    found = Estimate.of(recorded * found.value, shots, (recorded * found.model_stderr) ** 2)
    floor = Lazy(_lower_limit, counts, state, overlap, recorded)
    return Fidelity.with_floor(found, floor)


def _lower_limit(
    counts: CountData, state: NoisyState, overlap: Observable, recorded: float
) -> float:
    if has_floor(counts):
        return _floor(counts, state, overlap, recorded, DEVIANCE_MARGIN)
    floor = 0.0
    if has_witness(counts) and isinstance(overlap, Projector):
        floor = witness_floor(counts, overlap.target)
    if not floor:
        warn(_no_floor(counts))
    return floor


def _no_floor(counts: CountData) -> Diagnostic:
    return Diagnostic(
        "no-floor",
        f"No lower limit was found for these {counts.plan.levels} levels, so the fidelity's is 0 "
        f"and the Schmidt number's is 1. Past {MAX_FLOOR_LEVELS} levels, or {MAX_FLOOR_OUTCOMES:,} "
        "outcomes, it needs two or more bases in which a pure target gives few outcomes, such as "
        f"Plan.mutually_unbiased for a pair, and at most {MAX_WITNESS_LEVELS} levels. On qubits, "
        f"{verb('certify')} gives one.",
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

    With none, it is the best that a state chosen from the counts proves.
    """
    register = counts.register
    if target is not None:
        overlap = Projector(resized(target.vector(), state.levels))
        floor = _lower_limit(counts, state, overlap, recorded)
        return spectra.schmidt_number(floor, target.schmidt_weights(register, [0]))
    proofs = []
    if has_floor(counts):
        proofs.append(_floor_of_nearest(counts, state, recorded))
    if has_witness(counts):
        floor, favoured = best_floor(counts)
        proofs.append((floor, DenseState(favoured)))
    if not (has_floor(counts) or any(floor for floor, _ in proofs)):
        warn(_no_floor(counts))
    numbers = (spectra.schmidt_number(f, one.schmidt_weights(register, [0])) for f, one in proofs)
    return max(numbers, default=1)


def _floor_of_nearest(
    counts: CountData, state: NoisyState, recorded: float
) -> tuple[float, DenseState]:
    """Give the floor of the maximally entangled state that has the fit's Schmidt bases.

    That state has followed the shot noise, so its floor takes the margin that holds for all
    targets at once (Scheffe's method): the 95 % point of chi-squared for all its real parameters.
    """
    from scipy.special import chdtri

    register = counts.register
    matrix = register.split(resized(state.dominant, register.dimension), [0])
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    target = register.join(left @ right, [0]) / len(sizes) ** 0.5
    margin = float(chdtri(2 * register.dimension - 2, 0.05))
    floor = _floor(counts, state, Projector(resized(target, state.levels)), recorded, margin)
    return floor, DenseState(target)
