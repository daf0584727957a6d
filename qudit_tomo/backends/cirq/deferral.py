"""Move a circuit's measurements to its end, for a simulator."""

import cirq

from qudit_tomo.backends.cirq.simulator import MAX_DENSITY_LEVELS

MAX_DEFERRED_LEVELS = 2**22


def deferred(circuit: cirq.Circuit, density: bool) -> cirq.Circuit:
    """Move all measurements to the end, so that one simulation serves every shot.

    A qubit that is left alone after its measurement can control later gates itself. Any other case
    takes an extra qubit per measurement, and is left as it is if those would not fit.
    """
    if circuit.are_all_measurements_terminal() and not any(
        map(cirq.control_keys, circuit.all_operations())
    ):
        return circuit
    in_place = _controlled_in_place(circuit)
    if in_place is not None:
        return in_place
    try:
        wide = cirq.Circuit(cirq.defer_measurements(circuit))
    except ValueError:
        return circuit
    levels = 1
    for dimension in wide.qid_shape():
        levels *= dimension
    return wide if levels <= (MAX_DENSITY_LEVELS if density else MAX_DEFERRED_LEVELS) else circuit


def _controlled_in_place(circuit: cirq.Circuit) -> cirq.Circuit | None:
    measured: dict[cirq.MeasurementKey, cirq.Operation] = {}
    done: set[cirq.Qid] = set()
    moments: list[cirq.Moment] = []
    for moment in circuit:
        gates = []
        for op in moment:
            if done.intersection(op.qubits):
                return None
            if isinstance(op.gate, cirq.MeasurementGate):
                if op.gate.mkey in measured:
                    return None
                measured[op.gate.mkey] = op
                done.update(op.qubits)
                continue
            controls = [_control_qubit(condition, measured) for condition in op.classical_controls]
            qubits = [qubit for qubit in controls if qubit is not None]
            plain = op.without_classical_controls()
            if len(qubits) < len(controls) or (qubits and not cirq.has_unitary(plain)):
                return None
            gates.append(plain.controlled_by(*sorted(qubits)))
        moments += cirq.Circuit(gates).moments
    return cirq.Circuit.from_moments(*moments, cirq.Moment(measured.values()))


def _control_qubit(
    condition: cirq.Condition, measured: dict[cirq.MeasurementKey, cirq.Operation]
) -> cirq.Qid | None:
    """Find the qubit whose plain reading the condition tests, if it is that simple."""
    if type(condition) is not cirq.KeyCondition or condition.key not in measured:
        return None
    op = measured[condition.key]
    plain = cirq.qid_shape(op) == (2,) and op == cirq.measure(*op.qubits, key=condition.key)
    return op.qubits[0] if plain else None
