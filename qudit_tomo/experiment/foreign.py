"""The counts that `StateTomography` or `ProcessTomography` of qiskit-experiments took."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis, PauliPreparationBasis

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.register import Register
from qudit_tomo.counts.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.repeats import scatter_of_tallies
from qudit_tomo.measurements.given import with_inputs
from qudit_tomo.measurements.inputs import check_gate_levels

# The letters of `PauliMeasurementBasis`, by their index.
LETTERS = "ZXY"


def to_counts(data: ExperimentData) -> Counts:
    """Give the `Counts` of a `StateTomography` or a `ProcessTomography`, in Qiskit's order.

    The calibration of a mitigated one becomes their readout. Circuits of one setting are pooled,
    and tested for drift. Those of a process are for `estimate_gate`.

    Raises:
        ValueError: The data is of another experiment, or of other bases than the Pauli ones.
    """
    if not isinstance(data, ExperimentData):
        raise TypeError(f"data must be the ExperimentData of a run, got {type(data).__name__}.")
    _check_experiment(data.experiment)
    repeats: dict[tuple[str, tuple[int, ...]], list[Counter[int]]] = defaultdict(list)
    calibrations: dict[str, Counter[str]] = defaultdict(Counter)
    for circuit in data.block_for_results().data():
        metadata = circuit.get("metadata") or {}
        if metadata.get("experiment_type") in (
            "MitigatedStateTomography",
            "MitigatedProcessTomography",
        ):
            (metadata,) = metadata["composite_metadata"]
        counts = {bits.replace(" ", ""): n for bits, n in circuit.get("counts", {}).items()}
        if "state_label" in metadata:
            calibrations[metadata["state_label"]].update(counts)
        elif "m_idx" in metadata and not metadata.get("cond_clbits"):
            label = "".join(LETTERS[index] for index in reversed(metadata["m_idx"]))
            repeats[label, tuple(metadata.get("p_idx", ()))].append(_on(counts, metadata["clbits"]))
        else:
            raise ValueError(
                f"A circuit has the metadata {metadata!r:.80}; give the data of a StateTomography "
                "or a ProcessTomography, with no conditional bits."
            )
    if not repeats:
        raise ValueError("The data holds no counts; give it once its jobs have finished.")
    labels, inputs = zip(*repeats, strict=True)
    plan = _gate_plan(labels, inputs, data) if inputs[0] else Plan.from_labels(labels)
    readout = _confusions(calibrations)[_read_qubits(data.metadata)] if calibrations else None
    tallies = [sum(own, Counter[int]()) for own in repeats.values()]
    scatter = np.array(list(map(scatter_of_tallies, repeats.values())))
    read = Register((2,) * plan.qubits, little_endian=True, names=_names(data.metadata))
    return Counts.copy_of(Counts(plan, tallies, readout=readout), scatter=scatter).with_register(
        read
    )


def _gate_plan(
    labels: Sequence[str], inputs: Sequence[Sequence[int]], data: ExperimentData
) -> Plan:
    """Make the plan of Pauli settings that follow these elements of the preparation basis."""
    own = data.metadata.get("component_metadata", [data.metadata])[-1]
    if own.get("p_qubits") != own.get("m_qubits") or len(inputs[0]) != len(labels[0]):
        raise ValueError(
            f"The experiment prepares the qubits {own.get('p_qubits')} and measures "
            f"{own.get('m_qubits')}; give one of a gate, for which both are the same."
        )
    check_gate_levels(2 ** len(labels[0]))
    basis = next(_bases(data.experiment, "preparation_basis"), PauliPreparationBasis())
    qubits = own.get("p_qubits") or range(len(labels[0]))
    kets = {}
    for element in set(map(tuple, inputs)):
        if max(element) >= min(basis.index_shape(qubits)):
            raise ValueError(
                f"The input {list(element)} is not of {type(basis).__name__}, and the data does "
                "not say of which basis it is; give its counts to Counts, with Plan.from_matrices."
            )
        weights, vectors = np.linalg.eigh(basis.matrix(element, qubits))
        if weights[-1] < 1 - 1e-6:
            raise ValueError(f"The inputs of {basis.name} are mixed; give a basis of pure states.")
        kets[element] = vectors[:, -1]
    (part,) = Plan.from_labels(labels).parts
    names = tuple(f"{''.join(map(str, e[::-1]))}_{w}" for e, w in zip(inputs, labels, strict=True))
    parts = with_inputs([replace(part, names=names)], [kets[tuple(e)] for e in inputs], 1)
    return Plan.from_parts(part.size, parts, part.dims)


def _bases(experiment: Any, name: str) -> Iterator[Any]:
    """Yield the experiment's bases of one kind. Data that was loaded has no experiment."""
    parts = (
        experiment.component_experiment()
        if hasattr(experiment, "component_experiment")
        else [experiment]
    )
    for part in filter(None, parts):
        options = part.analysis.options if part.analysis else {}
        # With analysis=None, only the arguments that it was made with name the basis.
        if (basis := getattr(options, name, None) or part.config().kwargs.get(name)) is not None:
            yield basis


def _check_experiment(experiment: Any) -> None:
    """Refuse what the circuits' metadata does not show."""
    for basis in _bases(experiment, "measurement_basis"):
        if not isinstance(basis, PauliMeasurementBasis):
            raise ValueError(
                f"The experiment measures in {type(basis).__name__}; give its counts to Counts, "
                "with a plan from Plan.from_local_bases."
            )


def _on(counts: dict[str, int], clbits: Any) -> Counter[int]:
    """Keep these classical bits, of which the first is the last digit."""
    kept: Counter[int] = Counter()
    for bits, shots in counts.items():
        kept[sum(int(bits[-1 - clbit]) << place for place, clbit in enumerate(clbits))] += shots
    return kept


def _names(metadata: dict[str, Any]) -> tuple[str, ...]:
    """Say which of its circuit's qubits the tomography measured, if its data tells."""
    own = metadata.get("component_metadata", [metadata])[-1]
    return tuple(str(own["physical_qubits"].index(qubit)) for qubit in own.get("m_qubits", ()))


def _read_qubits(metadata: dict[str, Any]) -> list[int]:
    """Give the places of the tomography's qubits among those that the calibration read."""
    calibration, tomography = metadata["component_metadata"]
    return [calibration["physical_qubits"].index(qubit) for qubit in tomography["m_qubits"]]


def _confusions(calibrations: dict[str, Counter[str]]) -> Array:
    """Count how each qubit was read in each level that it was prepared in."""
    qubits = len(next(iter(calibrations)))
    matrices = np.zeros((qubits, 2, 2))
    for label, tally in calibrations.items():
        prepared = [int(bit) for bit in reversed(label)]
        for bits, shots in tally.items():
            matrices[range(qubits), [int(bit) for bit in reversed(bits)], prepared] += shots
    return matrices
