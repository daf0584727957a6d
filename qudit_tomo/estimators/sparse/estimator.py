"""`SparseEstimator`: find the few levels of a wide state, and then their amplitudes."""

from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.count_data import CountData
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimators.sparse.diagnostics import sparse_diagnostics
from qudit_tomo.estimators.sparse.evidence import Evidence, FrequentStrings
from qudit_tomo.estimators.sparse.findings import findings_of
from qudit_tomo.estimators.sparse.fitted import SparseFit
from qudit_tomo.estimators.sparse.levels import select_levels
from qudit_tomo.estimators.sparse.qubit_counts import QubitCounts
from qudit_tomo.estimators.sparse.state import SparseState
from qudit_tomo.inference.fitted import Estimator
from qudit_tomo.states.known import KnownState

# A parity's error, with its readout's, in units of sqrt(noise / shots).
PARITY_ERROR = 2.2


class SparseEstimator(Estimator):
    model = "sparse"
    fitted = SparseFit

    def objection(self, plan: Plan, rank: int | None) -> str | None:
        if not plan.is_sparse or rank not in (None, 1):
            return "The sparse estimator needs a sparse plan, and a rank of 1 if any is given."
        return None

    def fit(self, counts: CountData, rank: int | None) -> tuple[SparseFit, list[Diagnostic]]:
        with one_thread():
            strings = FrequentStrings(read := QubitCounts(counts))
            support = select_levels(read, strings)
            state = SparseState(Evidence(read, strings, support.levels))
            found = findings_of(state, support)
        # The model is one pure state and its noise, and a higher rank is read off that noise.
        found = found._replace(rank=rank or found.rank)
        diagnostics = sparse_diagnostics(read, found, support, state)
        return SparseFit(counts, found, Lazy.of(state)), diagnostics

    def expected_infidelity(
        self, plan: Plan, shots: int, state: KnownState, noise: float
    ) -> float | None:
        if (terms := state.find_terms()) is None:
            return None
        # Each modulus adds a quarter over the shots in the computational basis, as does each phase
        # over those of a basis on the equator.
        error = (len(terms) - 1) / (2 * shots * (1 - noise) ** 2)
        return error / (1 + error)

    def unseen_error(self, plan: Plan, shots: int, noise: float) -> float:
        # These bases measure the fidelity itself, whatever the kind of the noise.
        return float(PARITY_ERROR * (noise / shots) ** 0.5)
