"""Check a state that a user gives as plain numbers: a vector, a matrix, terms or tensors."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array, abs2, resized
from qudit_tomo.core.encoding import EncodedRegister
from qudit_tomo.core.foreign import check_factors
from qudit_tomo.core.register import Register
from qudit_tomo.states import tensors
from qudit_tomo.states.known import ChainState, DenseState, KnownState, TermState

# Single precision, which Cirq simulates in, leaves eigenvalues about this far from zero.
NEGLIGIBLE_WEIGHT = 1e-6


def plain_state(
    value: Any, register: Register, dimension: int | None = None, name: str = "target"
) -> KnownState:
    """Check and normalise a state. `backends.conversions.as_state` also takes an SDK's objects.

    Args:
        value: A vector or a density matrix, also as a `Qobj`; {level: amplitude}; the tensors
            of a matrix product state, site 0 first; or a `KnownState`.
        register: The sites, which say what a ket such as "021" means.
        dimension: The levels of the state, if it has fewer than the register. It may still be given
            on the whole register. With None, a qudit that needs all the qubits is padded.
        name: What a message calls it.

    >>> plain_state({"10": 3, 1: 4j}, Register((2, 2))).vector().round(2).tolist()
    [0j, 0.8j, (0.6+0j), 0j]
    """
    levels = dimension or register.dimension
    if isinstance(value, Mapping):
        return _from_terms(value, register, levels, name)
    if _lists_tensors(value):
        value = _from_tensors(value, register, name)
    if isinstance(value, KnownState):
        if value.dimension == levels:
            return value
        array = value.vector() if value.is_pure else value.root()
    else:
        for sites in register, register.carrier:
            check_factors(name, value, sites.shape)
        array = unit_array(value, name, levels)
    whole = len(array) in (register.dimension, 1 << (levels - 1).bit_length())
    if isinstance(register, EncodedRegister):
        array, whole = _within_qudits(array, register, name), False
    if whole and abs2(array[levels:]).sum() < NEGLIGIBLE_WEIGHT**2:
        array = array[:levels]
    elif dimension is None and register.is_qubits and levels // 2 < len(array) < levels:
        array = resized(array.T, levels).T
    if len(array) != levels:
        raise ValueError(
            f"{name} must be a state of length {levels}, for {register.name}; got one of "
            f"shape {array.shape}. A wide state may be given as {{level: amplitude}}."
        )
    return DenseState(array)


def _within_qudits(array: Array, register: EncodedRegister, name: str) -> Array:
    """Take a state that is given on the qubits to the levels of the qudits that they hold."""
    if len(array) != register.qubits.dimension:
        return array
    inside = register.pick(array.T, register.dimension).T
    if (outside := 1 - abs2(inside).sum()) > NEGLIGIBLE_WEIGHT:
        raise refusal(
            f"{name} has {outside:.3g} of its weight outside the levels of the qudits "
            f"{register.dims}, which consecutive groups of the qubits hold; check "
            f"{option('dimension')} and the order of {option('qubits')}, or give a state of "
            f"length {register.dimension}."
        )
    return np.asarray(inside / np.linalg.norm(inside))


def unit_array(value: Any, name: str, levels: int | str = "d") -> Array:
    """Give a unit vector, or the root R of a mixed state R R^dagger, its largest column last."""
    checks.refuse_circuit(name, value)
    array = checks.ket_array(name, value)
    if array.ndim == 2 and array.shape[0] == array.shape[1]:
        array = _root(array, name)
    elif array.ndim != 1:
        raise ValueError(
            f"{name} must be a state vector of length {levels} or a {levels} x {levels} density "
            f"matrix, got shape {array.shape}."
        )
    if not array.any():
        raise ValueError(f"{name} is the zero vector; give a state with some amplitude.")
    return np.asarray(array / np.linalg.norm(array))


def pure_vector(value: Any, name: str) -> Array:
    """Give the unit vector of a pure state of any length, which may come as a density matrix."""
    if (array := unit_array(value, name)).ndim > 1:
        raise ValueError(
            f"{name} is a mixed state, where a pure one is needed; give a state vector, such as "
            "its dominant eigenvector."
        )
    return array


def _root(matrix: Array, name: str) -> Array:
    checks.check_dense(f"A density matrix as the {name}", len(matrix))
    values, vectors = np.linalg.eigh(checks.hermitian(name, matrix))
    if values[0] < -NEGLIGIBLE_WEIGHT * abs(values).sum() or values[-1] <= 0:
        raise ValueError(
            f"{name} is no density matrix, since it has the eigenvalue {values[0]:.3g}; give one "
            "that is positive."
        )
    if values[:-1].max(initial=0) < NEGLIGIBLE_WEIGHT * values[-1]:
        return np.asarray(vectors[:, -1])
    checks.check_spectrum(f"A mixed {name}", len(matrix))
    kept = values > len(values) * np.finfo(float).eps * values[-1]
    return np.asarray(vectors[:, kept] * np.sqrt(values[kept]))


def _lists_tensors(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) > 0 and getattr(value[0], "ndim", 0) == 3


def _from_tensors(value: Any, register: Register, name: str) -> ChainState:
    given = [checks.finite_array(name, tensor, complex) for tensor in value]
    shapes = [tensor.shape for tensor in given]
    bonds = [1, *(shape[-1] for shape in shapes[:-1]), 1]
    dims = register.dims if register.sites > 1 else [shape[1:2] and shape[1] for shape in shapes]
    wanted = list(zip(bonds, dims, bonds[1:], strict=False))
    if shapes != wanted or len(dims) != len(shapes):
        raise ValueError(
            f"{name} must have a tensor (left, level, right) for each of the {register.name}, with "
            f"bonds that match and are 1 at both ends; got the shapes {str(shapes)[:160]}."
        )
    checks.whole_number(f"The bond dimension of {name}", max(bonds), 1, tensors.MAX_BOND)
    chain = tensors.canonical(tensors.mirrored(given) if register.little_endian else given)
    if not chain.weights[0].any():
        raise ValueError(f"{name} is the zero vector; give a state with some amplitude.")
    return ChainState(chain)


def _from_terms(terms: Mapping[Any, Any], register: Register, levels: int, name: str) -> TermState:
    amplitudes = checks.finite_array(name, list(terms.values()), complex)
    if amplitudes.ndim != 1 or not amplitudes.any():
        raise ValueError(
            f"{name} must give one number for each level, as in {{0: 1, 7: 1j}}, and not all zero: "
            "the zero vector is no state."
        )
    amplitudes /= np.abs(amplitudes).max()
    found: dict[int, complex] = {}
    for key, amplitude in zip(terms, amplitudes / np.linalg.norm(amplitudes), strict=True):
        if (level := register.checked_level(name, key, levels)) in found:
            raise ValueError(f"{name} holds the level {level} twice; give distinct levels.")
        found[level] = complex(amplitude)
    return TermState({level: found[level] for level in sorted(found) if found[level]}, levels)
