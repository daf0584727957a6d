"""The boundary at which a user's states and operators, of either SDK or none, become ours."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qudit_tomo import backends
from qudit_tomo.backends.interface import Program
from qudit_tomo.backends.qiskit.stabiliser_states import stabiliser_circuit
from qudit_tomo.core import checks
from qudit_tomo.core.advice import option
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.core.foreign import check_factors
from qudit_tomo.core.paulis import PauliSum
from qudit_tomo.core.register import Register
from qudit_tomo.data.count_data import CountData
from qudit_tomo.states.known import KnownState
from qudit_tomo.states.parsing import plain_state

UNKNOWN_ORDER = Diagnostic(
    "qubit-order",
    "These counts do not say which digit of an outcome is qubit 0. Qiskit's operator takes the "
    "last, but 'Z0' and the list of sites [0] take the first. Give Counts "
    f"{option('order', 'qiskit')} or {option('order', 'cirq')}, or call counts.with_order.",
)
MATRIX_ORDER = Diagnostic(
    "qubit-order",
    "These counts have qubit 0 as their first digit, and Qiskit's Operator has it as its last. A "
    "matrix is read as it stands, so give a SparsePauliOp, or operator.reverse_qargs().data.",
)


def as_state(
    value: Any, register: Register, dimension: int | None = None, name: str = "target"
) -> KnownState:
    """Check a state that is given for the sites of `register`. The arguments are `plain_state`'s.

    An SDK's vector or matrix is read in that SDK's own order. A circuit is read on the qubits that
    were measured, if it has them, and otherwise its i-th qubit is site i. Its other qubits are
    traced out.
    """
    if backends.is_circuit(value := stabiliser_circuit(value)):
        program = program_on(value, register.carrier)
        if program.noise.gates:
            raise ValueError(
                f"{name} holds a noise channel, so it does not make one pure state; give the "
                "circuit without it, or a density matrix."
            )
        value = program.intended_state(name)
        if (matrix := value.traced_matrix()) is not None:
            return plain_state(matrix, register, dimension, name)
        levels = dimension or register.dimension
        whole = register.carrier.dimension
        if value.dimension not in (levels, whole, 1 << (levels - 1).bit_length()):
            raise ValueError(
                f"{name} is a circuit on {program.register.name}, but the state is measured on "
                f"{register.carrier.name}; give a circuit on those, or a state vector of "
                f"length {levels}."
            )
    elif not isinstance(value, tuple) and (sdk := backends.sdk_of(value)):
        value = backends.sdk_named(sdk).state_array(value)
    return plain_state(value, register, dimension, name)


def program_on(circuit: Any, register: Register) -> Program:
    """Read a target circuit on the qubits that were measured, if it has them."""
    whole = backends.program_for(circuit, None, None)
    names = register.names
    if register.is_numbered and whole.register.little_endian != register.little_endian:
        # The other SDK's first qubit is at the other end of a level.
        names = whole.register.names[::-1] if whole.register.sites == register.sites else ()
    qubits = backends.sdk_named(whole.sdk).qubits_named(circuit, names) if names else None
    return backends.program_for(circuit, None, qubits) if qubits else whole


def as_operator(operator: Any, register: Register, dimension: int) -> PauliSum | Array:
    """Check what `Result.expectation` takes. A matrix is on the register, or `dimension` levels."""
    for sites in register, register.carrier:
        check_factors("The operator", operator, sites.shape)
    qubits = register = register.carrier
    if register.sites == 1 and register.dimension.bit_count() == 1:
        qubits = Register.of_qubits(register.dimension.bit_length() - 1)
        qubits = register if qubits.sites == 1 or register.names else qubits
    if not isinstance(operator, tuple) and (sdk := backends.sdk_of(operator)):
        operator = backends.sdk_named(sdk).own_operator(operator, qubits)
    if isinstance(operator, PauliSum):
        return operator
    if isinstance(operator, str):
        return PauliSum.from_text(operator, qubits)
    if isinstance(operator, Mapping) and not hasattr(operator, "toarray"):
        return PauliSum.from_words(operator.items(), qubits)
    if isinstance(operator, list | tuple) and operator and all(map(_is_term, operator)):
        return PauliSum.from_words(operator, qubits)
    matrix = checks.finite_array("The operator", operator, complex)
    if matrix.shape not in {(size, size) for size in (dimension, register.dimension)}:
        raise ValueError(
            f"The operator has shape {matrix.shape}, but the state has {dimension} levels; give a "
            f"{dimension} x {dimension} Hermitian matrix, or a sum of Pauli strings."
        )
    return checks.hermitian("The operator", matrix)


def operator_on(operator: Any, counts: CountData) -> PauliSum | Array:
    """Check an operator for these counts, and warn if its qubits may be others than were meant."""
    sites, register = counts.register, counts.register.carrier
    checked = as_operator(operator, register, counts.plan.dimension)
    if backends.sdk_of(operator) == "Qiskit":
        # Pauli strings name their qubits, but a matrix is taken as it stands.
        is_placed = (
            register.is_numbered if isinstance(checked, PauliSum) else register.little_endian
        )
        qubits = range((register.dimension - 1).bit_length())
        if not (is_placed or counts.simulated or _is_kept_by(checked, qubits[::-1])):
            warn(MATRIX_ORDER if register.is_numbered else UNKNOWN_ORDER)
        if register.layout and not _is_kept_by(checked, register.layout):
            warn(_layout_doubt(register.layout))
    return checked if sites.dimension == register.dimension else _in_order_of_levels(checked, sites)


def _is_kept_by(operator: PauliSum | Array, places: Sequence[int]) -> bool:
    """Tell whether an operator stays the same when each qubit i is moved to `places[i]`."""
    if isinstance(operator, PauliSum):
        return operator.is_kept_by(places)
    if len(operator) != 2 ** len(places):
        return True
    qubits = Register.of_qubits(len(places), little_endian=True)
    levels = qubits.split(np.arange(len(operator)), places).ravel()
    return bool(np.allclose(operator[np.ix_(levels, levels)], operator))


def _in_order_of_levels(operator: PauliSum | Array, sites: Register) -> Array:
    """Renumber an operator on the qubits as a state of the qudits that they hold is numbered."""
    size = sites.carrier.dimension
    if isinstance(operator, PauliSum):
        checks.check_dense("Pauli strings on encoded qudits", size)
        operator = operator.matrix()
    return sites.pick(sites.pick(operator, size).T, size).T if len(operator) == size else operator


def _layout_doubt(layout: tuple[int, ...]) -> Diagnostic:
    return Diagnostic(
        "operator-layout",
        f"The transpiled circuit leaves its qubits on the physical qubits {list(layout)}, and the "
        "operator is read on the qubits as they were before transpiling. The value is wrong if it "
        "has been through apply_layout. Give it without that; as text, such as 'Z0 X2', it gets "
        "no warning.",
    )


def _is_term(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2 and isinstance(item[0], str)


def qiskit_state(array: Array, register: Register) -> Any:
    """Give a `Statevector` for a vector, and a `DensityMatrix` for a matrix."""
    from qudit_tomo.backends.qiskit.operators import own_state

    return own_state(array, register.wires)


def is_qiskit_result(result: Any) -> bool:
    """Tell whether a result is Qiskit's. Of the two SDKs, only it names outcomes by bit strings."""
    if isinstance(result, Mapping):
        return all(isinstance(key, str) and re.fullmatch(r"[01 ]+|0x\w+", key) for key in result)
    return backends.sdk_of(result) == "Qiskit"
