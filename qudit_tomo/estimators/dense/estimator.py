"""`DenseEstimator`: the likelihood fit, for any plan whose outcomes fit in a table."""

from dataclasses import replace

from qudit_tomo.core import checks
from qudit_tomo.core.advice import option
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.progress import computing
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.count_data import CountData
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimators.dense import diagnostics
from qudit_tomo.estimators.dense.fitted import DenseFit
from qudit_tomo.estimators.dense.fitting.fit import fit_likelihood
from qudit_tomo.estimators.dense.fitting.selection import MAX_FACTOR
from qudit_tomo.estimators.dense.forecast import forecast
from qudit_tomo.estimators.dense.uncertainty.laplace import laplace_uncertainty
from qudit_tomo.estimators.dense.uncertainty.mixtures import hidden_mixture
from qudit_tomo.inference.fitted import Estimator
from qudit_tomo.states.known import KnownState

# The peak of a fit grows with the cells of its table of counts and with the levels of its state.
# These bytes for each are measured by benchmarks/speed.py.
BYTES_PER_CELL, BYTES_PER_LEVEL = 135, 900
# The share of the noise that stays as an error of the fidelity, since local settings cannot find
# its kind (benchmarks/defaults.py).
UNKNOWN_SHARE = 0.25


class DenseEstimator(Estimator):
    fitted = DenseFit

    def objection(self, plan: Plan, rank: int | None) -> str | None:
        if not (plan.fits_a_table or plan.is_sparse):
            return (
                f"A fit of {len(plan.labels):,} settings on {plan.qubits} qubits passes the limit "
                "of a dense fit's memory. Use counts.expectation or counts.fidelity, which need "
                "no fit, on counts from collect or from your own tallies."
            )
        if not plan.fits_a_table:
            return (
                f"A fit of rank {rank} holds every amplitude, and {plan.qubits} qubits are more "
                f"than the limit of {checks.MAX_QUBITS}; leave {option('rank')} out."
            )
        most = max(1, min(plan.dimension, MAX_FACTOR // plan.levels))
        if rank is not None and rank > most:
            return f"rank must be at most {most:,} (the limit), got {rank}."
        return None

    def fit(self, counts: CountData, rank: int | None) -> tuple[DenseFit, list[Diagnostic]]:
        diagnostics.check_occupied(counts)
        with one_thread(), computing():
            best = fit_likelihood(counts, rank)
            uncertainty = laplace_uncertainty(best)
            found = diagnostics.likelihood_diagnostics(best, uncertainty)
            if (mixture := hidden_mixture(best.chosen.point)) is not None:
                others = (*uncertainty.alternatives, mixture)
                uncertainty = replace(uncertainty, alternatives=others)
                found.append(diagnostics.unseen_mixture(counts, mixture))
        fit = DenseFit(counts, self.method, best.chosen.state, Lazy.of(uncertainty))
        return fit, found + diagnostics.state_diagnostics(counts, fit.purity, fit.leakage)

    def expected_infidelity(
        self, plan: Plan, shots: int, state: KnownState, noise: float
    ) -> float | None:
        return forecast(plan, shots, state, noise)

    def unseen_error(self, plan: Plan, shots: int, noise: float) -> float:
        return UNKNOWN_SHARE * noise

    def peak_bytes(self, plan: Plan, settings: int) -> int:
        return plan.outcomes * (settings * BYTES_PER_CELL + BYTES_PER_LEVEL)
