"""Functions of the eigenvalues of a density matrix, and their gradients by that matrix."""

from collections.abc import Sequence

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.register import Register

# Eigenvalues under this are rounding.
ROUNDING = 1e-13
# About one count at the default shots. The entropy's slope is taken no steeper than it is there;
# what a smaller eigenvalue adds is in `ErrorModel.even_part`.
SMALLEST_EIGENVALUE = 1e-4


def entropy(rho: Array) -> float:
    """Compute -tr(rho log2 rho).

    >>> entropy(np.eye(4) / 4)
    2.0
    """
    return shannon_entropy(np.linalg.eigvalsh(rho))


def shannon_entropy(weights: Array) -> float:
    """Compute -sum w log2 w."""
    weights = weights[weights > ROUNDING]
    return max(0.0, float(-weights @ np.log2(weights)))


def renyi_entropy(rho: Array) -> float:
    """Compute -log2 tr(rho^2)."""
    return -float(np.log2(np.vdot(rho, rho).real))


def renyi_gradient(rho: Array) -> Array:
    return np.asarray(-2 * rho / np.vdot(rho, rho).real / np.log(2))


def entropy_gradient(rho: Array) -> Array:
    """Compute -log2 rho, with its pole cut off at the smallest eigenvalue that can be told."""
    values, vectors = np.linalg.eigh(rho)
    logarithms = np.log2(values.clip(SMALLEST_EIGENVALUE))
    return np.asarray(-(vectors * logarithms) @ vectors.conj().T)


def partial_transpose(matrix: Array, register: Register, sites: Sequence[int]) -> Array:
    axes = np.arange(2 * register.sites).reshape(2, -1)
    swapped = [register.axis(site) for site in sites]
    axes[:, swapped] = axes[::-1, swapped]
    return matrix.reshape(register.shape * 2).transpose(axes.ravel()).reshape(matrix.shape)


def negativity(rho: Array, register: Register, sites: Sequence[int]) -> float:
    """Give the sum of the moduli of the negative eigenvalues of the partial transpose.

    >>> bell = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
    >>> round(negativity(bell, Register((2, 2)), [0]), 9)
    0.5
    """
    values = np.linalg.eigvalsh(partial_transpose(rho, register, sites))
    return float(np.abs(values[values < -ROUNDING]).sum())


def negativity_gradient(rho: Array, register: Register, sites: Sequence[int]) -> Array:
    """Give minus the partial transpose of the projector on those eigenvectors."""
    values, vectors = np.linalg.eigh(partial_transpose(rho, register, sites))
    negative = vectors[:, values < -ROUNDING]
    return -partial_transpose(negative @ negative.conj().T, register, sites)


def uhlmann_fidelity(rho: Array, root: Array) -> float:
    """Compute (tr sqrt(R^dagger rho R))^2, the fidelity to sigma = R R^dagger.

    R has shape (d, rank).
    """
    values = np.linalg.eigvalsh(root.conj().T @ rho @ root)
    return min(1.0, float(np.sqrt(values[values > ROUNDING**1.25]).sum()) ** 2)


def schmidt_number(floor: float, weights: Array) -> int:
    """Give the Schmidt number that a fidelity above `floor` to a state of these weights proves.

    No state of Schmidt number k passes the sum of the k largest, which is k / d for a maximally
    entangled one.

    >>> schmidt_number(0.7, np.full(3, 1 / 3))
    3
    """
    # The margin keeps a floor that only equals a sum, up to rounding, from passing it.
    return 1 + int(np.sum(floor > np.cumsum(weights)[:-1] + 1e-6))
