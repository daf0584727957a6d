"""A user's operator, checked; and the observables that act without a d x d matrix."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qudit_tomo.backends.conversions import own_operator
from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, abs2, resized
from qudit_tomo.core.paulis import HERMITIAN_TOLERANCE, PauliSum
from qudit_tomo.core.register import Register
from qudit_tomo.models.ensemble import Ensemble
from qudit_tomo.models.observable import Observable
from qudit_tomo.quantities.reduction import Subsystem

# Up to here the eigenvalues of a matrix take under a tenth of a second.
MAX_EIGEN_LEVELS = 512


def checked_operator(operator: Any, register: Register, dimension: int) -> PauliSum | Array:
    """As `Result.expectation` takes it. A matrix is on the register, or on `dimension` levels."""
    qubits = register
    if register.sites == 1 and register.dimension.bit_count() == 1:
        qubits = Register.of_qubits(register.dimension.bit_length() - 1)
        qubits = register if qubits.sites == 1 or register.names else qubits
    operator = own_operator(operator, qubits)
    if isinstance(operator, PauliSum):
        return operator
    if isinstance(operator, str):
        return PauliSum.from_text(operator, qubits)
    if isinstance(operator, Mapping) and not hasattr(operator, "toarray"):
        return PauliSum.from_words(operator.items(), qubits)
    if isinstance(operator, list | tuple) and operator and all(map(_is_term, operator)):
        return PauliSum.from_words(operator, qubits)
    if hasattr(operator, "toarray"):
        checks.check_dense("This operator", max(operator.shape))
        operator = operator.toarray()
    matrix = checks.finite_array("The operator", operator, complex)
    if matrix.shape not in {(size, size) for size in (dimension, register.dimension)}:
        raise ValueError(
            f"The operator has shape {matrix.shape}, but the state has {dimension} levels; give a "
            f"{dimension} x {dimension} Hermitian matrix, or a sum of Pauli strings."
        )
    return hermitian("The operator", matrix)


def _is_term(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2 and isinstance(item[0], str)


def hermitian(name: str, matrix: Array) -> Array:
    """A square matrix without its rounding errors, or the entry that is not one."""
    gaps = np.abs(matrix - matrix.conj().T)
    if gaps.max() > HERMITIAN_TOLERANCE * np.abs(matrix).max():
        row, column = (int(index) for index in np.unravel_index(gaps.argmax(), gaps.shape))
        raise ValueError(
            f"{name} is not Hermitian: entry [{row}, {column}] is {matrix[row, column]:.4g} and "
            f"entry [{column}, {row}] is {matrix[column, row]:.4g}. Give (M + M.conj().T) / 2 if "
            "that is what you mean."
        )
    return np.asarray((matrix + matrix.conj().T) / 2)


def observable_of(operator: PauliSum | Array) -> Observable:
    if isinstance(operator, PauliSum):
        return Paulis(operator)
    return OnSites(operator, Subsystem.whole(Register((len(operator),))))


@dataclass(frozen=True, eq=False)
class OnSites(Observable):
    """A matrix on some sites, and the identity on the others."""

    matrix: Array
    part: Subsystem

    def apply(self, vectors: Array) -> Array:
        register, sites = self.part
        moved = np.tensordot(register.split(vectors, sites), self.matrix, axes=(-2, 1))
        return register.join(moved.swapaxes(-1, -2), sites)

    @cached_property
    def diagonal(self) -> Array:
        register, sites = self.part
        others = np.ones(register.dimension // len(self.matrix))
        return register.join(np.outer(self.matrix.diagonal().real, others), sites)

    @cached_property
    def span(self) -> float:
        if len(self.matrix) <= MAX_EIGEN_LEVELS:
            return float(np.ptp(np.linalg.eigvalsh(self.matrix)))
        # Gershgorin's discs hold every eigenvalue.
        centres = self.matrix.diagonal().real
        radii = np.abs(self.matrix).sum(axis=1) - np.abs(centres)
        return float((centres + radii).max() - (centres - radii).min())


@dataclass(frozen=True, eq=False)
class Paulis(Observable):
    """Strings that flip the same sites are applied together, as one diagonal and one flip."""

    total: PauliSum

    @cached_property
    def _diagonals(self) -> dict[tuple[int, ...], Array]:
        """By the axes that are flipped. Each has length 1 along the axes that it ignores."""
        register = self.total.register
        groups: dict[tuple[int, ...], Any] = defaultdict(float)
        for string, size in self.total.terms.items():
            factors = np.full((1,) * register.sites, complex(size))
            for site, letter in string:
                if letter != "X":
                    trailing = (1,) * (register.sites - 1 - register.axis(site))
                    factors = factors * np.reshape(_AFTER_FLIP[letter], (2, *trailing))
            flipped = [register.axis(site) - register.sites for site, p in string if p != "Z"]
            groups[tuple(flipped)] = groups[tuple(flipped)] + factors
        return dict(groups)

    def apply(self, vectors: Array) -> Array:
        tensors = vectors.reshape(-1, *self.total.register.shape)
        moved = np.zeros(tensors.shape, complex)
        for axes, factors in self._diagonals.items():
            moved += factors * np.flip(tensors, axes)
        return moved.reshape(vectors.shape)

    @cached_property
    def diagonal(self) -> Array:
        factors = self._diagonals.get((), np.zeros(1)).real
        return np.broadcast_to(factors, self.total.register.shape).ravel()

    @property
    def span(self) -> float:
        return self.total.span


_AFTER_FLIP = {"Y": (-1j, 1j), "Z": (1, -1)}


@dataclass(frozen=True, eq=False)
class Mixture(Observable):
    """An ensemble, read as an operator. Its `span` is at most its trace."""

    ensemble: Ensemble

    def apply(self, vectors: Array) -> Array:
        return self.ensemble.apply(vectors)

    @cached_property
    def diagonal(self) -> Array:
        rho = self.ensemble
        return np.asarray(rho.weights @ abs2(rho.vectors) + rho.incoherent)

    @property
    def span(self) -> float:
        return self.ensemble.trace


@dataclass(frozen=True, eq=False)
class Conditioned(Observable):
    """The gradient of <O> in the block P rho P / share, where share = tr(P rho).

    That is P (O - value) P / share, on the `levels` of the whole rho.
    """

    inner: Observable
    levels: int
    value: float
    share: float

    def apply(self, vectors: Array) -> Array:
        block = resized(vectors, len(self.inner.diagonal))
        return resized(self.inner.apply(block) - self.value * block, self.levels) / self.share

    @cached_property
    def diagonal(self) -> Array:
        return resized(self.inner.diagonal - self.value, self.levels) / self.share

    @property
    def span(self) -> float:
        return self.inner.span / self.share
