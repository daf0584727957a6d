"""From a state to the counts that it predicts, for all the settings of a plan at once.

`forward` takes vectors (..., d) to the amplitudes <u_m|v> of the ideal outcomes (..., ideal). The
readout's confusion C takes ideal probabilities p to those of the records, q = C p, shape
(..., outcomes), and `rates` takes q to the expected counts mu.
Arrays over outcomes are flat, in the order of the table.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, in_precision, resized
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.dense.fitting.rates import Detectors
from qudit_tomo.estimators.dense.models.ensemble import Ensemble
from qudit_tomo.measurements import Kind, LocalBasis, Measurement, TreeBasis
from qudit_tomo.measurements.played import TurnedPart
from qudit_tomo.measurements.readout import Confusion, Readout

# Below this many entries, one product with the stacked bases beats a call per tree height.
SMALL_MATRIX = 2**15
# Single precision halves the time and the memory of a large fit. It blurs the deviance of N shots
# by about 1e-6 sqrt(N), which within these limits is under a fifth of the optimiser's tolerance.
MIN_SINGLE_LEVELS = 512
MAX_SINGLE_SHOTS = 1e10


@dataclass(frozen=True)
class _Block:
    """One basis. `ideal` and `read` are its spans among the ideal and the recorded outcomes.

    A misread bit in a dynamic circuit also picks the later gates. So its ideal outcomes are those
    of every depth at which the circuit could stop, and `chosen` says which depth a record implies.
    The ideal outcomes of a POVM are the pieces of its elements, which `part` adds up.
    """

    part: Measurement
    basis: Measurement
    ideal: slice
    read: slice
    readouts: tuple[Readout, ...]
    chosen: Array | None


class Apparatus:
    """The settings and the detector of `counts`, for states on the first `spanned` levels.

    Attributes:
        seen: The counts, flat.
        totals: The shots of each setting; or the counts above background that share a rate.
        shots: About the count that a probability of 1 would give in each outcome.
        well_conditioned: Whether every amplitude is seen about equally well, as in local bases.
            Iterative solvers then need few steps.
        precision: The real type of arrays over outcomes. Those over levels are always double.
    """

    def __init__(self, counts: CountData, spanned: int) -> None:
        self.levels, self.sites = spanned, counts.plan.register
        self.blocks: list[_Block] = []
        self._plan, self._turned = counts.plan, dict[int, TurnedPart]()
        ideal = read = 0
        for part, rows in counts.plan.rows():
            basis, readouts, chosen = part, counts.readout[rows], None
            if part.kind is Kind.DYNAMIC and readouts[0]:
                basis, chosen = _by_depth(cast(TreeBasis, part))
                readouts *= basis.settings
            spans = slice(ideal, ideal + basis.settings * part.pieces)
            spans_read = slice(read, read + part.settings * part.outcomes)
            self.blocks.append(_Block(part, basis, spans, spans_read, readouts, chosen))
            ideal, read = spans.stop, spans_read.stop
        self.ideal_outcomes, self.outcomes = ideal, read
        self.wires = list(dict.fromkeys(wire for row in counts.readout for wire in row))
        self._is_direct = not self.wires and ideal == read
        self._small = ideal * spanned <= SMALL_MATRIX
        self.well_conditioned = any(
            b.basis.is_product and b.basis.kind is not Kind.COMPUTATIONAL for b in self.blocks
        )
        large = self.well_conditioned and spanned >= MIN_SINGLE_LEVELS
        single = large and counts.shots.sum() <= MAX_SINGLE_SHOTS
        self.detectors = detectors = Detectors(counts, np.float32 if single else np.float64)
        self.precision = detectors.seen.dtype
        self.seen, self.totals, self.shots = detectors.seen, detectors.totals, detectors.shots

    @property
    def fixed_totals(self) -> int:
        """How many sums of counts any fit reproduces, and so cannot test it."""
        return len(self.totals)

    @cached_property
    def frequencies(self) -> Array:
        """A rough probability of each ideal outcome, from its own count. Readout errors stay in."""
        signal = (self.seen - self.detectors.background).clip(0)
        shares = signal / np.where(self.shots > 0, self.shots, np.inf)
        if self.ideal_outcomes > self.outcomes and not self.wires:
            shares /= self.detect(np.ones(self.ideal_outcomes))
        return self.detect_adjoint(shares)

    def with_pulse_errors(self, errors: Array) -> Apparatus:
        """Give the apparatus whose pulses have these errors."""
        played = copy.copy(self)
        for cached in ("matrix", "squared_matrix"):
            vars(played).pop(cached, None)
        played._turned = {k: part.at(errors) for k, part in self._plan.played.parts.items()}
        played.blocks = list(self.blocks)
        for place, turned in played._turned.items():
            played.blocks[place] = replace(self.blocks[place], basis=turned.measurement)
        return played

    def pulse_slopes(self, rho: Ensemble) -> Array:
        """Differentiate the ideal probabilities by the pulses' errors, shape (errors, ideal)."""
        slopes = np.zeros((self._plan.played.size, self.ideal_outcomes))
        for span, turned, rows in self._played(rho):
            slopes[:, span] = turned.slopes(rows).reshape(len(slopes), -1)
        return slopes

    def decay_slopes(self, rho: Ensemble) -> Array:
        """Differentiate them by the chance of a decay during the pulses of a typical setting."""
        slopes = np.zeros(self.ideal_outcomes)
        for span, turned, rows in self._played(rho):
            slopes[span] = turned.decay_slopes(rows).ravel()
        return slopes / self._plan.played.decays

    def _played(self, rho: Ensemble) -> Iterator[tuple[slice, TurnedPart, Array]]:
        """Yield each part that has pulses, with its span and with rho as a sum of |row><row|."""
        coherent = np.sqrt(rho.weights.clip(0))[:, None] * rho.vectors
        rows = np.vstack([coherent, np.diag(np.sqrt(rho.incoherent.clip(0)))])
        for place, turned in self._turned.items():
            yield self.blocks[place].ideal, turned, self.sites.place(rows, turned.bases.size)

    def respond(self, ideal: Array) -> Response:
        return Response(self, ideal)

    @cached_property
    def matrix(self) -> Array:
        """The transform as a matrix of shape (levels, ideal outcomes), for small problems."""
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
        vectors = in_precision(vectors if squared else np.asarray(vectors, complex), self.precision)
        rows = vectors.reshape(-1, self.levels)
        outcomes = np.empty((len(rows), self.ideal_outcomes), rows.dtype)
        for block in self.blocks:
            placed = self.sites.place(rows, block.basis.size)
            block.basis.forward_into(outcomes, block.ideal.start, placed, squared)
        return outcomes.reshape(*batch, -1)

    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        if self._small:
            matrix = self.squared_matrix if squared else self.matrix
            return np.asarray(outcomes.conj() @ matrix.T).conj()
        rows = outcomes.reshape(-1, self.ideal_outcomes)
        total = np.zeros((len(rows), self.levels), np.result_type(rows.dtype, float))
        for block in self.blocks:
            own = block.basis.adjoint_from(rows, block.ideal.start, squared)
            total += self.sites.pick(own, self.levels)
        return total.reshape(*outcomes.shape[:-1], -1)

    def detect(self, ideal: Array, shift: tuple[Confusion, Array] | None = None) -> Array:
        """Turn the probabilities of the ideal outcomes into those of the records.

        A `shift` is a wire, and a change that is added to its confusion matrix.
        """
        if self._is_direct:
            return ideal
        pieces = []
        for block in self.blocks:
            readouts = [row.shifted(*shift) for row in block.readouts] if shift else block.readouts
            own = ideal[..., block.ideal].reshape(*ideal.shape[:-1], -1, block.part.pieces)
            read = _confused(block.part.merged(own), readouts).reshape(*ideal.shape[:-1], -1)
            pieces.append(read if block.chosen is None else read[..., block.chosen])
        return np.concatenate(pieces, axis=-1)

    def detect_adjoint(self, read: Array) -> Array:
        if self._is_direct:
            return read
        pieces = []
        for block in self.blocks:
            rows = read[..., block.read]
            if block.chosen is not None:
                width = block.ideal.stop - block.ideal.start
                rows = np.zeros((*read.shape[:-1], width), read.dtype)
                rows[..., block.chosen] = read[..., block.read]
            rows = rows.reshape(*read.shape[:-1], -1, block.part.outcomes)
            rows = block.part.repeated(_confused(rows, block.readouts, adjoint=True))
            pieces.append(rows.reshape(*read.shape[:-1], -1))
        return np.concatenate(pieces, axis=-1)


