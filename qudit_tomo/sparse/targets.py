"""The target of a fidelity, as terms."""

from collections.abc import Mapping
from typing import Any

from qudit_tomo import backends
from qudit_tomo.backends.conversions import measured_qubits, target_on
from qudit_tomo.core import checks
from qudit_tomo.core.register import Register
from qudit_tomo.quantities.targets import checked_target
from qudit_tomo.sparse.simulation import as_terms
from qudit_tomo.sparse.terms import MAX_PASSING_TERMS, Terms, terms_of

# A circuit that is not sparse is simulated whole up to this size.
MAX_DENSE_QUBITS = 20


def target_terms(target: Any, register: Register) -> Terms:
    """From {level: amplitude}, a circuit, a state vector or the density matrix of a pure state."""
    if backends.is_circuit(target):
        if terms := _circuit_terms(target, register):
            return terms
        if register.sites > MAX_DENSE_QUBITS:
            raise ValueError(
                "The target circuit does not leave the measured qubits in a pure state of few "
                "terms that could be followed. Give them, as {level: amplitude}, or use certify."
            )
    if not isinstance(target, Mapping):
        target = checks.finite_array("target", target_on(target, register), complex)
        if target.shape == (register.dimension,) * 2:
            target = checked_target(target, register, register.dimension)
            if target.ndim > 1:
                raise ValueError(
                    'The target is mixed, but scheme="sparse" gives fidelities to pure states '
                    'only; give a pure one, or use scheme="local".'
                )
    return as_terms("target", target, register.sites)


def _circuit_terms(circuit: Any, register: Register) -> Terms | None:
    """On the qubits that were measured. The other SDK's circuit has its sites in reverse."""
    chosen, qubits = measured_qubits(circuit, register), register.sites
    program = backends.program_for(circuit, None, chosen)
    if program.shape != (2,) * qubits:
        raise ValueError(
            f"The target circuit has {len(program.shape)} qubits or qudits, but {qubits} qubits "
            "were measured; give a circuit on those, or {level: amplitude}."
        )
    terms = (
        None if program.noise.gates else terms_of(program.ideal_gates(), qubits, MAX_PASSING_TERMS)
    )
    if terms and register.names and (program.sdk == "Qiskit") != register.little_endian:
        return {int(f"{level:0{qubits}b}"[::-1], 2): value for level, value in terms.items()}
    return terms
