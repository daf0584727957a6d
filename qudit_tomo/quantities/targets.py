"""A user's target state, checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qudit_tomo.backends.conversions import target_on
from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.core.register import Register
from qudit_tomo.quantities.fitted import check_size
from qudit_tomo.quantities.operators import hermitian

# Single precision, which Cirq simulates in, leaves eigenvalues about this far from zero.
NEGLIGIBLE_WEIGHT = 1e-6


def checked_target(target: Any, register: Register, dimension: int) -> Array:
    """A unit vector, shape (d,); or for a mixed state R R^dagger of unit trace R, shape (d, rank).

    The target may be given on the whole register, if it is empty past `dimension` levels.
    """
    if isinstance(target, Mapping):
        target = _from_terms(target, register, dimension)
    array = checks.finite_array("target", target_on(target, register), complex)
    if array.ndim == 2 and array.shape[0] == array.shape[1]:
        array = _root(array)
    elif array.ndim != 1:
        raise ValueError(
            f"target must be a state vector of length {dimension} or a {dimension} x {dimension} "
            f"density matrix, got shape {array.shape}."
        )
    if not array.any():
        raise ValueError("target is the zero vector; give a state with some amplitude.")
    array = array / np.linalg.norm(array)
    whole = len(array) in (register.dimension, 1 << (dimension - 1).bit_length())
    if whole and abs2(array[dimension:]).sum() < NEGLIGIBLE_WEIGHT**2:
        array = array[:dimension]
    if len(array) != dimension:
        raise ValueError(
            f"target must be a state of length {dimension}, as the result is; got one of length "
            f"{len(array)}."
        )
    return np.asarray(array)


def _root(matrix: Array) -> Array:
    checks.check_dense("A density matrix as the target", len(matrix))
    values, vectors = np.linalg.eigh(hermitian("target", matrix))
    if values[0] < -NEGLIGIBLE_WEIGHT * abs(values).sum() or values[-1] <= 0:
        raise ValueError(
            f"target is no density matrix, since it has the eigenvalue {values[0]:.3g}; give one "
            "that is positive."
        )
    if values[:-1].max(initial=0) < NEGLIGIBLE_WEIGHT * values[-1]:
        return np.asarray(vectors[:, -1])
    check_size("The fidelity to a mixed target", len(matrix))
    kept = values > len(values) * np.finfo(float).eps * values[-1]
    return np.asarray(vectors[:, kept] * np.sqrt(values[kept]))


def _from_terms(terms: Mapping[Any, Any], register: Register, dimension: int) -> Array:
    levels = [_level(key, register) if isinstance(key, str) else key for key in terms]
    levels = [checks.whole_number("A level of target", level, 0) for level in levels]
    if not levels or max(levels) >= dimension or len(set(levels)) < len(levels):
        raise ValueError(
            f"target must give an amplitude for distinct levels from 0 to {dimension - 1}; got the "
            f"levels {str(levels)[:80]}."
        )
    amplitudes = checks.finite_array("target", list(terms.values()), complex)
    if amplitudes.ndim != 1:
        raise ValueError("target must give one number for each level, as in {0: 1, 7: 1j}.")
    vector = np.zeros(dimension, complex)
    vector[levels] = amplitudes
    return vector


def _level(ket: str, register: Register) -> int:
    """From the digits of a ket, the most significant first."""
    shape, qubits = register.shape, register.dimension.bit_length() - 1
    if shape == (2**qubits,) and len(ket) == qubits and not ket.strip("01"):
        shape = (2,) * qubits
    digits = ket.split(",") if "," in ket or len(shape) == 1 else list(ket)
    if len(digits) != len(shape) or not all(
        digit.isdecimal() and int(digit) < size for digit, size in zip(digits, shape, strict=True)
    ):
        raise ValueError(
            f"target holds the level {ket!r}; give an int, or one digit for each of the sites "
            f"{shape}."
        )
    return int(np.ravel_multi_index([int(digit) for digit in digits], shape))
