"""The design for any state of a small register.

The fidelity is sum_P c_P <P> over the orthonormal strings P of `operators`, where c_P is the
target's <P> (Flammia and Liu, Phys. Rev. Lett. 106, 230501). One setting measures every string
that it covers. The settings that cover the most of sum c_P^2 are always measured. If strings
remain, the other settings are drawn at random, and each string that a draw covers is divided by
its chance of being covered.
"""

import functools
from collections.abc import Sequence

import numpy as np

from qudit_tomo.certification import frames
from qudit_tomo.certification.design import (
    EXPECTED_FIDELITY,
    MIN_DRAWS,
    NO_DRAWS,
    Design,
    Draws,
    check_draws,
)
from qudit_tomo.certification.operators import Strings, unbiased_bases
from qudit_tomo.certification.scores import TableScore
from qudit_tomo.core.arrays import Array
from qudit_tomo.measurements.unbiased import prime_factors

# The share of the settings that is drawn, at least, if any are: their spread is the error bar.
LEAST_DRAWN = 0.3
# Of each fixed-point iteration. Stopping early costs a little variance, and no bias.
ITERATIONS = 12


class AnyState:
    """A target vector, on wires of the sizes in `shape`, and the most settings to use."""

    def __init__(self, name: str, vector: Array, shape: Sequence[int], settings: int) -> None:
        self._name = name
        self._frames, core = frames.simplified(vector.reshape(shape, order="F"))
        self._limit = frames.separable_limit(core)
        self._ranks = core.shape
        self._strings = Strings([prime for rank in core.shape for prime in prime_factors(rank)])
        self._coefficients = self._strings.coefficients(core.ravel())
        self._coefficients[np.abs(self._coefficients) < frames.NEGLIGIBLE / core.size] = 0
        self._fixed, self._drawn = _fixed_settings(self._strings, self._coefficients**2, settings)
        covered = np.array([self._strings.covered(setting) for setting in self._fixed])
        self._fixed_parts = list(_shared_out(self._coefficients, covered))
        rest = self._coefficients.copy()
        rest[covered] = 0
        self._drawn_weight = float(rest @ rest)
        # A small turn does not move a string of which the target is an eigenstate.
        self._exposure = float(rest**2 @ np.maximum(0, 1 - core.size * rest**2))
        if self._drawn:
            self._probabilities = _probabilities(self._strings, rest**2)
            self._boosted = _ratio(rest, self._strings.sum_by_string(self._probabilities))
            self._mean_losses = self._strings.lost_to_dephasing(rest**2)

    def design(self, rng: np.random.Generator) -> Design:
        drawn: list[int] = []
        if self._drawn:
            drawn = rng.choice(
                len(self._probabilities), self._drawn, p=self._probabilities
            ).tolist()
        settings = [*self._fixed, *drawn]
        parts = self._fixed_parts + [self._boosted[self._strings.covered(s)] for s in drawn]
        diagonals = [self._strings.diagonal(part) for part in parts]
        spreads = np.array(list(map(self._spread, settings, diagonals)))
        if self._drawn:
            spreads[-self._drawn :] = np.linalg.norm(spreads[-self._drawn :]) / self._drawn**1.5
        controls = np.array(list(map(self._controls, drawn)))
        return Design(
            self._name,
            self._limit,
            tuple(map(np.array, zip(*map(self._bases, settings), strict=True))),
            tuple(map(self._score, diagonals)),
            spreads,
            Draws(self._drawn_weight, controls, self._exposure) if drawn else NO_DRAWS,
        )

    def _controls(self, setting: int) -> Array:
        """Give the target's score in a draw and its loss to each one-site error, less the means."""
        covered = self._strings.covered(setting)
        ideal = self._boosted[covered] * self._coefficients[covered]
        losses = self._strings.lost_in_setting(setting, ideal) - self._mean_losses
        return np.append(ideal.sum() - self._drawn_weight, losses)

    def _spread(self, setting: int, diagonal: Array) -> float:
        """Give the standard deviation of a shot's score, for the target under some white noise."""
        ideal = self._strings.diagonal(self._coefficients[self._strings.covered(setting)])
        probabilities = EXPECTED_FIDELITY * ideal + (1 - EXPECTED_FIDELITY) / len(ideal)
        variance = probabilities @ (diagonal - probabilities @ diagonal) ** 2
        # A state may also leave the levels that the target uses, and score 0.
        return float(np.sqrt(variance + (1 - EXPECTED_FIDELITY) * (probabilities @ diagonal) ** 2))

    def _bases(self, setting: int) -> list[Array]:
        choices = iter(self._strings.bases(setting))
        bases = []
        for rank, frame in zip(self._ranks, self._frames, strict=True):
            factors = [unbiased_bases(prime)[next(choices)] for prime in prime_factors(rank)]
            bras = functools.reduce(np.kron, factors) if factors else np.eye(1)
            bases.append(bras @ frame.conj().T)
        return bases

    def _score(self, diagonal: Array) -> TableScore:
        table = np.zeros([len(frame) for frame in self._frames])
        table[tuple(map(slice, self._ranks))] = diagonal.reshape(self._ranks)
        return TableScore(table.ravel(order="F"))


