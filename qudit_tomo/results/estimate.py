"""`estimate`: from counts to a result."""

from dataclasses import replace
from typing import Any

from qudit_tomo.core import checks
from qudit_tomo.core.errors import warn
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimation.selection import MAX_FACTOR, fit_likelihood, has_tree
from qudit_tomo.estimation.tree.analytic import fit_analytic
from qudit_tomo.estimation.tree.frequencies import occupied_levels
from qudit_tomo.measurements import MatrixBasis
from qudit_tomo.results.result import Result
from qudit_tomo.uncertainty import diagnostics
from qudit_tomo.uncertainty.bootstrap import BootstrapErrors, analytic_model

METHODS = ("likelihood", "analytic")


def check_estimator(plan: Plan, method: Any, rank: Any) -> None:
    """Refuse options that `estimate` would refuse, so that it can be done before any shot."""
    checks.one_of("method", method, METHODS)
    if rank is not None:
        most = max(1, min(plan.dimension, MAX_FACTOR // plan.outcomes))
        checks.whole_number("rank", rank, 1, most)
    if method == "analytic" and rank not in (None, 1):
        raise ValueError(f'rank={rank} needs method="likelihood"; the analytic estimate is pure.')
    if method == "analytic" and (
        not has_tree(plan) or any(isinstance(part, MatrixBasis) for part in plan.parts)
    ):
        raise ValueError(
            'method="analytic" needs tree or local bases; use method="likelihood" with '
            "Plan.from_matrices."
        )


def estimate(counts: Counts, *, method: str = "likelihood", rank: int | None = None) -> Result:
    """Find the state behind `counts`. The same counts always give the same result.

    Args:
        counts: What was seen.
        method: "analytic" is the paper's estimator; "likelihood" starts from it and fits all
            the counts.
        rank: How many pure states the model mixes. None takes the fewest that the counts accept.
    """
    result = estimate_quietly(counts, method, rank)
    warn(*result.warnings)
    return result


def estimate_quietly(counts: Counts, method: str, rank: int | None) -> Result:
    """`estimate`, with the warnings left in the result."""
    if not isinstance(counts, Counts):
        raise TypeError(f"Expected Counts, got {type(counts).__name__}; use Counts(plan, table).")
    plan = counts.plan
    check_estimator(plan, method, rank)
    if not counts.table[0, : plan.dimension].any():
        raise ValueError(
            f"No shot landed in the first {plan.dimension} levels; raise the dimension to cover "
            "the levels that the state uses."
        )
    if method == "analytic":
        fit = fit_analytic(counts)
        model = analytic_model(fit, occupied_levels(counts))
        result = Result(
            counts, method, model, BootstrapErrors(counts, model, fit.rival, fit.rough_error)
        )
        found = diagnostics.analytic_doubts(counts, fit)
    else:
        with one_thread():
            best = fit_likelihood(counts, rank)
            found = diagnostics.likelihood_doubts(counts, best)
        result = Result(counts, method, best.model, best.errors)
    found += diagnostics.state_doubts(counts, result.purity, result.leakage)
    return replace(result, warnings=tuple(found))
