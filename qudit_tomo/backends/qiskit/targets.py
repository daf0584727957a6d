"""What a backend really supports, and parts of that."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from qiskit.circuit import Gate, QuantumCircuit
from qiskit.transpiler import Target

from qudit_tomo.backends.objects import comes_from
from qudit_tomo.core.advice import option, refusal

# Aer reports 63 qubits for the second, and those of a state vector for the first.
UNBOUNDED_METHODS = ("automatic", "matrix_product_state")
# The first two take no shots, and the last draws them from an approximation.
UNUSABLE_METHODS = ("unitary", "superop", "extended_stabilizer")


def aer_method(backend: Any) -> str | None:
    if not comes_from(backend, "qiskit_aer"):
        return None
    return getattr(backend.options, "method", None) or "automatic"


def target_of(backend: Any) -> Target:
    target, method = backend.target, aer_method(backend)
    if method in UNUSABLE_METHODS:
        raise refusal(
            f"Aer's {method} method cannot sample these circuits; use "
            f"{option('method', 'automatic')}."
        )
    if method is None:
        return target
    if target.build_coupling_map() is None:
        return _of_any_width(target) if method in UNBOUNDED_METHODS else target
    # A noise model can take gates from Aer that the target of its device still lists.
    gates = {name for name in target if isinstance(target.operation_from_name(name), Gate)}
    lost = gates.difference(backend.configuration().basis_gates)
    return restricted(target, range(target.num_qubits), lost) if lost else target


def _of_any_width(target: Target) -> Target:
    wide = Target(num_qubits=None, dt=target.dt)
    for name in target.operation_names:
        wide.add_instruction(target.operation_from_name(name), name=name)
    return wide


def has_angle_bounds(target: Target, name: str) -> bool:
    """Tell whether the target limits a gate's angles, as it may since Qiskit 2.2."""
    return hasattr(target, "gate_has_angle_bounds") and bool(target.gate_has_angle_bounds(name))


def restricted(target: Target, qubits: Sequence[int], without: Collection[str] = ()) -> Target:
    """Build the target of a device that has only `qubits`, numbered in that order."""
    index = {qubit: place for place, qubit in enumerate(qubits)}
    bounded = [name for name in target.operation_names if has_angle_bounds(target, name)]
    small = Target(num_qubits=len(qubits), dt=target.dt)
    return _copied(target, small, index, set(index).issuperset, {*without, *bounded})


def pruned(
    target: Target, keeps: Callable[[tuple[int, ...]], bool], without: Collection[str] = ()
) -> Target:
    """Build the target with instructions only where `keeps` accepts their qubits."""
    same = Target(None, target.num_qubits, target.dt, qubit_properties=target.qubit_properties)
    return _copied(target, same, {qubit: qubit for qubit in range(same.num_qubits)}, keeps, without)


def _copied(
    target: Target,
    into: Target,
    index: Mapping[int, int],
    keeps: Callable[[tuple[int, ...]], bool],
    without: Collection[str],
) -> Target:
    for name in target.operation_names:
        operation = target.operation_from_name(name)
        if isinstance(operation, type):
            into.add_instruction(operation, name=name)
        elif name not in without:
            inside = {
                wires and tuple(index[wire] for wire in wires): properties
                for wires, properties in target[name].items()
                if keeps(wires or ())
            }
            if inside:
                into.add_instruction(operation, inside, name=name)
    return into


def dead_couplers(target: Target) -> set[frozenset[int]]:
    """Find the pairs on which every two-qubit gate has the error 1, as IBM marks a dead one."""
    alive: dict[frozenset[int], bool] = {}
    for name in target.operation_names:
        for wires, properties in target[name].items():
            if wires is not None and len(wires) == 2:
                works = (getattr(properties, "error", None) or 0) < 1
                alive[frozenset(wires)] = alive.get(frozenset(wires), False) or works
    return {pair for pair, works in alive.items() if not works}


def used_qubits(circuit: QuantumCircuit) -> set[int]:
    steps = (step for step in circuit.data if step.name != "barrier")
    return {circuit.find_bit(qubit).index for step in steps for qubit in step.qubits}


def used_couplers(circuit: QuantumCircuit) -> set[frozenset[int]]:
    """Find the pairs of qubits that a gate joins, also under a condition."""
    pairs = set()
    for step in circuit.data:
        if len(step.qubits) < 2 or step.name == "barrier":
            continue
        indices = [circuit.find_bit(qubit).index for qubit in step.qubits]
        if not step.is_control_flow():
            pairs.add(frozenset(indices))
            continue
        for block in step.operation.blocks:
            pairs |= {frozenset(indices[i] for i in pair) for pair in used_couplers(block)}
    return pairs


def with_gates(target: Target | None, names: Collection[str]) -> Target:
    """Give the target with only these of its gates. With none, these gates on any qubits."""
    if target is None:
        others = ("measure", "reset", "delay", "if_else")
        return Target.from_configuration(list(dict.fromkeys([*names, *others])))
    fewer = Target(num_qubits=target.num_qubits, dt=target.dt)
    for name in target.operation_names:
        operation = target.operation_from_name(name)
        is_class = isinstance(operation, type)
        if name in names or not issubclass(operation if is_class else type(operation), Gate):
            fewer.add_instruction(operation, None if is_class else dict(target[name]), name=name)
    return fewer
