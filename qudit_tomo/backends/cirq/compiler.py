"""Place, route and translate a Cirq circuit."""

import itertools
from collections.abc import Collection, Iterator
from typing import Any

import cirq
import networkx as nx

from qudit_tomo.backends.cirq.devices import IONQ
from qudit_tomo.backends.cirq.preparation import is_idle
from qudit_tomo.backends.cirq.target import Target, is_kept
from qudit_tomo.backends.objects import comes_from

Placement = dict[cirq.Qid, cirq.Qid]
# Marks what the transformers must leave alone, while they run.
AS_WRITTEN = "tomo as written"


class SweepPlacement:
    """One set of physical qubits for all the preparations of a sweep.

    Each adds its probe, and the first to be compiled places them all.
    """

    def __init__(self) -> None:
        self._probes: list[cirq.Circuit] = []
        self._aliases: Placement = {}
        self._places: Placement | None = None

    def add(self, probe: cirq.Circuit, target: Target) -> None:
        """Add a step. If its qubits have other names than the first's, they are paired in order."""
        own = sorted(probe.all_qubits())
        first = sorted(self._probes[0].all_qubits()) if self._probes else own
        if set(own).isdisjoint([*first, *(target.graph or ())]):
            self._aliases |= dict(zip(own, first, strict=False))
        self._probes.append(probe.transform_qubits(lambda qubit: self._aliases.get(qubit, qubit)))

    def places(self, target: Target) -> Placement:
        if self._places is None:
            longest = max(self._probes, key=len)
            # Of the other preparations, only the qubits and the pairs that they join matter.
            others = {op.qubits: op for probe in self._probes for op in probe.all_operations()}
            known = {op.qubits for op in longest.all_operations()}
            extra = [op for qubits, op in others.items() if qubits not in known]
            self._places = placement(target, longest + cirq.Circuit(extra), None)
            self._places |= {alias: self._places[qubit] for alias, qubit in self._aliases.items()}
        return self._places


def placement(target: Target, probe: cirq.Circuit, chosen: Placement | None) -> Placement:
    """Choose a physical qubit for each of the probe's. Qubits already on the device stay put."""
    qubits, graph = sorted(probe.all_qubits()), target.graph
    if target.gateset is not None and any(qubit.dimension != 2 for qubit in qubits):
        raise ValueError(f"{target.name} runs only qubits; encode the qudit in qubits.")
    if chosen is not None:
        if graph is not None and (absent := [q for q in chosen.values() if q not in graph]):
            raise ValueError(
                f"physical_qubits holds {absent[0]!r}, which {target.name} does not have; choose "
                f"among its qubits, such as {min(graph)!r}."
            )
        return chosen
    if graph is None:
        lines_only = comes_from(target.gateset, IONQ)
        on_line = all(isinstance(qubit, cirq.LineQubit) for qubit in qubits)
        if target.measures_by_itself or (lines_only and not on_line):
            return dict(zip(qubits, cirq.LineQubit.range(len(qubits)), strict=True))
    if graph is None or all(qubit in graph for qubit in qubits):
        return {qubit: qubit for qubit in qubits}
    if len(qubits) > len(graph):
        raise ValueError(
            f"The circuit uses {len(qubits)} qubits, but {target.name} has {len(graph)}; choose "
            "a larger device."
        )
    pairs = [op for op in _in_pairs(probe).all_operations() if _joins(op)]
    joint = cirq.Circuit(pairs, cirq.I.on_each(qubits))
    return dict(cirq.LineInitialMapper(graph).initial_mapping(joint))


def compiled(
    target: Target,
    circuit: cirq.Circuit,
    placed: Collection[cirq.Qid],
    as_written: bool = False,
    confined: bool = False,
    apart: bool = False,
) -> tuple[cirq.Circuit, Placement]:
    """Compile a circuit for the target's gates, and say where routing takes each qubit.

    With `as_written`, the operations that the target takes are left alone, and no gate crosses a
    moment that waits. With `confined`, routing stays among the `placed` qubits if they connect.
    With `apart`, each moment is compiled by itself.
    """
    if target.gateset is None:
        return circuit, {}
    moves: Placement = {}
    moments: list[cirq.Moment] = []
    try:
        for stretch in map(cirq.Circuit, circuit) if apart else _between_waits(circuit):
            here = stretch.transform_qubits(moves) if moves else stretch
            routed, swaps = _routed(target, here, {*placed, *moves}, confined)
            moves = swaps | {start: swaps.get(end, end) for start, end in moves.items()}
            moments += _translated(target, routed, as_written)
    except (ValueError, TypeError, nx.NetworkXException) as error:
        raise ValueError(
            f"The circuit cannot be compiled for {target.name}: {error} Rewrite it, or choose a "
            "device that supports it."
        ) from error
    return cirq.Circuit.from_moments(*moments), moves


