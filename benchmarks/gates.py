"""Two-qubit gates per tree circuit, with all qubits coupled. Run: python -m benchmarks.gates"""

import numpy as np
from qiskit import QuantumCircuit, transpile

import qudit_tomo as tomo
from benchmarks.common import main
from benchmarks.states import haar


def cx_count(plan):
    """The most CX in any circuit of the plan."""
    qubits = (plan.dimension - 1).bit_length()
    built = tomo.circuits(plan, QuantumCircuit(qubits))
    assert all(
        c.num_qubits == qubits and set(c.count_ops()) <= {"u", "cx", "barrier", "measure"}
        for c in built
    )
    return max(circuit.count_ops().get("cx", 0) for circuit in built)


def qiskit_cx_count(plan):
    """What Qiskit's synthesis takes for the matrix of the first tree basis."""
    size, qubits = plan.dimension, (plan.dimension - 1).bit_length()
    unitary, circuit = np.eye(2**qubits, dtype=complex), QuantumCircuit(qubits)
    unitary[:size, :size] = plan.matrices()[1].conj().T
    circuit.unitary(unitary, circuit.qubits)
    return transpile(circuit, basis_gates=["u", "cx"], seed_transpiler=0).count_ops()["cx"]


def gates(rng):
    """dimension | default bases | adapted bases | Qiskit's synthesis of the matrix"""
    for size in (3, 4, 5, 7, 8, 12, 16, 30, 32, 64, 128, 256, 1024):
        plan, adapted = tomo.Plan(size), tomo.Plan.for_state(haar(size, rng))
        baseline = qiskit_cx_count(plan) if size <= 128 else ""
        print(f"| {size} | {cx_count(plan)} | {cx_count(adapted)} | {baseline} |")


if __name__ == "__main__":
    main(gates)
