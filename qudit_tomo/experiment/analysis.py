"""From a qiskit-experiments data container to its result table."""

from collections import Counter, defaultdict
from typing import Any

from qiskit.quantum_info import Statevector
from qiskit_experiments.framework import AnalysisResultData, BaseAnalysis, ExperimentData, Options
from uncertainties import ufloat

from qudit_tomo.backends.qiskit.results import from_bit_strings
from qudit_tomo.data.calibration import calibration_keys, measured_readout
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.tallies import counts_from
from qudit_tomo.files import count_records
from qudit_tomo.results.estimate import estimate
from qudit_tomo.results.result import FIGURES

METADATA_KEY = "qudit_tomo"


class PureStateTomographyAnalysis(BaseAnalysis):  # type: ignore[misc]
    """Runs `estimate`, and reports its figures under their own names.

    `state` is a `Statevector`, and `state_fidelity`, if there is a target, has its standard error.
    `quality` is "bad" if the result has warnings, which are in the column of that name.
    """

    def __init__(
        self, method: str = "likelihood", rank: int | None = None, target: Any = None
    ) -> None:
        super().__init__()
        self.set_options(method=method, rank=rank, target=target)

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(method="likelihood", rank=None, target=None, plot=True)
        return options

    @staticmethod
    def counts(data: ExperimentData) -> Counts:
        """What the experiment measured, for `estimate` or `save`."""
        if METADATA_KEY not in data.metadata:
            raise ValueError(
                "These data are not those of one PureStateTomography. Give a composite experiment "
                "flatten_results=False, and pass each item of data.child_data()."
            )
        described = data.metadata[METADATA_KEY]
        plan = count_records.plan_from_json(described["plan"])
        tallies: dict[str, Counter[int]] = defaultdict(Counter)
        reads = {}
        for entry in data.data():
            metadata = entry["metadata"]
            tally, label, fingerprint, *_ = from_bit_strings(entry["counts"], metadata)
            if label is None or fingerprint not in ("", plan.fingerprint):
                raise ValueError(f"The result labelled {label!r} is from another experiment.")
            tallies[label].update(tally)
            reads[label] = metadata["wires"]
        shape = [2] * described["qubits"]
        needed = list(plan.labels)
        if described["mitigate"]:
            read = [reads[label] for label in plan.labels if label in reads]
            needed += [key for wires in read for key in calibration_keys(wires, shape)]
        if missing := sorted(set(needed) - set(tallies)):
            raise ValueError(f"There are no counts for {', '.join(missing)}; check the jobs.")
        readout = measured_readout(read, shape, tallies) if described["mitigate"] else None
        return counts_from(plan, [tallies[label] for label in plan.labels], readout)

    def _run_analysis(self, experiment_data: ExperimentData) -> tuple[list[Any], list[Any]]:
        from qudit_tomo.results.plots.state import MAX_LEVELS

        options = self.options
        result = estimate(self.counts(experiment_data), method=options.method, rank=options.rank)
        values = {"state": Statevector(result.state.copy())}
        if options.target is not None:
            values["state_fidelity"] = ufloat(*result.fidelity(options.target))
        values |= {name: getattr(result, name) for name in FIGURES}
        quality = "bad" if result.warnings else "good"
        rows = [
            AnalysisResultData(
                name, value, quality=quality, extra={"warnings": list(result.warnings)}
            )
            for name, value in values.items()
        ]
        drawn = options.plot and len(result.state) <= MAX_LEVELS
        return rows, [result.plot(options.target)] if drawn else []
