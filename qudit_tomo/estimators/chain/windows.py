"""`Windows`: the counts of each block of sites, given what the sites before it read.

The probability of a whole shot is the product over blocks of that of the block, given all earlier
sites. In a shallow circuit only the last few of those matter. So the shots are tallied once in
windows, each a block and its past, and a step of the fit then costs nothing for each shot.

A row is one past and one setting of the block, and has a count for each of the block's outcomes.
Pasts that start alike share their products with the arrays of the sites, as do blocks that end
alike. So both are paths in a forest, whose nodes each hold a vector of the bond.
"""

from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.compiled import compiled
from qudit_tomo.estimators.chain.model import NoisyChain
from qudit_tomo.estimators.chain.shots import ChainShots

# The sites of a window's past and of its block, by the levels of a site. The search starts in the
# last pair, and the fit takes the first that is within the budget of work.
WINDOWS = {2: [(6, 4), (4, 2)], 3: [(4, 2), (3, 1)], 4: [(3, 2), (2, 1)]}
# The roots of the forest. After the last come the states of the later bonds, with nothing read.
ZERO, END, START = range(3)


class Window(NamedTuple):
    past: range
    block: range
    rows: slice


class Windows:
    """Tallies of blocks of `block` sites, each with the `past` sites before it.

    Attributes:
        table: The counts, shape (rows, outcomes of a block). `totals` has the sum of each row.
        pasts: The node of each row's past.
        groups: The setting of each row's block, in rising order.
        blocks: The node of each outcome of each such setting.
        parents: Of each node, and `letters` the effect that leads from there to it.
        runs: Rows of (first node, last node + 1, site, letter, whether it leads leftwards).
    """

    def __init__(self, shots: ChainShots, past: int, block: int) -> None:
        self.levels, self.width = shots.levels, shots.levels**block
        self.effects = np.vstack([shots.effects, np.eye(self.levels).ravel()])
        self._nodes, self._runs = START + 1, list[Array]()
        self._parents, self._letters = [np.zeros(self._nodes, int)], [np.zeros(self._nodes, int)]
        self._paths(START, np.full((1, shots.sites), len(shots.effects)), range(shots.sites))
        self.windows: list[Window] = []
        pieces, rows, groups = [], 0, 0
        for start in range(0, shots.sites, block):
            sites = (
                range(max(0, start - past), start),
                range(start, min(start + block, shots.sites)),
            )
            table, pasts, group, blocks = self._tallied(shots, *sites)
            pieces.append((table, pasts, group + groups, blocks))
            self.windows.append(Window(*sites, slice(rows, rows + len(table))))
            rows, groups = rows + len(table), groups + len(blocks)
        columns = map(np.concatenate, zip(*pieces, strict=True))
        self.table, self.pasts, self.groups, self.blocks = columns
        self.totals = self.table.sum(axis=1, keepdims=True)
        self.parents, self.letters = np.concatenate(self._parents), np.concatenate(self._letters)
        self.runs = np.concatenate(self._runs)
        self._ends = np.searchsorted(self.groups, np.arange(groups + 1))
        del self._parents, self._letters, self._runs

    def _tallied(self, shots: ChainShots, past: range, block: range) -> tuple[Array, ...]:
        levels, size = self.levels, self.levels ** len(block)
        keys = shots.setting.copy()
        for site in past:
            keys = keys * levels + shots.digits[:, site]
        keys, row_of = _distinct(keys)
        settings, read = np.divmod(keys, levels ** len(past))
        letters = shots.letters[settings, past.start : past.stop] + self._digits(read, len(past))
        pasts = self._paths(START + past.start, letters, past)
        groups = np.zeros(len(shots.letters), int)
        for site in block:
            groups = _distinct(groups * len(self.effects) + shots.letters[:, site])[1]
        bases = shots.letters[np.unique(groups, return_index=True)[1], block.start : block.stop]
        letters = (bases[:, None] + self._digits(np.arange(size), len(block))).reshape(
            -1, len(block)
        )
        blocks = np.full((len(bases), self.width), ZERO)
        blocks[:, :size] = self._paths(END, letters[:, ::-1], block[::-1]).reshape(-1, size)
        # Settings that differ only outside the window share their rows.
        keys, merged = _distinct(groups[settings] * self._nodes + pasts)
        cells = np.zeros(len(row_of), int)
        for site in block:
            cells = cells * levels + shots.digits[:, site]
        table = np.bincount(
            merged[row_of] * self.width + cells, shots.shots, len(keys) * self.width
        )
        return table.reshape(-1, self.width), keys % self._nodes, keys // self._nodes, blocks

    def _digits(self, values: Array, count: int) -> Array:
        return np.asarray(values[:, None] // self.levels ** np.arange(count)[::-1] % self.levels)

    def _paths(self, root: int, letters: Array, sites: range) -> Array:
        """Add a path for each row of `letters` to the forest, and give the node where it ends."""
        nodes = np.full(len(letters), root)
        for site, column in zip(sites, letters.T, strict=True):
            keys, places = _distinct(column.astype(int) * self._nodes + nodes)
            own, parents = np.divmod(keys, self._nodes)
            edges = np.flatnonzero(np.diff(own, prepend=-1, append=-1))
            run = edges[:-1] + self._nodes, edges[1:] + self._nodes, site, own[edges[:-1]]
            self._runs.append(np.column_stack(np.broadcast_arrays(*run, root == END)))
            self._parents.append(parents)
            self._letters.append(own)
            nodes, self._nodes = places + self._nodes, self._nodes + len(keys)
        return nodes

    def vectors(self, chain: NoisyChain) -> Array:
        """Give the vector of every node."""
        vectors = np.empty((len(self.parents), len(chain.end)))
        vectors[ZERO], vectors[END], vectors[START] = 0, chain.end, chain.start
        _grow(chain.arrays, self.effects, self.runs, self.parents, vectors)
        return vectors

    def joint(self, vectors: Array) -> Array:
        """Give the probability of each past and outcome together, in the shape of `table`."""
        joint = np.empty(self.table.shape)
        _meet(vectors, self.pasts, self.blocks, self._ends, joint, None)
        return joint

    def vjp(self, chain: NoisyChain, vectors: Array, slopes: Array) -> tuple[Array, Array]:
        """Carry a gradient by `joint` back to the chain's `arrays` and `start`."""
        pulls, gradient = np.zeros(vectors.shape), np.zeros(chain.arrays.shape)
        _meet(vectors, self.pasts, self.blocks, self._ends, slopes, pulls)
        _pull(chain.arrays, self.effects, self.runs, self.parents, vectors, pulls, gradient)
        return gradient, pulls[START]


def _distinct(keys: Array) -> tuple[Array, Array]:
    """Give the sorted distinct keys and the place of each. Small keys need no sorting."""
    if keys.max() > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    seen = np.bincount(keys) > 0
    return np.flatnonzero(seen), (seen.cumsum() - 1)[keys]


@compiled
def _grow(arrays: Array, effects: Array, runs: Array, parents: Array, vectors: Array) -> None:
    size = vectors.shape[1]
    flat, rows = arrays.reshape(len(arrays), -1, size * size), np.empty((256, size))
    for run in range(len(runs)):
        first, last, site, letter, leftwards = runs[run]
        matrix = np.dot(effects[letter], flat[site]).reshape(size, size)
        for start in range(first, last, len(rows)):
            count = min(len(rows), last - start)
            for row in range(count):
                copy, parent = rows[row], vectors[parents[start + row]]
                for k in range(len(copy)):
                    copy[k] = parent[k]
            if leftwards:
                np.dot(rows[:count], matrix.T, vectors[start : start + count])
            else:
                np.dot(rows[:count], matrix, vectors[start : start + count])


@compiled
def _pull(
    arrays: Array,
    effects: Array,
    runs: Array,
    parents: Array,
    vectors: Array,
    pulls: Array,
    gradient: Array,
) -> None:
    """Run `_grow` backwards. `pulls` is the gradient by `vectors`, and gains the parents'."""
    size = vectors.shape[1]
    flat, rows = arrays.reshape(len(arrays), -1, size * size), np.empty((256, size))
    by_arrays, by_matrix = gradient.reshape(flat.shape), np.empty((size, size))
    entries = by_matrix.reshape(size * size)
    for run in range(len(runs) - 1, -1, -1):
        first, last, site, letter, leftwards = runs[run]
        matrix = np.dot(effects[letter], flat[site]).reshape(size, size)
        for start in range(first, last, len(rows)):
            count = min(len(rows), last - start)
            own, before = pulls[start : start + count], rows[:count]
            for row in range(count):
                copy, parent = rows[row], vectors[parents[start + row]]
                for k in range(len(copy)):
                    copy[k] = parent[k]
            if leftwards:
                np.dot(own.T, before, by_matrix)
                np.dot(own, matrix, before)
            else:
                np.dot(before.T, own, by_matrix)
                np.dot(own, matrix.T, before)
            for row in range(count):
                sums, added = pulls[parents[start + row]], rows[row]
                for k in range(len(sums)):
                    sums[k] += added[k]
            for k in range(effects.shape[1]):
                effect, sums = effects[letter, k], by_arrays[site, k]
                for entry in range(len(sums)):
                    sums[entry] += effect * entries[entry]


@compiled
def _meet(
    vectors: Array, pasts: Array, blocks: Array, ends: Array, table: Array, pulls: Array | None
) -> None:
    """Fill `table` with the products of pasts and blocks; or carry it back, into `pulls`."""
    size = vectors.shape[1]
    right, rows = np.empty((blocks.shape[1], size)), np.empty((256, size))
    for group in range(len(blocks)):
        for outcome in range(len(right)):
            for k in range(size):
                right[outcome, k] = vectors[blocks[group, outcome], k]
        for start in range(ends[group], ends[group + 1], len(rows)):
            count = min(len(rows), ends[group + 1] - start)
            own, left = table[start : start + count], rows[:count]
            for row in range(count):
                for k in range(size):
                    rows[row, k] = vectors[pasts[start + row], k]
            if pulls is None:
                np.dot(left, right.T, own)
            else:
                by_right = np.dot(own.T, left)
                np.dot(own, right, left)
                for outcome in range(len(right)):
                    for k in range(size):
                        pulls[blocks[group, outcome], k] += by_right[outcome, k]
                for row in range(count):
                    for k in range(size):
                        pulls[pasts[start + row], k] += rows[row, k]
