"""A user's Qiskit circuit, made ready for a measurement. The original is not changed."""

import hashlib
import logging
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import (
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    ControlFlowOp,
    ParameterExpression,
    QuantumCircuit,
    QuantumRegister,
    Qubit,
    Reset,
)
from qiskit.circuit.classical import expr

from qudit_tomo.backends.interface import unbound
from qudit_tomo.backends.objects import comes_from
from qudit_tomo.backends.qiskit.composites import opened
from qudit_tomo.backends.selection import selected
from qudit_tomo.core.advice import option, refusal

logger = logging.getLogger("qudit_tomo")

IDLE = ("barrier", "delay")
# A sampler's result cannot hold a register with one of these names.
RESERVED_NAMES = ("keys", "values", "items", "shape", "ndim", "size")


def cleaned(
    prep: QuantumCircuit, measured: Sequence[int] | None = None, heralds: Collection[int] = ()
) -> QuantumCircuit:
    """Drop each final measurement of a `measured` qubit, and any registers that are then unused.

    Those of other qubits stay, unless no gate touches them; so do those into the bits `heralds`.
    With `measured` None they all go, and nothing is logged.
    """
    if prep.parameters:
        names = ", ".join(parameter.name for parameter in prep.parameters[:8])
        raise unbound(names)
    opened_prep = opened(prep)
    _check_finite(opened_prep)
    busy: set[Qubit] = set()
    read = {prep.clbits[index] for index in heralds}
    acting = (step for step in opened_prep.data if step.name not in (*IDLE, "measure"))
    others: set[Qubit] = set()
    if measured is not None:
        others = {q for step in acting for q in step.qubits} - {prep.qubits[i] for i in measured}
    kept, removed = [], 0
    for step in reversed(opened_prep.data):
        if step.name.startswith("save_") and comes_from(step.operation, "qiskit_aer"):
            continue
        final = step.name == "measure" and step.qubits[0] not in busy and step.clbits[0] not in read
        if final and step.qubits[0] not in others:
            removed += measured is not None
            continue
        kept.append(step)
        if step.name != "measure":
            read.update(step.clbits, tested_bits(step.operation))
        if step.name not in (*IDLE, "id"):
            busy.update(step.qubits)
    if removed:
        logger.info("Removed %d final measurements from the preparation.", removed)
    if removed and prep.layout is not None:
        logger.warning(
            "This circuit was transpiled with its measurements, which can drop its last phase "
            "gates. Transpile it without them to be sure of the state."
        )
    stripped = opened_prep.copy_empty_like()
    for step in reversed(kept):
        stripped._append(step)
    result = QuantumCircuit(prep.qubits, *prep.qregs, global_phase=stripped.global_phase)
    if not (read or prep.num_vars or prep.num_stretches or any(step.clbits for step in kept)):
        for step in stripped.data:
            result._append(step)
        return result
    result.add_bits(prep.clbits)
    for register in prep.cregs:
        name = register.name
        if name in RESERVED_NAMES or name.startswith("_"):
            name = free_name(f"c_{name}", prep)
        result.add_register(ClassicalRegister(name=name, bits=list(register)))
    loose = [bit for bit in prep.clbits if not prep.find_bit(bit).registers]
    if loose:
        result.add_register(ClassicalRegister(name=free_name("loose", prep), bits=loose))
    result.global_phase = 0
    return result.compose(stripped)


def without_leading_resets(prep: QuantumCircuit) -> QuantumCircuit:
    """Copy a circuit without the resets of qubits that are still in level 0.

    `initialize` is such a reset and then gates, so it is opened first.
    """
    if not {"reset", "initialize"} & prep.count_ops().keys():
        return prep
    result = prep.copy_empty_like()
    touched: set[Qubit] = set()
    for step in prep.data:
        parts = [step]
        if step.name == "initialize":
            parts = [CircuitInstruction(Reset(), [qubit]) for qubit in step.qubits]
            parts.append(step.replace(operation=step.operation.definition.data[-1].operation))
        for part in parts:
            if part.name != "reset" or part.qubits[0] in touched:
                result._append(part)
                touched.update(part.qubits if part.name not in IDLE else ())
    return result


def _check_finite(circuit: QuantumCircuit) -> None:
    for step in circuit.data:
        operation = step if step.is_standard_gate() else step.operation
        for value in getattr(operation, "params", ()):
            if isinstance(value, QuantumCircuit):
                _check_finite(value)
            elif _is_numeric(value) and not np.isfinite(np.asarray(value, complex)).all():
                raise ValueError(
                    f"The preparation's {step.name} gate has a parameter that is NaN or infinite "
                    f"({str(value)[:40]}); give it a finite one."
                )


def _is_numeric(value: Any) -> bool:
    if isinstance(value, ParameterExpression):
        return not value.parameters
    return isinstance(value, float | complex | np.ndarray)


def free_name(name: str, circuit: QuantumCircuit) -> str:
    taken = {item.name for item in (*circuit.qregs, *circuit.cregs, *circuit.iter_vars())}
    while name in taken:
        name += "_"
    return name


def _classical_operands(operation: Any) -> list[Any]:
    names = ("condition", "target", "rvalue", "lvalue")
    found = [getattr(operation, name, None) for name in names]
    return [value for value in found if value is not None]


