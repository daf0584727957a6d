"""Whether a lab's opposite sign of phi explains why the state misses its target.

Reversing phi in R(theta, phi) gives Z conj(R) Z, where Z is +1 and -1 on the two ends of every
transition. So the state that is found is Z conj(psi). Vectors that a lab sets with the opposite
sign of i give the plain conjugate.
"""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from qudit_tomo.core.arrays import Array, infidelity, resized
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.data.plan import Plan
from qudit_tomo.inference.fitted import FittedState
from qudit_tomo.inference.thresholds import LARGE_ERROR
from qudit_tomo.measurements import Kind
from qudit_tomo.measurements.pulses import COUPLINGS, MAX_LEVELS
from qudit_tomo.states.known import KnownState

# The mirror image must be this many times nearer to the target than the state is.
FAR_BETTER = 10
# Past this many levels no sheet of pulses is written, and a target may have no vector.
MAX_MIRRORED_LEVELS = 2**16
# A budget of work for finding the pulses of a plan that has no coupling.
MAX_GUESSED_LEVELS = 32


def conjugate_diagnostics(fit: FittedState, target: KnownState) -> list[Diagnostic]:
    """Warn if so. The circuits of a run have no convention that a user could mistake."""
    counts, plan = fit.counts, fit.counts.plan
    if counts.provenance or not target.is_pure or plan.dimension > MAX_MIRRORED_LEVELS:
        return []
    state, wanted = fit.dominant.vector(), resized(target.vector(), plan.dimension)
    if not wanted.any() or (miss := infidelity(state, wanted)) <= LARGE_ERROR:
        return []
    # No change of phases brings the state nearer than its moduli are.
    if FAR_BETTER * infidelity(abs(state), abs(wanted)) >= miss:
        return []
    for signs in _signs(plan):
        nearer = infidelity(signs * state.conj(), wanted)
        if FAR_BETTER * nearer < miss and 2 * fit.quality.infidelity_bound < miss:
            flipped = ", ".join(map(str, np.flatnonzero(signs < 0)[:8]))
            how = f", with the opposite sign on the levels {flipped}," if flipped else ""
            sentence = (
                f"The state has an overlap of {1 - miss:.2f} with the target, but its complex "
                f"conjugate{how} has {1 - nearer:.3f}. The opposite sign of phi in the pulses, or "
                "of i in the measured vectors, does that. Check your convention against the "
                "plan's, and if they differ, conjugate the state or reverse that sign."
            )
            return [Diagnostic("conjugate-state", sentence)]
    return []


def _signs(plan: Plan) -> Iterator[Array]:
    """Yield no signs, and then Z for the plan's coupling, or else for each that has a name."""
    yield np.ones(plan.dimension)
    if plan.encoded or plan.levels > plan.dimension or max(plan.dims) > MAX_LEVELS:
        return
    if plan.coupling is not None:
        yield _alternating(plan.dims, plan.played.transitions)
    elif plan.kinds & {Kind.TREE, Kind.FOURIER} and max(plan.dims) <= MAX_GUESSED_LEVELS:
        for coupling in COUPLINGS:
            try:
                settings = plan.pulses(coupling)
            except ValueError:
                return
            yield _alternating(plan.dims, [pulse[:3] for own in settings for pulse in own])


def _alternating(dims: tuple[int, ...], transitions: list[tuple[int, int, int]]) -> Array:
    """Give each level the sign -1 if it is an odd number of transitions from its site's level 0."""
    from scipy.sparse.csgraph import shortest_path

    graphs = [np.zeros((size, size)) for size in dims]
    for site, first, second in transitions:
        graphs[site][first, second] = 1
    steps = (shortest_path(graph, directed=False, indices=0) for graph in graphs)
    signs: list[Any] = [1 - 2 * (np.nan_to_num(own, posinf=0) % 2) for own in steps]
    return np.asarray(reduce(np.kron, signs))
