"""The dense state of a few qubits, strays included, and the error of any function of it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array, on_digit
from qudit_tomo.data.bit_tallies import inverse_confusions
from qudit_tomo.quantities.reduction import Subsystem
from qudit_tomo.quantities.values import Estimate
from qudit_tomo.sparse.findings import nearest_state
from qudit_tomo.sparse.pairs import distances, keys_of
from qudit_tomo.sparse.parities import blocks
from qudit_tomo.sparse.state import SparseState

MIN_DRAWS, MAX_DRAWS, DRAWN_ENTRIES = 12, 100, 2**21


class Marginal:
    """Its diagonal is counted. The rest is from the pairs of levels that differ only in `part`."""

    def __init__(self, state: SparseState, part: Subsystem) -> None:
        self._state, self._size = state, part.dimension
        register, pairs, evidence = part.register, state.pairs, state.evidence
        self._qubits = [register.strides[site].bit_length() - 1 for site in part.sites]
        self._strides = np.array(register.part(part.sites).strides)
        self._others = np.ones(register.sites, np.uint8)
        self._others[self._qubits] = 0
        self._kept = ((pairs.masks() & self._others).sum(axis=1) == 0)[pairs.mask]
        # Strays whose flips are all in other qubits share the pair's coherence here.
        self._gains = 1 + (evidence.scales / evidence.inside - 1) * self._others.mean()
        tally = evidence.counts.bit_tallies[0]
        self._read = np.bincount(self._places(tally.bits), tally.shots, self._size)
        self._diagonal = self._corrected(self._read / self._read.sum())

    def _places(self, bits: Array) -> Array:
        return np.asarray(bits[:, self._qubits] @ self._strides)

    def _corrected(self, shares: Array) -> Array:
        counts = self._state.evidence.counts
        inverses = inverse_confusions(counts.readout[0], counts.plan.qubits)
        for qubit, stride in zip(self._qubits, self._strides, strict=True):
            shares = on_digit(inverses[qubit], shares, stride)
        return shares

    def _matrix(self, diagonal: Array, coherences: Array, added: Array | float = 0.0) -> Array:
        pairs, kept = self._state.pairs, self._kept
        places, matrix = self._places(pairs.bits), np.zeros((self._size,) * 2, complex)
        np.add.at(matrix, (places[pairs.first[kept]], places[pairs.second[kept]]), coherences[kept])
        matrix += matrix.conj().T + added
        np.fill_diagonal(matrix, diagonal)
        used = np.ix_(*[np.flatnonzero(matrix.any(axis=1))] * 2)
        matrix[used] = nearest_state(*np.linalg.eigh(matrix[used]), 1.0)
        return matrix

    @cached_property
    def matrix(self) -> Array:
        return self._matrix(self._diagonal, self._gains * self._state.coherences)

    def estimate(self, function: Callable[[Array], float]) -> Estimate:
        """The function need not be smooth: it is tried on states that fit as well."""
        state, value = self._state, function(self.matrix)
        count = int(np.clip(DRAWN_ENTRIES // self._size**2, MIN_DRAWS, MAX_DRAWS))
        errors = state.draws.coherences[:count]
        changes = np.array(
            [
                function(self._matrix(diagonal, self._gains * (state.coherences + error))) - value
                for diagonal, error in zip(self._diagonals(len(errors)), errors, strict=True)
            ]
        )
        extremes: list[tuple[Array, Array | float]] = [
            *((self._gains * rival, 0.0) for rival in state.rivals),
            (state.coherences, 0.0),
            (state.coherences, self._coherent_strays()),
        ]
        reach = max(abs(function(self._matrix(self._diagonal, *one)) - value) for one in extremes)
        # At a kink, noise on top of noise adds only 0.4 of the bias that the first noise gave.
        return Estimate(
            value, float(np.sqrt(changes.var() + (2 * changes.mean()) ** 2 + reach**2 / 4))
        )

    def _diagonals(self, count: int) -> Array:
        """Draws of the diagonal, with the errors of the shots and of the calibration."""
        rng, counts = np.random.default_rng(0), self._state.evidence.counts
        drawn = self._corrected(rng.dirichlet(self._read + (self._read == 0) / self._size, count))
        for qubit, stride in zip(self._qubits, self._strides, strict=True):
            for bit, error in enumerate(counts.flip_errors[qubit]):
                undone = np.outer([1, -1] if bit == 0 else [-1, 1], np.eye(2)[bit])
                drawn += rng.normal(0, error, (count, 1)) * on_digit(undone, self._diagonal, stride)
        return drawn

    def _coherent_strays(self) -> Array:
        """What the strays add if those with the same flips are a flipped copy of the state."""
        from scipy.sparse import csr_array

        levels, outcomes = self._state.pairs.bits, self._state.evidence.populations.outcomes
        bits, weights = outcomes.bits[outcomes.stray], outcomes.weights[outcomes.stray]
        if not len(bits):
            return np.zeros((self._size,) * 2)
        near = [
            distances(bits[rows], levels).argmin(axis=1) for rows in blocks(len(bits), len(levels))
        ]
        parents = np.concatenate(near)
        kinds = np.column_stack([keys_of(bits ^ levels[parents]), keys_of(bits & self._others)])
        rows = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
        amplitudes = np.sqrt(weights) * np.exp(1j * np.angle(self._state.dominant[parents]))
        copies = csr_array((amplitudes, (rows, self._places(bits))), (len(bits), self._size))
        return np.asarray((copies.T @ copies.conj()).toarray())
