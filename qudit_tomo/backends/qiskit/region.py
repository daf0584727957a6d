"""Circuits on physical qubits that the user chose, as qiskit-experiments asks for them."""

from collections.abc import Sequence
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import CouplingError, CouplingMap

from qudit_tomo.backends.qiskit.compiler import Compiler, compiler_for
from qudit_tomo.backends.qiskit.preparation import moved
from qudit_tomo.backends.qiskit.targets import restricted, target_of


class Region:
    """The chosen qubits, then any that are needed to connect them. Routing stays among these."""

    def __init__(self, backend: Any, chosen: Sequence[int]) -> None:
        self.qubits = list(chosen)
        self._device = compiler_for(backend)
        self.compiler = self._device
        self._width = 1 + max(chosen)
        if backend.num_qubits and self._width > backend.num_qubits:
            raise ValueError(
                f"physical_qubits holds {max(chosen)}, but {backend.name} has "
                f"{backend.num_qubits} qubits; count from 0."
            )
        if self._device.places:
            self.qubits = _connected(backend.target.build_coupling_map(), self.qubits)
            self._width = backend.num_qubits
            target = restricted(target_of(backend), self.qubits)
            self.compiler = Compiler(target, backend.name, pinned=True)

    def on_device(self, circuit: QuantumCircuit) -> QuantumCircuit:
        places = dict(zip(range(circuit.num_qubits), self.qubits, strict=False))
        return self._device.checked(moved(circuit, places, self._width))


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
