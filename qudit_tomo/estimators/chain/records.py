"""A chain's fit as it is saved. A change of these records needs a new format version."""

from itertools import pairwise

import numpy as np
from msgspec import Struct, convert

from qudit_tomo.core.records import Packed, Record, plain
from qudit_tomo.estimators.chain.chart import SHARED, Chart, Noise
from qudit_tomo.estimators.chain.goodness import Misfit
from qudit_tomo.estimators.chain.posterior import Posterior
from qudit_tomo.inference.fitted import Quality
from qudit_tomo.states.tensors import Canonical


class _Fit(Struct):
    # All the tensors in turn, as [re, im]. The bonds follow from the Schmidt weights.
    tensors: Packed
    weights: list[list[float]]
    noise_by_site: Packed
    shared_noise: list[float]
    scatter: Packed
    responses: Packed
    changes: Packed
    noise_scatter: Packed
    miscounted: float
    unresolved: float
    expected_infidelity: float
    infidelity_bound: float
    p_value: float
    misfit: tuple[list[float], list[float], float]
    is_trusted: bool


def fit_to_json(posterior: Posterior, quality: Quality, misfit: Misfit, is_trusted: bool) -> Record:
    state, noise = posterior.chart.centre, posterior.noise
    steps = posterior.scatter, posterior.responses, posterior.changes, posterior.noise_scatter
    scatter, responses, changes, noise_scatter = map(Packed.of, steps)
    stored = _Fit(
        Packed.of(np.concatenate(state.tensors, axis=None).view(float)),
        [weights.tolist() for weights in state.weights],
        Packed.of(noise.by_site),
        noise.shared.tolist(),
        scatter,
        responses,
        changes,
        noise_scatter,
        posterior.miscounted,
        posterior.unresolved,
        *quality,
        (misfit.excess.tolist(), misfit.variance.tolist(), misfit.taken),
        is_trusted,
    )
    return dict(plain(stored))


def fit_from_json(record: Record, shape: tuple[int, ...]) -> tuple[Posterior, Quality, Misfit, bool]:
    stored = convert(record, _Fit)
    bonds = pairwise(map(len, stored.weights))
    shapes = [(left, levels, right) for levels, (left, right) in zip(shape, bonds, strict=True)]
    pieces = np.split(stored.tensors.array().view(complex), np.prod(shapes, axis=1).cumsum()[:-1])
    tensors = [piece.reshape(own) for piece, own in zip(pieces, shapes, strict=True)]
    chart = Chart(Canonical(tensors, list(map(np.array, stored.weights)), 0.0))
    size = chart.starts[-1] + SHARED
    posterior = Posterior(
        chart,
        Noise(stored.noise_by_site.array().reshape(len(shape), SHARED), np.array(stored.shared_noise)),
        stored.scatter.array().reshape(-1, size),
        stored.responses.array().reshape(SHARED, size),
        stored.changes.array().reshape(-1, SHARED),
        stored.noise_scatter.array().reshape(-1, SHARED),
        stored.miscounted,
        stored.unresolved,
    )
    excess, variance, taken = stored.misfit
    quality = Quality(stored.expected_infidelity, stored.infidelity_bound, stored.p_value)
    return posterior, quality, Misfit(np.array(excess), np.array(variance), taken), stored.is_trusted
