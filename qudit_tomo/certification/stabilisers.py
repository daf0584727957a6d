"""The design for a stabiliser state on any number of qubits.

Its projector is the average of its 2^n stabilisers, so the fidelity is the mean of a stabiliser
drawn uniformly. Each setting measures one.
"""

import numpy as np

from qudit_tomo.certification.design import (
    PASS_SPREAD,
    PAULI_BASES,
    Design,
    Draws,
    check_draws,
    qubit_bases,
)
from qudit_tomo.certification.scores import ChainScore
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.bits import SIGNS
from qudit_tomo.states.stabilisers import StabiliserState, Tableau


class Stabiliser:
    def __init__(self, name: str, state: StabiliserState, settings: int) -> None:
        self._name, self._state, self._drawn = name, state, check_draws(settings)
        # Across any cut that it entangles, the Schmidt coefficients are equal, so at most 1/2.
        self._limit = 0.5 if _is_connected(state.generators) else 1.0

    def design(self, rng: np.random.Generator) -> Design:
        generators, frames = self._state
        drawn = Tableau(np.zeros((self._drawn, len(frames)), np.int8), np.ones(self._drawn, int))
        for letters, sign in zip(*generators, strict=True):
            drawn.multiply(rng.random(self._drawn) < 0.5, letters, sign)
        factors = np.where(drawn.letters[:, :, None] > 0, SIGNS, 1)
        # An error on one qubit flips the stabilisers that it anticommutes with: half, or none.
        felt = _anticommuting(generators.letters).any(axis=0)
        flips = 1 - 2 * _anticommuting(drawn.letters)[:, felt]
        return Design(
            self._name,
            self._limit,
            qubit_bases(PAULI_BASES[drawn.letters - 1], frames),
            tuple(map(ChainScore.product, factors, drawn.signs)),
            np.full(self._drawn, 2 * PASS_SPREAD / self._drawn),
            Draws(1.0, np.column_stack([np.zeros(self._drawn), flips])),
        )


def _anticommuting(letters: Array) -> Array:
    """Mark where each string anticommutes with X, Y or Z on a qubit: (strings, 3 qubits)."""
    return np.hstack([(letters != 0) & (letters != error) for error in (1, 2, 3)])


def _is_connected(generators: Tableau) -> bool:
    """Tell whether the state is entangled across every cut.

    The reduced echelon form is unique, so none of its strings spans a cut of a product state.
    """
    from scipy.sparse.csgraph import connected_components

    reduced = Tableau(generators.letters.copy(), generators.signs.copy())
    reduced.reduce(range(reduced.letters.shape[1]))
    supports = (reduced.letters > 0).astype(float)
    return bool(connected_components(supports.T @ supports)[0] == 1)
