"""What an Aer noise model holds."""

import copy
import hashlib
from typing import Any

from qiskit.circuit import QuantumCircuit

from qudit_tomo.backends.interface import Noise
from qudit_tomo.backends.objects import comes_from
from qudit_tomo.backends.qiskit.targets import used_qubits

CLIFFORD_ERRORS = ("id", "x", "y", "z", "pauli", "reset", "h", "s", "sdg", "sx", "cx", "cz", "swap")


def noise_of(model: Any) -> Noise:
    if model is None or model.is_ideal():
        return Noise(False, False)
    noisy = set(model.noise_instructions)
    return Noise(bool(noisy - {"measure"} or model._custom_noise_passes), "measure" in noisy)


def is_clifford(model: Any) -> bool:
    """Tell whether the stabilizer method can apply every error."""
    if model is None:
        return True
    errors = model.to_dict()["errors"]
    steps = (step for error in errors for path in error.get("instructions", ()) for step in path)
    return not model._custom_noise_passes and all(step["name"] in CLIFFORD_ERRORS for step in steps)


def noise_digest(model: Any) -> str | None:
    """Hash a noise model. IonQ gives the names of its models in the same option."""
    if not comes_from(model, "qiskit_aer"):
        return model if isinstance(model, str) else None
    errors = [
        (error["operations"], error.get("gate_qubits"), error["probabilities"])
        for error in model.to_dict(serializable=True)["errors"]
    ]
    return hashlib.sha256(str(sorted(map(str, errors))).encode()).hexdigest()[:8]


def noise_for(model: Any, circuit: QuantumCircuit) -> Any:
    """Copy `model` without the errors of qubits that `circuit` never touches.

    Aer converts its whole model for every job, which takes longer than a small simulation.
    """
    # A noise model has no public way to list or drop errors; one that looks different is kept.
    if not all(hasattr(model, n) for n in ("_local_quantum_errors", "_local_readout_errors")):
        return model
    used = used_qubits(circuit)

    def reachable(errors: dict[tuple[int, ...], Any]) -> dict[tuple[int, ...], Any]:
        return {qubits: error for qubits, error in errors.items() if used.intersection(qubits)}

    small = copy.copy(model)
    small._local_quantum_errors = {
        name: reachable(errors) for name, errors in model._local_quantum_errors.items()
    }
    small._local_readout_errors = reachable(model._local_readout_errors)
    return small
