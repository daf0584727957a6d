"""Measurements as a lab describes them: by matrices, by vectors or by letters."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.measurements.labels import checked_names, label_texts
from qudit_tomo.measurements.measurement import ComputationalBasis, MatrixBasis, Measurement
from qudit_tomo.measurements.pauli import LETTERS, PauliBases
from qudit_tomo.measurements.projectors import Projectors

# Rounding to three decimals leaves overlaps of about 1e-3; a wrong entry leaves far more.
MAX_TYPED_DEFECT = 3e-3
# Below this the matrix is kept as it is, so that its plan keeps its fingerprint.
NEGLIGIBLE_DEFECT = 1e-6

POLARISATIONS = "HVDARL"
# The amplitude of V in R, by convention. L has the opposite one.
RIGHT_CIRCULAR = {"H+iV": 1j, "H-iV": -1j}


def bases_from_matrices(matrices: ArrayLike, labels: Any) -> list[Measurement]:
    stack = checks.finite_array("matrices", matrices, complex)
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


def _nearest_unitary(matrix: Array, name: str) -> Array:
    defect = np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max()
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
    rows = checks.finite_array("vectors", vectors, complex)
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
    size = 2 ** checks.whole_number("The length of a label", len(words[0]), 1, checks.MAX_QUBITS)
    letters = frozen(np.array([[alphabet.index(letter) for letter in word] for word in words]))
    if alphabet == LETTERS:
        checks.check_cells(len(words), size)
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
