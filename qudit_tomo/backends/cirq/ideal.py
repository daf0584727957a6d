"""What a Cirq preparation is meant to make."""

import math
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from qudit_tomo.backends.cirq.preparation import is_idle
from qudit_tomo.backends.interface import MAX_IDEAL_LEVELS
from qudit_tomo.core.arrays import Array, pure_part
from qudit_tomo.states.gates import IdealCircuit, Step

# Toffoli and Fredkin gates stay whole: their parts leave the few levels that they permute.
STEP_WIRES = 3
# A gate that does not decompose becomes a matrix up to this size.
MATRIX_LEVELS = 2**10


class NotFixed(Exception):
    """The circuit's state is mixed, or differs from shot to shot."""


class LevelProjector(cirq.Gate):
    """Keeps one level. It is no unitary, but a state vector can be multiplied by it as by one."""

    def __init__(self, level: int, levels: int) -> None:
        self.level, self.levels = level, levels

    def _qid_shape_(self) -> tuple[int]:
        return (self.levels,)

    def _unitary_(self) -> Array:
        return np.diag(np.arange(self.levels) == self.level).astype(complex)


def is_channel(op: cirq.Operation) -> bool:
    op = op.without_classical_controls()
    intended = cirq.is_measurement(op) or isinstance(op.gate, cirq.ResetChannel)
    return not (intended or cirq.has_unitary(op)) and cirq.has_kraus(op)


def _operations(
    circuit: cirq.Circuit, measured: Sequence[cirq.Qid], wanted: dict[str, list[int]]
) -> tuple[list[cirq.Operation], list[cirq.Qid]]:
    """List the unitaries and projectors, and their wires with the measured ones first."""
    given = [op for op in circuit.all_operations() if not (is_idle(op) or is_channel(op))]
    last_write = {key: op for op in given for key in cirq.measurement_key_names(op)}
    touched: set[cirq.Qid] = set()
    collapsed: set[cirq.Qid] = set()
    found: list[cirq.Operation] = []
    for op in given:
        gate = op.gate
        if isinstance(gate, cirq.ResetChannel) and touched.isdisjoint(op.qubits):
            continue
        if isinstance(gate, cirq.MeasurementGate):
            if gate.key not in wanted or last_write[gate.key] is not op:
                collapsed.update(op.qubits)
                continue
            levels = zip(op.qubits, wanted[gate.key], gate.full_invert_mask(), strict=True)
            found += [
                LevelProjector(n ^ (flip and n < 2), q.dimension).on(q) for q, n, flip in levels
            ]
        elif cirq.has_unitary(op):
            found.append(op)
        else:
            raise NotFixed
        if collapsed.intersection(op.qubits):
            raise NotFixed
        touched.update(op.qubits)
    if collapsed.intersection(measured):
        raise NotFixed
    return found, [*measured, *sorted(touched.difference(measured))]


def ideal_state(
    circuit: cirq.Circuit, measured: Sequence[cirq.Qid], wanted: dict[str, list[int]], work: float
) -> Array | None:
    """Simulate the state of the `measured` qubits, which come least significant first."""
    try:
        operations, wires = _operations(circuit, measured, wanted)
    except NotFixed:
        return None
    shape = cirq.qid_shape(wires[::-1])
    levels = math.prod(shape)
    if levels > MAX_IDEAL_LEVELS or levels * len(operations) > work:
        return None
    start = cirq.one_hot(index=(0,) * len(shape), shape=shape, dtype=complex)
    space = cirq.ApplyUnitaryArgs(start, np.empty_like(start), range(len(shape)))
    vector = cirq.apply_unitaries(operations, wires[::-1], space)
    if vector is None or (norm := np.linalg.norm(vector)) < 1e-9:
        return None
    return pure_part(vector / norm, shape, range(len(wires) - len(measured), len(wires)))


def ideal_gates(
    circuit: cirq.Circuit, measured: Sequence[cirq.Qid], wanted: dict[str, list[int]]
) -> IdealCircuit | None:
    try:
        operations, wires = _operations(circuit, measured, wanted)
        steps = steps_of(operations, {wire: place for place, wire in enumerate(wires)})
    except NotFixed:
        return None
    return IdealCircuit(cirq.qid_shape(wires), steps)


def steps_of(operations: Sequence[cirq.Operation], wires: dict[cirq.Qid, int]) -> list[Step]:
    small = (part for op in operations for part in _parts(op) if part.qubits)
    return [Step(cirq.unitary(op), tuple(wires[q] for q in op.qubits[::-1])) for op in small]


def _parts(op: cirq.Operation) -> Iterator[cirq.Operation]:
    parts = None if len(op.qubits) <= STEP_WIRES else cirq.decompose_once(op, None)
    if parts is not None and all(set(part.qubits) <= set(op.qubits) for part in parts):
        for part in parts:
            yield from _parts(part)
    elif math.prod(cirq.qid_shape(op)) <= MATRIX_LEVELS:
        yield op
    else:
        raise NotFixed
