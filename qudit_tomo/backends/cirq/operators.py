"""Cirq's Pauli strings and sums, on the sites of a result."""

from collections.abc import Sequence
from typing import Any

import cirq

from qudit_tomo.core.paulis import PauliSum
from qudit_tomo.core.register import Register


def own_operator(operator: Any, register: Register) -> Any:
    """Give a `PauliSum`, or the matrix of a gate."""
    if cirq.is_parameterized(operator):
        raise ValueError("The operator has unbound parameters; use cirq.resolve_parameters.")
    if isinstance(operator, cirq.BaseDensePauliString):
        word = "".join("IXYZ"[letter] for letter in operator.pauli_mask)
        letters = word[::-1] if register.little_endian else word
        return PauliSum.from_words([(letters, operator.coefficient)], register)
    if isinstance(operator, cirq.Gate) and cirq.has_unitary(operator):
        return cirq.unitary(operator)
    if isinstance(operator, cirq.Operation) and isinstance(operator.gate, cirq.IdentityGate):
        operator = cirq.PauliString()
    if not isinstance(operator, cirq.PauliString | cirq.PauliSum):
        raise TypeError(
            f"The operator is a {type(operator).__name__}; give a cirq.PauliString, a "
            "cirq.PauliSum or a Hermitian matrix."
        )
    total = cirq.PauliSum.wrap(operator)
    sites = _sites(total.qubits, register)
    terms = (
        ([(sites[qubit], str(letter)) for qubit, letter in string.items()], string.coefficient)
        for string in total
    )
    return PauliSum.of(terms, register)


def _sites(qubits: Sequence[cirq.Qid], register: Register) -> dict[cirq.Qid, int]:
    """Match sorted `qubits` to sites: by name after a run in Cirq, else by number or order."""
    if register.names and not register.little_endian:
        for qubit in qubits:
            if str(qubit) not in register.names:
                raise ValueError(
                    f"The operator acts on {qubit}, which was not measured; use "
                    f"{', '.join(register.names)}."
                )
        return {qubit: register.names.index(str(qubit)) for qubit in qubits}
    on_line = {qubit: qubit.x for qubit in qubits if isinstance(qubit, cirq.LineQubit)}
    if len(on_line) < len(qubits) and len(qubits) != register.sites:
        raise ValueError(
            f"These counts do not say which sites {', '.join(map(str, qubits))} are; write the "
            "operator with cirq.LineQubit(i) for site i."
        )
    in_order = {qubit: site for site, qubit in enumerate(qubits)}
    return dict(on_line.items()) if len(on_line) == len(qubits) else in_order
