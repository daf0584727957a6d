"""What a backend really supports, and parts of that."""

from collections.abc import Collection, Sequence
from typing import Any

from qiskit.circuit import Gate
from qiskit.transpiler import Target

from qudit_tomo.backends.objects import comes_from


def target_of(backend: Any) -> Target:
    """A noise model can take gates from Aer that the target of its device still lists."""
    target = backend.target
    if not comes_from(backend, "qiskit_aer") or target.build_coupling_map() is None:
        return target
    gates = {name for name in target if isinstance(target.operation_from_name(name), Gate)}
    lost = gates.difference(backend.configuration().basis_gates)
    return restricted(target, range(target.num_qubits), lost) if lost else target


def restricted(target: Target, qubits: Sequence[int], without: Collection[str] = ()) -> Target:
    """The target of a device that has only `qubits`, numbered in that order."""
    index = {qubit: place for place, qubit in enumerate(qubits)}
    small = Target(num_qubits=len(qubits), dt=target.dt)
    for name in target.operation_names:
        operation = target.operation_from_name(name)
        if isinstance(operation, type):
            small.add_instruction(operation, name=name)
        elif name not in without and not target.gate_has_angle_bounds(name):
            inside = {
                wires and tuple(index[wire] for wire in wires): properties
                for wires, properties in target[name].items()
                if set(wires or ()) <= set(index)
            }
            if inside:
                small.add_instruction(operation, inside, name=name)
    return small
