"""An SDK's operators and target states, on the sites of a result; and Qiskit's states."""

import importlib
import math
from typing import Any

from qudit_tomo import backends
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.register import Register


def own_operator(operator: Any, register: Register) -> Any:
    """An SDK's operator as a `PauliSum` or a matrix. Anything else is returned as it is."""
    name = None if isinstance(operator, tuple) else backends.sdk_of(operator)
    return operator if name is None else _operators(name).own_operator(operator, register)


def measured_qubits(circuit: Any, register: Register) -> list[Any] | None:
    """The qubits of a target circuit that the run's `qubits` chose, if it has them all."""
    is_qiskit = backends.sdk_of(circuit) == "Qiskit"
    if not register.names or is_qiskit != register.little_endian:
        return None
    if not is_qiskit:
        named: list[Any] | None = _operators("Cirq").qubits_named(circuit, register.names)
        return named
    indices = [int(name) for name in register.names]
    return indices if max(indices) < len(backends.program_for(circuit, None, None).shape) else None


def target_on(target: Any, register: Register) -> Any:
    """`backends.target_array`, with a circuit read on the qubits that were measured."""
    if not (backends.is_circuit(target) and register.names):
        return backends.target_array(target)
    qubits = measured_qubits(target, register)
    if qubits is None:
        state = backends.target_array(target)
        other_sdk = (backends.sdk_of(target) == "Qiskit") != register.little_endian
        reverse = other_sdk and len(state) == register.dimension
        return state.reshape(register.wires).T.ravel() if reverse else state
    program = backends.program_for(target, None, qubits)
    state = None if program.noise.gates else program.ideal_state(math.inf)
    if state is None:
        raise ValueError(
            f"The target circuit does not leave the qubits {', '.join(register.names)} in one pure "
            "state: they are entangled with others, or it is too wide, or it holds a noise channel "
            "or a measurement that is not final. Give a state vector or a density matrix."
        )
    return state


def qiskit_state(array: Array, register: Register) -> Any:
    """A `Statevector` for a vector, and a `DensityMatrix` for a matrix."""
    return _operators("Qiskit").own_state(array, register.wires)


def _operators(sdk: str) -> Any:
    return importlib.import_module(f"qudit_tomo.backends.{sdk.lower()}.operators")