def tested_bits(operation: Any) -> Iterator[Clbit]:
    """List the bits that a condition reads, which its instruction need not list."""
    if not isinstance(operation, ControlFlowOp) and operation.name != "store":
        return
    for operand in _classical_operands(operation):
        if isinstance(operand, expr.Expr):
            sources = [variable.var for variable in expr.iter_vars(operand)]
        else:
            sources = [operand[0] if isinstance(operand, tuple) else operand]
        for source in sources:
            if isinstance(source, Clbit):
                yield source
            elif isinstance(source, ClassicalRegister):
                yield from source


def logical_qubits(prep: QuantumCircuit) -> list[int] | None:
    """Give where each logical qubit ends. None for a transpiled circuit that does not say."""
    if prep.layout is None:
        return list(range(prep.num_qubits))
    try:
        return list(prep.layout.final_index_layout())
    except (AttributeError, KeyError):
        return None


def logical_names(prep: QuantumCircuit, measured: Sequence[int]) -> tuple[str, ...]:
    """Name the measured qubits as the circuit did before any transpiling."""
    logical = logical_qubits(prep) or range(prep.num_qubits)
    return tuple(str(logical.index(qubit) if qubit in logical else qubit) for qubit in measured)


def check_in_place(gate: QuantumCircuit) -> None:
    """Refuse a transpiled gate whose qubits end in other places than they start."""
    ends = None if gate.layout is None else logical_qubits(gate)
    if ends and ends != gate.layout.initial_index_layout(filter_ancillas=True):
        raise ValueError(
            "The transpiler has left the gate's qubits in other places than they began, and may "
            "have dropped a swap; give the gate as it was before transpiling."
        )


def measured_qubits(prep: QuantumCircuit, qubits: Any) -> list[int]:
    """Give the indices of the measured qubits.

    In a transpiled circuit, `qubits` counts the logical ones.
    """
    logical = logical_qubits(prep)
    if logical is None and qubits is None:
        raise refusal(
            "This circuit is on physical qubits and does not say which hold the state; list them "
            f"with {option('qubits')}, the least significant first."
        )

    def index_of(qubit: Any) -> int:
        if not isinstance(qubit, Qubit) or qubit not in prep.qubits:
            raise ValueError(f"qubits holds {qubit!r}, which is not in the circuit; use indices.")
        return int(prep.find_bit(qubit).index)

    return selected(qubits, dict(enumerate(logical or range(prep.num_qubits))), index_of)


def compacted(circuit: QuantumCircuit, needed: Sequence[int]) -> tuple[QuantumCircuit, list[int]]:
    """Keep only the qubits that are used or needed, and give their former indices."""
    busy = {qubit for step in circuit.data if step.name not in IDLE for qubit in step.qubits}
    kept = sorted({circuit.find_bit(qubit).index for qubit in busy} | set(needed))
    return moved(circuit, {index: place for place, index in enumerate(kept)}, len(kept)), kept


def moved(circuit: QuantumCircuit, places: dict[int, int], width: int) -> QuantumCircuit:
    """Move qubit i to `places[i]` of one register. Barriers and delays on others are dropped."""
    register = QuantumRegister(width, free_name("q", QuantumCircuit(*circuit.cregs)))
    result = QuantumCircuit(register, circuit.clbits, *circuit.cregs, name=circuit.name)
    result.metadata = dict(circuit.metadata)
    result.global_phase = circuit.global_phase
    for variable in circuit.iter_declared_vars():
        result.add_uninitialized_var(variable)
    for stretch in circuit.iter_declared_stretches():
        result.add_stretch(stretch)
    wires = {circuit.qubits[index]: register[place] for index, place in places.items()}
    for step in circuit.data:
        qubits = [wires[qubit] for qubit in step.qubits if qubit in wires]
        if len(qubits) == len(step.qubits):
            result._append(step.replace(qubits=qubits))
        elif qubits:
            result.barrier(qubits)
    return result


def fingerprint(circuit: QuantumCircuit, measured: Sequence[int]) -> str:
    """Hash a circuit without the names that Qiskit numbers, which differ from run to run."""
    described = f"{list(measured)}{_described(circuit, circuit)}"
    return hashlib.sha256(described.encode()).hexdigest()[:16]


def _described(value: Any, scope: QuantumCircuit) -> str:
    if isinstance(value, QuantumCircuit):
        return _described([(s.operation, s.qubits, s.clbits) for s in value.data], value)
    if isinstance(value, Qubit | Clbit):
        return str(scope.find_bit(value).index)
    if isinstance(value, list | tuple | ClassicalRegister):
        return f"[{','.join(_described(item, scope) for item in value)}]"
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, expr.Var):
        return str(value.name or _described(value.var, scope))
    if isinstance(value, expr.Expr):
        names = ("op", "operand", "left", "right", "target", "index", "value")
        return _described([getattr(value, name, None) for name in names], scope)
    if hasattr(value, "base_op"):
        return _described([value.base_op, value.modifiers], scope)
    if not hasattr(value, "params"):
        return str(value)
    if type(value).__name__ in ("Gate", "Instruction", "ControlledGate") and value.definition:
        return _described(value.definition, scope)
    details = [getattr(value, name, None) for name in ("ctrl_state", "operator", "unit")]
    if not value.params and not comes_from(value, "qiskit.circuit.library.standard_gates"):
        details.append(value.definition)
    cases = list(value.cases_specifier()) if value.name == "switch_case" else []
    return _described([value.name, value.params, details, cases, _classical_operands(value)], scope)
