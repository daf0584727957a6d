"""A user's Cirq circuit, made ready for a measurement. The original is not changed."""

import hashlib
import logging
import math
import re
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from qudit_tomo.backends.interface import MAX_IDEAL_LEVELS, selected
from qudit_tomo.core.arrays import Array, pure_part

logger = logging.getLogger("qudit_tomo")


def cleaned(prep: cirq.AbstractCircuit) -> cirq.Circuit:
    """A flat copy without the measurements that nothing follows or reads."""
    if cirq.is_parameterized(prep):
        names = ", ".join(sorted(cirq.parameter_names(prep))[:8])
        raise ValueError(
            f"The circuit has unbound parameters ({names}); bind them with cirq.resolve_parameters."
        )
    flat = cirq.unroll_circuit_op(prep.unfreeze(), deep=True, tags_to_check=None)
    busy: set[cirq.Qid] = set()
    read: set[cirq.MeasurementKey] = set()
    moments, removed = [], 0
    for moment in reversed(flat.moments):
        kept = []
        for op in reversed(moment.operations):
            if isinstance(op.gate, cirq.MeasurementGate) and op.gate.mkey not in read:
                reused = [qubit for qubit in op.qubits if qubit in busy]
                removed += len(op.qubits) - len(reused)
                if not reused:
                    continue
                if len(reused) < len(op.qubits):
                    op = cirq.measure(*reused, key=op.gate.mkey)
            elif _is_unread_pauli(op, read) and busy.isdisjoint(op.qubits):
                removed += 1
                continue
            kept.append(op)
            if not isinstance(op.gate, cirq.IdentityGate | cirq.WaitGate):
                busy.update(op.qubits)
            read.update(cirq.control_keys(op))
        if kept or not moment.operations:
            moments.append(cirq.Moment(kept[::-1]))
    if removed:
        logger.info("Removed %d final measurements from the preparation.", removed)
    return cirq.Circuit.from_moments(*moments[::-1])


def _is_unread_pauli(op: cirq.Operation, read: set[cirq.MeasurementKey]) -> bool:
    return isinstance(op.gate, cirq.PauliMeasurementGate) and op.gate.mkey not in read


def measured_qubits(prep: cirq.AbstractCircuit, qubits: Any) -> list[cirq.Qid]:
    """In Cirq's order. A qubit that the circuit never touches may be named, and is in level 0."""
    present = sorted(prep.all_qubits())

    def checked(qubit: Any) -> cirq.Qid:
        if not isinstance(qubit, cirq.Qid):
            raise TypeError(f"qubits holds {qubit!r}; give Cirq qubits, or indices.")
        twins = [q for q in present if q != qubit and q.with_dimension(qubit.dimension) == qubit]
        if twins:
            raise ValueError(f"qubits holds {qubit!r}, but the circuit has {twins[0]!r}; use that.")
        return qubit

    # An integer is a line qubit's own number, and otherwise a place in the sorted qubits.
    on_line = {q.x: q for q in present if isinstance(q, cirq.LineQubit | cirq.LineQid)}
    numbered = on_line if len(on_line) == len(present) else dict(enumerate(present))
    chosen = selected(qubits, numbered, checked)
    if present and not set(chosen) & set(present):
        raise ValueError(f"The circuit touches none of {chosen}; choose from {present[:8]}.")
    return chosen


def ideal_state(prep: cirq.AbstractCircuit, qubits: Any) -> Array | None:
    """The state of the measured qudits, if the circuit makes one pure state of them."""
    circuit, measured = cleaned(prep), measured_qubits(prep, qubits)
    order = [*measured, *sorted(circuit.all_qubits().difference(measured))]
    shape = cirq.qid_shape(order)
    unitary = all(map(cirq.has_unitary, circuit.all_operations()))
    if not unitary or math.prod(shape) > MAX_IDEAL_LEVELS:
        return None
    vector = circuit.final_state_vector(qubit_order=order, dtype=np.complex128)
    return pure_part(vector, shape, range(len(measured)))


def fingerprint(circuit: cirq.Circuit, measured: Sequence[cirq.Qid]) -> str:
    digest = hashlib.sha256(repr(list(measured)).encode())
    for op in circuit.all_operations():
        digest.update(stable_repr(op).encode())
        # A user's own gate may hide its angles from repr.
        if not type(op.gate).__module__.startswith("cirq") and len(op.qubits) <= 8:
            for matrix in cirq.kraus(op, ()):
                digest.update(np.asarray(matrix.round(12) + 0.0).tobytes())
    return digest.hexdigest()[:16]


def stable_repr(value: Any) -> str:
    return re.sub(r"<[\w.<>]*?(\w+) object at 0x[0-9a-fA-F]+>", r"\1", repr(value))
