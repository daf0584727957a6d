"""`estimate`: from counts to a result."""

from dataclasses import replace
from typing import Any

from qudit_tomo.core import checks
from qudit_tomo.core.errors import warn
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.overloads import overloadable
from qudit_tomo.core.progress import computing
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.calibration import calibration_diagnostics
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimation.fit import fit_likelihood, has_tree
from qudit_tomo.estimation.selection import MAX_FACTOR
from qudit_tomo.estimation.tree.analytic import fit_analytic
from qudit_tomo.estimation.tree.frequencies import TREE_KINDS, occupied_levels
from qudit_tomo.measurements import Kind
from qudit_tomo.models.jumps import site_groups
from qudit_tomo.results.result import Result
from qudit_tomo.uncertainty import diagnostics
from qudit_tomo.uncertainty.bootstrap import analytic_model, bootstrap_uncertainty
from qudit_tomo.uncertainty.laplace import laplace_uncertainty
from qudit_tomo.uncertainty.uncertainty import Rival

METHODS = ("likelihood", "analytic")


@overloadable
def check_estimator(plan: Plan, method: Any, rank: Any) -> None:
    """Refuse options that `estimate` would refuse, so that it can be done before any shot."""
    checks.one_of("method", method, METHODS)
    if rank is not None:
        most = max(1, min(plan.dimension, MAX_FACTOR // plan.levels))
        checks.whole_number("rank", rank, 1, most)
    if method == "analytic" and rank not in (None, 1):
        raise ValueError(f'rank={rank} needs method="likelihood"; the analytic estimate is pure.')
    if method == "analytic" and (
        not has_tree(plan) or plan.kinds - TREE_KINDS - {Kind.COMPUTATIONAL}
    ):
        raise ValueError(
            'method="analytic" needs tree or local bases (local ones on qubits); use '
            'method="likelihood" for this plan.'
        )


def estimate(counts: Counts, *, method: str = "likelihood", rank: int | None = None) -> Result:
    """Find the state behind `counts`. The same counts always give the same result.

    Args:
        counts: What was seen.
        method: "analytic" is the paper's estimator; "likelihood" starts from it and fits all
            the counts.
        rank: How many pure states the model mixes. None takes the fewest that the counts accept.

    Examples:
        >>> import qudit_tomo as tomo
        >>> counts = tomo.simulate(tomo.Plan(3, bases=4), [2, 1j, -2], shots=100_000, seed=1)
        >>> abs(tomo.estimate(counts).state).round(2).tolist()
        [0.67, 0.33, 0.67]
    """
    result = estimate_quietly(counts, method, rank)
    warn(*result.warnings)
    return result


@overloadable
def estimate_quietly(counts: Counts, method: str, rank: int | None) -> Result:
    """`estimate`, with the warnings left in the result."""
    if not isinstance(counts, Counts):
        raise TypeError(f"Expected Counts, got {type(counts).__name__}; use Counts(plan, table).")
    plan = counts.plan
    check_estimator(plan, method, rank)
    if method == "analytic" and counts.response:
        raise ValueError(
            f'method="analytic" cannot allow for {" or ".join(counts.response)}; use '
            'method="likelihood".'
        )
    if plan.parts[0].is_complete and not counts.table[0, : plan.dimension].any():
        raise ValueError(
            f"No shot landed in the first {plan.dimension} levels; raise the dimension to cover "
            "the levels that the state uses."
        )
    if method == "analytic":
        fit = fit_analytic(counts)
        model = analytic_model(fit, occupied_levels(counts))
        # The bootstrap costs many passes, so it waits until an error bar is asked for.
        groups = site_groups(counts.register, model.levels)
        lazy = Lazy(bootstrap_uncertainty, counts, model, Rival(fit.rival), fit.rough_error, groups)
        found = diagnostics.analytic_diagnostics(counts, fit)
    else:
        with one_thread(), computing():
            best = fit_likelihood(counts, rank)
            uncertainty = laplace_uncertainty(best)
            found = diagnostics.likelihood_diagnostics(best, uncertainty)
        model, lazy = best.chosen.state, Lazy.of(uncertainty)
    result = Result(counts, method, model, lazy)
    found += diagnostics.state_diagnostics(counts, result.purity, result.leakage)
    return replace(
        result, warnings=(*calibration_diagnostics(counts.readout), *counts.diagnostics, *found)
    )
