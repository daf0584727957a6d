"""The counts that `StateTomography` of qiskit-experiments took."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis

from qudit_tomo.core.arrays import Array
from qudit_tomo.counts.counts import Counts
from qudit_tomo.data.plan import Plan

# The letters of `PauliMeasurementBasis`, by their index.
LETTERS = "ZXY"


def to_counts(data: ExperimentData) -> Counts:
    """Give the `Counts` of a `StateTomography` or a `MitigatedStateTomography`, in Qiskit's order.

    The calibration of a mitigated one becomes their readout. Circuits of one setting are pooled.

    Raises:
        ValueError: The data is of another experiment, or of other bases than the Pauli ones.
    """
    if not isinstance(data, ExperimentData):
        raise TypeError(f"data must be the ExperimentData of a run, got {type(data).__name__}.")
    _check_experiment(data.experiment)
    tallies: dict[str, Counter[str]] = defaultdict(Counter)
    calibrations: dict[str, Counter[str]] = defaultdict(Counter)
    for circuit in data.block_for_results().data():
        metadata = circuit.get("metadata") or {}
        if metadata.get("experiment_type") == "MitigatedStateTomography":
            (metadata,) = metadata["composite_metadata"]
        counts = {bits.replace(" ", ""): n for bits, n in circuit.get("counts", {}).items()}
        if "state_label" in metadata:
            calibrations[metadata["state_label"]].update(counts)
        elif "m_idx" in metadata and "p_idx" not in metadata and not metadata.get("cond_clbits"):
            label = "".join(LETTERS[index] for index in reversed(metadata["m_idx"]))
            tallies[label].update(_on(counts, metadata["clbits"]))
        else:
            raise ValueError(
                f"A circuit has the metadata {metadata!r:.80}; give the data of a StateTomography "
                "with no conditional bits."
            )
    if not tallies:
        raise ValueError("The data holds no counts; give it once its jobs have finished.")
    plan = Plan.from_labels(list(tallies))
    readout = _confusions(calibrations)[_read_qubits(data.metadata)] if calibrations else None
    return Counts(plan, list(tallies.values()), readout=readout, order="qiskit")


def _check_experiment(experiment: Any) -> None:
    """Refuse what the circuits' metadata does not show. Data that was loaded has no experiment."""
    parts = (
        experiment.component_experiment()
        if hasattr(experiment, "component_experiment")
        else [experiment]
    )
    for part in filter(None, parts):
        options = part.analysis.options if part.analysis else {}
        basis = getattr(options, "measurement_basis", None)
        if basis is not None and not isinstance(basis, PauliMeasurementBasis):
            raise ValueError(
                f"The experiment measures in {type(basis).__name__}; give its counts to Counts, "
                "with a plan from Plan.from_local_bases."
            )


def _on(counts: dict[str, int], clbits: Any) -> Counter[str]:
    """Keep these classical bits, of which the first is the last digit."""
    kept: Counter[str] = Counter()
    for bits, shots in counts.items():
        kept["".join(bits[-1 - clbit] for clbit in reversed(clbits))] += shots
    return kept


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
