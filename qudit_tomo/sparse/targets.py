"""The target of a fidelity, as terms."""

from typing import Any

import numpy as np

from qudit_tomo import backends
from qudit_tomo.sparse.simulation import as_terms
from qudit_tomo.sparse.terms import MAX_PASSING_TERMS, Terms, terms_of

# A circuit that is not sparse is simulated whole up to this size.
MAX_DENSE_QUBITS = 20


def target_terms(target: Any, qubits: int) -> Terms:
    """From {level: amplitude}, a circuit, a state vector or the density matrix of a pure state."""
    if backends.is_circuit(target):
        program = backends.program_for(target, None, None)
        if program.shape != (2,) * qubits:
            raise ValueError(
                f"The target circuit has {len(program.shape)} qubits or qudits, but {qubits} "
                "qubits were measured; give a circuit on those alone, or {level: amplitude}."
            )
        if terms := terms_of(program.ideal_gates(), qubits, MAX_PASSING_TERMS):
            return terms
        if qubits > MAX_DENSE_QUBITS:
            raise ValueError(
                "The few terms of the target circuit's state could not be found: it has too many, "
                "or the circuit is random. Give them as {level: amplitude}, or use certify."
            )
    state = backends.target_array(target)
    if np.ndim(state) == 2 and np.shape(state) == (2**qubits,) * 2:
        matrix = np.asarray(state, complex)
        state = matrix[:, matrix.diagonal().real.argmax()]
        if abs(np.vdot(matrix, matrix) - matrix.trace() ** 2) > 1e-6 * abs(matrix.trace()) ** 2:
            raise ValueError(
                'The target is mixed, but scheme="sparse" gives fidelities to pure states only; '
                'give a pure one, or use scheme="local".'
            )
    return as_terms("target", state, qubits)
