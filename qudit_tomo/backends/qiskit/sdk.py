"""Qiskit's `Sdk` object."""

from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit, qasm3
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.quantum_info import DensityMatrix, StabilizerState, Statevector

from qudit_tomo.backends.interface import Executor, Noise, Program, Reading, Sdk, Selection
from qudit_tomo.backends.objects import comes_from
from qudit_tomo.backends.qiskit import by_name, executors, results
from qudit_tomo.backends.qiskit.compiler import compiler_for
from qudit_tomo.backends.qiskit.program import QiskitProgram


class QiskitSdk(Sdk):
    name = "Qiskit"

    def executor(self, backend: Any) -> executors.QiskitExecutor:
        if backend is None:
            from qiskit_aer import AerSimulator

            backend = AerSimulator()
        if isinstance(backend, BackendV2) and comes_from(backend, "qiskit_aer"):
            return executors.AerExecutor(backend)
        if comes_from(backend, "qiskit_ibm_runtime"):
            from qudit_tomo.backends.qiskit.ibm import RuntimeExecutor

            return RuntimeExecutor(backend)
        if comes_from(backend, "qiskit_aqt_provider") and hasattr(backend, "restore_job"):
            return executors.AqtCloudExecutor(backend)
        if isinstance(backend, BackendV2):
            return executors.BackendExecutor(backend)
        if isinstance(backend, BaseSamplerV2):
            return executors.SamplerExecutor(backend)
        raise executors.unusable(backend)

    def programs(
        self, preps: Sequence[Any], executor: Executor, selection: Selection
    ) -> list[Program]:
        assert isinstance(executor, executors.QiskitExecutor)
        compiler, noise = executor.compiler(), executor.noise()
        return [QiskitProgram(prep, compiler, selection, noise) for prep in preps]

    def program(self, prep: Any, backend: Any, selection: Selection) -> Program:
        if backend is None:
            return QiskitProgram(prep, compiler_for(None), selection, Noise(False, False))
        return self.programs([prep], self.executor(backend), selection)[0]

    def readings(self, result: Any) -> list[Reading]:
        return results.readings(result)

    def state_array(self, state: Any) -> Any:
        if isinstance(state, StabilizerState):
            return Statevector(state.clifford.to_circuit()).data
        if isinstance(state, Statevector | DensityMatrix):
            return state.data
        raise TypeError(
            f"The target is a {type(state).__name__}; give a circuit, a Statevector, a "
            "DensityMatrix or an array."
        )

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
        return ".qasm", text + "// Setting {label} of plan {plan}\n".format(**circuit.metadata)


SDK = QiskitSdk()
