"""The dense state of a few qubits, strays included, and the error of any function of it."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array, on_digit
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.estimators.sparse.pairs import keys_of
from qudit_tomo.estimators.sparse.state import SparseState
from qudit_tomo.inference.error_model import ErrorModel, nearest_state

# A large matrix gets fewer pairs of draws, since each needs its eigenvalues.
MIN_PAIRS, DRAWN_ENTRIES = 6, 2**20


class Marginal(ErrorModel):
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
        inverses = counts.readout[0].inverses(counts.plan.qubits)
        for qubit, stride in zip(self._qubits, self._strides, strict=True):
            shares = on_digit(inverses[qubit], shares, stride)
        return shares

    def _matrix(self, diagonal: Array, coherences: Array, added: Array | float = 0.0) -> Array:
        pairs, kept = self._state.pairs, self._kept
        places, matrix = self._places(pairs.bits), np.zeros((self._size,) * 2, complex)
        np.add.at(matrix, (places[pairs.first[kept]], places[pairs.second[kept]]), coherences[kept])
        matrix += matrix.conj().T + added
        np.fill_diagonal(matrix, diagonal)
        return matrix

    @cached_property
    def matrix(self) -> Array:
        return nearest_state(self._matrix(self._diagonal, self._gains * self._state.coherences))

    def scattered(self, count: int) -> Iterator[tuple[Array, Array]]:
        state = self._state
        errors = state.draws.coherences[
            : min(count, max(MIN_PAIRS, DRAWN_ENTRIES // self._size**2))
        ]
        centre = self._matrix(self._diagonal, self._gains * state.coherences)
        for diagonal, error in zip(self._diagonals(len(errors)), errors, strict=True):
            change = self._matrix(diagonal - self._diagonal, self._gains * error)
            yield centre + change, centre - change

    def rivals(self) -> Iterator[Array]:
        """Give the other optima, and the strays with no coherence at all and with the most."""
        state = self._state
        for coherences in (*(self._gains * rival for rival in state.rivals), state.coherences):
            yield nearest_state(self._matrix(self._diagonal, coherences))
        yield nearest_state(self._matrix(self._diagonal, state.coherences, self._coherent_strays()))

    def _diagonals(self, count: int) -> Array:
        """Draw the diagonal, with the errors of the shots and of the calibration."""
        rng, counts = np.random.default_rng(0), self._state.evidence.counts
        drawn = self._corrected(rng.dirichlet(self._read + (self._read == 0) / self._size, count))
        for qubit, stride in zip(self._qubits, self._strides, strict=True):
            for bit, error in enumerate(counts.flip_errors[qubit]):
                undone = np.outer([1, -1] if bit == 0 else [-1, 1], np.eye(2)[bit])
                drawn += rng.normal(0, error, (count, 1)) * on_digit(undone, self._diagonal, stride)
        return drawn

    def _coherent_strays(self) -> Array:
        """Give what the strays add if those with the same flips are a flipped copy of the state."""
        from scipy.sparse import csr_array

        bits, weights, parents, flips = self._state.evidence.populations.strays
        if not len(bits):
            return np.zeros((self._size,) * 2)
        kinds = np.column_stack([flips, keys_of(bits & self._others)])
        rows = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
        amplitudes = np.sqrt(weights) * np.exp(1j * np.angle(self._state.dominant[parents]))
        copies = csr_array((amplitudes, (rows, self._places(bits))), (len(bits), self._size))
        return np.asarray((copies.T @ copies.conj()).toarray())