def _between_waits(circuit: cirq.Circuit) -> Iterator[cirq.Circuit]:
    """Divide a circuit into the moments that wait, and the stretches between them."""
    for waits, group in itertools.groupby(
        circuit, lambda moment: any(isinstance(op.gate, cirq.WaitGate) for op in moment)
    ):
        for moments in zip(group) if waits else [tuple(group)]:
            yield cirq.Circuit.from_moments(*moments)


def _joins(op: cirq.Operation) -> bool:
    return len(op.qubits) > 1 and not (cirq.is_measurement(op) or is_idle(op))


def _routed(
    target: Target, circuit: cirq.Circuit, placed: Collection[cirq.Qid], confined: bool
) -> tuple[cirq.Circuit, Placement]:
    circuit, graph = _in_pairs(circuit, target), target.graph
    pairs = [op.qubits for op in circuit.all_operations() if _joins(op) and len(op.qubits) == 2]
    if graph is None or all(graph.has_edge(*pair) for pair in pairs):
        return circuit, {}
    # The router moves only among the qubits that it is given, so they must be connected.
    if confined and nx.is_connected(graph.subgraph(placed)):
        graph = graph.subgraph(placed)
    steps = itertools.pairwise(sorted(placed))
    region = {qubit for ends in steps for qubit in nx.shortest_path(graph, *ends)}
    mapper = cirq.HardCodedInitialMapper({qubit: qubit for qubit in sorted(region)})
    routed, _, swaps = cirq.RouteCQC(graph).route_circuit(_in_pairs(circuit), initial_mapper=mapper)
    return routed.unfreeze(), swaps


def _translated(target: Target, circuit: cirq.Circuit, as_written: bool) -> Iterator[cirq.Moment]:
    def mark(op: cirq.Operation, _: int) -> cirq.Operation:
        return op.with_tags(AS_WRITTEN) if is_kept(op) or (as_written and target.takes(op)) else op

    def unmark(op: cirq.Operation, _: int) -> cirq.OP_TREE:
        if AS_WRITTEN in op.tags:
            return op.untagged.with_tags(*(tag for tag in op.tags if tag != AS_WRITTEN))
        return (
            _as_pulses(op)
            if isinstance(op.gate, cirq.PhasedXZGate) and not target.takes(op)
            else op
        )

    context = cirq.TransformerContext(tags_to_ignore=(AS_WRITTEN,))
    for ready, group in itertools.groupby(circuit, lambda m: as_written and target.takes(m)):
        stretch = cirq.Circuit.from_moments(*group)
        if not ready:
            marked = cirq.map_operations(stretch, mark)
            native = cirq.optimize_for_target_gateset(
                marked, context=context, gateset=target.gateset
            )
            stretch = cirq.map_operations_and_unroll(native, unmark)
        yield from stretch


def _as_pulses(op: cirq.Operation) -> list[cirq.Operation]:
    """Write a gate for a device with no Z gate: Z^z is two pi pulses whose axes differ by z / 2."""
    gate: Any = op.gate
    x, z, axis = gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent
    pulses = [(x, axis)] if abs(z) < 1e-12 else [(x + 1, axis), (1, axis + z / 2)]
    return [cirq.PhasedXPowGate(exponent=t, phase_exponent=p).on(*op.qubits) for t, p in pulses]


def _in_pairs(circuit: cirq.Circuit, target: Target | None = None) -> cirq.Circuit:
    """Decompose the gates on more than two qubits, but for those that a given target takes."""

    def by_matrix(op: cirq.Operation) -> Any:
        if not cirq.has_unitary(op):
            return NotImplemented
        return list(cirq.quantum_shannon_decomposition(list(op.qubits), cirq.unitary(op)))

    def small(op: cirq.Operation) -> bool:
        if len(op.qubits) <= 2 or cirq.is_measurement(op):
            return True
        return target is not None and (is_kept(op) or target.takes(op))

    return cirq.map_operations_and_unroll(
        circuit, lambda op, _: cirq.decompose(op, keep=small, fallback_decomposer=by_matrix)
    )
