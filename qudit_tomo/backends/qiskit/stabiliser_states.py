"""Qiskit's stabiliser objects as circuits, which stay small where their vectors would not."""

from typing import Any

from qudit_tomo.backends.objects import comes_from


def stabiliser_circuit(value: Any) -> Any:
    """Give the circuit of a `StabilizerState` or `Clifford`. Anything else is returned as it is."""
    if comes_from(value, "qiskit.quantum_info.states.stabilizerstate"):
        value = value.clifford
    is_clifford = comes_from(value, "qiskit.quantum_info.operators.symplectic.clifford")
    return value.to_circuit() if is_clifford else value
