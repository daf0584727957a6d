"""Cirq's `Sdk` object."""

from collections.abc import Mapping, Sequence
from typing import Any

import cirq

from qudit_tomo.backends.cirq import by_name, devices, executors, operators, results
from qudit_tomo.backends.cirq.compiler import SweepPlacement
from qudit_tomo.backends.cirq.program import CirqProgram
from qudit_tomo.backends.cirq.simulator import DefaultSimulator
from qudit_tomo.backends.cirq.target import target_for
from qudit_tomo.backends.cirq.vendors.google import EngineExecutor, VirtualExecutor
from qudit_tomo.backends.cirq.vendors.ionq import IonQExecutor
from qudit_tomo.backends.cirq.vendors.iqm import IqmExecutor
from qudit_tomo.backends.interface import Executor, Program, Reading, Sdk, Selection
from qudit_tomo.backends.objects import comes_from
from qudit_tomo.core.register import Register


class CirqSdk(Sdk):
    name = "Cirq"

    def executor(self, backend: Any) -> Executor:
        target = target_for(DefaultSimulator() if backend is None else backend)
        if target.sampler is None:
            raise TypeError(
                f"{target.name} cannot run circuits by itself; pass "
                "backend=(sampler, device or gate set)."
            )
        if comes_from(target.sampler, devices.GOOGLE_SAMPLER):
            virtual = comes_from(target.sampler.processor, devices.VIRTUAL_PROCESSORS)
            return VirtualExecutor(target) if virtual else EngineExecutor(target)
        if comes_from(target.sampler, devices.IONQ):
            return IonQExecutor(target)
        if comes_from(target.sampler, devices.IQM):
            return IqmExecutor(target)
        return executors.SamplerExecutor(target)

    def programs(
        self, preps: Sequence[Any], executor: Executor, selection: Selection
    ) -> list[Program]:
        assert isinstance(executor, executors.CirqExecutor)
        target = executor.target_for(preps)
        sweep = SweepPlacement() if selection.one_layout and len(preps) > 1 else None
        return [CirqProgram(prep, target, selection, sweep) for prep in preps]

    def program(self, prep: Any, backend: Any, selection: Selection) -> Program:
        return CirqProgram(prep, target_for(backend), selection)

    def parameter_names(self, circuit: Any) -> list[str]:
        # Numbers in names count by their value, so that theta2 comes before theta10.
        return sorted(cirq.parameter_names(circuit), key=cirq.NamedQubit)

    def bound(self, circuit: Any, values: Mapping[str, float]) -> Any:
        return cirq.resolve_parameters(circuit, dict(values))

    def parameter_rows(self, parameters: Any) -> Any:
        items = parameters if isinstance(parameters, list | tuple) else [parameters]
        if items and all(isinstance(item, cirq.Sweep | cirq.ParamResolver) for item in items):
            return [resolver.param_dict for resolver in cirq.to_resolvers(parameters)]
        return parameters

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

    def own_gate(self, gate: Any) -> Any:
        if not cirq.has_unitary(gate):
            raise TypeError(
                f"The target is a {type(gate).__name__} with no unitary; give a circuit, a gate or "
                "an array."
            )
        # An operation names its qubits, and so is read on those that were measured.
        return cirq.Circuit(gate) if isinstance(gate, cirq.Operation) else cirq.unitary(gate)

    def own_operator(self, operator: Any, register: Register) -> Any:
        return operators.own_operator(operator, register)

    def qubits_named(self, circuit: Any, names: Sequence[str]) -> list[Any] | None:
        present = {str(qubit): qubit for qubit in circuit.all_qubits()}
        return [present[name] for name in names] if set(names) <= set(present) else None

    def backend_named(self, name: str) -> Any:
        return by_name.backend_named(name)

    def empty_circuit(self, shape: Sequence[int]) -> Any:
        qubits = set(shape) == {2}
        wires = cirq.LineQubit.range(len(shape)) if qubits else cirq.LineQid.for_qid_shape(shape)
        return cirq.Circuit(cirq.IdentityGate(qid_shape=(w.dimension,)).on(w) for w in wires)

    def circuit_text(self, circuit: Any) -> tuple[str, str]:
        return ".json", cirq.to_json(circuit, indent=None) + "\n"


SDK = CirqSdk()
