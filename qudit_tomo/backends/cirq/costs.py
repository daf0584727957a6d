"""What one shot of a compiled circuit takes."""

from collections.abc import Mapping
from typing import Any

import cirq

from qudit_tomo.backends.interface import Cost


def cost_of(circuit: cirq.Circuit, device: cirq.Device | None) -> Cost:
    pairs = sum(
        len(op.qubits) > 1 and cirq.has_unitary(op) and not isinstance(op.gate, cirq.WaitGate)
        for op in (op.without_classical_controls() for op in circuit.all_operations())
    )
    durations = getattr(getattr(device, "metadata", None), "gate_durations", None)
    if not durations:
        return Cost(pairs, None)
    # Each moment lasts as long as its slowest operation.
    nanos = sum(max((_nanos(op, durations) for op in moment), default=0) for moment in circuit)
    return Cost(pairs, nanos * 1e-9 or None)


def _nanos(op: cirq.Operation, durations: Mapping[cirq.GateFamily, Any]) -> float:
    if isinstance(op.gate, cirq.WaitGate):
        return float(op.gate.duration.total_nanos())
    return max((time.total_nanos() for kind, time in durations.items() if op in kind), default=0)
