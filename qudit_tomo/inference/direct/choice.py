"""Choose how to estimate an operator or a fidelity from the frequencies alone.

If O = sum_m w_m |u_m><u_m| over the measured vectors, then sum_m w_m f_m estimates tr(O rho) with
no bias, whatever rho is. `product_sums` finds w for qubits that are read one by one, at any width,
and `least_squares` for any plan that is small enough.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.paulis import PauliSum
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.count_data import CountData
from qudit_tomo.inference.direct import least_squares, product_sums
from qudit_tomo.inference.direct.qubit_shots import QubitShots, reads_qubits
from qudit_tomo.inference.direct.weights import Undetermined
from qudit_tomo.inference.values import Estimate
from qudit_tomo.measurements import Kind
from qudit_tomo.states.known import KnownState

# Every two terms of a target need weights of their own.
MAX_PAIRED_TERMS = 32
# A matrix on this many qubits has up to 16,384 Pauli strings.
MAX_EXPANDED_QUBITS = 7

Way = Callable[[], Estimate]


def direct_expectation(counts: CountData, operator: PauliSum | Array) -> Estimate:
    """Estimate tr(operator rho), within the levels that the operator is defined on."""
    if not isinstance(operator, PauliSum):
        return _first(_ways_for_matrix(counts, lambda: operator, within=True))
    ways: list[Way] = []
    if reads_qubits(counts) and operator.register.dimension == counts.plan.dimension:
        ways.append(lambda: product_sums.pauli_sum(QubitShots(counts), operator))
    return _first([*ways, partial(least_squares.estimate, counts, operator.matrix, within=True)])


def direct_fidelity(counts: CountData, target: KnownState) -> Estimate:
    """Estimate <target|rho|target>. Leakage counts against it."""
    if not target.is_pure:
        raise ValueError(
            "target is a mixed state, and the fidelity to one is no sum of frequencies; give a "
            "pure one, or use estimate(counts).fidelity."
        )

    def projector() -> Array:
        return np.outer(target.vector(), target.vector().conj())

    ways = _ways_for_matrix(counts, projector, within=False)
    if reads_qubits(counts) and (terms := target.find_terms(MAX_PAIRED_TERMS)):
        place = len(ways) if least_squares.is_small(counts) else len(ways) - 1
        ways.insert(place, lambda: product_sums.fidelity(QubitShots(counts), terms))
    return _first(ways)


def _ways_for_matrix(counts: CountData, matrix: Callable[[], Array], within: bool) -> list[Way]:
    plan = counts.plan
    ways: list[Way] = [partial(least_squares.estimate, counts, matrix, within=within)]
    is_small = plan.qubits <= MAX_EXPANDED_QUBITS and counts.register.dimension == plan.dimension
    if is_small and plan.kinds == {Kind.PAULI} and reads_qubits(counts):
        # Each string pools the settings that read it, so single shots serve too.
        def by_strings() -> Estimate:
            strings = PauliSum.from_matrix(matrix(), plan.register)
            return product_sums.pauli_sum(QubitShots(counts), strings, is_target=not within)

        ways.insert(0, by_strings)
    return ways


def _first(ways: list[Way]) -> Estimate:
    """Give the first estimate that is determined, or else the first reason why one is not."""
    reasons = []
    with one_thread():
        for way in ways:
            try:
                return way()
            except Undetermined as reason:
                reasons.append(reason)
    raise ValueError(str(reasons[0]))
