"""Qiskit, IBM Runtime and Cirq: translate, compile, submit, decode. An SDK loads on first use."""

import importlib
from collections.abc import Sequence
from typing import Any

from qudit_tomo.backends.interface import Executor, Program, Reading, Sdk, Selection
from qudit_tomo.backends.objects import comes_from

# Each has a folder of its name here, whose module `sdk` holds its `Sdk` object.
SDK_PACKAGES = {
    "Qiskit": ("qiskit", "qiskit_aer", "qiskit_ibm_runtime"),
    "Cirq": ("cirq", "cirq_google"),
}


def sdk_named(name: str) -> Sdk:
    if name not in SDK_PACKAGES:
        raise ValueError(f"There is no SDK {name!r}; use {' or '.join(SDK_PACKAGES)}.")
    sdk: Sdk = importlib.import_module(f"{__name__}.{name.lower()}.sdk").SDK
    return sdk


def sdk_of(value: Any) -> str | None:
    """Name the SDK that a circuit, backend, state or result belongs to."""
    if isinstance(value, tuple) and value:
        return sdk_of(value[0])
    return next((sdk for sdk, names in SDK_PACKAGES.items() if comes_from(value, *names)), None)


def is_circuit(value: Any) -> bool:
    return comes_from(value, "qiskit.circuit.quantumcircuit", "cirq.circuits.circuit")


def readings(result: Any) -> list[Reading]:
    """Read each circuit's tally from one object that an SDK returned."""
    if name := sdk_of(result):
        return sdk_named(name).readings(result)
    raise TypeError(
        f"Cannot decode a {type(result).__name__}; pass what the SDK returned, or a list of count "
        "dictionaries. For a table of numbers, use Counts(plan, table)."
    )


def _sdk_for_preps(preps: Sequence[Any], backend: Any) -> Sdk:
    for prep in preps:
        if not is_circuit(prep):
            raise TypeError(
                f"prep must be a Qiskit QuantumCircuit or a cirq.Circuit, got "
                f"{type(prep).__name__}; for a list of circuits use run_many or certify_many, and "
                "for a state vector use simulate."
            )
    first, *others = {str(sdk_of(prep)) for prep in preps}
    if others:
        raise TypeError("The preparations mix Qiskit and Cirq circuits; run each SDK's apart.")
    return _sdk_for_backend(first, backend)


def _sdk_for_backend(name: str, backend: Any) -> Sdk:
    if isinstance(backend, type):
        raise TypeError(f"backend is the class {backend.__name__}; give {backend.__name__}().")
    if backend is not None and sdk_of(backend) not in (name, None):
        raise TypeError(
            f"prep is a {name} circuit, but {type(backend).__name__} belongs to "
            f"{sdk_of(backend)}; give a {name} backend, or none for its simulator."
        )
    return sdk_named(name)


def executor_for(backend: Any, sdk: str | None = None) -> Executor:
    """Connect to a backend with no preparation.

    `sdk` is needed where there is no backend to tell it.
    """
    name = sdk or sdk_of(backend)
    if name is None:
        raise TypeError(f"backend must be one of Qiskit or Cirq, got {type(backend).__name__}.")
    return _sdk_for_backend(name, backend).executor(backend)


def program_for(
    prep: Any, backend: Any, qubits: Any, *, postselect: Any = None, physical_qubits: Any = None
) -> Program:
    """Prepare a circuit that the user will submit. With no backend it is not compiled."""
    selection = Selection(qubits, postselect, physical_qubits)
    return _sdk_for_preps([prep], backend).program(prep, backend, selection)


def connect(
    preps: Sequence[Any], backend: Any, selection: Selection
) -> tuple[list[Program], Executor]:
    """Prepare circuits that we submit. With no backend they go to the SDK's own simulator."""
    sdk = _sdk_for_preps(preps, backend)
    executor = sdk.executor(backend)
    programs = sdk.programs(preps, executor, selection)
    for index, program in enumerate(programs):
        program.index = index
    return programs, executor
