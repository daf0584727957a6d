"""What the computational basis tells: the weight of each level, and where the strays came from.

A parity sees only the qubits of its mask. When other qubits have flipped, the state has left its
levels but the parity is unchanged. So a pair's coherence appears in proportion to the weight of its
levels together with such strays, and not to that of the levels alone.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.bits import blocks, distances
from qudit_tomo.estimators.sparse.pairs import keys_of
from qudit_tomo.estimators.sparse.qubit_counts import QubitCounts

# The flip rates settle to a few per cent in this many rounds of expectation-maximisation.
ROUNDS = 5
FIRST_FLIP_RATE = 0.01
FIRST_UNIFORM_WEIGHT = 0.01
NEGLIGIBLE_SHARE = 1e-3


def _products(table: Array, outcomes: Array, bits: Array) -> Array:
    """Multiply table[q, bits[k, q], outcomes[u, q]] over the qubits q, shape (u, k)."""
    entries = table[np.arange(len(table)), bits]

    def summed(values: Array) -> Array:
        return np.asarray(values[..., 0].sum(axis=1) + outcomes @ np.diff(values)[..., 0].T)

    sizes: Array = np.exp(summed(np.log(np.maximum(abs(entries), 1e-30))).clip(max=25))
    negative = entries < 0
    return sizes * (1 - 2 * (summed(negative * 1.0).astype(int) & 1)) if negative.any() else sizes


def _channel(flips: Array) -> Array:
    """Turn flip rates into the probabilities [qubit, prepared, read]."""
    return np.where(np.eye(2, dtype=bool), 1 - flips[..., None], flips[..., None])


def shot_weights(counts: QubitCounts, rows: slice, bits: Array) -> Array:
    """Weigh each of these outcomes of Z towards each level, so that the mean is unbiased."""
    outcomes = counts.bit_tallies[0].bits[rows]
    if not counts.flips[0].any():
        return np.asarray(keys_of(outcomes)[:, None] == keys_of(bits), float)
    return _products(counts.readout[0].inverses(counts.plan.qubits), outcomes, bits)


def populations_of(counts: QubitCounts, bits: Array) -> Array:
    """Give corrected for readout, so one may be slightly negative."""
    shots = counts.bit_tallies[0].shots
    parts = (shots[r] @ shot_weights(counts, r, bits) for r in blocks(len(shots), len(bits)))
    return np.asarray(sum(parts) / shots.sum())


class WeightedOutcomes(NamedTuple):
    """All outcomes of the computational basis by rising key, with their weights in the state."""

    bits: Array
    keys: Array
    weights: Array
    stray: Array


class Strays(NamedTuple):
    """The outcomes that are no level.

    Attributes:
        parents: The row of the nearest level to each.
        flips: The key of the qubits in which each differs from that level.
    """

    bits: Array
    weights: Array
    parents: Array
    flips: Array


class Populations:
    """The computational basis, seen from the levels in the rows of `bits`.

    Attributes:
        shots: Those of the computational basis.
        mean: The weight of each level.
        floored: The same, but at least half a shot.
        reduced: [j, k] is the weight of level j, and of its strays that keep the mask of (j, k).
    """

    def __init__(self, counts: QubitCounts, bits: Array) -> None:
        self._counts, self._bits = counts, bits
        self._outcomes, self._tallies = counts.bit_tallies[0]
        self.shots = self._tallies.sum()
        self.mean = populations_of(counts, bits)
        self.floored = np.maximum(self.mean, 0.5 / self.shots)
        self._stray = ~np.isin(keys_of(self._outcomes), keys_of(bits))
        self.reduced, self._links = self._with_strays()

    @property
    def leakage(self) -> float:
        return float(np.clip(1 - self.mean.sum(), 0, 1))

    @cached_property
    def real_share(self) -> float:
        """The share of the strays that readout errors do not explain, with a standard error."""
        error = np.sqrt(self.covariance[: len(self._bits), : len(self._bits)].sum())
        return float(
            min(1, (self.leakage + error) * self.shots / max(1, self._tallies[self._stray].sum()))
        )

    @cached_property
    def outcomes(self) -> WeightedOutcomes:
        strays = self._tallies[self._stray] * self.real_share / self.shots
        bits = np.concatenate([self._bits, self._outcomes[self._stray]])
        keys = keys_of(bits)
        order = np.argsort(keys)
        weights = np.concatenate([self.floored, strays])
        return WeightedOutcomes(bits[order], keys[order], weights[order], order >= len(self._bits))

    @cached_property
    def strays(self) -> Strays:
        outcomes, levels = self.outcomes, self._bits
        bits, parents = outcomes.bits[outcomes.stray], np.zeros(outcomes.stray.sum(), int)
        for rows in blocks(len(bits), len(levels)):
            parents[rows] = distances(bits[rows], levels).argmin(axis=1)
        weights = outcomes.weights[outcomes.stray]
        return Strays(bits, weights, parents, keys_of(bits ^ levels[parents]))

    def _parents(self) -> Array:
        """Give the probability that each stray came from each level, shape (strays, levels).

        The strays are fitted as the levels after independent flips, beside a uniform background.
        """
        bits, strays, shots = self._bits, self._outcomes[self._stray], self._tallies[self._stray]
        rates = self._counts.flips[0].clip(0, 0.4) + FIRST_FLIP_RATE
        weights = self.floored / self.floored.sum()
        uniform, kept = FIRST_UNIFORM_WEIGHT, weights * (self.shots - shots.sum())
        for _ in range(ROUNDS):
            probabilities = (1 - uniform) * weights * _products(_channel(rates), strays, bits)
            probabilities /= (
                probabilities.sum(axis=1, keepdims=True) + uniform * 0.5 ** bits.shape[1]
            )
            owned = shots @ probabilities
            ones = (probabilities.T * shots) @ strays
            flipped = [
                (ones * (1 - bits)).sum(axis=0),
                ((owned[:, None] - ones) * bits).sum(axis=0),
            ]
            sent = [(kept + owned) @ (1 - bits), (kept + owned) @ bits]
            rates = ((np.array(flipped) + 0.1) / (np.array(sent) + 0.1 / FIRST_FLIP_RATE)).T
            rates = rates.clip(max=0.4)
            uniform = max(shots.sum() - owned.sum(), 0.1) / (self.shots + 1)
        return np.asarray(probabilities)

    def _with_strays(self) -> tuple[Array, Array]:
        """Give `reduced`, and how much each stray adds to the mean of each of its rows."""
        from scipy.sparse import csr_array

        bits, size = self._bits, len(self._bits)
        strays, shots = self._outcomes[self._stray], self._tallies[self._stray] / self.shots
        probabilities, between = self._parents(), distances(bits, bits)
        stray, parent = np.nonzero(probabilities > NEGLIGIBLE_SHARE)
        added, links = np.zeros((size, size)), np.zeros(probabilities.shape, np.float32)
        partners = (1 - np.eye(size)) * self.floored
        partners /= partners.sum(axis=1, keepdims=True).clip(1e-300)
        for some in blocks(len(stray), size):
            u, j = stray[some], parent[some]
            away, order = distances(strays[u], bits), np.arange(len(u))
            # The flips avoid the mask of (j, k) exactly when j lies on a shortest way to k.
            unseen = away == away[order, j, None] + between[j]
            added += (
                csr_array((shots[u] * probabilities[u, j], (j, order)), (size, len(u))) @ unseen
            )
            links[u, j] = probabilities[u, j] * (unseen * partners[j]).sum(axis=1)
        # Readout makes such strays too. Those flips that lead to another level make none.
        survival = np.log((1 - self._counts.flips[0][np.arange(bits.shape[1]), bits]).clip(1e-3))
        outward = np.where(self.neighbours < 0, survival, 0)
        unflipped = (outward * bits) @ bits.T + (outward * (1 - bits)) @ (1 - bits.T)
        read = np.exp(survival.sum(axis=1).clip(-25))
        reduced = (self.floored[:, None] + added / read[:, None]) * np.exp(unflipped)
        return reduced.clip(0.5 / self.shots), links / read

    @cached_property
    def neighbours(self) -> Array:
        """The level that a flip of qubit q makes of level k, or -1, shape (k, q)."""
        bits = self._bits
        level, other = np.nonzero(distances(bits, bits) == 1)
        neighbours = np.full(bits.shape, -1)
        neighbours[level, (bits[level] ^ bits[other]).argmax(axis=1)] = other
        return neighbours

    @cached_property
    def covariance(self) -> Array:
        """The covariance of `mean` and, relatively, of the rows of `reduced`, shape (2K, 2K)."""
        size = len(self._bits)
        links = np.zeros((len(self._tallies), size), np.float32)
        links[self._stray] = self._links
        second, first = np.zeros((2 * size, 2 * size)), np.zeros(2 * size)
        for rows in blocks(len(links), size):
            weights = shot_weights(self._counts, rows, self._bits)
            values = np.hstack([weights, weights + links[rows]])
            shares = self._tallies[rows] / self.shots
            first += shares @ values
            second += (values.T * shares) @ values
        # One more shot, on any level or none, keeps a weight of 0 or 1 from seeming exact.
        unseen = np.kron(np.ones((2, 2)), np.eye(size)) / (size * self.shots)
        scale = np.concatenate([np.ones(size), 1 / np.maximum(first[size:], self.floored)])
        return np.asarray(
            (second - np.outer(first, first) + unseen) * np.outer(scale, scale) / self.shots
        )
