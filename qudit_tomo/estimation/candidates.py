"""Starts for the likelihood fit: climb the tree, keeping several refitted candidates per node.

One ill-conditioned node sends the analytic pass, and any optimiser started from it, into the wrong
basin. Here each subtree keeps every solution that fits its own counts, and its parent chooses.
"""

from dataclasses import dataclass

import numpy as np

from qudit_tomo.arrays import Array, abs2
from qudit_tomo.estimation.frequencies import Frequencies
from qudit_tomo.estimation.likelihood import EXACT_SHOTS

MAX_LEVELS = 2**16
KEPT = 6
TRIED = 16
PHASES = np.exp(2j * np.pi * np.arange(24) / 24)
# A candidate this far behind the best of its node in chi-squared is dropped.
MARGIN = 30.0
REFIT_STEPS = 25
# Anscombe's offset, with which the square root of a count has a nearly constant variance.
OFFSET = 0.375


@dataclass(frozen=True)
class _Outcomes:
    """Outcomes that lie wholly inside each subtree.

    Shapes: `bras` (nodes or 1, outcomes, levels), `roots` (nodes, outcomes), the others (outcomes).
    """

    bras: Array
    roots: Array
    shots: Array
    offsets: Array

    @classmethod
    def of(cls, bras: Array, seen: Array, shots: Array, floor: float) -> "_Outcomes":
        offsets = shots * floor + OFFSET
        return cls(bras, np.sqrt(np.maximum(seen * shots + offsets, OFFSET)), shots, offsets)

    def joined(self, new: "_Outcomes") -> "_Outcomes":
        """The outcomes of each pair of siblings, followed by their parent's own."""
        left, right = _siblings(self.bras)
        rows, size = left.shape[1:]
        bras = np.zeros((len(new.bras), 2 * rows + new.bras.shape[1], 2 * size), complex)
        bras[:, :rows, :size], bras[:, rows : 2 * rows, size:] = left, right
        bras[:, 2 * rows :] = new.bras
        return _Outcomes(
            bras,
            np.hstack([self.roots[0::2], self.roots[1::2], new.roots]),
            np.concatenate([self.shots, self.shots, new.shots]),
            np.concatenate([self.offsets, self.offsets, new.offsets]),
        )


def tree_candidates(data: Frequencies) -> Array:
    """The best few states for the tree bases of `data`, best first, as rows in level order."""
    width = data.layout.width
    refit_size = 64 if width <= 2**8 else 16 if width <= 2**12 else 4
    shots = np.minimum([total for _, _, total in data.trees], EXACT_SHOTS)
    seen = np.array([row for _, row, _ in data.trees]).T
    plain_shots = np.array([min(data.population_shots, EXACT_SHOTS)])
    inside = _Outcomes.of(np.ones((1, 1, 1)), data.populations[:, None], plain_shots, data.floor)
    states = np.sqrt(data.populations.clip(0, None)).astype(complex)[:, None, None]
    costs = np.zeros((width, 1))
    s_bras = np.ones((1, len(shots), 1), complex)
    for height in range(data.layout.heights):
        turns = np.array(np.broadcast_arrays(*(t.rotations[height] for t, _, _ in data.trees)))
        turns = turns.transpose(1, 2, 3, 0)[..., None]
        left, right = _siblings(s_bras)
        r_bras, s_bras = (np.concatenate([row[0] * left, row[1] * right], -1) for row in turns)
        own = seen[(1 << height) - 1 :: 2 << height]
        new = _Outcomes.of(r_bras, own, shots, data.floor)
        if len(own) == 1:
            bras, own = np.hstack([r_bras, s_bras]), np.hstack([own, seen[-1:]])
            new = _Outcomes.of(bras, own, np.tile(shots, 2), data.floor)
        refit = 2 << height <= refit_size
        states, costs = _pair_up(states, costs, new, refit)
        if refit:
            inside = inside.joined(new)
            alive = np.nonzero(np.isfinite(costs))
            states[alive], costs[alive] = _refit(states[alive], alive[0], inside)
        states, costs = _distinct(states, costs, float(shots.sum() + plain_shots[0]))
    return data.layout.gather(states[0, np.isfinite(costs[0])])


def _siblings(per_node: Array) -> tuple[Array, Array]:
    return (per_node, per_node) if len(per_node) == 1 else (per_node[0::2], per_node[1::2])


