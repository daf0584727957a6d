"""Measurements as a lab describes them: by matrices, by vectors or by letters."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.measurements.chain import is_chain
from qudit_tomo.measurements.inputs import Inputs
from qudit_tomo.measurements.labels import checked_names, label_texts
from qudit_tomo.measurements.measurement import ComputationalBasis, MatrixBasis, Measurement
from qudit_tomo.measurements.pauli import LETTERS, PauliBases
from qudit_tomo.measurements.products import SiteBases
from qudit_tomo.measurements.projectors import Projectors

# Rounding to three decimals leaves overlaps of about 1e-3; a wrong entry leaves far more.
MAX_TYPED_DEFECT = 3e-3
# Below this the matrix is kept as it is, so that its plan keeps its fingerprint.
NEGLIGIBLE_DEFECT = 1e-6

POLARISATIONS = "HVDARL"
# The amplitude of V in R, by convention. L has the opposite one.
RIGHT_CIRCULAR = {"H+iV": 1j, "H-iV": -1j}


def bases_from_matrices(matrices: ArrayLike, labels: Any) -> list[Measurement]:
    stack = checks.matrix_stack("matrices", matrices)
    if stack.ndim != 3 or stack.shape[1] != stack.shape[2]:
        raise ValueError(f"matrices must be a list of d x d matrices, got shape {stack.shape}.")
    size = checks.whole_number("dimension", stack.shape[1], 2)
    checks.whole_number("The number of matrices", len(stack), 1)
    checks.check_dense("Plan.from_matrices", size, len(stack))
    names = checked_names(labels, len(stack))
    parts: list[Measurement] = []
    for index, typed in enumerate(stack):
        own = names[index : index + 1]
        matrix = _nearest_unitary(typed, own[0] if own else str(index))
        plain = np.array_equal(matrix, np.eye(size))
        parts.append(
            ComputationalBasis(size, names=own) if plain else MatrixBasis(size, matrix, names=own)
        )
    return parts


def with_inputs(parts: Sequence[Measurement], vectors: Any, repeats: Any) -> list[Measurement]:
    """Give each setting the state that goes into a gate, and the number of its repeats."""
    ends = np.cumsum([part.settings for part in parts]).tolist()
    inputs = Inputs.checked(vectors, repeats, ends[-1], parts[0].size)
    return [
        replace(part, inputs=inputs.of_settings(slice(end - part.settings, end)))
        for part, end in zip(parts, ends, strict=True)
    ]


def bases_from_sites(unitaries: Any, labels: Any) -> SiteBases:
    """Read `unitaries[setting][site]`, and keep each distinct matrix of a site once."""
    try:
        columns = list(zip(*unitaries, strict=True))
    except (TypeError, ValueError):
        columns = []
    if not columns:
        raise ValueError(
            "unitaries must list the settings, each with one matrix for every site; got "
            f"{repr(unitaries)[:80]}."
        )
    checks.whole_number("The number of sites", len(columns), 1, checks.MAX_WIDE_QUBITS)
    bras, choices = [], []
    for site, column in enumerate(columns):
        stack = checks.matrix_stack(f"The matrices of site {site}", column)
        if stack.ndim != 3 or not stack.shape[1] == stack.shape[2] > 1:
            raise ValueError(
                f"Site {site} needs a square matrix for each setting, got shape {stack.shape[1:]}; "
                "give unitaries[setting][site]."
            )
        distinct, first, chosen = np.unique(stack, return_index=True, return_inverse=True, axis=0)
        named = zip(distinct, (f"[{setting}][{site}]" for setting in first), strict=True)
        bras.append(frozen(np.array([_nearest_unitary(*one).conj().T for one in named])))
        choices.append(chosen.ravel())
    size, settings = math.prod(len(own[0]) for own in bras), len(columns[0])
    names = checked_names(labels, settings)
    part = SiteBases(size, frozen(np.column_stack(choices)), tuple(bras), names=names)
    if not is_chain(part.dims):
        checks.whole_number("The dimension of a register of qudits", size, 2, checks.MAX_DIMENSION)
        checks.check_cells(settings, size)
    return part


def unitary_defect(matrix: Array) -> float:
    return float(np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max())


def checked_unitary(name: str, value: Any, levels: int) -> Array:
    """Read a gate's matrix. One that was rounded is replaced by the nearest unitary."""
    matrix = checks.finite_array(name, value, complex)
    if matrix.shape != (levels, levels):
        raise ValueError(
            f"{name} has the shape {matrix.shape}, but the gate has {levels} levels; give a "
            f"{levels} x {levels} unitary matrix."
        )
    if (defect := unitary_defect(matrix)) > MAX_TYPED_DEFECT:
        raise ValueError(
            f"{name} is not unitary on the gate's {levels} levels (off by {defect:.2g}); give a "
            "unitary matrix, to at least 4 digits."
        )
    return _nearest_unitary(matrix, name)


