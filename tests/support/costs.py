"""What a call or a plan costs: memory and two-qubit gates."""

import tracemalloc

import numpy as np

import qudit_tomo as tomo


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def cx_count(plan):
    """The most CX in any circuit of the plan."""
    from qiskit import QuantumCircuit

    qubits = (plan.dimension - 1).bit_length()
    built = tomo.circuits(plan, QuantumCircuit(qubits))
    assert all(
        c.num_qubits == qubits and set(c.count_ops()) <= {"u", "cx", "barrier", "measure"}
        for c in built
    )
    return max(circuit.count_ops().get("cx", 0) for circuit in built)


def qiskit_cx_count(plan):
    """What Qiskit's synthesis takes for the matrix of the first tree basis."""
    from qiskit import QuantumCircuit, transpile

    size, qubits = plan.dimension, (plan.dimension - 1).bit_length()
    unitary, circuit = np.eye(2**qubits, dtype=complex), QuantumCircuit(qubits)
    unitary[:size, :size] = plan.matrices()[1].conj().T
    circuit.unitary(unitary, circuit.qubits)
    return transpile(circuit, basis_gates=["u", "cx"], seed_transpiler=0).count_ops()["cx"]
