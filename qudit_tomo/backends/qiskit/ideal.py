"""What a Qiskit preparation is meant to make."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import ControlFlowOp, Gate, Instruction, QuantumCircuit, Qubit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, Statevector

from qudit_tomo.backends.interface import MAX_IDEAL_LEVELS
from qudit_tomo.backends.qiskit.preparation import IDLE
from qudit_tomo.core.arrays import Array, pure_part
from qudit_tomo.states.gates import IdealCircuit, Step

CHANNELS = ("kraus", "quantum_channel", "qerror_loc", "superop", "roerror")
# Toffoli and Fredkin gates stay whole: their parts leave the few levels that they permute.
STEP_QUBITS = 3
# A gate with no definition to open becomes a matrix up to this width.
MATRIX_QUBITS = 10

Placed = tuple[Any, list[int]]


class NotFixed(Exception):
    """The circuit's state is mixed, or differs from shot to shot."""


def has_channel(circuit: QuantumCircuit) -> bool:
    return any(
        step.name in CHANNELS
        or (step.is_control_flow() and any(map(has_channel, step.operation.blocks)))
        for step in circuit.data
    )


def random_step(circuit: QuantumCircuit) -> str | None:
    """Name the first reset, channel or the like, of which `Statevector` would draw one branch."""
    touched: set[Qubit] = set()
    for step in circuit.data:
        fresh_start = step.name in ("reset", "initialize") and touched.isdisjoint(step.qubits)
        if not (fresh_start or _is_unitary(step.operation)):
            return str(step.name)
        if step.name not in (*IDLE, "reset"):
            touched.update(step.qubits)
    return None


def _is_unitary(operation: Any) -> bool:
    if (
        isinstance(operation, Gate)
        or operation.name in IDLE
        or not hasattr(operation, "definition")
    ):
        return True
    inner = operation.definition
    return inner is not None and all(_is_unitary(step.operation) for step in inner.data)


def _unboxed(circuit: QuantumCircuit) -> QuantumCircuit:
    """Replace each box by the gates that it groups."""
    if "box" not in circuit.count_ops():
        return circuit
    flat = circuit.copy_empty_like()
    for step in circuit.data:
        if step.name == "box":
            flat.compose(_unboxed(step.operation.body), step.qubits, step.clbits, inplace=True)
        else:
            flat._append(step)
    return flat


def _operations(
    circuit: QuantumCircuit, measured: Sequence[int], wanted: dict[int, int]
) -> tuple[list[Placed], int]:
    """List the unitaries and projectors, with the measured wires first, and count the wires."""
    circuit = _unboxed(circuit)
    wires = {circuit.qubits[index]: wire for wire, index in enumerate(measured)}
    last_write = {bit: place for place, step in enumerate(circuit.data) for bit in step.clbits}
    touched: set[Qubit] = set()
    collapsed: set[Qubit] = set()
    found: list[Placed] = []
    for place, step in enumerate(circuit.data):
        operation, fresh = step.operation, touched.isdisjoint(step.qubits)
        if step.name in (*IDLE, "id", *CHANNELS) or (step.name == "reset" and fresh):
            continue
        if step.name == "measure":
            value = wanted.get(circuit.find_bit(step.clbits[0]).index)
            if value is None or last_write[step.clbits[0]] != place:
                collapsed.update(step.qubits)
                continue
            operation = Operator(np.diag([1 - value, value]))
        elif isinstance(operation, ControlFlowOp) or not (
            (step.name == "initialize" and fresh) or _is_unitary(operation)
        ):
            raise NotFixed
        if collapsed.intersection(step.qubits):
            raise NotFixed
        touched.update(step.qubits)
        found.append((operation, [wires.setdefault(qubit, len(wires)) for qubit in step.qubits]))
    if any(circuit.qubits[index] in collapsed for index in measured):
        raise NotFixed
    return found, len(wires)


def _amplitudes(operation: Any) -> Array | None:
    """Give the state that the operation makes from level 0, if it holds that state as a vector."""
    if getattr(operation, "name", "") not in ("initialize", "state_preparation"):
        return None
    listed = len(operation.params) == 2**operation.num_qubits
    return np.array(operation.params, complex) if listed else None


def _work(operation: Any) -> int:
    """Estimate how many gates `Statevector` opens an operation into."""
    if isinstance(operation, Operator) or operation.num_qubits <= STEP_QUBITS:
        return 1
    if hasattr(operation, "__array__") or not isinstance(operation, Instruction):
        return int(2**operation.num_qubits)
    inner = operation.definition
    return 1 if inner is None else sum(_work(step.operation) for step in inner.data)


def ideal_state(
    circuit: QuantumCircuit, measured: Sequence[int], wanted: dict[int, int], work: float
) -> Array | None:
    try:
        operations, width = _operations(circuit, measured, wanted)
        if 2**width > MAX_IDEAL_LEVELS:
            return None
        touched: set[int] = set()
        moves = []
        for operation, wires in operations:
            # Synthesis of a given vector takes minutes at 14 qubits.
            vector = _amplitudes(operation) if touched.isdisjoint(wires) else None
            work -= 2**width * (_work(operation) if vector is None else 1)
            if work < 0:
                return None
            touched.update(wires)
            moves.append((operation if vector is None else vector, wires))
        state = Statevector.from_int(0, 2**width)
        for move, wires in moves:
            load = isinstance(move, np.ndarray)
            state = _loaded(state, move, wires) if load else state.evolve(move, wires)
    except (NotFixed, QiskitError):
        return None
    if np.linalg.norm(state.data) < 1e-9:
        return None
    vector = state.data * np.exp(1j * float(circuit.global_phase)) / np.linalg.norm(state.data)
    return pure_part(vector, [2] * width, range(width - len(measured), width))


def _loaded(state: Statevector, vector: Array, wires: list[int]) -> Statevector:
    """Put `vector` on wires of `state` that were in level 0."""
    width, count = state.num_qubits, len(wires)
    axes = [width - 1 - wire for wire in reversed(wires)]
    rest = np.moveaxis(state.data.reshape([2] * width), axes, range(count))[(0,) * count]
    joined = np.multiply.outer(vector.reshape([2] * count), rest)
    return Statevector(np.moveaxis(joined, range(count), axes).ravel())


def ideal_gates(
    circuit: QuantumCircuit, measured: Sequence[int], wanted: dict[int, int]
) -> IdealCircuit | None:
    try:
        operations, width = _operations(circuit, measured, wanted)
        steps = [step for placed in operations for step in _steps(*placed)]
    except (NotFixed, QiskitError):
        return None
    return IdealCircuit((2,) * width, steps)


def _steps(operation: Any, wires: list[int]) -> Iterator[Step]:
    name = getattr(operation, "name", "")
    if name in (*IDLE, "reset"):
        return
    if name != "initialize" and len(wires) <= STEP_QUBITS:
        yield Step(Operator(operation).data, tuple(wires))
        return
    inner = operation.to_circuit() if name == "clifford" else getattr(operation, "definition", None)
    if inner is not None:
        for step in inner.data:
            yield from _steps(step.operation, [wires[inner.find_bit(q).index] for q in step.qubits])
    elif len(wires) <= MATRIX_QUBITS:
        yield Step(Operator(operation).data, tuple(wires))
    else:
        raise NotFixed
