"""`AnalyticEstimator`: the paper's one pass up the tree, with error bars from a bootstrap."""

from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.data.count_data import CountData
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimators.dense import diagnostics
from qudit_tomo.estimators.dense.fitted import DenseFit
from qudit_tomo.estimators.dense.fitting.fit import has_tree
from qudit_tomo.estimators.dense.models.jumps import site_groups
from qudit_tomo.estimators.dense.uncertainty.bootstrap import analytic_model, bootstrap_uncertainty
from qudit_tomo.estimators.dense.uncertainty.uncertainty import Rival
from qudit_tomo.estimators.tree.analytic import fit_analytic
from qudit_tomo.estimators.tree.frequencies import TREE_KINDS, occupied_levels
from qudit_tomo.inference.fitted import Estimator
from qudit_tomo.measurements import Kind

# The peak memory for each cell of the table and each level, measured by benchmarks/speed.py.
BYTES_PER_CELL, BYTES_PER_LEVEL = 30, 100
LIKELIHOOD = option("method", "likelihood")


class AnalyticEstimator(Estimator):
    method = "analytic"
    fitted = DenseFit

    def objection(self, plan: Plan, rank: int | None) -> str | None:
        if rank not in (None, 1):
            return f"A rank of {rank} needs {LIKELIHOOD}; the analytic estimate is pure."
        if not has_tree(plan) or plan.kinds - TREE_KINDS - {Kind.COMPUTATIONAL}:
            return (
                "The analytic method needs tree or local bases (local ones on qubits); use "
                f"{LIKELIHOOD} for this plan."
            )
        return None

    def fit(self, counts: CountData, rank: int | None) -> tuple[DenseFit, list[Diagnostic]]:
        if counts.response:
            uneven = " or ".join(counts.response)
            raise refusal(f"The analytic method cannot allow for {uneven}; use {LIKELIHOOD}.")
        diagnostics.check_occupied(counts)
        solved = fit_analytic(counts)
        model = analytic_model(solved, occupied_levels(counts))
        groups, rival = site_groups(counts.register, model.levels), Rival(solved.rival)
        # The bootstrap costs many passes, so it waits until an error bar is asked for.
        errors = Lazy(bootstrap_uncertainty, counts, model, rival, solved.rough_error, groups)
        fit = DenseFit(counts, self.method, model, errors)
        found = diagnostics.analytic_diagnostics(counts, solved)
        return fit, found + diagnostics.state_diagnostics(counts, fit.purity, fit.leakage)

    def peak_bytes(self, plan: Plan, settings: int) -> int:
        return plan.outcomes * (settings * BYTES_PER_CELL + BYTES_PER_LEVEL)
