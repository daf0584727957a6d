"""The design for a matrix product state on any number of qubits.

The fidelity is the mean of <P>_rho / <P>_target, for Pauli strings P that are drawn with the
probability <P>_target^2 / 2^n (Flammia and Liu, Phys. Rev. Lett. 106, 230501). Such a string can be
drawn letter by letter. The error is about mean(1 / |<P>|) / sqrt(shots), which is small only for a
state that is not far from a stabiliser state, such as one with weak or few other rotations.
"""

import numpy as np

from qudit_tomo.certification.design import PAULI_BASES, Design, Draws, check_draws, qubit_bases
from qudit_tomo.certification.scores import ChainScore
from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.core.bits import SIGNS
from qudit_tomo.core.paulis import PAULIS
from qudit_tomo.states.tensors import Canonical, canonical, mirrored

MAX_BOND = 32
TRIAL_DRAWS = 256
# A shorter Bloch vector gives a qubit no frame of its own.
LEAST_POLARISATION = 1e-3


class MatrixProduct:
    """A target's tensors, and the settings to draw.

    Attributes:
        spread: The standard deviation that one shot is expected to give the fidelity.
    """

    def __init__(self, name: str, target: Canonical, settings: int) -> None:
        self._name, self._drawn = name, check_draws(settings)
        self._state = canonical(mirrored(target.tensors))
        plain = np.tile(np.eye(2, dtype=complex), (len(target.tensors), 1, 1))
        # The trial has a stream of its own, so that it does not favour lucky settings.
        trials = [
            (float(np.mean(1 / abs(self._strings(f, TRIAL_DRAWS, np.random.default_rng(0))[1]))), f)
            for f in (plain, self._polarised_frames())
        ]
        self.spread, self._frames = min(trials, key=lambda trial: trial[0])

    def _polarised_frames(self) -> Array:
        """Give each qubit the eigenvectors of its own state, in which a product has no spread."""
        pairs = zip(self._state.weights, self._state.tensors, strict=False)
        values, frames = np.linalg.eigh(
            [np.einsum("a,asb,atb->st", w, t, t.conj()) for w, t in pairs]
        )
        return np.where(np.diff(values)[..., None] > LEAST_POLARISATION, frames, np.eye(2))

    def _strings(self, frames: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw letters (count, qubits), with 0 to 3 for I, X, Y and Z, and each string's mean."""
        letters, rows = np.empty((count, len(frames)), int), np.arange(count)
        carried = np.ones((count, 1, 1), complex)
        for qubit, (tensor, frame) in enumerate(zip(self._state.tensors, frames, strict=True)):
            flat, right = (frame.conj().T @ tensor).reshape(len(tensor), -1), tensor.shape[2]
            wide = (flat.conj().T @ carried @ flat).reshape(count, 2, right, 2, right)
            branches = np.einsum("pst,nsatb->npab", PAULIS, wide)
            totals = abs2(branches).sum(axis=(2, 3)).cumsum(axis=1)
            letters[:, qubit] = (totals <= rng.random((count, 1)) * totals[:, -1:]).sum(axis=1)
            carried = branches[rows, letters[:, qubit]]
        return letters, carried[:, 0, 0].real

    def design(self, rng: np.random.Generator) -> Design:
        letters, means = self._strings(self._frames, self._drawn, rng)
        factors = np.where(letters[:, :, None] > 0, SIGNS, 1)
        return Design(
            self._name,
            # Only cuts of the line are known, so no entanglement across all cuts is claimed.
            1.0,
            qubit_bases(PAULI_BASES[letters - 1], self._frames),
            tuple(map(ChainScore.product, factors, 1 / means)),
            1 / abs(means) / self._drawn,
            Draws(1.0, np.zeros((self._drawn, 1)), 1.0),
        )
