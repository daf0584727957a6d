"""Join two candidate subtrees at a node, refitting both to all their counts at a fixed cost.

A parent sees a child only through its overlap with the child's s vector in each basis. So a
candidate need only know how far its own counts let those few numbers move, as in a Kalman filter:
overlaps = values + z covariance_root, at the cost |z|^2 in chi-squared. A merge minimises

    |z_left|^2 + |z_right|^2 + the chi-squared of the node's own outcomes

over both z and the phase x in left + e^(i x) right. Shapes: `values` (candidates, bases), and
`covariance_root` (candidates, directions, bases).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array, abs2

# Gauss-Newton ends after this many steps, or at a gain far under one unit of chi-squared.
MAX_STEPS = 10
SETTLED = 0.02
# How far a phase is trusted to first order, in radians. A wider peak takes several candidates.
MAX_PHASE_STEP = 0.5


class Overlaps(NamedTuple):
    """Row c moves to `values[c] + z @ covariance_root[c]` for real z, at a cost of |z|^2."""

    values: Array
    covariance_root: Array

    def take(self, which: Array) -> Overlaps:
        return Overlaps(self.values[which], self.covariance_root[which])

    def times(self, bras: Array) -> Overlaps:
        """Give this child's share in each outcome, from `bras` of shape (rows, vectors, bases)."""
        rows, dof, _ = self.covariance_root.shape
        values, covariance_root = (
            bras * self.values[:, None],
            bras[:, None] * self.covariance_root[:, :, None],
        )
        return Overlaps(values.reshape(rows, -1), covariance_root.reshape(rows, dof, -1))


class Outcomes(NamedTuple):
    """A node's counts. `roots[c, k]` is the root of one plus `offsets[k]`, out of `shots[k]`."""

    roots: Array
    shots: Array
    offsets: Array


def joined(left: Overlaps, right: Overlaps, moves: Array) -> Overlaps:
    """Give left + e^(i phase) right, and its slopes.

    A row of `moves` is each child's z, then phase.
    """
    dof, phasor = left.covariance_root.shape[1], np.exp(1j * moves[:, -1:])
    first = left.values + np.einsum("cz,czk->ck", moves[:, :dof], left.covariance_root)
    second = phasor * (
        right.values + np.einsum("cz,czk->ck", moves[:, dof:-1], right.covariance_root)
    )
    slopes = [left.covariance_root, phasor[:, None] * right.covariance_root, 1j * second[:, None]]
    return Overlaps(first + second, np.concatenate(slopes, axis=1))


def _prior_precision(parameters: int) -> Array:
    return np.append(np.ones(parameters - 1), MAX_PHASE_STEP**-2)


def refit(
    left: Overlaps, right: Overlaps, phases: Array, seen: Outcomes
) -> tuple[Array, Array, Array]:
    """Take damped Gauss-Newton steps on all rows, and give moves, chi-squared and Jacobians."""

    def evaluate(trial: Array, which: Array) -> tuple[Array, Array, Array]:
        amplitudes, slopes = joined(left.take(which), right.take(which), trial)
        expected = np.sqrt(seen.shots * abs2(amplitudes) + seen.offsets)
        gaps = 2 * (expected - seen.roots[which])
        jacobians = (slopes * (2 * seen.shots * amplitudes.conj() / expected)[:, None]).real
        return np.square(gaps).sum(axis=1) + np.square(trial[:, :-1]).sum(axis=1), gaps, jacobians

    moves = np.column_stack([np.zeros((len(phases), 2 * left.covariance_root.shape[1])), phases])
    active, damping = np.arange(len(moves)), np.zeros(len(moves))
    costs, gaps, jacobians = evaluate(moves, active)
    for _ in range(MAX_STEPS):
        trial = moves[active] + _step(moves[active], gaps[active], jacobians[active], damping)
        found = evaluate(trial, active)
        gains = costs[active] - found[0]
        better = gains > 0
        for kept, new in zip((moves, costs, gaps, jacobians), (trial, *found), strict=True):
            kept[active[better]] = new[better]
        moving = np.abs(gains) > SETTLED
        active, damping = active[moving], np.where(better, damping / 5, 5 * damping + 3)[moving]
        if not len(active):
            break
    return moves, costs, jacobians


def _step(moves: Array, gaps: Array, jacobians: Array, damping: Array) -> Array:
    """Solve for one step among the outcomes, which are fewer than the parameters."""
    scale = 1 + damping[:, None]
    precision, identity = _prior_precision(moves.shape[1]) * scale, np.eye(gaps.shape[1])
    relaxed = -moves / precision
    relaxed[:, -1] = 0
    weighted = jacobians / precision[..., None]
    system = jacobians.swapaxes(1, 2) @ weighted * (1 + 1e-12 * identity) + identity
    remaining = gaps + np.einsum("cz,czk->ck", relaxed, jacobians)
    step = relaxed - (weighted @ np.linalg.solve(system, remaining[..., None]))[..., 0]
    return np.asarray(
        step / (np.maximum(1, np.abs(step[:, -1:]) / MAX_PHASE_STEP) * np.sqrt(scale))
    )


def propagate(own: Overlaps, jacobians: Array) -> tuple[Overlaps, Array, Array]:
    """Give the parent's overlaps with their covariance, from `joined` and `refit`.

    Also what a unit step in each independent direction means: the moves of the node, and the turn
    of the whole subtree. The directions of z come first; the others leave the overlaps alone.
    """
    rows, parameters, _ = jacobians.shape
    prior = np.broadcast_to(
        np.diag(_prior_precision(parameters) ** 0.5), (rows, parameters, parameters)
    )
    root = np.linalg.qr(np.concatenate([prior, jacobians.swapaxes(1, 2)], axis=1), "r")
    moves = np.linalg.inv(root).swapaxes(1, 2)
    covariance_root = moves @ own.covariance_root
    # A common turn of all overlaps belongs to the parent's phase, which is not linearised.
    size, turning = (
        abs2(own.values).sum(axis=1),
        (covariance_root @ own.values.conj()[..., None]).imag,
    )
    # Overlaps that are lost in their own noise have no phase to speak of.
    noise = abs2(covariance_root).sum(axis=(1, 2)) - np.square(turning).sum(axis=(1, 2)) / (
        size + 1e-300
    )
    turns = -turning / (size + 0.1 * noise + 1e-300)[:, None, None]
    covariance_root += 1j * turns * own.values[:, None]
    directions = np.linalg.qr(covariance_root.view(float), "complete")[0].swapaxes(1, 2)
    passed_on = directions[:, : 2 * covariance_root.shape[-1]] @ covariance_root
    return Overlaps(own.values, passed_on), directions @ moves, directions @ turns
