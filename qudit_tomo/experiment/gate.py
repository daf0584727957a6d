"""Tomography of a gate as an experiment, and its analysis."""

from collections.abc import Sequence
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Choi, Operator
from qiskit_experiments.framework import AnalysisResultData, BaseAnalysis, ExperimentData, Options
from uncertainties import ufloat

from qudit_tomo.backends.qiskit.preparation import check_in_place
from qudit_tomo.backends.unitaries import as_unitary
from qudit_tomo.core import checks
from qudit_tomo.core.errors import warn
from qudit_tomo.counts.counts import Counts
from qudit_tomo.experiment.analysis import PureStateTomographyAnalysis
from qudit_tomo.experiment.base import PreparationExperiment
from qudit_tomo.experiment.data import METADATA_KEY
from qudit_tomo.files.count_records import plan_to_json
from qudit_tomo.results.gate import GateResult, estimate_gate_quietly
from qudit_tomo.runner.gate import GateRequest
from qudit_tomo.synthesis import Setting, settings_for


class GateTomography(PreparationExperiment):
    """Tomography of a nearly unitary gate, which stands in for `ProcessTomography`.

    As in the rest of that framework, the run option `shots` is for each circuit.

    Args:
        circuit: The gate: a circuit, an instruction or an `Operator`.
        backend: Where to run.
        physical_qubits: One for each qubit of `circuit`. None takes the first ones.
        measurement_indices: The qubits of `circuit` that get inputs and are read. None takes all.
        repeats: How often the gate acts in a circuit, as for `qudit_tomo.run_gate`.
        dimension: The levels of the gate, or of the qudits that groups of the qubits hold.
        mitigate: True adds readout calibration circuits.
        analysis: Another analysis, or None for none.
        target: The gate for the fidelity and the coherent errors, or None. By default the ideal
            circuit, if that is one unitary.

    Attributes:
        plan: What is measured.

    Examples:
        >>> from qiskit.circuit.library import CZGate
        >>> len(GateTomography(CZGate()).circuits())
        24
    """

    def __init__(
        self,
        circuit: Any,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
        *,
        measurement_indices: Sequence[int] | None = None,
        repeats: Sequence[int] = (1,),
        dimension: int | Sequence[int] | None = None,
        mitigate: bool = False,
        analysis: Any = "default",
        target: Any = "default",
    ) -> None:
        if isinstance(circuit, QuantumCircuit):
            check_in_place(circuit)
        super().__init__(
            circuit,
            backend,
            physical_qubits,
            measurement_indices=measurement_indices,
            mitigate=mitigate,
        )
        program = self.program()
        policy = GateRequest(repeats=repeats, dimension=dimension).policy(program)
        self.plan, self._gates = policy.plan, settings_for(policy.plan, program.shape)
        if isinstance(analysis, str):
            checks.one_of("analysis", analysis, ["default"])
            analysis = GateTomographyAnalysis()
        if isinstance(analysis, GateTomographyAnalysis):
            if not isinstance(target, str):
                sites, levels = self.plan.sites_on(self._register), self.plan.dimension
                given = None if target is None else as_unitary(target, sites, levels)
                analysis.set_options(target=given)
            elif analysis.options.target is None:
                checks.one_of("target", target, ["default"])
                analysis.set_options(target=policy.intended)
        if analysis is not None:
            self.analysis = analysis

    def _settings(self) -> tuple[Sequence[Setting], str]:
        return self._gates, self.plan.fingerprint

    def _metadata(self) -> dict[str, Any]:
        metadata = super()._metadata()
        metadata[METADATA_KEY]["plan"] = plan_to_json(self.plan)
        return metadata


class GateTomographyAnalysis(BaseAnalysis):  # type: ignore[misc]
    """Runs `estimate_gate`, and reports its figures.

    `state` is the noisy gate as a `Choi`, as in `ProcessTomography`, and `unitary` an `Operator`.
    With a target there are also `process_fidelity`, `average_fidelity` and `coherent_errors`.
    `quality` is "bad" if the result has warnings, which are in the column of that name.

    Args:
        target: The intended gate.
    """

    def __init__(self, target: Any = None) -> None:
        super().__init__()
        self.set_options(target=target)

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(target=None, plot=True)
        return options

    @staticmethod
    def counts(data: ExperimentData) -> Counts:
        """Give what one `GateTomography` measured, for `estimate_gate` or `save`."""
        return PureStateTomographyAnalysis.counts(data)

    def _run_analysis(self, experiment_data: ExperimentData) -> tuple[list[Any], list[Any]]:
        result, target = estimate_gate_quietly(self.counts(experiment_data)), self.options.target
        warn(*result.warnings)
        quality = "bad" if result.warnings else "good"
        extra = {"warnings": list(result.warnings), "inputs_fitted_apart": result.repeats != (1,)}
        rows = [
            AnalysisResultData(name, value, quality=quality, extra=dict(extra))
            for name, value in _values(result, target).items()
        ]
        return rows, [result.plot(target)] if self.options.plot else []


def _values(result: GateResult, target: Any) -> dict[str, Any]:
    dims = result.fit.shape[::-1]
    values = {
        "state": Choi(result.choi(), dims, dims),
        "unitary": Operator(result.unitary, dims, dims),
    }
    if target is not None:
        angles = result.coherent_errors(target)
        values["process_fidelity"] = ufloat(*result.fidelity(target))
        values["average_fidelity"] = ufloat(*result.average_fidelity(target))
        values["coherent_errors"] = {label: ufloat(*angle) for label, angle in angles.items()}
    for name in "leakage", "spam_error":
        if (found := getattr(result, name)) is not None:
            values[name] = ufloat(*found)
    return values | {"p_value": result.p_value}
