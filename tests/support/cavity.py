"""Measurements of a cavity, built in a large space and then cut to its lowest levels."""

import numpy as np
from scipy.linalg import expm

LEVELS = 40


def displacement(alpha):
    lowering = np.diag(np.sqrt(np.arange(1, LEVELS)), 1)
    return expm(alpha * lowering.T - np.conj(alpha) * lowering)


def parities(alphas, levels):
    """For each displacement, the elements for an even and an odd number of photons."""
    even = np.arange(LEVELS) % 2 == 0
    rows = [displacement(alpha)[:levels] for alpha in alphas]
    return np.array([[(d * kept) @ d.conj().T for kept in (even, ~even)] for d in rows])


def coherent_projectors(alphas, levels):
    """For each displacement, the one element |alpha><alpha|, which has lost some of its norm."""
    kets = [displacement(alpha)[:levels, 0] for alpha in alphas]
    return np.array([[np.outer(ket, ket.conj())] for ket in kets])


def born(elements, rho):
    rho = np.outer(rho, rho.conj()) if rho.ndim == 1 else rho
    return np.einsum("skij,ji->sk", elements, rho).real.clip(0, 1)


def spiral(count, radius=1.6):
    """Displacements that fill a disc evenly, with no symmetry."""
    return radius * np.sqrt((np.arange(count) + 0.5) / count) * np.exp(2.4j * np.arange(count))
