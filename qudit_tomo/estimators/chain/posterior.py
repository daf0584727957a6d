"""`Posterior`: the fitted chain, and others that the counts allow.

Every error bar is the scatter of a quantity over these chains:

- pairs of opposite steps of the shot noise. Their mean also gives the bias of the fit;
- draws of the strengths of the kinds of noise, under the priors of `inference.noise_weights`;
- the fit with more noise, for errors that are spread over other sites than any kind's are;
- the fit with the weight that its bonds may lack, which the counts cannot tell from none.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.threads import one_thread
from qudit_tomo.estimators.chain.chart import SHARED, Chart, Noise
from qudit_tomo.estimators.chain.fisher import Information
from qudit_tomo.estimators.chain.likelihood import Point
from qudit_tomo.estimators.chain.model import KINDS, LOST_PAIR, NoisyChain
from qudit_tomo.estimators.chain.operators import ChainOperator
from qudit_tomo.inference.noise_weights import Evidence, weight_changes, weight_scatter
from qudit_tomo.inference.values import Estimate
from qudit_tomo.states.tensors import Canonical, canonical

PAIRS, NOISE_DRAWS, NOISE_SCATTER = 32, 24, 8
# The share that each kind, and white noise, has of a typical device's errors.
TYPICAL_SHARES = np.array([0.2, 0.15, 0.1, 0.25, 0.25, 0.05])
# A chain's bases see every kind, and a device that has one has some of the others too.
KIND_EVENNESS = 4.0
# The chance of an error in a typical state, for unit odds of each kind.
TYPICAL_LOSSES = np.array([0.7, 0.45, 0.08, 0.9, 0.95])
# The share by which the kinds miscount the errors of a circuit. It was chosen on the tuned cases of
# benchmarks/chains.py.
MISCOUNTED = 0.06
# The arrays of all the chains are kept between questions if they take at most 256 MB.
MAX_KEPT_ENTRIES = 2**25


@dataclass(frozen=True, eq=False)
class Posterior:
    """The fit at the centre of `chart`, and steps of its parameters.

    Attributes:
        scatter: Steps of the shot noise, shape (pairs, parameters).
        responses: The step that goes with a unit of each shared parameter, as rows.
        changes: Draws of how the true shared parameters differ, shape (draws, shared).
        noise_scatter: Draws of how the fitted ones would differ in other counts.
        miscounted: The share by which the noise may be stronger, as one standard error.
        unresolved: The weight that the bonds may lack, or hold wrongly, summed along the chain.
    """

    chart: Chart
    noise: Noise
    scatter: Array
    responses: Array
    changes: Array
    noise_scatter: Array
    miscounted: float
    unresolved: float = 0.0

    @classmethod
    def at(cls, point: Point) -> Posterior:
        """Draw around a peak, which must be the centre of its chart."""
        information, noise = Information(point), point.noise
        # In these units each parameter is about the number of errors that it causes.
        units = np.append(noise.ratios.sum(axis=0) * TYPICAL_LOSSES, 1)
        score = -(information.responses @ point.gradient()) / units
        evidence = Evidence.of(
            information.of_shared / np.outer(units, units), score, np.zeros((0, SHARED))
        )
        fitted = noise.shared * units
        changes = weight_changes(
            evidence, fitted, fitted.sum(), np.ones(SHARED, int), TYPICAL_SHARES, KIND_EVENNESS
        )
        return cls(
            point.chart,
            noise,
            information.drawn(PAIRS, np.random.default_rng(0)),
            information.responses,
            changes[:: len(changes) // NOISE_DRAWS] / units,
            weight_scatter(evidence, fitted, fitted.sum())[:NOISE_SCATTER] / units,
            MISCOUNTED,
        )

    @cached_property
    def fitted(self) -> NoisyChain:
        return self.after(np.zeros(self.scatter.shape[1]))

    def after(self, step: Array) -> NoisyChain:
        """Give the chain a step away. Its odds move linearly, and may fall below zero."""
        (moves, change), noise = self.chart.parts(step), self.noise
        odds = noise.odds * (1 + change.by_site[:, :-1]) + noise.ratios * change.shared[:-1]
        white = noise.shared[-1] + change.shared[-1]
        return self.chart.chain(self.chart.tensors_at(moves)[0], odds, white)

    def chains(self) -> Iterator[NoisyChain]:
        """Yield the fit, the pairs' forward steps, their backward steps, and the rest."""
        yield (fitted := self.fitted)
        shared = np.vstack([self.changes, self.noise_scatter]) @ self.responses
        yield from map(self.after, np.vstack([self.scatter, -self.scatter, shared]))
        lacking = self.unresolved / len(fitted.odds) * np.eye(len(KINDS))[LOST_PAIR]
        for odds in fitted.odds * (1 + self.miscounted), fitted.odds + lacking:
            yield self.chart.chain(fitted.tensors, odds, fitted.white)

    def sorted_out(self, values: Array) -> list[Array]:
        """Split a value for each of `chains` into fit, forward, backward, noise, scatter, rest."""
        sizes = [1, *[len(self.scatter)] * 2, len(self.changes), len(self.noise_scatter)]
        return np.split(values, np.cumsum(sizes))

    def operators(self) -> Iterable[ChainOperator]:
        """Give `chains` in batches."""
        count = 3 + 2 * len(self.scatter) + len(self.changes) + len(self.noise_scatter)
        if count * self.fitted.arrays.size <= MAX_KEPT_ENTRIES:
            return [_kept(self)]
        chains, size = self.chains(), max(1, MAX_KEPT_ENTRIES // 4 // self.fitted.arrays.size)
        return (ChainOperator.of(islice(chains, size)) for _ in range(0, count, size))

    def values(self, function: Callable[[ChainOperator], Array]) -> Array:
        with one_thread():
            return np.concatenate(list(map(function, self.operators())))

    def estimate(self, values: Array) -> Estimate:
        """Give a smooth quantity from its value in each of `chains`, less its bias.

        The fitted noise follows the shot noise a little too, so half the bias stays as an error.
        """
        _, forward, backward, *others = self.sorted_out(values - values[0])
        noise, scatter = (float(np.mean(one**2)) for one in others[:2])
        odd, even = (forward - backward) / 2, (forward + backward) / 2
        shots = np.mean(odd**2) + even.var() + (even.mean() / 2) ** 2
        # This is about how Student's t widens for so few draws.
        shots *= (1 + 1.2 / len(odd)) ** 2
        model = max(0.0, noise - scatter) + others[2] @ others[2]
        return Estimate.of(values[0] - even.mean(), shots + min(noise, scatter), model)

    @cached_property
    def dominant(self) -> Canonical:
        return canonical(self.chart.unpadded(self.fitted.dominant))

    def dominant_draws(self, sign: int = 1) -> Iterator[list[Array]]:
        """Yield the dominant eigenvector, at any norm, after each step of shot noise and noise."""
        shared = np.resize(self.changes, (len(self.scatter), SHARED)) @ self.responses
        return (
            self.chart.unpadded(self.after(sign * step).dominant) for step in self.scatter + shared
        )

    @cached_property
    def dominant_pairs(self) -> list[tuple[Canonical, Canonical]]:
        with one_thread():
            forward, backward = (map(canonical, self.dominant_draws(sign)) for sign in (1, -1))
            return list(zip(forward, backward, strict=True))


# One result's arrays at a time, so that a sweep does not hold those of all its steps.
@lru_cache(maxsize=1)
def _kept(posterior: Posterior) -> ChainOperator:
    return ChainOperator.of(posterior.chains())
