"""What one shot of a compiled circuit takes."""

import cirq

from qudit_tomo.backends.interface import Cost


def cost_of(circuit: cirq.Circuit) -> Cost:
    """Count the two-qubit gates. No Cirq device says how long it pauses between shots."""
    pairs = sum(
        len(op.qubits) > 1 and cirq.has_unitary(op) and not isinstance(op.gate, cirq.WaitGate)
        for op in (op.without_classical_controls() for op in circuit.all_operations())
    )
    return Cost(pairs, None)
