"""Aer converts its whole noise model for every job, which takes longer than a small simulation."""

import copy
from typing import Any

from qiskit.circuit import QuantumCircuit


def noise_for(model: Any, circuit: QuantumCircuit) -> Any:
    """`model` without the errors of qubits that `circuit` never touches."""
    # A noise model has no public way to list or drop errors; one that looks different is kept.
    if not all(hasattr(model, n) for n in ("_local_quantum_errors", "_local_readout_errors")):
        return model
    steps = (step for step in circuit.data if step.name != "barrier")
    used = {circuit.find_bit(qubit).index for step in steps for qubit in step.qubits}

    def reachable(errors: dict[tuple[int, ...], Any]) -> dict[tuple[int, ...], Any]:
        return {qubits: error for qubits, error in errors.items() if used.intersection(qubits)}

    small = copy.copy(model)
    small._local_quantum_errors = {
        name: reachable(errors) for name, errors in model._local_quantum_errors.items()
    }
    small._local_readout_errors = reachable(model._local_readout_errors)
    return small
