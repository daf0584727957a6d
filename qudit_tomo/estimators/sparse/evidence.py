"""All that the counts say about one set of levels, before any model of the state."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.bits import to_bits
from qudit_tomo.estimators.sparse.pairs import Pairs, keys_of
from qudit_tomo.estimators.sparse.parities import mask_parities
from qudit_tomo.estimators.sparse.phases import PhaseOptimum, search_phases
from qudit_tomo.estimators.sparse.populations import Populations, populations_of
from qudit_tomo.estimators.sparse.qubit_counts import QubitCounts

# Rarer strings than these many hold too little each to disturb a parity.
LISTED_STRINGS = 512


class FrequentStrings:
    """The most frequent outcomes of the computational basis, most frequent first."""

    def __init__(self, counts: QubitCounts) -> None:
        tally = counts.bit_tallies[0]
        keys = keys_of(tally.bits)
        # Ties fall by key, which favours no qubit.
        order = np.lexsort((keys, -tally.shots))[:LISTED_STRINGS]
        levels = list(counts.tallies[0])
        self.levels = [levels[row] for row in order]
        self.bits, self.shots, self.keys = tally.bits[order], tally.shots[order], keys[order]
        self.weights = populations_of(counts, self.bits).clip(0)


class Evidence:
    """With C_jk the coherence of a pair as a share of the most that its weights allow,

        rho_jk = inside_jk C_jk,    mean parities = pairs.parities(scales C) + noise.

    Attributes:
        inside: sqrt(p_j p_k) for each pair.
        scales: The same with the strays that the pair's parity cannot tell from its levels.
        parities: Shape (bases, masks).
        shot_variance: Their variance from shot noise.
        stray_variance: For each mask, that from other pairs of strings with this mask. Each adds
            at most 2 sqrt(p_x p_y) cos(T), at an angle T of its own.
    """

    def __init__(
        self,
        counts: QubitCounts,
        strings: FrequentStrings,
        levels: Sequence[int],
        exact: bool = True,
    ) -> None:
        self.counts, self.strings, self.levels = counts, strings, list(levels)
        bits = to_bits(levels, counts.plan.qubits)
        self.pairs = pairs = Pairs(bits, counts.plan.angles)
        self.populations = Populations(counts, bits)
        floored, reduced = self.populations.floored, self.populations.reduced
        self.weights: Array = floored / floored.sum()
        self.inside = np.sqrt(pairs.products(floored))
        self.scales = np.sqrt(reduced * reduced.T)[pairs.first, pairs.second]
        self.parities, self.shot_variance = mask_parities(counts, pairs, exact)
        self.stray_variance = self.variance_from_strays(np.ones(len(strings.levels)))
        self.variance = self.shot_variance + self.stray_variance

    def variance_from_strays(self, probabilities: Array) -> Array:
        """Give each mask's variance, from the probability that each string is coherent."""
        strings = self.strings
        stray = ~np.isin(strings.keys, keys_of(self.pairs.bits))
        masks = self.pairs.find(strings.keys[stray, None] ^ strings.keys)
        # A pair of two strays comes up twice.
        products = np.outer(strings.weights[stray], strings.weights)
        products *= np.where(stray, 1, 2 * probabilities[stray, None])
        variance = np.bincount(masks[masks >= 0], products[masks >= 0], len(self.pairs.keys))
        # Nothing is left of strays that the readout explains.
        listed = max(strings.weights[stray].sum(), 1e-300)
        return np.asarray(variance * min(1.0, self.populations.leakage / listed) ** 2)

    @cached_property
    def optima(self) -> list[PhaseOptimum]:
        return search_phases(self.pairs, self.scales, self.parities, self.variance, self.weights)
