"""Qiskit circuits of the states that people certify."""

import numpy as np
from qiskit import QuantumCircuit


def ghz(qubits, phase=0.0):
    circuit = QuantumCircuit(qubits)
    circuit.h(0)
    if phase:
        circuit.p(phase, 0)
    for qubit in range(qubits - 1):
        circuit.cx(qubit, qubit + 1)
    return circuit


def cluster(qubits):
    circuit = QuantumCircuit(qubits)
    circuit.h(range(qubits))
    for qubit in range(qubits - 1):
        circuit.cz(qubit, qubit + 1)
    return circuit


def w_state(qubits):
    """With a different phase on each term."""
    circuit = QuantumCircuit(qubits)
    circuit.x(0)
    for qubit in range(qubits - 1):
        circuit.cry(2 * np.arccos((qubits - qubit) ** -0.5), qubit, qubit + 1)
        circuit.cx(qubit + 1, qubit)
        circuit.p(qubit**1.5, qubit)
    return circuit
