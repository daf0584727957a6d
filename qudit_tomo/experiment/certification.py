"""`certify` as a qiskit-experiments experiment, and its analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit_experiments.framework import AnalysisResultData, BaseAnalysis, ExperimentData
from uncertainties import ufloat

from qudit_tomo.backends.qiskit.compiler import Compiler
from qudit_tomo.certification.certificate import Certificate, certificate_from
from qudit_tomo.core import checks
from qudit_tomo.core.errors import warn
from qudit_tomo.data.calibration import calibration_diagnostics, calibration_keys, measured_readout
from qudit_tomo.experiment.base import PreparationExperiment
from qudit_tomo.experiment.data import (
    METADATA_KEY,
    described,
    outcome_shares,
    scatter_of,
    tallies_of,
)
from qudit_tomo.files.certificate_records import design_from_json, design_to_json
from qudit_tomo.runner.certification import SETTINGS, SHOTS, CertificationRequest
from qudit_tomo.runner.options import RunOptions
from qudit_tomo.synthesis import Setting


class FidelityCertification(PreparationExperiment):
    """The fidelity to a known target, measured directly as `qudit_tomo.certify` does.

    In this framework the run option `shots` is for each circuit, so a setting that needs more of
    them has its circuit repeated. The default spends at most 24,576 in all.

    Args:
        prep: A circuit, an instruction or a `Statevector`.
        backend: Where to run.
        physical_qubits: One for each qubit of `prep`. None takes the first ones, or those that a
            transpiled `prep` is on.
        measurement_indices: The qubits of `prep` that hold the state. None takes all.
        target: As for `qudit_tomo.certify`. None takes what `prep` is meant to make.
        dimension: The levels of qudits that the measured qubits hold, as for `qudit_tomo.certify`.
        settings: The most circuits that it may take.
        mitigate: True adds readout calibration circuits, and corrects for what they show.
        postselect: Keep the shots in which these classical bits have these values, 0 or 1.
        seed: Makes the draw of the settings repeatable.

    Examples:
        >>> from qiskit_aer import AerSimulator
        >>> bell = QuantumCircuit(2)
        >>> _ = bell.h(0), bell.cx(0, 1)
        >>> data = FidelityCertification(bell).run(AerSimulator()).block_for_results()
        >>> FidelityCertificationAnalysis.certificate(data).entangled
        True
    """

    def __init__(
        self,
        prep: Any,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
        *,
        measurement_indices: Sequence[int] | None = None,
        target: Any = None,
        dimension: int | Sequence[int] | None = None,
        settings: int = SETTINGS,
        mitigate: bool = False,
        postselect: Mapping[int, int] | None = None,
        seed: int | None = None,
    ) -> None:
        # A config that has been through JSON has its keys as text.
        wanted = {int(k) if isinstance(k, str) else k: v for k, v in (postselect or {}).items()}
        super().__init__(
            prep,
            backend,
            physical_qubits,
            measurement_indices=measurement_indices,
            mitigate=mitigate,
            conditional_circuit_clbits=list(wanted),
        )
        values = [checks.whole_number("A value of postselect", v, 0, 1) for v in wanted.values()]
        self._outcome = sum(value << place for place, value in enumerate(values))
        options = RunOptions(qubits=measurement_indices, mitigate=mitigate, seed=seed)
        request = CertificationRequest(
            targets=[target], dimension=dimension, settings=settings, options=options
        )
        self._design = design = request.policy(self.program(self._outcome)).design
        shots = np.array(design.shots(SHOTS))
        self._copies = np.ceil(shots / np.sort(shots)[(len(shots) - 1) // 2]).astype(int).tolist()
        odds = design.calibration_share / (1 - design.calibration_share)
        self._calibration_copies = max(1, round(odds * sum(self._copies) / 2)) * mitigate
        self.analysis = FidelityCertificationAnalysis()
        self.set_run_options(shots=SHOTS // (sum(self._copies) + 2 * self._calibration_copies))

    def _settings(self) -> tuple[Sequence[Setting], str]:
        return self._design.settings(), self._design.fingerprint

    def _circuits(self, compiler: Compiler) -> list[QuantumCircuit]:
        copies = dict(zip(self._design.labels, self._copies, strict=True))
        return [
            circuit.copy(f"{circuit.name}_{index}")
            for circuit in super()._circuits(compiler)
            for index in range(copies.get(circuit.metadata["label"], self._calibration_copies))
        ]

    def _metadata(self) -> dict[str, Any]:
        metadata = super()._metadata()
        metadata[METADATA_KEY]["design"] = design_to_json(self._design)
        metadata[METADATA_KEY]["outcome"] = self._outcome if self._conditional else None
        return metadata


class FidelityCertificationAnalysis(BaseAnalysis):  # type: ignore[misc]
    """Reports `state_fidelity` with its standard error, `lower`, `entangled` and `acceptance`.

    Encoded qudits also get `leakage_by_site`, and a pair of them its `schmidt_number`. `quality` is
    "bad" if the certificate has warnings, which are in the column of that name.
    """

    @staticmethod
    def certificate(data: ExperimentData) -> Certificate:
        """Give what the experiment measured, to print or `save`."""
        record = described(data)
        design = design_from_json(record["design"])
        tallies, reads = tallies_of(data, design.fingerprint, record["outcome"])
        wires = [reads[label] for label in design.labels if label in reads and record["mitigate"]]
        keys = [key for read in wires for key in calibration_keys(read, design.shape)]
        if missing := [key for key in dict.fromkeys(design.labels + keys) if not tallies.get(key)]:
            raise ValueError(
                f"There are no counts for {', '.join(missing[:8])}; check the jobs, and any "
                "postselect."
            )
        readout = measured_readout(wires, design.shape, tallies)
        found = certificate_from(
            design,
            [tallies[label] for label in design.labels],
            readout,
            [tallies[key] for key in keys[:2]],
            scatter_of(data, design.labels, design.fingerprint, record["outcome"]),
        )
        found = replace(found, warnings=(*calibration_diagnostics(readout), *found.warnings))
        warn(*found.warnings)
        return found

    def _run_analysis(self, experiment_data: ExperimentData) -> tuple[list[Any], list[Any]]:
        found = self.certificate(experiment_data)
        values = {
            "state_fidelity": ufloat(found.value, found.stderr),
            "lower": found.lower,
            "entangled": found.entangled,
            "acceptance": outcome_shares(experiment_data)[described(experiment_data)["outcome"]],
        }
        if found.design.qudits:
            values["leakage_by_site"] = list(found.leakage_by_site)
        if found.design.schmidt_weights:
            values["schmidt_number"] = found.schmidt_number()
        quality, extra = "bad" if found.warnings else "good", {"warnings": list(found.warnings)}
        rows = [
            AnalysisResultData(name, value, quality=quality, extra=dict(extra))
            for name, value in values.items()
        ]
        return rows, []
