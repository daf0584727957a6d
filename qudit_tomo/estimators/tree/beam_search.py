"""Starts for the likelihood fit: a beam search up the tree, with several candidates per node.

One ill-conditioned node sends the analytic pass, and any optimiser started from it, into the wrong
basin. Here each subtree keeps every solution that fits its own counts, and its parent chooses. A
candidate's cost is, over the outcomes of its subtree with counts n and predictions mu,

    chi^2 = 4 sum_m (sqrt(mu_m + 3/8) - sqrt(n_m + 3/8))^2.

All the candidates of one height are rows of the same arrays, sorted by node and then by cost.
`merge` joins two of them.
"""

from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.estimators.dense.fitting.rates import EXACT_SHOTS
from qudit_tomo.estimators.tree import merge
from qudit_tomo.estimators.tree.frequencies import Frequencies
from qudit_tomo.estimators.tree.merge import Outcomes, Overlaps

# The beam takes several kilobytes a level, so larger trees start from the analytic pass alone.
MAX_LEVELS = 2**16
# A node's work grows as the cube of its bases, and this many leave no doubt about a start.
MAX_TREES = 8
# For each node: pairs of children tried, solutions compared, and solutions kept.
# These widths are empirical: they keep the true state in the runs of benchmarks/honesty.py.
PAIRED = 48
COMPARED = 32
KEPT = 12
# Where each refit starts: evenly spaced, and off the multiples of pi/4 that named states have.
PHASES = 2 * np.pi * (np.arange(8) + 0.37) / 8
# A candidate this far behind the best of its node in chi-squared is dropped: odds of e^15 to 1.
MARGIN = 30.0
# Anscombe's offset, with which the square root of a count has a nearly constant variance.
OFFSET = 0.375


class Candidates(NamedTuple):
    """States as rows, their rising chi-squared, and the expected infidelity of the first."""

    states: Array
    costs: Array
    error: float


class _Beam(NamedTuple):
    """A row per candidate, by node and then by cost, which is chi-squared.

    `polar` is modulus + i phase for each level, and `response` is how it follows the z of
    `overlaps`. In that form a turn of a whole subtree is exact, however large.
    `residual_variance` holds the `_variances` along all the directions that z leaves out.
    """

    nodes: Array
    costs: Array
    overlaps: Overlaps
    polar: Array
    response: Array
    residual_variance: Array


def beam_search(data: Frequencies) -> Candidates:
    """Find the best few states for the tree bases of `data`."""
    trees = sorted(data.trees, key=lambda tree: -tree[2])[:MAX_TREES]
    shots = np.minimum([total for _, _, total in trees], EXACT_SHOTS)
    plain_shots = min(data.population_shots, EXACT_SHOTS)
    offsets = shots * data.floor + OFFSET
    roots = np.sqrt(np.maximum(np.array([row for _, row, _ in trees]).T * shots + offsets, OFFSET))
    beam = _leaves(data, plain_shots, len(trees))
    for height in range(data.layout.heights):
        seen = Outcomes(roots[(1 << height) - 1 :: 2 << height], shots, offsets)
        shape = (2, 2, len(seen.roots))
        bras = np.array([np.broadcast_to(tree.rotations[height], shape) for tree, _, _ in trees])
        if len(seen.roots) == 1:
            # The root's s is an outcome too.
            seen = Outcomes(np.hstack([seen.roots, roots[-1:]]), *np.tile([shots, offsets], 2))
        beam = _parents(beam, bras.transpose(2, 3, 1, 0), seen, shots.sum() + plain_shots)
    whole, along = (beam.residual_variance + _variances(beam.polar, beam.response))[0]
    mass = max(float(np.square(beam.polar[0].real).sum()), 1e-12)
    error = float(np.clip((whole - along / mass) / mass, 0, 1))
    return Candidates(data.layout.gather(_states(beam.polar)), beam.costs, error)


def _leaves(data: Frequencies, shots: float, bases: int) -> _Beam:
    masses = data.populations.clip(0, None)
    dimming = data.floor / (masses + np.sqrt(data.floor / shots) + 1e-300)
    moduli = np.sqrt(masses).astype(complex)[:, None]
    filled = data.layout.spread(np.ones(data.layout.size))
    errors = np.sqrt(filled * (1 + dimming) / (4 * shots)).astype(complex)[:, None, None]
    overlaps = Overlaps(moduli.repeat(bases, 1), errors.repeat(bases, 2))
    count = len(masses)
    return _Beam(np.arange(count), np.zeros(count), overlaps, moduli, errors, np.zeros((count, 2)))


def _parents(beam: _Beam, bras: Array, seen: Outcomes, shots: float) -> _Beam:
    """Join the children's candidates. `bras` has the axes child, node, r or s, and basis."""
    dof = 2 * beam.polar.shape[1] * (bras.shape[-1] - 1)
    left, right = _sibling_pairs(beam, dof)
    nodes, vectors = beam.nodes[left] // 2, len(seen.shots) // bras.shape[-1]

    def shares(which: slice) -> tuple[Overlaps, Overlaps]:
        first, second = bras[:, nodes, which]
        return beam.overlaps.take(left).times(first), beam.overlaps.take(right).times(second)

    phases, seen = np.resize(PHASES, len(nodes)), seen._replace(roots=seen.roots[nodes])
    moves, costs, jacobians = merge.refit(*shares(slice(vectors)), phases, seen)
    costs += beam.costs[left] + beam.costs[right]
    costs[_repeats(moves[:, -1], costs)] = np.inf
    best = _best(nodes, costs, COMPARED, dof)
    left, right, nodes, moves, costs = (a[best] for a in (left, right, nodes, moves, costs))
    own = merge.joined(*shares(slice(1, 2)), moves)
    overlaps, unit_moves, phase_slopes = merge.propagate(own, jacobians[best])
    polar = np.hstack([beam.polar[left], beam.polar[right]])
    polar += _followed(beam, left, right, moves[:, None])[:, 0]
    rest = np.where(_alike(nodes, polar, overlaps, shots), np.inf, costs)
    kept = _best(nodes, rest, KEPT, dof)
    left, right, polar, passed_on = (
        left[kept],
        right[kept],
        polar[kept],
        overlaps.covariance_root.shape[1],
    )
    response = _followed(beam, left, right, unit_moves[kept]) + 1j * phase_slopes[kept]
    residual_variance = (
        beam.residual_variance[left]
        + beam.residual_variance[right]
        + _variances(polar, response[:, passed_on:])
    )
    return _Beam(
        nodes[kept],
        costs[kept],
        overlaps.take(kept),
        polar,
        response[:, :passed_on],
        residual_variance,
    )


