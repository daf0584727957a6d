"""Place, route and translate a Cirq circuit; and defer its measurements for a simulator."""

import itertools
from collections.abc import Collection
from typing import Any

import cirq
import networkx as nx

from qudit_tomo.backends.cirq.simulator import MAX_DENSITY_LEVELS
from qudit_tomo.backends.cirq.target import Target

MAX_DEFERRED_LEVELS = 2**22

Placement = dict[cirq.Qid, cirq.Qid]


def _graph(target: Target) -> Any:
    metadata = None if target.device is None else target.device.metadata
    if metadata is None:
        return None
    # IonQ's device gives a plain list of pairs.
    graph = nx.Graph(metadata.nx_graph)
    graph.add_nodes_from(sorted(metadata.qubit_set))
    return graph


def placement(target: Target, probe: cirq.Circuit, chosen: Placement | None) -> Placement:
    """A physical qubit for each of the probe's. Qubits already on the device stay put."""
    qubits, graph = sorted(probe.all_qubits()), _graph(target)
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
        lines_only = target.gateset is not None and type(target.gateset).__module__.startswith(
            "cirq_ionq"
        )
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
    return dict(cirq.LineInitialMapper(graph).initial_mapping(_in_pairs(probe)))


def compiled(
    target: Target, circuit: cirq.Circuit, placed: Collection[cirq.Qid]
) -> tuple[cirq.Circuit, Placement]:
    """A circuit on physical qubits in the target's gates, and where routing takes each qubit."""
    moves: Placement = {}
    if target.gateset is None:
        return circuit, moves
    try:
        circuit, graph = _in_pairs(circuit), _graph(target)
        pairs = [op.qubits for op in circuit.all_operations() if len(op.qubits) == 2]
        if graph is not None and not all(graph.has_edge(*pair) for pair in pairs):
            # The router moves only among the qubits that it is given, so they must be connected.
            steps = itertools.pairwise(sorted(placed))
            region = {qubit for ends in steps for qubit in nx.shortest_path(graph, *ends)}
            mapper = cirq.HardCodedInitialMapper({qubit: qubit for qubit in sorted(region)})
            circuit, _, moves = cirq.RouteCQC(graph).route_circuit(circuit, initial_mapper=mapper)  # type: ignore[assignment]
        return cirq.optimize_for_target_gateset(circuit, gateset=target.gateset), moves
    except (ValueError, TypeError, nx.NetworkXException) as error:
        raise ValueError(
            f"The circuit cannot be compiled for {target.name}: {error} Rewrite it, or choose a "
            "device that supports it."
        ) from error


def _in_pairs(circuit: cirq.Circuit) -> cirq.Circuit:
    """The circuit in gates of at most two qubits."""

    def by_matrix(op: cirq.Operation) -> Any:
        if not cirq.has_unitary(op):
            return NotImplemented
        return list(cirq.quantum_shannon_decomposition(list(op.qubits), cirq.unitary(op)))

    def small(op: cirq.Operation) -> bool:
        return len(op.qubits) <= 2 or cirq.is_measurement(op)

    return cirq.Circuit(cirq.decompose(circuit, keep=small, fallback_decomposer=by_matrix))


def deferred(circuit: cirq.Circuit, density: bool) -> cirq.Circuit:
    """The same statistics with all measurements at the end, so one simulation serves all shots.

    A qubit that is left alone after its measurement can control later gates itself. Any other case
    takes an extra qubit per measurement, and is left as it is if those would not fit.
    """
    if circuit.are_all_measurements_terminal() and not any(
        map(cirq.control_keys, circuit.all_operations())
    ):
        return circuit
    in_place = _controlled_in_place(circuit)
    if in_place is not None:
        return in_place
    try:
        wide = cirq.Circuit(cirq.defer_measurements(circuit))
    except ValueError:
        return circuit
    levels = 1
    for dimension in wide.qid_shape():
        levels *= dimension
    return wide if levels <= (MAX_DENSITY_LEVELS if density else MAX_DEFERRED_LEVELS) else circuit


def _controlled_in_place(circuit: cirq.Circuit) -> cirq.Circuit | None:
    measured: dict[cirq.MeasurementKey, cirq.Operation] = {}
    done: set[cirq.Qid] = set()
    moments: list[cirq.Moment] = []
    for moment in circuit:
        gates = []
        for op in moment:
            if done.intersection(op.qubits):
                return None
            if isinstance(op.gate, cirq.MeasurementGate):
                if op.gate.mkey in measured:
                    return None
                measured[op.gate.mkey] = op
                done.update(op.qubits)
                continue
            controls = [_control_qubit(condition, measured) for condition in op.classical_controls]
            qubits = [qubit for qubit in controls if qubit is not None]
            plain = op.without_classical_controls()
            if len(qubits) < len(controls) or (qubits and not cirq.has_unitary(plain)):
                return None
            gates.append(plain.controlled_by(*sorted(qubits)))
        moments += cirq.Circuit(gates).moments
    return cirq.Circuit.from_moments(*moments, cirq.Moment(measured.values()))


def _control_qubit(
    condition: cirq.Condition, measured: dict[cirq.MeasurementKey, cirq.Operation]
) -> cirq.Qid | None:
    """The qubit whose plain reading the condition tests, if it is that simple."""
    if type(condition) is not cirq.KeyCondition or condition.key not in measured:
        return None
    op = measured[condition.key]
    plain = cirq.qid_shape(op) == (2,) and op == cirq.measure(*op.qubits, key=condition.key)
    return op.qubits[0] if plain else None
