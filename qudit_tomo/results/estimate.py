"""`estimate`: from counts to a result."""

from qudit_tomo.core.advice import option
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.counts.counts import Counts
from qudit_tomo.data.calibration import calibration_diagnostics
from qudit_tomo.estimators.choice import estimator_for
from qudit_tomo.measurements.measurement import Kind
from qudit_tomo.results.result import Result

# `run` may choose these by itself, and the analytic method cannot read them.
CHOSEN_KINDS = {Kind.SPARSE, Kind.FOURIER, Kind.CHAIN}
PERFECT_PULSES = Diagnostic(
    "pulses-not-fitted",
    "This estimator takes the pulses to be perfect, so its error bars leave their errors out. Use "
    f"{option('method', 'likelihood')} with {option('model', 'dense')} to fit them.",
)


def estimate(
    counts: Counts, *, method: str = "likelihood", rank: int | None = None, model: str | None = None
) -> Result:
    """Find the state behind `counts`. The same counts always give the same result.

    Args:
        counts: What was seen.
        method: "analytic" is the paper's estimator; "likelihood" starts from it and fits all
            the counts. If a run chose bases that the analytic method cannot read, the likelihood
            is used, with a warning.
        rank: How many pure states the model mixes. None takes the fewest that the counts accept.
        model: "dense" holds every amplitude, "sparse" a few terms, and "chain" a matrix product
            state. None takes that of the plan's scheme, or "chain" where "dense" would not fit.

    Examples:
        >>> import qudit_tomo as tomo
        >>> counts = tomo.simulate(tomo.Plan(3, bases=4), [2, 1j, -2], shots=100_000, seed=1)
        >>> abs(tomo.estimate(counts).state).round(2).tolist()
        [0.67, 0.33, 0.67]
    """
    result = estimate_quietly(counts, method, rank, model)
    warn(*result.warnings)
    return result


def estimate_quietly(
    counts: Counts, method: str, rank: int | None, model: str | None = None
) -> Result:
    """Do what `estimate` does, and leave the warnings in the result."""
    if not isinstance(counts, Counts):
        raise TypeError(f"Expected Counts, got {type(counts).__name__}; use Counts(plan, table).")
    found = [*calibration_diagnostics(counts.readout), *counts.diagnostics]
    from_a_run = counts.provenance is not None or counts.register.names
    if (
        method == "analytic"
        and rank in (None, 1)
        and from_a_run
        and counts.plan.kinds & CHOSEN_KINDS
    ):
        method, rank = "likelihood", None
        found.append(
            Diagnostic(
                "method-unavailable",
                f"The analytic method cannot read these {counts.plan.scheme} bases, so this is the "
                f"likelihood estimate. To use it, measure with {option('method', 'analytic')}.",
            )
        )
    fit, doubts = estimator_for(counts.plan, method, rank, model).fit(counts.weighed, rank)
    if counts.plan.played.size and not fit.pulse_errors:
        found.append(PERFECT_PULSES)
    return Result(counts, fit, (*found, *doubts))
