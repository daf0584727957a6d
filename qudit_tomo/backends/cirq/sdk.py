"""Cirq's `Sdk` object."""

from collections.abc import Sequence
from typing import Any

import cirq

from qudit_tomo.backends.cirq import by_name, executors, results
from qudit_tomo.backends.cirq.program import CirqProgram
from qudit_tomo.backends.cirq.simulator import DefaultSimulator
from qudit_tomo.backends.cirq.target import target_for
from qudit_tomo.backends.interface import Executor, Program, Reading, Sdk, Selection


class CirqSdk(Sdk):
    name = "Cirq"

    def executor(self, backend: Any) -> Executor:
        return executors.executor_for(
            target_for(DefaultSimulator() if backend is None else backend)
        )

    def programs(
        self, preps: Sequence[Any], executor: Executor, selection: Selection
    ) -> list[Program]:
        assert isinstance(executor, executors.CirqExecutor)
        return [CirqProgram(prep, executor.target, selection) for prep in preps]

    def program(self, prep: Any, backend: Any, selection: Selection) -> Program:
        return CirqProgram(prep, target_for(backend), selection)

    def readings(self, result: Any) -> list[Reading]:
        return results.readings(result)

    def state_array(self, state: Any) -> Any:
        if isinstance(state, cirq.QuantumState):
            vector = state.state_vector()
            return state.density_matrix() if vector is None else vector
        if isinstance(state, cirq.ProductState):
            return state.state_vector()
        for name in ("final_state_vector", "final_density_matrix"):
            if isinstance(state, cirq.SimulationTrialResult) and hasattr(state, name):
                return getattr(state, name)
        raise TypeError(
            f"The target is a {type(state).__name__}; give a circuit, a state vector or a density "
            "matrix."
        )

    def backend_named(self, name: str) -> Any:
        return by_name.backend_named(name)

    def empty_circuit(self, shape: Sequence[int]) -> Any:
        qubits = set(shape) == {2}
        wires = cirq.LineQubit.range(len(shape)) if qubits else cirq.LineQid.for_qid_shape(shape)
        return cirq.Circuit(cirq.IdentityGate(qid_shape=(w.dimension,)).on(w) for w in wires)

    def circuit_text(self, circuit: Any) -> tuple[str, str]:
        return ".json", cirq.to_json(circuit, indent=None) + "\n"


SDK = CirqSdk()
