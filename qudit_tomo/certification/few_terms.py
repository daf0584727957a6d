"""The designs for GHZ and W states on any number of qubits.

One setting reads the populations. The others are drawn, and read the coherences with qubits on the
equator, where O(t) = cos(t) X + sin(t) Y = exp(it) |1><0| + exp(-it) |0><1|.
"""

import numpy as np

from qudit_tomo.certification.design import (
    PASS_SPREAD,
    Design,
    Draws,
    check_draws,
    qubit_bases,
)
from qudit_tomo.certification.scores import ChainScore
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.bits import SIGNS

IS_ZERO, IS_ONE = np.eye(2)
# The standard deviation of the coherence score of a large W state.
W_SPREAD = float(np.sqrt(5))


class Ghz:
    """a |x> + b |y>, for rows of bits x and y. With b = 0 and y = x it is a single level.

    The coherence is the mean parity of the qubits in which x and y differ, each measured in O(t_q)
    with sum t_q = arg(b / a). Every t_q is a random multiple of pi/2, but for the last, which
    completes the sum. That cancels the coherence of every other pair of levels.
    """

    def __init__(self, name: str, bits: Array, amplitudes: Array, settings: int) -> None:
        self._name, self._start, self._differs = name, bits[0], bits[0] != bits[-1]
        self._a, self._b = np.append(amplitudes, 0)[:2]
        self._drawn = check_draws(settings - 1) if self._b else 0

    def design(self, rng: np.random.Generator) -> Design:
        differs = self._differs
        coherence = 2 * abs(self._a * self._b)
        angles = np.pi / 2 * rng.integers(4, size=(self._drawn, len(differs))) * differs
        last = len(differs) - 1 - differs[::-1].argmax()
        angles[:, last] += np.angle(self._b / self._a) - angles.sum(axis=1)
        parity = ChainScore.product(np.where(differs[:, None], SIGNS, IS_ZERO), coherence / 2)
        parity_spread = coherence * PASS_SPREAD / max(self._drawn, 1)
        # Flipping the qubits S turns the parity to cos(2 sum_S t_q). A fault in a ladder of CX
        # gates flips one qubit, or all from one on.
        free_angles = angles[:, differs][:, :-1]
        flips = np.cos(2 * np.hstack([free_angles, free_angles.cumsum(axis=1)])).round()
        controls = np.column_stack([np.zeros(self._drawn), flips])
        populations = np.abs([self._a, self._b]) ** 2
        return Design(
            self._name,
            float(populations.max().round(12)) if differs.all() else 1.0,
            _bases(self._start, angles, np.broadcast_to(differs, angles.shape)),
            (self._population_score(populations), *[parity] * self._drawn),
            np.r_[PASS_SPREAD * (1 - coherence**2 / 2), np.full(self._drawn, parity_spread)],
            Draws(coherence**2 / 2, controls),
        )

    def _population_score(self, populations: Array) -> ChainScore:
        chain = np.zeros((len(self._differs), 2, 2, 2))
        chain[:, :, 0, 0] = IS_ZERO
        chain[:, :, 1, 1] = np.where(self._differs[:, None], IS_ONE, IS_ZERO)
        chain[0] = np.outer(IS_ZERO, populations) @ chain[0]
        chain[-1] = chain[-1] @ np.outer([1, 1], IS_ONE)
        return ChainScore(chain)


class W:
    """sum_q c_q |x with qubit q flipped>, for a row of bits x and an amplitude for each qubit.

    Its coherences are sum_{i<j} |c_i c_j| O_i O_j prod_{k != i, j} |0><0|_k, where O_q is
    O(arg c_q + t), averaged over t = 0 and pi/2. Now |0><0| is the average of I and Z. So each
    qubit is read in Z or in O, by the toss of a coin, and a shot scores

        4 sum_{i<j read in O} |c_i c_j| o_i o_j  prod_{k read in Z} z_k.

    That uses a quarter of all pairs at once, and its variance is about 5 however large the state.
    """

    def __init__(self, name: str, start: Array, amplitudes: Array, settings: int) -> None:
        self._name, self._start, self._amplitudes = name, start, amplitudes
        self._drawn = check_draws(settings - 1)

    def design(self, rng: np.random.Generator) -> Design:
        moduli = np.abs(self._amplitudes)
        used, populations = moduli > 0, moduli**2
        tosses = rng.integers(2, size=(self._drawn, len(moduli)))
        turned = used & (tosses == 1)
        angles = np.angle(self._amplitudes) + np.pi / 2 * rng.integers(4, size=(self._drawn, 1))
        in_z = np.where(used[:, None], SIGNS, IS_ZERO)
        coherences = [
            ChainScore.subset_sum(np.where(row, 1, in_z), row * np.outer(2 * moduli, SIGNS), 2)
            for row in turned[:, :, None]
        ]
        zeros = np.tile(IS_ZERO, (len(moduli), 1))
        diagonal = float(populations @ populations)
        # The target's own mean score in each draw; and a stray excitation, whose sign is the coin.
        ideal = 4 * ((turned @ populations) ** 2 - turned @ populations**2)
        controls = np.column_stack([ideal - (1 - diagonal), 2 * tosses[:, used] - 1])
        spread = W_SPREAD * np.sqrt(1 - diagonal) / self._drawn
        return Design(
            self._name,
            float(1 - populations.min()),
            _bases(self._start, angles, turned),
            (ChainScore.subset_sum(zeros, np.outer(populations, IS_ONE), 1), *coherences),
            np.r_[max(spread, np.sqrt(populations @ populations**2) / 2), [spread] * self._drawn],
            Draws(1 - diagonal, controls),
        )


def _bases(start: Array, angles: Array, turned: Array) -> tuple[Array, ...]:
    """Make the settings: Z on every qubit, then one for each row of `angles`.

    Level `start` is read as zeros.
    """
    phases = np.exp(-1j * angles)[..., None] * SIGNS
    equator = np.stack([np.ones_like(phases), phases], axis=-1) / np.sqrt(2)
    bras = np.tile(np.eye(2, dtype=complex), (1 + len(angles), len(start), 1, 1))
    bras[1:][turned] = equator[turned]
    return qubit_bases(bras, np.array([np.eye(2), np.eye(2)[::-1]])[start])