def _pair_up(states: Array, costs: Array, new: _Outcomes, refit: bool) -> tuple[Array, Array]:
    """Join each left candidate to each right one, at the phases that suit the new outcomes."""
    size = states.shape[-1]
    left, right = states[0::2], states[1::2]
    first = (left @ new.bras[..., :size].swapaxes(1, 2))[:, :, None, None]
    second = (right @ new.bras[..., size:].swapaxes(1, 2))[:, None, :, None]

    def misfit(phasors: Array) -> Array:
        roots = np.sqrt(new.shots * abs2(first + phasors[..., None] * second) + new.offsets)
        return np.asarray(4 * np.square(roots - new.roots[:, None, None, None]).sum(axis=-1))

    on_grid = misfit(PHASES)
    before, after = np.roll(on_grid, 1, -1), np.roll(on_grid, -1, -1)
    lowest = (on_grid <= before) & (on_grid < after)
    best = on_grid.argmin(axis=-1)[..., None]
    steps_from_best = (np.arange(len(PHASES)) - best) % len(PHASES)
    lowest |= steps_from_best == 0
    bend = np.maximum(before + after - 2 * on_grid, 1e-30)
    nudge = np.where(lowest, (before - after) / bend, 0).clip(-1, 1) * np.pi / len(PHASES)
    phasors = PHASES * np.exp(1j * nudge)
    scores = misfit(phasors)
    if refit:
        # A refit can absorb much of a misfit, so it counts for little here, and the far side of
        # the circle gets a try too.
        scores = 2 * np.log1p(scores) + 3 * ~lowest
        lowest |= (steps_from_best % (len(PHASES) // 3) == 0) & (size > 1)
    scores = (
        np.where(lowest, scores, np.inf) + costs[0::2, :, None, None] + costs[1::2, None, :, None]
    )
    flat = scores.reshape(len(left), -1)
    order = np.argsort(flat, axis=1)[:, : min(TRIED, np.isfinite(flat).sum(axis=1).max())]
    nodes = np.arange(len(left))[:, None]
    from_left, from_right, _ = np.unravel_index(order, scores.shape[1:])
    turned = right[nodes, from_right] * phasors.reshape(flat.shape)[nodes, order, None]
    return np.concatenate([left[nodes, from_left], turned], axis=-1), flat[nodes, order]


def _refit(states: Array, nodes: Array, inside: _Outcomes) -> tuple[Array, Array]:
    """Damped Gauss-Newton steps on all candidates at once, each against its subtree's counts."""
    roots = inside.roots[nodes]
    identity = np.eye(2 * states.shape[1]) * inside.shots.max()

    def evaluate(vectors: Array, which: Array) -> tuple[Array, Array, Array, Array]:
        bras = inside.bras if len(inside.bras) == 1 else inside.bras[nodes[which]]
        amplitudes = (bras @ vectors[..., None])[..., 0]
        expected = np.sqrt(inside.shots * abs2(amplitudes) + inside.offsets)
        return bras, amplitudes * (inside.shots / expected), expected - roots[which], expected

    active = np.arange(len(states))
    costs = 4 * np.square(evaluate(states, active)[2]).sum(axis=1)
    damping = np.full(len(states), 1e-3)
    for step in range(REFIT_STEPS):
        bras, slopes, gaps, _ = evaluate(states[active], active)
        jacobian = np.multiply(slopes[..., None], bras.conj(), order="C").view(float)
        across = jacobian.swapaxes(1, 2)
        system = across @ jacobian + damping[active, None, None] * identity
        moves = np.linalg.solve(system, across @ gaps[..., None])[..., 0]
        trials = states[active] - np.ascontiguousarray(moves).view(complex)
        gains = costs[active] - 4 * np.square(evaluate(trials, active)[2]).sum(axis=1)
        better = gains > 0
        states[active[better]] = trials[better]
        costs[active[better]] -= gains[better]
        damping[active] = np.maximum(damping[active] * np.where(better, 0.15, 10), 1e-10)
        leader = np.full(len(inside.roots), np.inf)
        np.minimum.at(leader, nodes, costs)
        behind = costs[active] - leader[nodes[active]]
        hopeless = better & (behind - MARGIN > gains * (REFIT_STEPS - step))
        active = active[(np.abs(gains) > 0.02) & ~hopeless]
        if not len(active):
            break
    return states, costs


def _distinct(states: Array, costs: Array, shots: float) -> tuple[Array, Array]:
    """Keep the best of each node, less those that noise alone separates from a better one."""
    nodes = np.arange(len(costs))[:, None]
    order = np.argsort(costs, axis=1)
    states, costs = states[nodes, order], costs[nodes, order]
    overlaps = np.abs(states @ states.conj().swapaxes(1, 2))
    masses = np.einsum("nkk->nk", overlaps)
    distances = masses[:, :, None] + masses[:, None] - 2 * overlaps
    alike = distances < 2 * states.shape[-1] / shots + 1e-3 * masses[:, :1, None]
    dropped = np.tril(alike, -1).any(axis=2) | (costs > 2 * costs[:, :1] + MARGIN)
    costs = np.where(dropped, np.inf, costs)
    order = np.argsort(costs, axis=1)[:, : min(KEPT, np.isfinite(costs).sum(axis=1).max())]
    return states[nodes, order], costs[nodes, order]
