"""Open the gates that a user built from circuits.

The transpiler and Aer know a gate by its name alone, so a user's own "swap" or "qft" would run as
Qiskit's. A sub-circuit can also hide a final measurement.
"""

from typing import Any

import numpy as np
from qiskit.circuit import AnnotatedOperation, ControlFlowOp, Gate, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

STANDARD_GATES = {
    name: gate for name, gate in get_standard_gate_name_mapping().items() if isinstance(gate, Gate)
}
# Where the classes live whose instances are nothing but a name and a definition.
CONTAINER_MODULES = (
    "qiskit.circuit.gate",
    "qiskit.circuit.instruction",
    "qiskit.circuit.controlledgate",
    "qiskit.qasm2.parse",
)


def opened(circuit: QuantumCircuit) -> QuantumCircuit:
    """Open the user's own gates, so that every name means what Qiskit takes it to mean."""
    result = circuit.copy_empty_like()
    for step in circuit.data:
        if step.is_standard_gate():
            result._append(step)
        elif _is_composite(step.operation):
            result.compose(_content(step.operation), step.qubits, step.clbits, inplace=True)
        else:
            result._append(step.replace(operation=_opened_inside(step.operation)))
    return result


def _is_composite(operation: Any) -> bool:
    standard = STANDARD_GATES.get(operation.name)
    namesake = standard is not None and not isinstance(operation, standard.base_class)
    suspect = namesake or type(operation).__module__ in CONTAINER_MODULES
    return suspect and getattr(operation, "definition", None) is not None


def _content(composite: Any) -> QuantumCircuit:
    """Give a gate's definition, or the standard gate that it spells out, as for ecr."""
    content, standard = opened(composite.definition), STANDARD_GATES.get(composite.name)
    if standard is None or not isinstance(composite, Gate):
        return content
    if (standard.num_qubits, len(standard.params)) != (composite.num_qubits, len(composite.params)):
        return content
    gate = standard.base_class(*composite.params)
    matrix, own = Operator(gate).data, Operator(content).data
    phase = np.angle(np.vdot(matrix, own))
    if not np.allclose(own, matrix * np.exp(1j * phase), rtol=0, atol=1e-10):
        return content
    plain = QuantumCircuit(gate.num_qubits, global_phase=phase)
    plain.append(gate, plain.qubits)
    return plain


def _opened_inside(operation: Any) -> Any:
    if isinstance(operation, ControlFlowOp):
        return operation.replace_blocks([opened(block) for block in operation.blocks])
    if not isinstance(operation, AnnotatedOperation):
        return operation
    base = _opened_inside(operation.base_op)
    if _is_composite(base):
        content = _content(base)
        content.name = "composite"
        base = content.to_gate() if isinstance(base, Gate) else content.to_instruction()
    return AnnotatedOperation(base, operation.modifiers)
