"""Any operator from any small plan, by solving sum_m w_m |u_m><u_m| = O for the least weights."""

from collections.abc import Callable

import numpy as np

from qudit_tomo.core.arrays import Array, resized
from qudit_tomo.data.count_data import CountData
from qudit_tomo.inference.direct.frequencies import Frequencies, measured_bras
from qudit_tomo.inference.direct.weights import MAX_WORK, Undetermined, projector_weights
from qudit_tomo.inference.values import Estimate

# The measured vectors may have this many entries in all, which take 0.5 GB.
MAX_ENTRIES = 2**25
MAX_LEVELS = 1024


def is_small(counts: CountData) -> bool:
    """Tell whether the counts are within the limits of size."""
    plan = counts.plan
    entries = len(counts.rows) * plan.outcomes * plan.levels
    return plan.levels <= MAX_LEVELS and entries <= MAX_ENTRIES


def estimate(
    counts: CountData, matrix: Callable[[], Array], within: bool, work: int = MAX_WORK
) -> Estimate:
    """Estimate tr(O rho); if `within`, over the trace of rho on the levels that O is defined on."""
    plan = counts.plan
    if not is_small(counts) or 4 * len(counts.rows) * plan.outcomes * plan.levels**2 > work:
        raise Undetermined(
            f"A direct estimate for {plan!r} is past the limits of size: {MAX_LEVELS} "
            f"levels, and {MAX_ENTRIES:,} for settings x outcomes x levels. Past them, qubits "
            "that are read one by one give Pauli strings, and the fidelity to a few terms."
        )
    frequencies, operator = Frequencies(counts), matrix()
    bras, owners = measured_bras(plan, frequencies.is_usable)
    levels = plan.levels

    def weights_for(wanted: Array) -> Array:
        square = resized(resized(wanted[:levels, :levels], levels).T, levels).T
        # A frequency's variance falls as the counts that are to be expected for it.
        precision = frequencies.rates * frequencies.gains
        weights = projector_weights(bras, owners, square, precision.ravel(), work)
        return weights.reshape(precision.shape)

    # A constant needs no counts, and a large one would hide a part that they do not determine.
    offset = float(np.trace(operator).real) / len(operator) if within else 0.0
    weights = weights_for(operator - offset * np.eye(len(operator)))
    if not (within and (counts.leaked.any() or len(operator) < counts.plan.levels)):
        found = frequencies.estimate(weights)
        return found.scaled(found.value + offset)
    inside = weights_for(np.eye(len(operator)))
    trace = frequencies.estimate(inside).value
    if trace <= 0:
        raise Undetermined("No shot is within the operator's levels; give one on more levels.")
    value = frequencies.estimate(weights).value / trace
    return frequencies.estimate(weights - value * inside).scaled(value + offset, 1 / trace)
