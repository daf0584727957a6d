"""What one shot of a compiled circuit takes."""

from typing import Any

from qiskit.circuit import QuantumCircuit

from qudit_tomo.backends.interface import Cost

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


def cost_of(circuit: QuantumCircuit, target: Any) -> Cost:
    return Cost(_two_qubit_gates(circuit), None if target is None else _seconds(circuit, target))


def _two_qubit_gates(circuit: QuantumCircuit) -> int:
    """Count the gates on two qubits. One on more, which only a simulator takes, counts as one."""
    return sum(
        max(map(_two_qubit_gates, step.operation.blocks))
        if step.is_control_flow()
        else len(step.qubits) > 1 and step.name != "barrier"
        for step in circuit.data
    )


def _seconds(circuit: QuantumCircuit, target: Any, wires: Any = None) -> float | None:
    """Time the longest path, through the longer branch of each condition."""
    clocks: dict[Any, float] = {}
    for step in circuit.data:
        indices = [circuit.find_bit(qubit).index for qubit in step.qubits]
        qubits = tuple(indices if wires is None else [wires[index] for index in indices])
        length = _length(step, qubits, target)
        if length is None:
            return None
        bits = step.qubits + step.clbits
        start = max((clocks.get(bit, 0.0) for bit in bits), default=0.0)
        clocks |= dict.fromkeys(bits, start + length)
    return max(clocks.values(), default=0.0)


def _length(step: Any, qubits: tuple[int, ...], target: Any) -> float | None:
    if step.name in ("barrier", "store"):
        return 0.0
    if step.is_control_flow():
        branches = [_seconds(block, target, qubits) for block in step.operation.blocks]
        return None if None in branches else max(filter(None, branches), default=0.0)
    if step.name == "delay":
        unit = target.dt if step.operation.unit == "dt" else SECONDS.get(step.operation.unit)
        return None if unit is None else float(step.operation.duration) * unit
    properties = target[step.name].get(qubits) if step.name in target else None
    return getattr(properties, "duration", None)
