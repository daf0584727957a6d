"""Choose how to estimate an operator or a fidelity from the frequencies alone.

If O = sum_m w_m |u_m><u_m| over the measured vectors, then sum_m w_m f_m estimates tr(O rho) with
no bias, whatever rho is. `product_sums` finds w for qubits that are read one by one, at any width,
and `least_squares` for any plan that is small enough.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from qudit_tomo.core.arrays import Array, infidelity
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.paulis import PauliSum
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.count_data import CountData
from qudit_tomo.inference.direct import least_squares, product_sums
from qudit_tomo.inference.direct.qubit_shots import QubitShots, reads_qubits
from qudit_tomo.inference.direct.weights import MAX_WORK, Undetermined
from qudit_tomo.inference.direct.witness import has_witness, witness_fidelity
from qudit_tomo.inference.thresholds import LARGE_ERROR
from qudit_tomo.inference.values import Estimate
from qudit_tomo.measurements import Kind
from qudit_tomo.states import reordering
from qudit_tomo.states.known import DenseState, KnownState

# Every two terms of a target need weights of their own.
MAX_PAIRED_TERMS = 32
# A matrix on this many qubits has up to 16,384 Pauli strings.
MAX_EXPANDED_QUBITS = 7

# The multiplications that a fitted result spends on looking for a direct estimate: about a second.
QUICK_WORK = 2**30
# An error bar under this is rounding.
NEGLIGIBLE_ERROR = 1e-6

Way = Callable[[], Estimate]


def direct_expectation(
    counts: CountData, operator: PauliSum | Array, work: int = MAX_WORK
) -> Estimate:
    """Estimate tr(operator rho), within the levels that the operator is defined on."""
    if not isinstance(operator, PauliSum):
        by_strings = _by_strings(counts, lambda: operator, is_target=False)
        return _first(by_strings, _by_least_squares(counts, lambda: operator, True, work))
    by_strings = None
    if reads_qubits(counts) and operator.register.dimension == counts.plan.dimension:
        by_strings = partial(product_sums.pauli_sum, QubitShots(counts), operator)
    return _first(by_strings, _by_least_squares(counts, operator.matrix, True, work))


def direct_fidelity(counts: CountData, target: KnownState, work: int = MAX_WORK) -> Estimate:
    """Estimate <target|rho|target>. Leakage counts against it."""
    if not target.is_pure:
        raise Undetermined(
            "target is a mixed state, and the fidelity to one is no sum of frequencies; give a "
            "pure one, or use estimate(counts).fidelity."
        )

    def projector() -> Array:
        return np.outer(target.vector(), target.vector().conj())

    by_strings = _by_strings(counts, projector, is_target=True)
    by_squares, by_terms = _by_least_squares(counts, projector, False, work), None
    if reads_qubits(counts) and (terms := target.find_terms(MAX_PAIRED_TERMS)):
        by_terms = partial(product_sums.fidelity, QubitShots(counts), terms)
    by_outcomes = (
        (lambda: witness_fidelity(counts, target.vector())) if has_witness(counts) else None
    )
    if least_squares.is_small(counts):
        return _first(by_strings, by_squares, by_terms, by_outcomes)
    return _first(by_strings, by_terms, by_squares, by_outcomes)


def mirror_diagnostics(counts: CountData, target: KnownState, found: Estimate) -> list[Diagnostic]:
    """Warn if the fidelity is clearly higher with the target's sites in the opposite order."""
    if (sites := reordering.reorderable_sites(counts.register, target.dimension)) is None:
        return []
    order, vector = reordering.mirror_order(sites), target.vector()
    mirrored = reordering.reordered(vector, sites, order)
    # The two fidelities differ by at most the root of the infidelity between the two targets.
    room = min(infidelity(vector, mirrored) ** 0.5, 1 - found.value)
    if room <= max(LARGE_ERROR, 2 * found.stderr):
        return []
    try:
        other = direct_fidelity(counts, DenseState(mirrored), QUICK_WORK)
    except Undetermined:
        return []
    gain = other.value - found.value
    is_clear = gain > max(LARGE_ERROR, 1 - other.value, 3 * np.hypot(found.stderr, other.stderr))
    return [reordering.order_doubt(order, found.value, other.value)] if is_clear else []


def narrowest(fitted: Estimate, direct: Callable[[int], Estimate]) -> Estimate:
    """Give `fitted`, unless a direct estimate that is quick to find has a smaller error."""
    try:
        found = [direct(QUICK_WORK)] if fitted.stderr > NEGLIGIBLE_ERROR else []
    except Undetermined:
        found = []
    return min([fitted, *found], key=lambda estimate: estimate.stderr)


def _by_least_squares(
    counts: CountData, matrix: Callable[[], Array], within: bool, work: int
) -> Way:
    return partial(least_squares.estimate, counts, matrix, within, work)


def _by_strings(counts: CountData, matrix: Callable[[], Array], is_target: bool) -> Way | None:
    """Expand a matrix in Pauli strings. Each pools its settings, so single shots serve too."""
    plan = counts.plan
    is_small = plan.qubits <= MAX_EXPANDED_QUBITS and counts.register.dimension == plan.dimension
    if not (is_small and plan.kinds == {Kind.PAULI} and reads_qubits(counts)):
        return None
    return lambda: product_sums.pauli_sum(
        QubitShots(counts), PauliSum.from_matrix(matrix(), plan.register), is_target
    )


def _first(*ways: Way | None) -> Estimate:
    """Give the first estimate that is determined, or else the first reason why one is not."""
    reasons = []
    with one_thread():
        for way in filter(None, ways):
            try:
                return way()
            except Undetermined as reason:
                reasons.append(reason)
    raise reasons[0]