def _ratio(top: Array, bottom: Array) -> Array:
    return np.asarray(np.divide(top, bottom, out=np.zeros(top.shape), where=top != 0))


def _fixed_settings(strings: Strings, weights: Array, most: int) -> tuple[list[int], int]:
    """Cover the strings' weight greedily, and say how many settings to draw beside those."""
    left = weights.copy()
    chosen: list[int] = []
    uncovered = []
    while len(chosen) < most:
        chosen.append(int(strings.sum_by_setting(left).argmax()))
        left[strings.covered(chosen[-1])] = 0
        uncovered.append(left.sum())
        if not uncovered[-1]:
            return chosen, 0
    check_draws(most - 1)
    # The variance of the draw goes as the weight that is left to it, over the number of draws.
    counts = np.arange(1, most + 1 - max(MIN_DRAWS, int(LEAST_DRAWN * most)))
    count = int(counts[np.argmin(np.array(uncovered)[counts - 1] / (most - counts))])
    return chosen[:count], most - count


def _shared_out(coefficients: Array, covered: Array) -> Array:
    """Divide each coefficient among the fixed settings that cover it, shape (settings, levels).

    Setting s takes the part n_s / m_P of c_P, where m_P sums the shares n_s over the settings that
    cover P. The iteration finds the n that minimises sum c_P^2 / m_P, which is the shot noise of a
    maximally mixed state.
    """
    places = np.unique(covered, return_inverse=True)[1].reshape(covered.shape)
    shares = np.ones(len(covered))
    for _ in range(ITERATIONS):
        totals = np.bincount(places.ravel(), np.repeat(shares, covered.shape[1]))
        parts: Array = shares[:, None] * coefficients[covered] / totals[places]
        shares = np.linalg.norm(parts, axis=1)
    return parts


def _probabilities(strings: Strings, weights: Array) -> Array:
    """Give the chance of drawing each setting: the average of two distributions.

    With m_P the chance that P is covered, the first maximises sum c_P^2 log m_P by the EM
    iteration. The target then scores the same in every setting, so it adds no scatter. The second
    minimises the shot noise, sum c_P^2 / m_P. It covers weak strings more often, without which a
    coherent error would show only in rare draws, and the error bar would miss it.
    """
    even = strings.sum_by_setting(weights)
    quiet = np.sqrt(even)
    for _ in range(ITERATIONS):
        even *= strings.sum_by_setting(_ratio(weights, strings.sum_by_string(even)))
        quiet *= np.sqrt(strings.sum_by_setting(_ratio(weights, strings.sum_by_string(quiet) ** 2)))
    return np.asarray((even / even.sum() + quiet / quiet.sum()) / 2)
