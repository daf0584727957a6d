"""Circuits on physical qubits that the user chose, as qiskit-experiments asks for them."""

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import CouplingError, CouplingMap

from qudit_tomo.backends.qiskit.compiler import Compiler
from qudit_tomo.backends.qiskit.preparation import moved
from qudit_tomo.backends.qiskit.targets import restricted, target_of, with_gates

# The transpiler's options that say how to compile, and not where.
TRANSPILE_OPTIONS = frozenset(
    {
        "approximation_degree",
        "basis_gates",
        "hls_config",
        "init_method",
        "optimization_level",
        "optimization_method",
        "routing_method",
        "scheduling_method",
        "seed_transpiler",
        "translation_method",
        "unitary_synthesis_method",
        "unitary_synthesis_plugin_config",
    }
)


class Region:
    """The chosen qubits, then any that are needed to connect them. Routing stays among these."""

    def __init__(self, backend: Any, chosen: Sequence[int], options: Mapping[str, Any]) -> None:
        self.qubits, self._width = list(chosen), 1 + max(chosen)
        target = None if backend is None else target_of(backend)
        name = "this sampler" if backend is None else backend.name
        options = {option: value for option, value in options.items() if value is not None}
        gates = options.pop("basis_gates", None)
        self._device = Compiler(target, name, backend=backend, options=options)
        self._device.check_chosen(chosen)
        if target is not None and self._device.places:
            self.qubits = _connected(target.build_coupling_map(), self.qubits)
            self._width = target.num_qubits
            target = restricted(target, self.qubits)
        if gates is not None:
            target = with_gates(target, gates)
        self.compiler = Compiler(target, name, pinned=True, backend=backend, options=options)
        # Scheduling needs the device's own numbers, so it waits for `on_device`.
        self.compiler.scheduler = None

    def on_device(self, circuit: QuantumCircuit) -> QuantumCircuit:
        places = dict(zip(range(circuit.num_qubits), self.qubits, strict=False))
        return self._device.finished(moved(circuit, places, self._width))


def _connected(coupling: CouplingMap, chosen: list[int]) -> list[int]:
    region, reached = list(chosen), [chosen[0]]
    while waiting := [qubit for qubit in chosen if qubit not in reached]:
        try:
            paths = [coupling.shortest_undirected_path(a, b) for a in reached for b in waiting]
        except CouplingError:
            raise ValueError(
                f"No path of couplings joins the physical qubits {chosen}; choose others."
            ) from None
        path = list(min(paths, key=len))
        reached += path[1:]
        region += path[1:-1]
    return region
