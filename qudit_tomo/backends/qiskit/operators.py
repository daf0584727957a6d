"""Qiskit's operators in, and its states out."""

from collections.abc import Sequence
from typing import Any

from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    Pauli,
    SparseObservable,
    SparsePauliOp,
    Statevector,
)

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.paulis import PauliSum
from qudit_tomo.core.register import Register


def own_operator(operator: Any, register: Register) -> Any:
    """Turn a Qiskit operator into a `PauliSum` or a matrix.

    Qubit i is site i of a run. Counts of no SDK have no qubit numbers, so there the operator is its
    own `to_matrix()`.
    """
    if isinstance(operator, Operator):
        return operator.data
    if isinstance(operator, SparseObservable):
        operator = SparsePauliOp.from_sparse_observable(operator)
    if not isinstance(operator, Pauli | SparsePauliOp):
        raise TypeError(
            f"The operator is a {type(operator).__name__}; give a SparsePauliOp, a Pauli or a "
            "Hermitian matrix."
        )
    if operator.num_qubits != register.sites:
        raise ValueError(
            f"The operator acts on {operator.num_qubits} qubits, but the state has the sites "
            f"{register.dims}; give it on the measured qubits alone, with no layout applied."
        )
    operator = SparsePauliOp(operator)
    if operator.parameters:
        raise ValueError("The operator has unbound parameters; bind them with assign_parameters.")
    sites = range(register.sites)[:: 1 if register.is_numbered else -1]
    terms = (
        (zip((sites[qubit] for qubit in qubits), letters, strict=True), size)
        for letters, qubits, size in operator.to_sparse_list()
    )
    return PauliSum.of(terms, register)


def own_state(array: Array, wires: Sequence[int]) -> Statevector | DensityMatrix:
    """Wrap an array as a Qiskit state on `wires`, which come least significant first."""
    return (Statevector if array.ndim == 1 else DensityMatrix)(array.copy(), dims=tuple(wires))
