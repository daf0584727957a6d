"""Preparations for noisy simulators, and the density matrices that they really make."""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error


def ghz(qubits, rng):
    """With a random phase."""
    circuit = QuantumCircuit(qubits)
    circuit.h(0)
    for qubit in range(1, qubits):
        circuit.cx(qubit - 1, qubit)
    circuit.p(rng.uniform(0, 2 * np.pi), 0)
    return circuit


def layered(qubits, rng, layers=2):
    """Random one-qubit gates, with a chain of CX between each two rows of them."""
    circuit = QuantumCircuit(qubits)
    for layer in range(layers + 1):
        for qubit in range(1, qubits) if layer else ():
            circuit.cx(qubit - 1, qubit)
        for qubit in range(qubits):
            circuit.u(np.arccos(rng.uniform(-1, 1)), *rng.uniform(0, 2 * np.pi, 2), qubit)
    return circuit


def noisy_aer(qubits, rng):
    """1.2 % depolarising error on CX, and 1 to 3 % readout error."""
    noise = NoiseModel(basis_gates=["u", "cx"])
    noise.add_all_qubit_quantum_error(depolarizing_error(0.012, 2), "cx")
    for qubit in range(qubits):
        up, down = rng.uniform(0.01, 0.03, 2)
        noise.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    return AerSimulator(noise_model=noise)


def on_a_line(prep, backend, line):
    """`prep` transpiled for the physical qubits `line`, which need no routing."""
    return transpile(prep, backend, initial_layout=line[: prep.num_qubits], seed_transpiler=0)


def true_density_matrix(prep, noise_model):
    qubits = prep.layout.final_index_layout() if prep.layout else range(prep.num_qubits)
    circuit = prep.copy()
    circuit.save_density_matrix(list(qubits))
    simulator = AerSimulator(method="density_matrix", noise_model=noise_model)
    return np.asarray(simulator.run(circuit, shots=1).result().data()["density_matrix"])


def best_line(backend, length):
    """The chain of coupled qubits with the least two-qubit and readout error."""
    target = backend.target
    name = next(name for name in ("cz", "ecr", "cx") if name in target)
    errors = {frozenset(pair): found.error for pair, found in target[name].items()}
    lines = [[qubit] for qubit in range(target.num_qubits)]
    for _ in range(length - 1):
        lines = [
            [*line, other]
            for line in lines
            for pair in errors
            if line[-1] in pair
            for other in pair.difference(line)
        ]
    return min(
        lines,
        key=lambda line: (
            sum(3 * errors[frozenset(line[k : k + 2])] for k in range(length - 1))
            + sum(target["measure"][qubit,].error for qubit in line)
        ),
    )
