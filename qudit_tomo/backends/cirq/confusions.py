"""Cirq's own readout calibrations, which are indexed [prepared, read], as ours."""

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array

CALIBRATIONS = (
    cirq.TensoredConfusionMatrices,
    cirq.experiments.SingleQubitReadoutCalibrationResult,
)


def wire_confusions(calibration: Any, wires: Sequence[cirq.Qid]) -> list[Array]:
    """Give a `matrix[read, prepared]` for each wire. A joint matrix gives each qubit's marginal."""
    found = {}
    if isinstance(calibration, cirq.TensoredConfusionMatrices):
        groups = zip(calibration.measure_qubits, calibration.confusion_matrices, strict=True)
        for qubits, joint in groups:
            count = len(qubits)
            tensor = np.reshape(joint, (2,) * 2 * count)
            for axis, qubit in enumerate(qubits):
                matrix = np.einsum(tensor, range(2 * count), [count + axis, axis])
                found[qubit] = matrix / matrix.sum(axis=0)
    else:
        for qubit, up in calibration.zero_state_errors.items():
            down = calibration.one_state_errors[qubit]
            found[qubit] = np.array([[1 - up, down], [up, 1 - down]])
    if absent := [wire for wire in wires if wire not in found]:
        raise refusal(
            f"The calibration in {option('mitigate')} covers {sorted(found)}, but {absent[0]!r} "
            "is read; calibrate that qubit, or place the circuit with "
            f"{option('physical_qubits')}."
        )
    return [found[wire] for wire in wires]
