"""A user's Cirq circuit, made ready for a measurement. The original is not changed."""

import hashlib
import logging
import math
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import cirq
import numpy as np

from qudit_tomo.backends.interface import unbound
from qudit_tomo.backends.selection import conditions, kept_value, selected

logger = logging.getLogger("qudit_tomo")


def cleaned(
    prep: cirq.AbstractCircuit,
    measured: Sequence[cirq.Qid] | None = None,
    heralds: Collection[str] = (),
) -> cirq.Circuit:
    """Flatten a preparation, and drop each final measurement of a `measured` qubit.

    Those of other qubits stay, unless no gate touches them; so do those with a key in `heralds`.
    With `measured` None they all go, and nothing is logged.
    """
    if cirq.is_parameterized(prep):
        names = ", ".join(sorted(cirq.parameter_names(prep))[:8])
        raise unbound(names)
    flat = cirq.unroll_circuit_op(prep.unfreeze(), deep=True, tags_to_check=None)
    _check_finite(flat)
    acting = (op for op in flat.all_operations() if not (cirq.is_measurement(op) or is_idle(op)))
    busy = set() if measured is None else {q for op in acting for q in op.qubits} - set(measured)
    read = set(map(cirq.MeasurementKey.parse_serialized, heralds))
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
            if not is_idle(op):
                busy.update(op.qubits)
            read.update(cirq.control_keys(op))
        if kept or not moment.operations:
            moments.append(cirq.Moment(kept[::-1]))
    if removed and measured is not None:
        logger.info("Removed %d final measurements from the preparation.", removed)
    return cirq.Circuit.from_moments(*moments[::-1])


def without_leading_resets(
    circuit: cirq.Circuit, keep: Callable[[cirq.Operation], bool]
) -> cirq.Circuit:
    """Drop the resets of qubits that are still in level 0, unless `keep` accepts them."""
    touched: set[cirq.Qid] = set()

    def kept(op: cirq.Operation, _: int) -> cirq.OP_TREE:
        if isinstance(op.gate, cirq.ResetChannel) and op.qubits[0] not in touched and not keep(op):
            return []
        touched.update(() if is_idle(op) else op.qubits)
        return op

    resets = any(circuit.findall_operations_with_gate_type(cirq.ResetChannel))
    return cirq.map_operations_and_unroll(circuit, kept) if resets else circuit


def is_idle(op: cirq.Operation) -> bool:
    return isinstance(op.gate, cirq.IdentityGate | cirq.WaitGate)


def _check_finite(circuit: cirq.Circuit) -> None:
    for op in circuit.all_operations():
        # Gates have no common list of parameters, but all of Cirq's keep them as attributes.
        gate = op.without_classical_controls().gate
        while isinstance(gate, cirq.ControlledGate | cirq.ParallelGate):
            gate = gate.sub_gate
        for value in getattr(gate, "__dict__", {}).values():
            if isinstance(value, float | complex | np.ndarray) and not np.isfinite(value).all():
                raise ValueError(
                    f"The preparation's {type(gate).__name__} on {', '.join(map(str, op.qubits))} "
                    "has a parameter that is NaN or infinite; give it a finite one."
                )


def wanted_digits(prep: cirq.AbstractCircuit, postselect: Any) -> dict[str, list[int]]:
    """Turn `postselect` into the digits of each key. A number has its first qubit highest."""
    given = conditions(postselect, '{"herald": 1}')
    if not given:
        return {}
    flat = cirq.unroll_circuit_op(prep.unfreeze(), deep=True, tags_to_check=None)
    shapes = {
        key: cirq.qid_shape(op) if isinstance(op.gate, cirq.MeasurementGate) else (2,)
        for op in flat.all_operations()
        for key in cirq.measurement_key_names(op)
    }
    wanted = {}
    for name, value in given:
        if str(name) not in shapes:
            raise ValueError(
                f"postselect names {name!r}, but the preparation's measurement keys are "
                f"{sorted(shapes)}; measure the herald, and give its key."
            )
        shape = shapes[str(name)]
        if isinstance(value, list | tuple) and len(value) == len(shape):
            digits = [kept_value(name, *pair) for pair in zip(value, shape, strict=True)]
        else:
            number = kept_value(name, value, math.prod(shape))
            digits = cirq.big_endian_int_to_digits(number, base=shape)
        wanted[str(name)] = digits
    return dict(sorted(wanted.items()))


def _is_unread_pauli(op: cirq.Operation, read: set[cirq.MeasurementKey]) -> bool:
    return isinstance(op.gate, cirq.PauliMeasurementGate) and op.gate.mkey not in read


def measured_qubits(prep: cirq.AbstractCircuit, qubits: Any) -> list[cirq.Qid]:
    """List the measured qubits in Cirq's order.

    One that the circuit never touches is in level 0.
    """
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
