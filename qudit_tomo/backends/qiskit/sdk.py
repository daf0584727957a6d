"""Qiskit's `Sdk` object."""

import importlib
import re
from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit, qasm3
from qiskit.exceptions import QiskitError
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.quantum_info import DensityMatrix, Operator, Statevector

from qudit_tomo.backends.interface import Executor, Noise, Program, Reading, Sdk, Selection
from qudit_tomo.backends.objects import class_names, comes_from
from qudit_tomo.backends.qiskit import by_name, executors, operators, results
from qudit_tomo.backends.qiskit.compiler import compiler_for
from qudit_tomo.backends.qiskit.preparation import logical_qubits
from qudit_tomo.backends.qiskit.program import QiskitProgram
from qudit_tomo.backends.qiskit.sweep_layout import SweepLayout
from qudit_tomo.core.register import Register

# From the package and class of a vendor's backend to the module and class of its executor.
VENDORS = {
    ("qiskit_aqt_provider", "CloudResource"): ("aqt", "AqtExecutor"),
    ("qiskit_aqt_provider", "DirectAccessResource"): ("aqt", "AqtExecutor"),
    ("qiskit_braket_provider", "BraketAwsBackend"): ("braket", "BraketExecutor"),
    ("qiskit_ionq", "IonQBackend"): ("ionq", "IonQExecutor"),
    ("iqm", "IQMBackendBase"): ("iqm", "IqmExecutor"),
}


def _vendor(module: str, name: str, backend: Any) -> executors.QiskitExecutor:
    """Import a vendor's executor only now, since it needs that vendor's provider."""
    kind = getattr(importlib.import_module(f"{__package__}.vendors.{module}"), name)
    executor: executors.QiskitExecutor = kind(backend)
    return executor


class QiskitSdk(Sdk):
    name = "Qiskit"

    def executor(self, backend: Any) -> executors.QiskitExecutor:
        if backend is None:
            from qiskit_aer import AerSimulator

            backend = AerSimulator()
        if isinstance(backend, BackendV2) and comes_from(backend, "qiskit_aer"):
            return executors.AerExecutor(backend)
        if comes_from(backend, "qiskit_ibm_runtime"):
            return _vendor("ibm", "RuntimeExecutor", backend)
        for (package, kind), (module, name) in VENDORS.items():
            if (package, kind) in class_names(backend):
                return _vendor(module, name, backend)
        if isinstance(backend, BackendV2):
            return executors.BackendExecutor(backend)
        if isinstance(backend, BaseSamplerV2):
            return executors.SamplerExecutor(backend)
        raise executors.unusable(backend)

    def programs(
        self, preps: Sequence[Any], executor: Executor, selection: Selection
    ) -> list[Program]:
        assert isinstance(executor, executors.QiskitExecutor)
        compiler, noise = executor.compiler(preps), executor.noise()
        together = selection.one_layout and len(preps) > 1
        sweep = SweepLayout(compiler.avoiding_dead_couplers()) if together else None
        return [QiskitProgram(prep, compiler, selection, noise, sweep) for prep in preps]

    def program(self, prep: Any, backend: Any, selection: Selection) -> Program:
        if backend is None:
            return QiskitProgram(prep, compiler_for(None), selection, Noise(False, False))
        executor = self.executor(backend)
        return QiskitProgram(prep, executor.compiler(None), selection, executor.noise())

    def parameter_names(self, circuit: Any) -> list[str]:
        return [parameter.name for parameter in circuit.parameters]

    def bound(self, circuit: Any, values: Mapping[str, float]) -> Any:
        return circuit.assign_parameters([values[name] for name in self.parameter_names(circuit)])

    def readings(self, result: Any) -> list[Reading]:
        return results.readings(result)

    def state_array(self, state: Any) -> Any:
        if isinstance(state, Statevector | DensityMatrix):
            return state.data
        raise TypeError(
            f"The target is a {type(state).__name__}; give a circuit, a Statevector, a "
            "DensityMatrix or an array."
        )

    def own_gate(self, gate: Any) -> Any:
        try:
            return Operator(gate).data
        except (QiskitError, TypeError):
            raise TypeError(
                f"The target is a {type(gate).__name__} with no unitary; give a circuit, a gate, "
                "an Operator or an array."
            ) from None

    def own_operator(self, operator: Any, register: Register) -> Any:
        return operators.own_operator(operator, register)

    def qubits_named(self, circuit: Any, names: Sequence[str]) -> list[Any] | None:
        width = len(logical_qubits(circuit) or circuit.qubits)
        return list(map(int, names)) if all(int(name) < width for name in names) else None

    def backend_named(self, name: str) -> Any:
        return by_name.backend_named(name)

    def empty_circuit(self, shape: Sequence[int]) -> Any:
        return QuantumCircuit(len(shape))

    def circuit_text(self, circuit: Any) -> tuple[str, str]:
        try:
            text = qasm3.dumps(circuit)
        except qasm3.QASM3ExporterError as error:
            raise ValueError(
                f"OpenQASM 3 cannot hold this circuit: {error.message} Rewrite it."
            ) from None
        text = _testing_written_bits(text, circuit.metadata["register"])
        return ".qasm", text + "// Setting {label} of plan {plan}\n".format(**circuit.metadata)


def _testing_written_bits(qasm: str, register: str) -> str:
    """Narrow each test of our register to the bits that have been measured by then.

    The dynamic scheme asks whether the first k bits are all 1. Qiskit takes the later ones to be
    0, but OpenQASM leaves them undefined.
    """

    def narrowed(test: re.Match[str]) -> str:
        last = int(test[1]).bit_length() - 1
        return f"if ({register}[0:{last}] == {test[1]})" if last else f"if ({register}[0])"

    return re.sub(rf"if \({register} == (\d+)\)", narrowed, qasm)


SDK = QiskitSdk()
