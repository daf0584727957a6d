"""Hermitian bases of operators: Pauli's for qubits, Gell-Mann's for qudits, and their products."""

import itertools
from functools import lru_cache, reduce

import numpy as np

from qudit_tomo.core.arrays import Array, frozen


@lru_cache(maxsize=16)
def site_basis(levels: int) -> dict[str, Array]:
    """Give the traceless matrices P of one site by label, each with tr P^2 = 2.

    X01 and Y01 are Pauli's on the levels 0 and 1. Z2 is proportional to diag(1, 1, -2, 0, ...).

    >>> list(site_basis(2)), list(site_basis(3))
    (['X', 'Y', 'Z'], ['X01', 'Y01', 'X02', 'Y02', 'X12', 'Y12', 'Z1', 'Z2'])
    """
    found, units = {}, np.eye(levels, dtype=complex)
    for low, high in itertools.combinations(range(levels), 2):
        jump, name = np.outer(units[low], units[high]), f"{low}{',' if levels > 10 else ''}{high}"
        found[f"X{name}"], found[f"Y{name}"] = jump + jump.T, 1j * (jump.T - jump)
    for level in range(1, levels):
        diagonal = units[:level].sum(axis=0) - level * units[level]
        found[f"Z{level}"] = np.diag(diagonal) * (2 / (level * (level + 1))) ** 0.5
    return {name[0] if levels == 2 else name: frozen(matrix) for name, matrix in found.items()}


@lru_cache(maxsize=4)
def product_basis(shape: tuple[int, ...]) -> tuple[tuple[str, ...], Array]:
    """Give the labels and matrices of all products over the sites but the identity.

    A label names the factors of `numpy.kron` in order, with spaces between them unless all sites
    are qubits. The matrices have the shape (d^2 - 1, d, d).

    >>> product_basis((2, 2))[0][:5], product_basis((2, 3))[0][-1]
    (('IX', 'IY', 'IZ', 'XI', 'XX'), 'Z Z2')
    """
    sites = [{"I": np.eye(levels)} | site_basis(levels) for levels in shape]
    words = list(itertools.product(*sites))[1:]
    factors = list(itertools.product(*(site.values() for site in sites)))[1:]
    matrices = [reduce(np.kron, each) for each in factors]
    return tuple(map(("" if set(shape) == {2} else " ").join, words)), frozen(np.array(matrices))
