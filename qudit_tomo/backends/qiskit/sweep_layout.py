"""One set of physical qubits for all the preparations of a sweep.

Placed one by one, its steps would run on different qubits, and a curve would mix their errors.
"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

from qiskit.circuit import QuantumCircuit

from qudit_tomo.backends.qiskit.compiler import Compiler
from qudit_tomo.backends.qiskit.preparation import compacted, moved
from qudit_tomo.backends.qiskit.targets import restricted, used_qubits


class Member(NamedTuple):
    """A preparation, and the indices of its measured qubits."""

    circuit: QuantumCircuit
    measured: Sequence[int]


class SweepLayout:
    """The preparations join `members`, and the first to be compiled places them all."""

    def __init__(self, compiler: Compiler) -> None:
        self.compiler = compiler
        self.members: list[Member] = []
        self._places: dict[int, int] | None = None

    def places(self, measured: Sequence[int], rotation: QuantumCircuit) -> dict[int, int]:
        """Give a physical qubit for each index that some preparation needs.

        `rotation` is a typical one to follow, on the qubits `measured`.
        """
        if self._places is None:
            needed = [i for m in self.members for i in self.compiler.needed(m.circuit, m.measured)]
            probe, kept = compacted(self._hardest(), needed)
            probe = self.compiler.probe(probe, [kept.index(index) for index in measured], rotation)
            self._places = dict(zip(kept, self._layout(probe), strict=True))
        return self._places

    def _hardest(self) -> QuantumCircuit:
        """Take the longest preparation, and add a gate for each pair that only others join."""
        circuits = [member.circuit for member in self.members]
        longest = max(circuits, key=lambda one: (one.num_nonlocal_gates(), len(one.data)))
        width = max(circuit.num_qubits for circuit in circuits)
        probe = moved(longest, {index: index for index in range(longest.num_qubits)}, width)
        for pair in sorted(set().union(*map(_pairs, circuits)) - _pairs(longest)):
            probe.cx(*pair)
        return probe

    def _layout(self, probe: QuantumCircuit) -> list[int]:
        placed = self.compiler.transpiled(probe)
        layout = list(placed.layout.initial_index_layout(filter_ancillas=True))
        if (touched := used_qubits(placed)) <= set(layout):
            return layout
        # Routing through a spare qubit would leave the state of some steps on that qubit.
        assert self.compiler.target is not None
        region = _connected_part(self.compiler, layout[0], touched, len(layout))
        if len(region) < len(layout):
            return layout
        within = Compiler(restricted(self.compiler.usable_target(), region), self.compiler.name)
        inner = within.transpiled(probe).layout.initial_index_layout(filter_ancillas=True)
        return [region[place] for place in inner]


def _pairs(circuit: QuantumCircuit) -> set[tuple[int, int]]:
    joint = (step.qubits for step in circuit.data if step.name != "barrier")
    indices = (sorted(circuit.find_bit(qubit).index for qubit in qubits) for qubits in joint)
    return {pair for group in indices for pair in itertools.pairwise(group)}


def _connected_part(compiler: Compiler, start: int, preferred: set[int], size: int) -> list[int]:
    """Grow a connected set of at most `size` qubits, taking those in `preferred` first."""
    graph: Any = compiler.usable_target().build_coupling_map().graph
    region = [start]
    while len(region) < size:
        beside = {q for qubit in region for q in graph.neighbors_undirected(qubit)} - set(region)
        if not beside:
            break
        region.append(min(beside & preferred or beside))
    return region
