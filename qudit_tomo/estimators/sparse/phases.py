"""The search for the phases: least squares on the parities, from many starts at once."""

from typing import Any, NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.estimators.sparse.pairs import Pairs, keys_of

MAX_STARTS = 64
# Starts times pairs. With many pairs and parities to spare, the spectral start is enough.
SEARCH_SIZE = 4000
THIN_SEARCH_SIZE = 50_000
# With fewer parities than this for each level, false optima abound.
THIN = 6
MAX_STEPS = 200
# Ends that are closer than this infidelity are one optimum.
DISTINCT = 0.01
MIRRORED_OPTIMA = 2


class PhaseOptimum(NamedTuple):
    """An optimum of the phases, at which `finds` starts ended."""

    phases: Array
    visibility: float
    finds: int


def search_phases(
    pairs: Pairs, scales: Array, parities: Array, variance: Array, weights: Array
) -> list[PhaseOptimum]:
    """Find the optima of rho_jk = visibility scales_jk exp(i (phi_j - phi_k)), best first.

    Args:
        parities: Their means, shape (bases, masks), with this `variance`.
        weights: The weight of each level, with a sum of 1.
    """
    from scipy.optimize import minimize

    if not len(pairs):
        return [PhaseOptimum(np.zeros(pairs.size), 1.0, 1)]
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
        coherences, visibility, misfit = fit(flat.reshape(-1, pairs.size) / units)
        pulls = pairs.matrix(coherences * pairs.adjoint(precision * misfit).conj())
        gradient = 4 * visibility[:, None] * pulls.imag.sum(axis=2) / units
        return float((precision * misfit**2).sum()), gradient.ravel()

    def descended(starts: Array) -> Array:
        options: Any = {"maxfun": MAX_STEPS, "ftol": 1e-6, "gtol": 1e-4}
        found = minimize(
            cost, (starts * units).ravel(), jac=True, method="L-BFGS-B", options=options
        )
        return np.asarray(found.x.reshape(starts.shape) / units)

    def distinct(ends: Array) -> list[PhaseOptimum]:
        _, visibility, misfit = fit(ends)
        states = units * np.exp(1j * ends)
        close = abs2(states.conj() @ states.T) > 1 - DISTINCT
        kept: list[int] = []
        for end in np.argsort((precision * misfit**2).sum(axis=(1, 2))):
            if not close[end, kept].any():
                kept.append(end)
        return [PhaseOptimum(ends[k], float(visibility[k]), int(close[k].sum())) for k in kept]

    ends = descended(starts)
    mirror = mirror_rows(pairs.bits)
    if pairs.share_masks and (mirror >= 0).any():
        best = np.array([optimum.phases for optimum in distinct(ends)[:MIRRORED_OPTIMA]])
        images = np.where(mirror >= 0, -best[:, mirror], best)
        ends = np.concatenate([ends, descended(images)])
    return distinct(ends)


def is_thin(pairs: Pairs) -> bool:
    return pairs.share_masks and pairs.seen.sum() < THIN * pairs.size


def mirror_rows(bits: Array) -> Array:
    """Give the row that each row becomes when all the qubits that vary are flipped, or -1."""
    matches = keys_of(bits ^ np.ptp(bits, axis=0))[:, None] == keys_of(bits)
    return np.where(matches.any(axis=1), matches.argmax(axis=1), -1)


def _starts(pairs: Pairs, pulls: Array, weights: Array) -> Array:
    """List the spectral estimate with more and more noise added, shape (starts, levels)."""
    # A shared mask's parity is divided among its pairs.
    shares = np.sqrt(pairs.products(weights))
    shares /= np.sqrt(pairs.by_mask(shares**2))[pairs.mask]
    spectral = np.angle(np.linalg.eigh(pairs.matrix(shares * pairs.adjoint(pulls)))[1][:, -1])
    size = THIN_SEARCH_SIZE if is_thin(pairs) else SEARCH_SIZE
    count = int(
        np.clip(size // len(pairs), 1 + 3 * pairs.share_masks, min(MAX_STARTS, 4 * pairs.size))
    )
    noise = np.random.default_rng(0).uniform(-np.pi, np.pi, (count, pairs.size))
    return np.asarray(spectral + np.linspace(0, 2, count).clip(max=1)[:, None] * noise)