class Response:
    """The counts `expected` from the probabilities `ideal`, with their derivatives by those."""

    def __init__(self, apparatus: Apparatus, ideal: Array) -> None:
        self.apparatus, self.ideal = apparatus, ideal
        self._recorded = apparatus.detect(ideal)
        self._counting = apparatus.detectors.counting(self._recorded)
        self.expected = self._counting.expected

    def jvp(self, change: Array) -> Array:
        """Carry a change of the ideal probabilities to the counts, along the last axis."""
        return self._counting.jvp(self.apparatus.detect(change))

    def vjp(self, slopes: Array) -> Array:
        """Carry a gradient by the counts back to the ideal probabilities."""
        return self.apparatus.detect_adjoint(self._counting.vjp(slopes))

    @property
    def exposure(self) -> Array:
        """The counts that a unit of probability in each ideal outcome gives."""
        return self.apparatus.detect_adjoint(self._counting.gains)

    @property
    def attributed(self) -> Array:
        """The expected counts of the records in which each ideal outcome shows."""
        return self.apparatus.detect_adjoint(self.expected)

    def calibration_errors(self) -> Iterator[Array]:
        """Yield changes of `expected` whose outer products sum to the calibration's covariance."""
        for wire in self.apparatus.wires:
            for direction, size in wire.error_directions(unseen=1):
                change = self.apparatus.detect(self.ideal, (wire, direction)) - self._recorded
                yield self._counting.jvp(change) * size


def _confused(rows: Array, readouts: Sequence[Readout], adjoint: bool = False) -> Array:
    """Pass each setting through its readout, for the shape (..., settings, outcomes)."""
    size = rows.shape[-1]

    def through(readout: Readout, part: Array) -> Array:
        return readout.apply(resized(part, max(readout.levels, size)), adjoint)[..., :size]

    if all(readout == readouts[0] for readout in readouts):
        return through(readouts[0], rows)
    each = [through(readout, rows[..., k, :]) for k, readout in enumerate(readouts)]
    return np.stack(each, axis=-2)


def _by_depth(tree: TreeBasis) -> tuple[LocalBasis, Array]:
    weights, phases = np.concatenate(tree.weights), np.concatenate(tree.phases)
    records = np.arange(tree.size)
    trailing_ones = np.bitwise_count(records ^ (records + 1)).astype(int) - 1
    depth = np.minimum(trailing_ones, len(weights) - 1)
    return LocalBasis(tree.size, weights, phases, weights, phases), depth * tree.size + records
