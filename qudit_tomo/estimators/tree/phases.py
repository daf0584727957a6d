"""Solve the tree for its phases, a height at a time, and track how errors grow on the way.

The computational basis gives the moduli. A node joins two finished subtrees as
psi = left + e^(i x) right, and each rotated outcome m within the node gives one equation for x:

    Re(gamma_m e^(i x)) = (f_m - |l_m|^2 - |r_m|^2) / 2,    gamma_m = conj(l_m) r_m,

where f_m is its frequency, and l_m and r_m are its overlaps with the two children. Arrays have the
shape (equations, nodes). If the children have the populations a and b, an error dx costs the
infidelity dx^2 a b / (a + b). That factor is called the reduced mass here.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, on_digit
from qudit_tomo.estimators.tree import loops, node
from qudit_tomo.estimators.tree.frequencies import Frequencies
from qudit_tomo.estimators.tree.node import Equations

# Nodes solved at once: few enough that every temporary array stays in the processor's cache.
SLAB = 8192
# Only the sum over the farthest forks is used, and this many take it past any threshold.
MAX_FORKS = 1024


class Fork(NamedTuple):
    """A node with two solutions, and the infidelity between them."""

    distance: float
    height: int
    node: int


@dataclass(frozen=True)
class TreeSolution:
    """A state, and what the pass learned about it.

    Attributes:
        state: Amplitudes in level order, not normalised.
        phase_errors: Per height, the infidelity that each node's phase error is expected to add.
        forks: The nodes that took the two-solution form, those farthest apart first.
        contradiction: Coherence that is missing or in excess, beyond what noise explains.
    """

    state: Array
    phase_errors: list[Array]
    forks: list[Fork]
    contradiction: float

    @cached_property
    def total_phase_error(self) -> float:
        return float(sum(map(np.add.reduce, self.phase_errors)))


class _TreeOverlaps:
    """The overlap of each finished subtree with its s vector, in every tree basis."""

    def __init__(self, data: Frequencies, amplitudes: Array) -> None:
        self.data = data
        self.children = [amplitudes] * len(data.trees)
        # Parents overwrite children that have been read: fresh memory costs as much as arithmetic.
        self.parents = np.empty((len(data.trees), len(amplitudes) // 2), complex)

    def enter(self, height: int) -> None:
        self.height = height
        turns = (tree.rotations[height] for tree, _, _ in self.data.trees)
        self.bras = [np.array(turn.transpose(2, 0, 1), complex, order="C") for turn in turns]
        if height:
            self.children = list(self.parents)

    def equations(self, nodes: slice, inherited: Array) -> tuple[Equations, Array]:
        shape, step = (len(self.bras), len(inherited)), 2 << self.height
        found = Equations(np.empty(shape, complex), np.empty(shape), np.empty(shape))
        places, incoherent = (step // 2 - 1 + nodes.start * step, step), np.zeros(len(inherited))
        self.turns = [bras[nodes] if len(bras) > 1 else bras for bras in self.bras]
        below = slice(2 * nodes.start, 2 * nodes.stop)
        self.pairs = [np.asarray(children[below], complex) for children in self.children]
        for basis, (_, seen, shots) in enumerate(self.data.trees):
            written = found.gamma[basis], found.target[basis], found.noise[basis], incoherent
            constants, turns = (float(1 / shots), float(self.data.floor)), self.turns[basis]
            loops.tree_equations(
                turns, self.pairs[basis], seen, places, inherited, constants, written
            )
        return found, incoherent

    def join(self, nodes: slice, phasor: Array) -> None:
        for turns, pairs, parents in zip(self.turns, self.pairs, self.parents, strict=True):
            loops.join(turns, pairs, phasor, parents[nodes])


class _LocalOverlaps:
    """The finished subtrees, with their qubits turned as each local basis turns them."""

    def __init__(self, data: Frequencies, amplitudes: Array) -> None:
        self.data = data
        self.vectors = np.array([amplitudes] * len(data.separable), complex)

    def enter(self, height: int) -> None:
        self.height = height
        if height:
            for vector, (basis, _, _) in zip(self.vectors, self.data.separable, strict=True):
                vector[:] = on_digit(basis.below[height - 1], vector, 1 << (height - 1))
        self.halves = self.vectors.reshape(len(self.vectors), -1, 2, 1 << height)

    def equations(self, nodes: slice, inherited: Array) -> tuple[Equations, Array]:
        height, parts = self.height, self.data.separable
        # Axes: basis, outcome of the top qubit, outcome of the lower qubits, node.
        halves = self.halves[:, nodes].transpose(2, 0, 3, 1)[:, :, None]
        top = np.array([basis.top[height] for basis, _, _ in parts])[..., None, None]
        seen = np.array([row[height].reshape(-1, 2 << height)[nodes].T for _, row, _ in parts])
        shape = (-1, seen.shape[-1])
        left, right = (np.reshape(top[:, :, side] * halves[side], shape) for side in (0, 1))
        inverse_shots = np.repeat([1 / shots[height] for _, _, shots in parts], 2 << height)
        gamma, incoherent = left.conj() * right, abs2(left) + abs2(right)
        # With many thin outcomes, weighting each by its own count would bias the solution.
        uncertainty = inverse_shots[:, None] + inherited
        noise = 0.25 * uncertainty * (uncertainty + incoherent + self.data.floor)
        return Equations(gamma, 0.5 * (seen.reshape(shape) - incoherent), noise), incoherent.sum(
            axis=0
        )

    def join(self, nodes: slice, phasor: Array) -> None:
        self.halves[:, nodes, 1] *= phasor[:, None]


def solve_phases(data: Frequencies, flipped: Collection[tuple[int, int]] = ()) -> TreeSolution:
    """Solve every node. Those in `flipped`, as (height, node), take their other solution."""
    masses = np.maximum(data.populations, 0)
    amplitudes = np.sqrt(masses)
    # Twice the variance of each subtree's overlaps.
    errors = np.broadcast_to(0.5 / data.population_shots, masses.shape)
    if data.floor:
        errors = errors * (1 + data.floor / (masses + np.sqrt(data.floor / data.population_shots)))
    families: list[_TreeOverlaps | _LocalOverlaps] = []
    if data.trees:
        families.append(_TreeOverlaps(data, amplitudes))
    if data.separable:
        families.append(_LocalOverlaps(data, amplitudes))
    phasors, phase_errors, forks = [], [], []
    contradiction = 0.0
    for height in range(data.layout.heights):
        count = len(masses) // 2
        phasor, risk = np.empty(count, complex), np.empty(count)
        joined, grown = masses[:count], errors[:count] if height else np.empty(count)
        for family in families:
            family.enter(height)
        for start in range(0, count, SLAB):
            nodes = slice(start, min(count, start + SLAB))
            below = slice(2 * start, 2 * nodes.stop)
            inherited = 0.5 * (errors[below][0::2] + errors[below][1::2])
            equations, incoherent = _stacked([f.equations(nodes, inherited) for f in families])
            value, variance, _ = solution = node.solve_linear(equations)
            if len(which := node.with_two_solutions(solution)):
                one, other, variance[which] = node.two_solutions(
                    Equations(*(e.take(which, axis=1) for e in equations))
                )
                turn = (
                    np.isin(which + start, [n for h, n in flipped if h == height]) if flipped else 0
                )
                value[which] = np.where(turn, other, one)
                left, right = masses[below][2 * which], masses[below][2 * which + 1]
                distance = left * right / (left + right + node.TINY) * abs2(one - other)
                forks.append((distance, np.full(len(which), height), start + which))
            written = phasor[nodes], risk[nodes], joined[nodes], grown[nodes]
            constants = len(equations.gamma), data.exact
            contradiction += loops.settle(
                value, variance, masses[below], inherited, incoherent, constants, written
            )
            for family in families:
                family.join(nodes, phasor[nodes])
        masses, errors = joined, grown
        phasors.append(phasor)
        phase_errors.append(risk)
    state = data.layout.gather(_accumulated(phasors, amplitudes))
    return TreeSolution(state, phase_errors, _farthest(forks), contradiction)


def _farthest(batches: list[tuple[Array, Array, Array]]) -> list[Fork]:
    if not batches:
        return []
    columns = [np.concatenate(column) for column in zip(*batches, strict=True)]
    kept = np.argpartition(-columns[0], min(MAX_FORKS, len(columns[0]) - 1))[:MAX_FORKS]
    kept = kept[np.argsort(-columns[0][kept])]
    return list(map(Fork, *(column[kept].tolist() for column in columns)))


def _stacked(families: list[tuple[Equations, Array]]) -> tuple[Equations, Array]:
    if len(families) == 1:
        return families[0]
    equations, incoherent = zip(*families, strict=True)
    return Equations(*map(np.vstack, zip(*equations, strict=True))), np.sum(incoherent, axis=0)


def _accumulated(phasors: list[Array], amplitudes: Array) -> Array:
    """Give each leaf the phases of all the right turns on its path from the root."""
    state = np.empty(len(amplitudes), complex)
    state[-1] = 1
    # Each height's nodes lie at the end of `state`, where their children overtake none unread.
    for phasor in reversed(phasors):
        above, below = state[-len(phasor) :], state[-2 * len(phasor) :]
        for start in range(0, len(above), SLAB):
            nodes, slots = slice(start, start + SLAB), slice(2 * start, 2 * (start + SLAB))
            lefts, leaves = above[nodes].copy(), below[slots]
            leaves[0::2] = lefts
            np.multiply(lefts, phasor[nodes], out=leaves[1::2])
            if len(below) == len(amplitudes):
                leaves *= amplitudes[slots]
    return state
