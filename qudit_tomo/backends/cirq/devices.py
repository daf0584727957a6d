"""What Cirq's vendors need that their devices and samplers do not declare."""

import itertools
from typing import Any

import cirq
import networkx as nx

from qudit_tomo.backends.objects import comes_from

IQM, IONQ, AQT, PASQAL = "iqm.cirq_iqm", "cirq_ionq", "cirq_aqt", "cirq_pasqal"
GOOGLE_SAMPLER = "cirq_google.engine.processor_sampler"
VIRTUAL_PROCESSORS = "cirq_google.engine.abstract_local_processor"
# Their samplers take no classical control, though no device is at hand to say so.
NO_CLASSICAL_CONTROL = (IONQ, AQT, PASQAL, "qsimcirq")


def device_of(sampler: Any) -> cirq.Device | None:
    if comes_from(sampler, GOOGLE_SAMPLER):
        found = _google_device(sampler)
    else:
        found = getattr(sampler, "device", None) or getattr(sampler, "_device", None)
    return found if isinstance(found, cirq.Device) else None


def _google_device(sampler: Any) -> Any:
    """Give the qubits and couplers of the sampler's configuration, which may be fewer than all."""
    from cirq_google.engine.processor_config import Run, Snapshot

    processor, name = sampler.processor, sampler.device_config_name
    if not name or comes_from(processor, VIRTUAL_PROCESSORS):
        return processor.get_device()
    revision = Snapshot(sampler.snapshot_id) if sampler.snapshot_id else Run(sampler.run_name)
    if (configuration := processor.get_config(revision, name)) is None:
        raise ValueError(
            f"{processor.processor_id} has no configuration {name!r} in {revision}; choose one of "
            "those that the processor's list_configs() gives."
        )
    return configuration.effective_device


def gateset_of(sampler: Any, device: cirq.Device | None) -> Any:
    if comes_from(sampler, AQT) or comes_from(device, AQT):
        from cirq_aqt.aqt_target_gateset import AQTTargetGateset

        return AQTTargetGateset()
    if comes_from(sampler, IONQ):
        from cirq_ionq import IonQTargetGateset

        return IonQTargetGateset()
    if device is None:
        return None
    offered = [
        *getattr(device.metadata, "compilation_target_gatesets", ()),
        getattr(device, "gateset", None),
    ]
    usable = [gates for gates in offered if isinstance(gates, cirq.CompilationTargetGateset)]
    usable.sort(key=lambda gates: not isinstance(gates, cirq.CZTargetGateset))
    return usable[0] if usable else cirq.CZTargetGateset()


def graph_of(device: Any) -> Any:
    """Give the pairs of qubits that a two-qubit gate may join, or None if all may."""
    metadata = None if device is None else device.metadata
    if metadata is None:
        return None
    # IonQ's device gives a plain list of pairs.
    graph = nx.Graph(metadata.nx_graph)
    graph.add_nodes_from(sorted(metadata.qubit_set))
    if comes_from(device, PASQAL) and hasattr(device, "control_radius"):
        far = [pair for pair in graph.edges if device.distance(*pair) > device.control_radius]
        graph.remove_edges_from(far)
    for resonator in sorted(getattr(metadata, "resonator_set", ())):
        graph.add_edges_from(itertools.combinations(list(graph[resonator]), 2))
        graph.remove_node(resonator)
    return graph


def finished(circuit: cirq.Circuit, device: Any, gateset: Any) -> cirq.Circuit:
    """Apply the vendor's last touches, which need the whole circuit."""
    if comes_from(device, PASQAL) and circuit.are_all_measurements_terminal():
        return cirq.drop_empty_moments(cirq.synchronize_terminal_measurements(circuit)).unfreeze()
    if comes_from(device, IQM) and device.resonators:
        from iqm.cirq_iqm import transpile_insert_moves_into_circuit

        return cirq.Circuit(transpile_insert_moves_into_circuit(circuit, device))
    bare = all(map(cirq.is_measurement, circuit.all_operations()))
    if bare and comes_from(gateset, "cirq_ionq.ionq_gateset"):
        # IonQ takes a circuit with no gate for a native one, and batches none with the others.
        return cirq.Circuit(cirq.Z(min(circuit.all_qubits())), *circuit)
    if bare and comes_from(gateset, "cirq_ionq.ionq_native_target_gateset"):
        from cirq_ionq import GPIGate

        # Two equal pi pulses do nothing, and keep the service from getting an empty circuit.
        return cirq.Circuit([GPIGate(phi=0).on(min(circuit.all_qubits()))] * 2, *circuit)
    return circuit


def stamp(circuit: cirq.Circuit, device: Any) -> None:
    """Name the calibration that a circuit was made for, without which IQM's sampler warns."""
    if comes_from(device, IQM):
        calibration = getattr(device.metadata.architecture, "calibration_set_id", None)
        vars(circuit)["iqm_calibration_set_id"] = calibration


def without_measurements(
    circuit: cirq.Circuit, where: list[cirq.Qid], wanted: dict[str, list[int]]
) -> tuple[cirq.Circuit, dict[str, Any]]:
    """Remove the measurements for AQT, which reads all qubits, and say which columns to read."""
    if not circuit.are_all_measurements_terminal():
        raise ValueError("AQT measures only at the end; remove the other measurements.")
    column = {qubit: place for place, qubit in enumerate(sorted(circuit.all_qubits()))}
    heralds = [
        [column[qubit], digit ^ flipped]
        for _, op, gate in circuit.findall_operations_with_gate_type(cirq.MeasurementGate)
        if gate.key in wanted
        for qubit, digit, flipped in zip(
            op.qubits, wanted[gate.key], gate.full_invert_mask(), strict=True
        )
    ]
    gates = cirq.Circuit(op for op in circuit.all_operations() if not cirq.is_measurement(op))
    return gates, {"columns": [column[wire] for wire in reversed(where)], "heralds": heralds}
