"""Keep the transpiler off the gates that a device already takes.

It would cancel an echo's two pulses, or gates that are repeated to amplify their noise.
"""

from qiskit.circuit import Barrier, CircuitInstruction, Gate, QuantumCircuit
from qiskit.circuit.library import IGate
from qiskit.transpiler import Target

FENCE = "tomo fence"
# An identity is deleted even between barriers, so a barrier stands in for it.
IDENTITY = "tomo identity"
# These are changes of frame, which take no time and add no noise.
VIRTUAL = ("rz", "p", "u1")


def fenced(circuit: QuantumCircuit, target: Target, every: bool = False) -> QuantumCircuit:
    """Put a barrier on each side of each native gate, or `every` gate, on its own qubits alone."""
    result = circuit.copy_empty_like()
    for step in circuit.data:
        is_kept = every or step.name in target
        if not is_kept or step.name in VIRTUAL or not isinstance(step.operation, Gate):
            result._append(step)
        elif step.name == "id" and "id" in target:
            result._append(step.replace(operation=Barrier(1, IDENTITY)))
        else:
            fence = CircuitInstruction(Barrier(len(step.qubits), FENCE), step.qubits)
            for item in (fence, step, fence):
                result._append(item)
    return result


def unfenced(circuit: QuantumCircuit) -> QuantumCircuit:
    result = circuit.copy_empty_like()
    for step in circuit.data:
        if step.label == IDENTITY:
            result._append(step.replace(operation=IGate()))
        elif step.label != FENCE:
            result._append(step)
    return result
