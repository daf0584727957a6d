"""Limits of size, and the input checks that several entry points share."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.foreign import unwrapped

MAX_QUBITS = 24
MAX_DIMENSION = 2**MAX_QUBITS
# For settings of one-qubit gates whose counts are kept as tallies, with no table of all levels.
MAX_WIDE_QUBITS = 150
MAX_BASES = 1000
MAX_TABLE_CELLS = 2**28
MAX_DENSE_DIMENSION = 2**12
MAX_DENSE_CELLS = 2**27
# An error bar takes the eigenvalues of some dozens of matrices: about half a minute at this size.
MAX_SPECTRUM_LEVELS = 1024
MAX_SHOTS = 10**15
# An imaginary part this small beside the largest entry is rounding, of single precision too.
HERMITIAN_TOLERANCE = 1e-6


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
    """Copy `value` into an array, and refuse anything but finite numbers.

    Complex numbers may come in QuTiP's objects, or in sparse matrices.
    """
    plain = unwrapped(name, value) if dtype is complex else value
    try:
        given = np.asarray(plain)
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


def refuse_circuit(name: str, value: Any) -> None:
    """Refuse a circuit where the numbers of a state are wanted."""
    if hasattr(value, "num_clbits") or hasattr(value, "moments"):
        raise TypeError(
            f"{name} must be a state vector, got a circuit; pass Statevector(circuit) or "
            "cirq.final_state_vector(circuit)."
        )


def ket_array(name: str, value: Any, ndim: int = 1) -> Array:
    """Read complex numbers whose last of `ndim` axes is a ket, which may be written as a column."""
    array = finite_array(name, value, complex)
    return array[..., 0] if array.shape[ndim:] == (1,) else array


def matrix_stack(name: str, value: Any) -> Array:
    """Read a list of matrices. One that is a list of column vectors gets those as its columns."""
    array = finite_array(name, value, complex)
    return array[..., 0].swapaxes(1, 2).copy() if array.shape[3:] == (1,) else array


def unit_vector(name: str, value: Any) -> Array:
    """Normalise a state vector of any length: an array, a column, a `Statevector` or a `Qobj`."""
    refuse_circuit(name, value)
    vector = ket_array(name, value)
    if vector.ndim != 1:
        raise ValueError(f"{name} must be a state vector, got shape {vector.shape}.")
    norm = float(np.linalg.norm(vector))
    if norm == 0:
        raise ValueError(f"{name} is the zero vector; give a state with some amplitude.")
    return vector / norm


def hermitian(name: str, matrix: Array) -> Array:
    """Remove the rounding errors of a Hermitian matrix, or name the entry that is more."""
    gaps = np.abs(matrix - matrix.conj().T)
    if gaps.max() > HERMITIAN_TOLERANCE * np.abs(matrix).max():
        row, column = (int(index) for index in np.unravel_index(gaps.argmax(), gaps.shape))
        raise ValueError(
            f"{name} is not Hermitian: entry [{row}, {column}] is {matrix[row, column]:.4g} and "
            f"entry [{column}, {row}] is {matrix[column, row]:.4g}. Give (M + M.conj().T) / 2 if "
            "that is what you mean."
        )
    return np.asarray((matrix + matrix.conj().T) / 2)


def check_spectrum(what: str, levels: int) -> None:
    """Refuse a quantity whose error bar needs the eigenvalues of too large a density matrix."""
    if levels > MAX_SPECTRUM_LEVELS:
        raise ValueError(
            f"{what} would need a density matrix of {levels:,} levels, and the limit is "
            f"{MAX_SPECTRUM_LEVELS:,}. The entropy of a few sites, the expectation of Pauli "
            "strings and the fidelity to a pure state work at any size."
        )


def check_dense(what: str, dimension: int, count: int = 1) -> None:
    """Refuse to build `count` square matrices that would not fit in memory."""
    if dimension > MAX_DENSE_DIMENSION or count * dimension**2 > MAX_DENSE_CELLS:
        raise ValueError(
            f"{what} would take {count} dense matrices of {dimension:,} rows; the limit is "
            f"dimension {MAX_DENSE_DIMENSION} and {MAX_DENSE_CELLS:,} entries. simulate, estimate "
            "and fidelity need no such matrix."
        )


def check_cells(settings: int, outcomes: int) -> None:
    """Refuse a table of counts that would not fit in memory."""
    if settings * outcomes > MAX_TABLE_CELLS:
        raise refusal(
            f"{settings} settings of {outcomes:,} outcomes pass the limit of {MAX_TABLE_CELLS:,} "
            f"counts; use fewer bases or qubits, or {option('scheme', 'tree')}."
        )
