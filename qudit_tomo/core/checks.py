"""Limits of size, and the input checks that several entry points share."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from qudit_tomo.core.arrays import Array

MAX_QUBITS = 24
MAX_DIMENSION = 2**MAX_QUBITS
MAX_BASES = 1000
MAX_TABLE_CELLS = 2**28
MAX_DENSE_DIMENSION = 2**12
MAX_DENSE_CELLS = 2**27
MAX_SHOTS = 10**15


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Return `value` as an int, or say why it is not one within the range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, got {value!r}; pass an int.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, got {value}.")
    if most is not None and int(value) > most:
        raise ValueError(f"{name} must be at most {most:,} (the limit), got {value}.")
    return int(value)


def fraction(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) <= 1:
        raise ValueError(f"{name} must be a number from 0 to 1, got {value!r}.")
    return float(value)


def check_seed(seed: Any) -> int | None:
    return None if seed is None else whole_number("seed", seed, 0)


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def finite_array(name: str, value: Any, dtype: type) -> Array:
    """A fresh array of finite numbers."""
    try:
        given = np.asarray(value)
        if given.dtype.kind in "US" or (dtype is float and given.dtype.kind == "c"):
            raise TypeError
        array: Array = np.array(given, dtype=dtype)
    except (TypeError, ValueError, OverflowError):
        kind = "real numbers" if dtype is float else "numbers"
        raise ValueError(
            f"{name} must hold {kind} in rows of equal length, got {repr(value)[:80]}."
        ) from None
    if not np.isfinite(array).all():
        where = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise ValueError(
            f"{name} holds {array[where]} at index {list(where)}; NaN and infinity are not "
            "allowed, so give a finite number."
        )
    return array


def unit_vector(name: str, value: Any, dimension: int | None = None) -> Array:
    """A state vector from an array or a Qiskit `Statevector`, normalised."""
    if hasattr(value, "num_clbits") or hasattr(value, "moments"):
        raise TypeError(
            f"{name} must be a state vector, got a circuit; pass Statevector(circuit) or "
            "cirq.final_state_vector(circuit)."
        )
    vector = finite_array(name, value, complex)
    if vector.ndim != 1 or (dimension is not None and len(vector) != dimension):
        wanted = "" if dimension is None else f" of length {dimension}"
        raise ValueError(f"{name} must be a state vector{wanted}, got shape {vector.shape}.")
    norm = float(np.linalg.norm(vector))
    if norm == 0:
        raise ValueError(f"{name} is the zero vector; give a state with some amplitude.")
    return vector / norm


def target_vector(value: Any, dimension: int, name: str = "target") -> Array:
    """A unit vector of `dimension` levels; that of a whole qubit register may end in zeros."""
    vector = unit_vector(name, value)
    fills_register = len(vector) == 1 << (dimension - 1).bit_length()
    if fills_register and np.linalg.norm(vector[dimension:]) < 1e-6:
        vector = vector[:dimension]
    return unit_vector(name, vector, dimension)


def check_dense(what: str, dimension: int, count: int = 1) -> None:
    """Refuse to build `count` square matrices that would not fit in memory."""
    if dimension > MAX_DENSE_DIMENSION or count * dimension**2 > MAX_DENSE_CELLS:
        raise ValueError(
            f"{what} would take {count} dense {dimension} x {dimension} matrices; the limit is "
            f"dimension {MAX_DENSE_DIMENSION} and {MAX_DENSE_CELLS:,} entries. simulate, estimate "
            "and fidelity need no such matrix."
        )


def check_cells(settings: int, outcomes: int) -> None:
    """Refuse a table of counts that would not fit in memory."""
    if settings * outcomes > MAX_TABLE_CELLS:
        raise ValueError(
            f"{settings} settings of {outcomes:,} outcomes pass the limit of "
            f"{MAX_TABLE_CELLS:,} counts; use fewer bases or qubits, or scheme='tree'."
        )
