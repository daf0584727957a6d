"""Qiskit, IBM Runtime and Cirq: translate, compile, submit, decode. An SDK loads on first use."""

from collections.abc import Sequence
from typing import Any

from qudit_tomo.backends.interface import Executor, Program, Reading, comes_from
from qudit_tomo.core.arrays import Array

SDK_PACKAGES = {
    "Qiskit": ("qiskit", "qiskit_aer", "qiskit_ibm_runtime"),
    "Cirq": ("cirq", "cirq_google"),
}


def sdk_of(value: Any) -> str | None:
    if isinstance(value, tuple) and value:
        return sdk_of(value[0])
    return next((sdk for sdk, names in SDK_PACKAGES.items() if comes_from(value, *names)), None)


def is_circuit(value: Any) -> bool:
    return comes_from(value, "qiskit.circuit.quantumcircuit", "cirq.circuits.circuit")


def readings(result: Any) -> list[Reading]:
    """From one object that an SDK returned."""
    if sdk_of(result) == "Qiskit":
        from qudit_tomo.backends.qiskit import results

        return results.readings(result)
    if sdk_of(result) == "Cirq":
        from qudit_tomo.backends.cirq import results as cirq_results

        return cirq_results.readings(result)
    raise TypeError(
        f"Cannot decode a {type(result).__name__}; pass what the SDK returned, or a list of count "
        "dictionaries. For a table of numbers, use Counts(plan, table)."
    )


def _checked_sdk(preps: Sequence[Any], backend: Any) -> str:
    for prep in preps:
        if not is_circuit(prep):
            raise TypeError(
                f"prep must be a Qiskit QuantumCircuit or a cirq.Circuit, got "
                f"{type(prep).__name__}; for a list of circuits use run_many, and for a state "
                "vector use simulate."
            )
    if isinstance(backend, type):
        raise TypeError(f"backend is the class {backend.__name__}; give {backend.__name__}().")
    first, *others = {str(sdk_of(prep)) for prep in preps}
    if others:
        raise TypeError("The preparations mix Qiskit and Cirq circuits; run each SDK's apart.")
    if backend is not None and sdk_of(backend) not in (first, None):
        raise TypeError(
            f"prep is a {first} circuit, but {type(backend).__name__} belongs to "
            f"{sdk_of(backend)}; give a {first} backend, or none for its simulator."
        )
    return first


def ideal_state(prep: Any, qubits: Any = None) -> Array | None:
    """What a perfect device would prepare, or None if that is mixed, random or too large."""
    if _checked_sdk([prep], None) == "Qiskit":
        from qudit_tomo.backends.qiskit import preparation

        return preparation.ideal_state(prep, qubits)
    from qudit_tomo.backends.cirq import preparation as cirq_preparation

    return cirq_preparation.ideal_state(prep, qubits)


def program_for(prep: Any, backend: Any, qubits: Any) -> Program:
    """For circuits that the user will submit. With no backend they are not compiled."""
    if _checked_sdk([prep], backend) == "Qiskit":
        from qudit_tomo.backends.qiskit import executors, program

        device = None if backend is None else executors.executor_for(backend).backend
        return program.QiskitProgram(prep, program.compiler_for(device), qubits)
    from qudit_tomo.backends.cirq import program as cirq_program
    from qudit_tomo.backends.cirq import target

    return cirq_program.CirqProgram(prep, target.target_for(backend), qubits)


def connect(preps: Sequence[Any], backend: Any, qubits: Any) -> tuple[list[Program], Executor]:
    """For circuits that we submit. With no backend they go to the SDK's own simulator."""
    if _checked_sdk(preps, backend) == "Qiskit":
        from qudit_tomo.backends.qiskit import executors, program

        executor = executors.executor_for(backend)
        compiler = program.compiler_for(executor.backend, executor.feeds_forward)
        return [program.QiskitProgram(prep, compiler, qubits) for prep in preps], executor
    from qudit_tomo.backends.cirq import executors as cirq_executors
    from qudit_tomo.backends.cirq import program as cirq_program
    from qudit_tomo.backends.cirq import target

    where = target.target_for(target.DefaultSimulator() if backend is None else backend)
    programs: list[Program] = [cirq_program.CirqProgram(prep, where, qubits) for prep in preps]
    return programs, cirq_executors.executor_for(where)
