"""A unitary as few two-level rotations, each on a pair of levels that a graph allows.

To measure the columns of V, rotations G must make G V diagonal: the phases that remain do not
matter to a reading of the level. One level at a time, its column of V is folded onto it along the
edges of the graph, and the level is then left alone. Entries that are zero cost nothing. A row may
be folded in place of a column, by rotations that come last.

A dense V takes d (d - 1) / 2 rotations on any connected graph, which is the least for its
d (d - 1) parameters. On a ladder the count is the least for every V: it is the length of V's
Bruhat cell, which one rotation of neighbours changes by at most 1.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array

# Smaller entries are rounding errors. Leaving them changes a probability by less than 1e-9.
NEGLIGIBLE = 1e-10
# Up to this many levels, every choice of the next level is tried to its end.
MAX_SEARCHED_LEVELS = 16
# Otherwise this many of the sparsest columns and rows are compared.
CANDIDATES = 8

# Two levels, and the 2 x 2 unitary on their amplitudes.
GivensRotation = tuple[int, int, Array]
# The neighbours of each level.
Graph = Sequence[frozenset[int]]


class _Fold(NamedTuple):
    """Empty each (child, parent) in turn, so that a column or a row is left on `level` alone."""

    level: int
    of_row: bool
    edges: list[tuple[int, int]]


class _Progress(NamedTuple):
    """`matrix` is (`before`) V (`after`)^dagger, and is diagonal outside the `levels` left."""

    matrix: Array
    levels: frozenset[int]
    before: tuple[GivensRotation, ...] = ()
    after: tuple[GivensRotation, ...] = ()

    @property
    def cost(self) -> int:
        return len(self.before) + len(self.after)


def rotations_for(vectors: Array, graph: Graph) -> list[GivensRotation]:
    """Find rotations that in turn take column k of `vectors` to level k, up to a phase.

    Args:
        vectors: A unitary, or a single column.
        graph: It must be connected.
    """
    state = _Progress(vectors.astype(complex), frozenset(range(len(vectors))))
    if vectors.shape[1] == 1:
        return list(_folded(state, _fold(state, graph, 0, False)).before)
    size = len(graph)
    greedy = _finished(state, graph)
    is_generic = greedy.cost == size * (size - 1) // 2 and np.abs(vectors).min() > NEGLIGIBLE
    if is_generic or size > MAX_SEARCHED_LEVELS:
        state = greedy
    while len(state.levels) > 1:
        options = (_folded(state, fold) for fold in _folds(state, graph, 2 * size))
        state = min(options, key=lambda option: _finished(option, graph).cost)
    # With D the diagonal that is left, V^dagger = after^dagger D^dagger before. Moving D^dagger to
    # the end, where it is not seen, changes only the phases of the rotations that it passes.
    phases = state.matrix.diagonal()
    undone = [
        (a, b, phases[[a, b], None] * rotation.conj().T * phases[[a, b]].conj())
        for a, b, rotation in reversed(state.after)
    ]
    return [*state.before, *undone]


def reached(graph: Graph, levels: frozenset[int], start: int) -> set[int]:
    """Find the levels that paths from `start` reach, without leaving `levels`."""
    seen, stack = {start}, [start]
    while stack and len(seen) < len(levels):
        fresh = (graph[stack.pop()] & levels) - seen
        seen |= fresh
        stack += fresh
    return seen


def _finished(state: _Progress, graph: Graph) -> _Progress:
    """Finish greedily, by the fold of the fewest rotations that fills the fewest entries."""
    while len(state.levels) > 1:
        folds = list(_folds(state, graph, CANDIDATES))
        fewest = min(len(fold.edges) for fold in folds)
        options = (_folded(state, fold) for fold in folds if len(fold.edges) == fewest)
        state = min(options, key=lambda option: (np.abs(option.matrix) > NEGLIGIBLE).sum())
    return state


def _folds(state: _Progress, graph: Graph, most: int) -> Iterator[_Fold]:
    """Yield the folds of the sparsest columns and rows that leave the other levels connected."""
    filled = np.abs(state.matrix) > NEGLIGIBLE
    sizes = np.stack([filled.sum(axis=0), filled.sum(axis=1)]) - filled.diagonal()
    for index in np.argsort(sizes, axis=None, kind="stable").tolist():
        of_row, level = divmod(index, len(graph))
        rest = state.levels - {level}
        if level in state.levels and reached(graph, rest, min(rest)) == rest:
            yield _fold(state, graph, level, bool(of_row))
            if not (most := most - 1):
                return


def _fold(state: _Progress, graph: Graph, level: int, of_row: bool) -> _Fold:
    """Grow a tree from `level` over the entries that are not zero, by the shortest paths."""
    filled = np.abs(state.matrix.T if of_row else state.matrix) > NEGLIGIBLE
    wanted = set(np.flatnonzero(filled[:, level]).tolist()) - {level}
    widths = filled.sum(axis=1).tolist()
    tree, edges = [level], []
    if wanted <= graph[level]:
        edges = [(child, level) for child in sorted(wanted, key=widths.__getitem__)]
        return _Fold(level, of_row, edges)
    while wanted:
        for child, parent in _nearest(graph, state.levels, tree, wanted, widths):
            tree.append(child)
            edges.append((child, parent))
            wanted.discard(child)
    return _Fold(level, of_row, edges[::-1])


def _nearest(
    graph: Graph, levels: frozenset[int], tree: list[int], wanted: set[int], widths: list[int]
) -> list[tuple[int, int]]:
    """Find the edges (child, parent) of a shortest path from `tree` to one of `wanted`.

    The widest row is joined first and so folded last: a rotation fills each of its two rows
    wherever either had an entry.
    """
    parents, front = dict.fromkeys(tree, -1), tree[::-1]
    while wanted.isdisjoint(front):
        fresh: dict[int, int] = {}
        for parent in front:
            for child in graph[parent] & levels:
                if child not in parents:
                    fresh.setdefault(child, parent)
        parents |= fresh
        front = sorted(fresh)
    child, path = max(sorted(wanted.intersection(front)), key=widths.__getitem__), []
    while parents[child] >= 0:
        path.append((child, parents[child]))
        child = parents[child]
    return path[::-1]


def _folded(state: _Progress, fold: _Fold) -> _Progress:
    matrix = state.matrix.conj().T.copy() if fold.of_row else state.matrix.copy()
    steps = []
    for child, parent in fold.edges:
        kept, emptied = matrix[parent, fold.level], matrix[child, fold.level]
        rotation = np.array([[kept.conjugate(), emptied.conjugate()], [-emptied, kept]])
        rotation /= np.hypot(abs(kept), abs(emptied))
        matrix[[parent, child]] = rotation @ matrix[[parent, child]]
        steps.append((parent, child, rotation))
    levels = state.levels - {fold.level}
    if fold.of_row:
        return _Progress(matrix.conj().T, levels, state.before, (*state.after, *steps))
    return _Progress(matrix, levels, (*state.before, *steps), state.after)