def _nearest_unitary(matrix: Array, name: str) -> Array:
    defect = unitary_defect(matrix)
    if defect > MAX_TYPED_DEFECT:
        raise ValueError(
            f"The columns of matrix {name} are not orthonormal (off by {defect:.2g}); give a "
            "unitary matrix, to at least 4 digits, or use Plan.from_projectors for vectors that "
            "form no basis."
        )
    if defect > NEGLIGIBLE_DEFECT:
        left, _, right = np.linalg.svd(matrix)
        matrix = left @ right
    return frozen(matrix)


def projectors_from_vectors(vectors: ArrayLike, labels: Any) -> Projectors:
    rows = checks.ket_array("vectors", vectors, 2)
    if rows.ndim != 2 or min(rows.shape) < 2:
        raise ValueError(
            f"vectors must be a list of at least 2 vectors of at least 2 levels, got shape "
            f"{rows.shape}."
        )
    _check_entries(*rows.shape)
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    if not norms.all():
        raise ValueError(f"Vector {int(norms.argmin())} is zero; give the state that it passes.")
    return Projectors(rows.shape[1], frozen(rows / norms), names=checked_names(labels, len(rows)))


def measurement_from_labels(labels: Any, right_circular: str) -> Measurement:
    circular = RIGHT_CIRCULAR[checks.one_of("right_circular", right_circular, list(RIGHT_CIRCULAR))]
    names = label_texts(labels)
    words = [name.upper() for name in names]
    alphabet = LETTERS if words[0][0] in LETTERS else POLARISATIONS
    for name, word in zip(names, words, strict=True):
        if set(word) - set(alphabet) or len(word) != len(words[0]):
            raise ValueError(
                f"The label {name[:40]!r} does not say what was measured. Give every label one "
                "letter for each qubit: all from X, Y, Z, or all from H, V, D, A, R, L. For other "
                "measurements use Plan.from_projectors or Plan.from_matrices."
            )
    most = checks.MAX_WIDE_QUBITS if alphabet == LETTERS else checks.MAX_QUBITS
    size = 2 ** checks.whole_number("The length of a label", len(words[0]), 1, most)
    numbered = "".join(words).translate({ord(letter): k for k, letter in enumerate(alphabet)})
    letters = np.frombuffer(numbered.encode(), np.int8).reshape(len(words), -1)
    if alphabet == LETTERS:
        return PauliBases(size, letters, names=names)
    checks.whole_number("The number of projectors", len(words), 2)
    _check_entries(len(words), size)
    kets = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [1, circular], [1, -circular]])
    kets /= np.linalg.norm(kets, axis=1, keepdims=True)
    vectors = np.ones((len(words), 1), complex)
    for photon in letters.T:
        vectors = (vectors[:, :, None] * kets[photon][:, None]).reshape(len(words), -1)
    return Projectors(size, frozen(vectors), names=names)


def _check_entries(count: int, size: int) -> None:
    if count * size > checks.MAX_DENSE_CELLS:
        raise ValueError(
            f"{count:,} vectors of {size:,} levels pass the limit of {checks.MAX_DENSE_CELLS:,} "
            "entries; give whole bases, such as Pauli settings, in their place."
        )
