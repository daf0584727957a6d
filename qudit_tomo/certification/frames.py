"""One-site bases in which a small target is simplest, and how entangled it is."""

import itertools
import math

import numpy as np

from qudit_tomo.core.arrays import Array

# Amplitudes below this are the rounding errors of a circuit's angles.
NEGLIGIBLE = 1e-7


def simplified(tensor: Array) -> tuple[list[Array], Array]:
    """Find frames F_w, shape (levels, rank), and a core with tensor = (F_0 x F_1 x ...) core.

    Each frame holds the eigenvectors of its site's reduced state that have weight, so a product
    state has a core of one entry and a pair of sites its Schmidt form. The core then has fewer and
    larger terms to measure. A stabiliser state keeps frames that are Clifford gates.
    """
    frames = []
    for site in range(tensor.ndim):
        rows = np.moveaxis(tensor, site, 0).reshape(tensor.shape[site], -1)
        if site == 1 and tensor.ndim == 2:
            # Eigenvectors of equal weight would not pair up with those of the first site.
            frame = rows / np.linalg.norm(rows, axis=0)
        else:
            frame = _eigenvectors(rows)
        frames.append(frame)
        tensor = np.moveaxis(np.tensordot(frame.conj().T, tensor, (1, site)), 0, site)
    for site, phases in enumerate(_local_phases(tensor)):
        frames[site] = frames[site] * phases
        tensor = np.moveaxis(np.moveaxis(tensor, site, -1) / phases, -1, site)
    return frames, tensor / np.linalg.norm(tensor)


def _eigenvectors(rows: Array) -> Array:
    """Find the eigenvectors of rows rows^dagger that have weight.

    They are levels wherever levels will do.
    """
    norms = np.linalg.norm(rows, axis=1)
    used = norms > NEGLIGIBLE
    units = rows[used] / norms[used, None]
    if np.allclose(units @ units.conj().T, np.eye(len(units)), rtol=0, atol=NEGLIGIBLE):
        return np.eye(len(rows), dtype=complex)[:, used]
    vectors, values, _ = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(vectors[:, values > NEGLIGIBLE])


def _local_phases(tensor: Array) -> list[Array]:
    """Find phases for each site's levels that together match the largest amplitudes' phases.

    Dividing by them makes GHZ and W real whatever their phases, which halves their terms.
    """
    from scipy.linalg import qr

    digits = np.argwhere(np.abs(tensor) > NEGLIGIBLE)
    amplitudes = tensor[tuple(digits.T)]
    angles = np.angle(amplitudes / amplitudes[0])
    if np.abs(np.sin(2 * angles)).max() < NEGLIGIBLE:
        return [np.ones(size) for size in tensor.shape]
    uses = np.hstack([np.eye(size)[digits[:, site]] for site, size in enumerate(tensor.shape)])
    order = qr(uses.T * np.abs(amplitudes), mode="r", pivoting=True)[1]
    largest = order[: np.linalg.matrix_rank(uses)]
    solution = np.linalg.lstsq(uses[largest], angles[largest])[0]
    return np.split(np.exp(1j * solution), np.cumsum(tensor.shape)[:-1])


def separable_limit(tensor: Array) -> float:
    """Give the largest squared Schmidt coefficient over all cuts; 1 for a single site.

    No mixture of states that are each a product across some cut has a higher fidelity (Bourennane
    et al., Phys. Rev. Lett. 92, 087902).
    """
    largest = []
    for count in range(1, tensor.ndim // 2 + 1):
        for sites in itertools.combinations(range(tensor.ndim), count):
            levels = math.prod(tensor.shape[site] for site in sites)
            matrix = np.moveaxis(tensor, sites, range(count)).reshape(levels, -1)
            largest.append(np.linalg.eigvalsh(matrix @ matrix.conj().T)[-1])
    return round(float(max(largest, default=1)), 12)
