"""Operators on a register of prime-sized factors, written in their mutually unbiased bases.

A factor of p levels has p + 1 such bases; for a qubit they are those of X, Y and Z. Its operators
have an orthonormal basis of p^2 *strings*: the identity, and p - 1 traceless ones that are diagonal
in each basis. A register's strings are products of these, as Pauli strings are. A *setting* picks
a basis for every factor, and *covers* the strings that are diagonal in it.
"""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from qudit_tomo.certification.design import PAULI_BASES
from qudit_tomo.core.arrays import Array, frozen


@functools.cache
def unbiased_bases(prime: int) -> Array:
    """Give `bras[basis, outcome, level]`, the computational basis first (Wootters and Fields)."""
    if prime == 2:
        return frozen(PAULI_BASES[[2, 0, 1]])
    basis, outcome, level = np.ogrid[:prime, :prime, :prime]
    waves = np.exp(-2j * np.pi * (basis * level**2 + outcome * level) / prime) / np.sqrt(prime)
    return frozen(np.concatenate([np.eye(prime)[None], waves]))


@functools.cache
def _contrasts(prime: int) -> Array:
    """Give the diagonals of a basis's strings: orthogonal columns, the first one constant."""
    outcome, string = np.ogrid[:prime, :prime]
    angles = 2 * np.pi * outcome * string / prime
    return frozen((np.cos(angles) + np.sin(angles)) / np.sqrt(prime))


@functools.cache
def _covered(prime: int) -> Array:
    """Give the strings of each basis, shape (p + 1, p). The identity, 0, is the first of each."""
    own = 1 + np.arange(prime**2 - 1).reshape(prime + 1, prime - 1)
    return frozen(np.pad(own, ((0, 0), (1, 0))))


@functools.cache
def _coverage(prime: int) -> Array:
    """Mark with 1 where a basis covers a string, shape (p + 1, p^2)."""
    return frozen(np.eye(prime**2)[_covered(prime)].sum(axis=1))


def _on_factors(matrices: Iterable[Array], values: Array) -> Array:
    """Apply the Kronecker product of the matrices to a flat array, one factor at a time."""
    for matrix in matrices:
        values = values.reshape(matrix.shape[1], -1).T @ matrix.T
    return values.ravel()


class Strings:
    """The strings and settings of a register, each numbered with the first factor highest."""

    def __init__(self, primes: Sequence[int]) -> None:
        self.primes = list(primes)

    def coefficients(self, state: Array) -> Array:
        """Give <state|string|state> for every string. Their squares sum to 1."""
        count = len(self.primes)
        density = np.outer(state, state.conj()).reshape(self.primes * 2)
        paired = density.transpose([axis + side for axis in range(count) for side in (0, count)])
        readers = []
        for prime in self.primes:
            bras = unbiased_bases(prime)
            reader = np.zeros((prime**2, prime, prime), complex)
            reader[_covered(prime)] = np.einsum(
                "os,boi,boj->bsij", _contrasts(prime), bras, bras.conj()
            )
            readers.append(reader.reshape(prime**2, -1))
        return _on_factors(readers, paired.ravel()).real

    def bases(self, setting: int) -> list[int]:
        return [int(basis) for basis in np.unravel_index(setting, [p + 1 for p in self.primes])]

    def covered(self, setting: int) -> Array:
        """Give the numbers of the strings that a setting covers, as many as there are levels."""
        numbers = np.zeros(1, np.int64)
        for prime, basis in zip(self.primes, self.bases(setting), strict=True):
            numbers = (numbers[:, None] * prime**2 + _covered(prime)[basis]).ravel()
        return numbers

    def diagonal(self, coefficients: Array) -> Array:
        """Give the eigenvalues of the operator with these coefficients on a setting's strings."""
        return _on_factors(map(_contrasts, self.primes), coefficients)

    def sum_by_setting(self, by_string: Array) -> Array:
        """Sum, for each setting, over the strings that it covers."""
        return _on_factors(map(_coverage, self.primes), by_string)

    def sum_by_string(self, by_setting: Array) -> Array:
        """Sum, for each string, over the settings that cover it."""
        return _on_factors((_coverage(prime).T for prime in self.primes), by_setting)

    def lost_to_dephasing(self, by_string: Array) -> Array:
        """Sum, for each factor and each of its bases, over the strings that dephasing erases."""
        tensor = by_string.reshape([prime**2 for prime in self.primes])
        lost = []
        for factor, prime in enumerate(self.primes):
            marginal = np.moveaxis(tensor, factor, 0).reshape(prime**2, -1).sum(axis=1)
            lost.append((1 - _coverage(prime)) @ marginal)
        return np.concatenate(lost)

    def lost_in_setting(self, setting: int, by_covered: Array) -> Array:
        """Do what `lost_to_dephasing` does, over the strings that one setting covers."""
        tensor = by_covered.reshape(self.primes)
        return np.concatenate(
            [
                (tensor.sum() - tensor.take(0, factor).sum()) * (np.arange(prime + 1) != basis)
                for factor, (prime, basis) in enumerate(
                    zip(self.primes, self.bases(setting), strict=True)
                )
            ]
        )