def _sibling_pairs(beam: _Beam, dof: int) -> tuple[Array, Array]:
    """Give the rows of the likeliest pairs of children, each once for every starting phase."""
    lefts = np.flatnonzero(beam.nodes % 2 == 0)
    first, right = _matches(beam.nodes[lefts] + 1, beam.nodes)
    left = lefts[first]
    best = _best(beam.nodes[left], beam.costs[left] + beam.costs[right], PAIRED, dof)
    return left[best].repeat(len(PHASES)), right[best].repeat(len(PHASES))


def _followed(beam: _Beam, left: Array, right: Array, moves: Array) -> Array:
    """Give the change of `polar` for `moves` of shape (rows, any, parameters)."""
    each = beam.response.shape[1]
    first = moves[..., :each] @ beam.response[left]
    second = moves[..., each:-1] @ beam.response[right] + 1j * moves[..., -1:]
    return np.concatenate([first, second], axis=-1)


def _variances(polar: Array, response: Array) -> Array:
    """Give each row's variance of the vector, and that of its overlap with itself."""
    moduli = polar.real[:, None]
    changes = response.real + 1j * moduli * response.imag
    along = abs2(np.vecdot(moduli, changes)).sum(axis=1)
    return np.column_stack([abs2(changes).sum(axis=(1, 2)), along])


def _states(polar: Array) -> Array:
    return np.asarray(polar.real * np.exp(1j * polar.imag))


def _repeats(phases: Array, costs: Array) -> Array:
    """Find the rows that reached the same phase as a better start of their pair."""
    phases = phases.reshape(-1, len(PHASES))
    places = costs.reshape(phases.shape).argsort(axis=1).argsort(axis=1)
    same = np.cos(phases[:, :, None] - phases[:, None]) > np.cos(0.05)
    return np.asarray((same & (places[:, :, None] > places[:, None])).any(axis=2).ravel())


def _alike(nodes: Array, polar: Array, overlaps: Overlaps, shots: float) -> Array:
    """Find the rows that only noise parts from a better one, as states and for their parent."""
    ranks = _ranks(nodes)
    states = np.zeros((nodes[-1] + 1, ranks.max() + 1, polar.shape[1]), complex)
    states[nodes, ranks] = _states(polar)
    products = np.abs(states @ states.conj().swapaxes(1, 2))
    masses = products[nodes, ranks, ranks]
    better, worse = _matches(nodes, nodes)
    distances = masses[better] + masses[worse]
    distances -= 2 * products[nodes[better], ranks[better], ranks[worse]]
    near = (better < worse) & (distances < 2 * polar.shape[1] / shots + 3e-3 * masses[better])
    better, worse = better[near], worse[near]
    if nodes[-1]:
        covariance_root = overlaps.covariance_root[better].view(float)
        covariance = covariance_root.swapaxes(1, 2) @ covariance_root
        covariance += np.eye(covariance_root.shape[-1]) * (1 / shots + 1e-12 * covariance)
        first, second = overlaps.values[better], overlaps.values[worse]
        phasor = np.exp(1j * np.angle(np.vecdot(second, first)))
        gaps = (phasor[:, None] * second - first).view(float)
        near = np.vecdot(gaps, np.linalg.solve(covariance, gaps[..., None])[..., 0]) < 4
        better, worse = better[near], worse[near]
    # Only a row that stays can stand in for another, or a long valley would shrink to one end.
    dropped = np.zeros(len(nodes), bool)
    for rank in np.unique(ranks[better]):
        dropped[worse[(ranks[better] == rank) & ~dropped[better]]] = True
    return dropped


def _best(nodes: Array, costs: Array, most: int, dof: int) -> Array:
    """Find the rows of each node's lowest costs, by node and then by cost."""
    order = np.lexsort((costs, nodes))
    ranks, costs = _ranks(nodes[order]), costs[order]
    leaders = costs[np.arange(len(order)) - ranks]
    # Where even the best misfits by more than its degrees of freedom, a lead means less.
    limits = leaders + MARGIN + np.maximum(leaders - dof, 0)
    return np.asarray(order[(ranks < most) & (costs <= limits)])


def _ranks(nodes: Array) -> Array:
    """Give each row's place within its node."""
    return np.asarray(np.arange(len(nodes)) - np.searchsorted(nodes, nodes))


def _matches(wanted: Array, nodes: Array) -> tuple[Array, Array]:
    """List every i and j with wanted[i] == nodes[j]."""
    low, high = np.searchsorted(nodes, wanted), np.searchsorted(nodes, wanted, "right")
    first = np.repeat(np.arange(len(wanted)), high - low)
    return first, low[first] + _ranks(first)
