"""Translate a circuit to the pulses of a trapped-ion device: GPI, GPI2, and MS or ZZ.

Qiskit can translate to these gates but cannot merge them, so that every one-qubit gate of the
circuit would cost three pulses. Here the one-qubit gates between two entanglers merge first.
Phases and angles of these gates are in turns.
"""

import math

from qiskit.circuit import Measure, Parameter, QuantumCircuit
from qiskit.circuit.library import CXGate, UGate
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from qudit_tomo.backends.qiskit.fences import fenced, unfenced


def takes_pulses(target: Target | None) -> bool:
    return target is not None and "gpi2" in target


def as_pulses(circuit: QuantumCircuit, target: Target, apart: bool = False) -> QuantumCircuit:
    """Give the circuit in the target's gates. Those that it already has stay as they are.

    With `apart`, no two of the others are merged either.
    """
    plain = Target(num_qubits=None)
    for gate in UGate(*map(Parameter, ("theta", "phi", "lambda"))), CXGate(), Measure():
        plain.add_instruction(gate)
    for name in set(target.operation_names) - {"measure", "barrier"}:
        plain.add_instruction(target.operation_from_name(name), name=name)
    # A higher level would turn swaps into a layout, and these qubits must stay where they are.
    manager = generate_preset_pass_manager(1, target=plain, qubits_initially_zero=False)
    entangled = circuit.copy_empty_like()
    for step in manager.run(fenced(circuit, target, every=apart)).data:
        if step.name == "cx":
            entangled.compose(_cx(target), step.qubits, inplace=True)
        else:
            entangled._append(step)
    merged = PassManager(Optimize1qGatesDecomposition(["u"])).run(entangled)
    gpi, gpi2 = (target.operation_from_name(name).base_class for name in ("gpi", "gpi2"))
    pulses = circuit.copy_empty_like()
    for step in unfenced(merged).data:
        if step.name != "u":
            pulses._append(step)
            continue
        theta, phi, lam = (float(angle) / (2 * math.pi) for angle in step.params)
        for pulse in gpi2((0.5 - lam) % 1), gpi((theta + phi - lam) / 2 % 1), gpi2((0.5 + phi) % 1):
            pulses.append(pulse, step.qubits)
    return pulses


def _cx(target: Target) -> QuantumCircuit:
    """Build CX, up to a phase, around one exp(-i pi XX / 4) or exp(-i pi ZZ / 4)."""
    circuit = QuantumCircuit(2)
    if "ms" in target:
        circuit.ry(math.pi / 2, 0)
        circuit.append(target.operation_from_name("ms").base_class(0, 0, 0.25), [0, 1])
        circuit.rx(-math.pi / 2, [0, 1])
        circuit.ry(-math.pi / 2, 0)
        return circuit
    circuit.h(1)
    if "zz" in target:
        circuit.append(target.operation_from_name("zz").base_class(0.25), [0, 1])
    else:
        circuit.rzz(math.pi / 2, 0, 1)
    circuit.sdg([0, 1])
    circuit.h(1)
    return circuit
