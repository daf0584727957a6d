"""All the settings of some counts as two linear maps: state to amplitudes, and the detector."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, resized
from qudit_tomo.data.counts import Counts
from qudit_tomo.measurements import LocalBasis, Measurement, TreeBasis
from qudit_tomo.measurements.readout import Confusion, Readout, levels, on_wires

# Below this many entries, one product with the stacked bases beats a call per tree height.
SMALL_MATRIX = 2**15


@dataclass(frozen=True)
class _Block:
    """One basis. `ideal` and `read` are its spans among the ideal and the recorded outcomes.

    A misread bit in a dynamic circuit also picks the later gates. So its ideal outcomes are those
    of every depth at which the circuit could stop, and `chosen` says which depth a record implies.
    """

    basis: Measurement
    ideal: slice
    read: slice
    readouts: tuple[Readout, ...]
    chosen: Array | None


class Apparatus:
    """Flat arrays of outcomes, for states on the first `spanned` levels. Leading axes batch."""

    def __init__(self, counts: Counts, spanned: int) -> None:
        self.levels = spanned
        self.blocks: list[_Block] = []
        ideal = read = 0
        for part, rows in counts.plan.rows():
            basis, readouts, chosen = part, counts.readout[rows], None
            if isinstance(part, TreeBasis) and part.feed_forward and readouts[0]:
                basis, chosen = _by_depth(part)
                readouts *= basis.settings
            spans = slice(ideal, ideal + basis.settings * part.size)
            spans_read = slice(read, read + part.settings * part.size)
            self.blocks.append(_Block(basis, spans, spans_read, readouts, chosen))
            ideal, read = spans.stop, spans_read.stop
        self.ideal_outcomes, self.outcomes = ideal, read
        self.wires = list(dict.fromkeys(wire for row in counts.readout for wire in row))
        self._matrices = {wire: wire.matrix for wire in self.wires}
        self._small = ideal * spanned <= SMALL_MATRIX

    @cached_property
    def matrix(self) -> Array:
        """Shape (levels, ideal outcomes). Only for problems small enough to solve densely."""
        return self._transform(np.eye(self.levels, dtype=complex), False)

    @cached_property
    def squared_matrix(self) -> Array:
        return abs2(self.matrix)

    def forward(self, vectors: Array, squared: bool = False) -> Array:
        if self._small:
            return np.asarray(vectors @ (self.squared_matrix if squared else self.matrix))
        return self._transform(vectors, squared)

    def _transform(self, vectors: Array, squared: bool) -> Array:
        batch = vectors.shape[:-1]
        pieces = [b.basis.forward(resized(vectors, b.basis.size), squared) for b in self.blocks]
        return np.concatenate([piece.reshape(*batch, -1) for piece in pieces], axis=-1)

    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        if self._small:
            matrix = self.squared_matrix if squared else self.matrix
            return np.asarray(outcomes.conj() @ matrix.T).conj()
        batch = outcomes.shape[:-1]
        total = np.zeros((*batch, self.levels), outcomes.dtype)
        for block in self.blocks:
            rows = outcomes[..., block.ideal].reshape(*batch, -1, block.basis.size)
            total += resized(block.basis.adjoint(rows, squared), self.levels)
        return total

    def detect(self, ideal: Array, replaced: dict[Confusion, Array] | None = None) -> Array:
        """Probabilities of the records, from those of the ideal outcomes."""
        if not self.wires:
            return ideal
        matrices = self._matrices | (replaced or {})
        pieces = []
        for block in self.blocks:
            read = _confused(ideal[..., block.ideal], block, matrices)
            pieces.append(read if block.chosen is None else read[..., block.chosen])
        return np.concatenate(pieces, axis=-1)

    def detect_adjoint(self, read: Array) -> Array:
        if not self.wires:
            return read
        matrices = {wire: matrix.T for wire, matrix in self._matrices.items()}
        pieces = []
        for block in self.blocks:
            rows = read[..., block.read]
            if block.chosen is not None:
                rows = np.zeros((*read.shape[:-1], block.ideal.stop - block.ideal.start))
                rows[..., block.chosen] = read[..., block.read]
            pieces.append(_confused(rows, block, matrices))
        return np.concatenate(pieces, axis=-1)


def _confused(values: Array, block: _Block, matrices: dict[Confusion, Array]) -> Array:
    size = block.basis.size
    rows = values.reshape(*values.shape[:-1], -1, size)

    def through(readout: Readout, part: Array) -> Array:
        wide = resized(part, max(levels(readout), size))
        return on_wires([matrices[wire] for wire in readout], wide)[..., :size]

    if all(readout == block.readouts[0] for readout in block.readouts):
        return through(block.readouts[0], rows).reshape(values.shape)
    each = [through(readout, rows[..., k, :]) for k, readout in enumerate(block.readouts)]
    return np.concatenate(each, axis=-1)


def _by_depth(tree: TreeBasis) -> tuple[LocalBasis, Array]:
    weights, phases = np.concatenate(tree.weights), np.concatenate(tree.phases)
    records = np.arange(tree.size)
    trailing_ones = np.bitwise_count(records ^ (records + 1)).astype(int) - 1
    depth = np.minimum(trailing_ones, len(weights) - 1)
    return LocalBasis(tree.size, weights, phases, weights, phases), depth * tree.size + records
