"""Whether another order of the sites, or sign of phi, explains why a state misses its target.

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
from qudit_tomo.core.register import Register
from qudit_tomo.data.plan import Plan
from qudit_tomo.inference.fitted import FittedState
from qudit_tomo.inference.thresholds import LARGE_ERROR
from qudit_tomo.measurements import Kind
from qudit_tomo.measurements.pulses import COUPLINGS, MAX_LEVELS
from qudit_tomo.states import reordering
from qudit_tomo.states.known import KnownState

# The other convention must be this many times nearer to the target.
FAR_BETTER = 10
# A budget of work for finding the pulses of a plan that has no coupling.
MAX_GUESSED_LEVELS = 32


def convention_diagnostics(fit: FittedState, target: KnownState) -> list[Diagnostic]:
    """Warn if so."""
    dimension = fit.counts.plan.dimension
    if not target.is_pure or dimension > reordering.MAX_REORDERED_LEVELS:
        return []
    state, wanted = fit.dominant.vector(), resized(target.vector(), dimension)
    if not wanted.any() or (miss := infidelity(state, wanted)) <= LARGE_ERROR:
        return []
    if 2 * fit.quality.infidelity_bound >= miss:
        return []
    # The circuits of a run have no sign that a user could mistake.
    signs = [] if fit.counts.provenance else _conjugate(fit.counts.plan, state, wanted, miss)
    return signs or _reordered(fit.counts.register, state, wanted, miss)


def _reordered(register: Register, state: Array, wanted: Array, miss: float) -> list[Diagnostic]:
    if (sites := reordering.reorderable_sites(register, len(state))) is None:
        return []
    for order in reordering.mirror_order(sites), reordering.nearest_order(state, wanted, sites):
        nearer = infidelity(state, reordering.reordered(wanted, sites, order))
        if FAR_BETTER * nearer < miss:
            return [reordering.order_doubt(order, 1 - miss, 1 - nearer)]
    return []


def _conjugate(plan: Plan, state: Array, wanted: Array, miss: float) -> list[Diagnostic]:
    # No change of phases brings the state nearer than its moduli are.
    if FAR_BETTER * infidelity(abs(state), abs(wanted)) >= miss:
        return []
    for signs in _signs(plan):
        nearer = infidelity(signs * state.conj(), wanted)
        if FAR_BETTER * nearer < miss:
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
