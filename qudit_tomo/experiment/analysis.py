"""From a qiskit-experiments data container to its result table."""

from typing import Any

from qiskit.quantum_info import Statevector
from qiskit_experiments.framework import AnalysisResultData, BaseAnalysis, ExperimentData, Options
from uncertainties import ufloat

from qudit_tomo.backends.conversions import as_state
from qudit_tomo.core.advice import quoted
from qudit_tomo.core.checks import MAX_DIMENSION
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.core.register import Register
from qudit_tomo.counts.counts import Counts
from qudit_tomo.counts.rounds import calibrated_counts
from qudit_tomo.experiment.data import described, outcome_shares, scatter_of, tallies_of
from qudit_tomo.files import count_records
from qudit_tomo.results.estimate import estimate
from qudit_tomo.results.result import FIGURES, STDERRS, Result
from qudit_tomo.results.text import shows_schmidt_number

# 16 MiB, in a table that the framework copies and saves whole.
MAX_DENSITY_LEVELS = 2**10


class PureStateTomographyAnalysis(BaseAnalysis):  # type: ignore[misc]
    """Runs `estimate`, and reports its figures under their own names.

    `state` is a `Statevector`, which holds no noise, and `density_matrix` the fitted noisy state.
    `state_fidelity`, if there is a target, has its standard error. `quality` is "bad" if the result
    has warnings, which are in the column of that name. With conditional bits each result comes once
    for each `conditional_circuit_outcome`, beside its `conditional_probability`. Encoded qudits
    also get `leakage_by_site`, and a small pair of them its `schmidt_number`.

    Args:
        method: "likelihood" or "analytic", as for `qudit_tomo.estimate`.
        rank: How many pure states the model mixes. None lets the counts decide.
        target: The state for `state_fidelity`.
    """

    def __init__(
        self, method: str = "likelihood", rank: int | None = None, target: Any = None
    ) -> None:
        super().__init__()
        self.set_options(method=method, rank=rank, target=target)

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(
            method="likelihood", rank=None, target=None, conditional_targets=(), plot=True
        )
        return options

    @staticmethod
    def counts(data: ExperimentData, *, outcome: int | None = None) -> Counts:
        """Give what the experiment measured, for `estimate` or `save`.

        Args:
            data: Of one `PureStateTomography`.
            outcome: Keep the shots in which the conditional bits read this. None keeps all.
        """
        record = described(data)
        if outcome is not None and outcome not in (seen := outcome_shares(data)):
            raise ValueError(
                f"No shot has the conditional outcome {outcome!r}; give one of {list(seen)}."
            )
        plan, shape = count_records.plan_from_json(record["plan"]), [2] * record["qubits"]
        tallies, reads = tallies_of(data, plan.fingerprint, outcome)
        counts = calibrated_counts(plan, tallies, reads if record["mitigate"] else None, shape)
        scatter = scatter_of(data, plan.labels, plan.fingerprint, outcome)
        read = Register(tuple(shape), little_endian=True, names=tuple(record.get("names", ())))
        return counts.copy_of(counts, scatter=scatter).with_register(read)

    def _run_analysis(self, experiment_data: ExperimentData) -> tuple[list[Any], list[Any]]:
        from qudit_tomo.plots.state import MAX_LEVELS

        options, rows, figures = self.options, [], []
        targets: dict[int | None, Any] = dict(enumerate(options.conditional_targets))
        # Faults of the data as a whole are raised here, and those of a rare outcome only warn.
        pooled = self.counts(experiment_data)
        for outcome, share in outcome_shares(experiment_data).items():
            try:
                counts = (
                    pooled if outcome is None else self.counts(experiment_data, outcome=outcome)
                )
                result = estimate(counts, method=options.method, rank=options.rank)
            except ValueError as error:
                if outcome is None:
                    raise
                warn(Diagnostic("rare-outcome", f"Outcome {outcome} is left out: {quoted(error)}"))
                continue
            target = targets.get(outcome) if options.target is None else options.target
            extra: dict[str, Any] = {"warnings": list(result.warnings)}
            if outcome is not None:
                extra |= {"conditional_circuit_outcome": outcome, "conditional_probability": share}
            quality = "bad" if result.warnings else "good"
            rows += [
                AnalysisResultData(name, value, quality=quality, extra=dict(extra))
                for name, value in _values(result, target).items()
            ]
            if options.plot and len(result.fit.levels) <= MAX_LEVELS:
                figures.append(result.plot(target))
        return rows, figures


def _values(result: Result, target: Any) -> dict[str, Any]:
    encoded = result.counts.plan.encoded
    values: dict[str, Any] = {"mps": result.to_mps()} if result.scheme == "chain" else {}
    if (dimension := result.counts.plan.dimension) <= MAX_DIMENSION:
        values["state"] = result.to_statevector() if encoded else Statevector(result.state.copy())
    if dimension <= MAX_DENSITY_LEVELS:
        values["density_matrix"] = result.to_density_matrix()
    if target is not None:
        values["state_fidelity"] = ufloat(*result.fidelity(target))
    if encoded:
        values["leakage_by_site"] = list(result.leakage_by_site)
    if shows_schmidt_number(result.counts.register):
        known = None if target is None else as_state(target, result.counts.register)
        values["schmidt_number"] = result.schmidt_number(known if known and known.is_pure else None)
    return values | {name: getattr(result, name) for name in (*FIGURES, *STDERRS)}
