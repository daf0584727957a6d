"""The search for the phases: least squares on the parities, from many starts at once."""

from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.sparse.pairs import Pairs

MAX_STARTS = 32
# Starts times pairs. A state with many pairs and no shared mask needs only the spectral start.
SEARCH_SIZE = 4000
SHARED_SEARCH_SIZE = 100_000
MAX_STEPS = 200
# Ends that are closer than this infidelity are one optimum.
DISTINCT = 0.01


class Optimum(NamedTuple):
    phases: Array
    visibility: float


def search_phases(
    pairs: Pairs, scales: Array, parities: Array, variance: Array, weights: Array
) -> list[Optimum]:
    """The distinct optima of rho_jk = visibility scales_jk exp(i (phi_j - phi_k)), best first.

    Args:
        parities: Their means, shape (bases, masks), with this `variance`.
        weights: The weight of each level, with a sum of 1.
    """
    from scipy.optimize import minimize

    if not len(pairs):
        return [Optimum(np.zeros(pairs.size), 1.0)]
    # No parity may outweigh the others so far that the search crawls.
    precision = 1 / np.maximum(variance, 0.25 * np.median(variance))
    precision /= (precision * pairs.by_mask(scales**2)).sum()
    starts = _starts(pairs, parities * precision, weights)
    # A level's curvature goes with its weight.
    units = np.sqrt(weights)

    def fit(phases: Array) -> tuple[Array, Array, Array]:
        coherences = scales * pairs.products(np.exp(1j * phases))
        shape = pairs.parities(coherences)
        along, size = ((precision * shape * other).sum(axis=(1, 2)) for other in (parities, shape))
        visibility = (along / size.clip(1e-300)).clip(0.01, 1)
        return coherences, visibility, parities - visibility[:, None, None] * shape

    def cost(flat: Array) -> tuple[float, Array]:
        coherences, visibility, misfit = fit(flat.reshape(starts.shape) / units)
        pulls = pairs.matrix(coherences * pairs.adjoint(precision * misfit).conj())
        gradient = 4 * visibility[:, None] * pulls.imag.sum(axis=2) / units
        return float((precision * misfit**2).sum()), gradient.ravel()

    options = {"maxfun": MAX_STEPS, "ftol": 1e-6, "gtol": 1e-4}
    found = minimize(cost, (starts * units).ravel(), jac=True, method="L-BFGS-B", options=options)  # type: ignore[call-overload]
    ends = found.x.reshape(starts.shape) / units
    _, visibility, misfit = fit(ends)
    states = units * np.exp(1j * ends)
    close = abs2(states.conj() @ states.T) > 1 - DISTINCT
    kept: list[int] = []
    for end in np.argsort((precision * misfit**2).sum(axis=(1, 2))):
        if not close[end, kept].any():
            kept.append(end)
    return [Optimum(ends[end], float(visibility[end])) for end in kept]


def _starts(pairs: Pairs, pulls: Array, weights: Array) -> Array:
    """The spectral estimate, then the same with more and more noise: shape (starts, levels)."""
    # A shared mask's parity is divided among its pairs.
    shares = np.sqrt(pairs.products(weights))
    shares /= np.sqrt(pairs.by_mask(shares**2))[pairs.mask]
    spectral = np.angle(np.linalg.eigh(pairs.matrix(shares * pairs.adjoint(pulls)))[1][:, -1])
    size = SHARED_SEARCH_SIZE if pairs.share_masks else SEARCH_SIZE
    count = int(np.clip(size // len(pairs), 1, min(MAX_STARTS, 4 * pairs.size)))
    noise = np.random.default_rng(0).uniform(-np.pi, np.pi, (count, pairs.size))
    return np.asarray(spectral + np.linspace(0, 2, count).clip(max=1)[:, None] * noise)
