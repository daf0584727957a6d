"""`estimate`, for sparse counts."""

from typing import Any

from qudit_tomo.core import checks
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.overloads import overloads
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.calibration import calibration_diagnostics
from qudit_tomo.results.estimate import METHODS, check_estimator, estimate_quietly
from qudit_tomo.sparse.counts import SparseCounts
from qudit_tomo.sparse.diagnostics import sparse_diagnostics
from qudit_tomo.sparse.evidence import Evidence, Strings
from qudit_tomo.sparse.findings import findings_of
from qudit_tomo.sparse.levels import select_levels
from qudit_tomo.sparse.plan import SparsePlan
from qudit_tomo.sparse.result import SparseResult
from qudit_tomo.sparse.state import SparseState


@overloads(check_estimator, SparsePlan)
def _check_estimator(plan: SparsePlan, method: Any, rank: Any) -> None:
    if checks.one_of("method", method, METHODS) != "likelihood" or rank is not None:
        given = f'method="{method}"' if rank is None else f"rank={rank}"
        raise ValueError(f'scheme="sparse" has one estimator, of any rank; leave {given} out.')


@overloads(estimate_quietly, SparseCounts)
def _estimate(counts: SparseCounts, method: str, rank: int | None) -> SparseResult:
    _check_estimator(counts.plan, method, rank)
    with one_thread():
        strings = Strings(counts)
        selection = select_levels(counts, strings)
        state = SparseState(Evidence(counts, strings, selection.levels))
        found = findings_of(state, selection)
    diagnostics = sparse_diagnostics(counts, found, selection, state.evidence)
    warnings = (*calibration_diagnostics(counts.readout), *counts.diagnostics, *diagnostics)
    return SparseResult(counts, method, found, Lazy.of(state), warnings)
