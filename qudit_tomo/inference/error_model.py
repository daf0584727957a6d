"""`ErrorModel`: the error bar of any function f(rho), from states near the fit.

Shot noise moves rho by +D as often as by -D. The odd part of the answer,
(f(rho + D) - f(rho - D)) / 2, is the scatter that a gradient would give. The even part is a bias,
which no gradient shows: noise in any direction makes a product state entangled.

The fit holds one such noise already. Beside a kink f grows as the distance from it, so a second,
independent noise raises f by only sqrt(2) - 1 of what the first did. The mean of the even part is
therefore widened before it counts as an error.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.inference.values import Estimate

# The whole bias at a kink is 1 / (sqrt(2) - 1) times the even part.
KINK = 1 / (2**0.5 - 1)
# Pairs of draws. They fix a scatter to a tenth, and a bias, which is a mean, sooner.
SCATTER_DRAWS, BIAS_DRAWS = 48, 12
# Draws of the noise. A large matrix gets fewer, since each needs its eigenvalues.
NOISE_DRAWS, MIN_DRAWS, DRAWN_ENTRIES = 32, 6, 2**21
# Another optimum within this much chi-squared of the best is a rival: the odds are under 20 to 1.
# An estimator multiplies it by the factor by which its own chi-squared is too large.
RIVAL_MARGIN = 6.0


class NoiseVariance(NamedTuple):
    """A mean squared error, and the part of it that is the scatter of the fitted weights.

    `shift` is how far the true value is expected to lie from the fitted one.
    """

    total: float = 0.0
    by_shots: float = 0.0
    shift: float = 0.0


class Variances(NamedTuple):
    """The parts of a mean squared error: from the amplitudes' shot noise, the noise, and rivals."""

    amplitudes: float
    noise: NoiseVariance
    rival: float

    def around(self, value: float) -> Estimate:
        shots, model = self.noise.by_shots, self.noise.total - self.noise.by_shots
        return Estimate.of(value + self.noise.shift, self.amplitudes + shots, model + self.rival)


class ErrorModel(ABC):
    """The fitted density matrix of some sites, and others that the counts allow."""

    @property
    @abstractmethod
    def matrix(self) -> Array:
        """The fitted density matrix, of unit trace."""

    @abstractmethod
    def scattered(self, count: int) -> Iterable[tuple[Array, Array]]:
        """Give at most `count` pairs rho + D and rho - D, for draws D of the statistical error."""

    def rivals(self) -> Iterable[Array]:
        """Give extremes that fit as well, which two standard errors must reach."""
        return ()

    def alternatives(self) -> Iterable[Array]:
        """Give what rho would be under noise that the model lacks, one standard error away."""
        return ()

    def noise_draws(self, count: int) -> Iterable[Array]:
        """Give about `count` draws of the true rho, from the posterior of its noise."""
        return ()

    def noise_scatter(self, count: int) -> Iterable[Array]:
        """Give draws of rho with the noise that other counts would have found."""
        return ()

    def estimate(self, function: Callable[[Array], float]) -> Estimate:
        """Give a function of `matrix` with its root-mean-square error. It need not be smooth."""
        value = function(self.matrix)
        odd, even = self._odd_and_even(function, SCATTER_DRAWS)
        # A large fit has only a few draws. This is about how Student's t widens for them.
        shots = (np.mean(np.square(odd)) + squared_bias(even)) * (1 + 1.2 / len(odd)) ** 2
        rival, other = (
            np.square([function(one) - value for one in others]).max(initial=0)
            for others in (self.rivals(), self.alternatives())
        )
        noise = self.noise_variance(function, least=other)
        return Variances(shots, noise, rival / 4).around(value)

    def noise_variance(self, function: Callable[[Array], float], least: float) -> NoiseVariance:
        """Give the mean squared error from the noise, which other fits put at `least`."""
        total = float(np.mean(self.noise_changes(function) ** 2))
        by_shots = float(np.mean(self._changes(function, self.noise_scatter(MIN_DRAWS)) ** 2))
        return NoiseVariance(max(total, least), min(total, by_shots))

    def noise_changes(self, function: Callable[[Array], float]) -> Array:
        """Give how much the function differs in each draw of the noise, or one zero."""
        count = max(MIN_DRAWS, DRAWN_ENTRIES // self.matrix.size)
        return self._changes(function, self.noise_draws(min(count, NOISE_DRAWS)))

    def _changes(self, function: Callable[[Array], float], draws: Iterable[Array]) -> Array:
        value = function(self.matrix)
        return np.array([function(nearest_state(one)) - value for one in draws] or [0.0])

    def even_part(self, function: Callable[[Array], float]) -> Array:
        """Draw the part of the function's error that its gradient misses."""
        return self._odd_and_even(function, BIAS_DRAWS)[1]

    def _odd_and_even(self, function: Callable[[Array], float], count: int) -> tuple[Array, Array]:
        answers = [[function(nearest_state(one)) for one in pair] for pair in self.scattered(count)]
        ups, downs = np.transpose(answers) - function(self.matrix)
        return (ups - downs) / 2, (ups + downs) / 2


def draws_from(root: Array, count: int) -> Array:
    """Give rows whose mean outer product is the covariance, exactly if `root` has few enough."""
    if len(root) <= count:
        mixing = np.fft.fft(np.eye(len(root)))
        return np.asarray((mixing.real + mixing.imag) @ root)
    return np.asarray(np.random.default_rng(0).choice([-1.0, 1.0], (count, len(root))) @ root)


def spread_at_random(losses: Array, sites: int) -> Array:
    """Share out draws of a loss that the counts cannot place, shape (draws, sites)."""
    # One site may well have most of it. The draws come in all rotations, so that none is favoured.
    shares = np.random.default_rng(0).dirichlet(np.full(sites, 1.5 / sites), len(losses))
    turned = [np.roll(shares[draw // sites], -draw) for draw in range(len(losses))]
    return np.asarray(losses[:, None] * turned)


def squared_bias(even: Array) -> float:
    """Give the squared error of a value that keeps its bias."""
    return float((KINK * even.mean()) ** 2 + even.var())


def bias_and_variance(even: Array) -> tuple[float, float]:
    """Give the bias halfway between a smooth function's and a kink's, and what is left of it."""
    return float((1 + KINK) / 2 * even.mean()), float(np.mean(np.square(even)))


def nearest_state(matrix: Array, trace: float = 1.0) -> Array:
    """Give the density matrix of this trace that is nearest to a Hermitian matrix.

    All eigenvalues are lowered by one amount, but none below zero (Smolin, Gambetta and Smith,
    Phys. Rev. Lett. 108, 070502). Empty levels stay empty.

    >>> nearest_state(np.diag([0.7, 0.4, -0.1, 0])).diagonal().round(2).tolist()
    [0.65, 0.35, 0.0, 0.0]
    """
    # Levels that have no coherence are eigenvectors already, and a wide matrix has many.
    entries = np.count_nonzero(matrix, axis=1)
    coupled = entries > (matrix.diagonal() != 0)
    block, alone = np.ix_(coupled, coupled), np.flatnonzero(~coupled & (entries > 0))
    values, vectors = np.linalg.eigh(matrix[block])
    weights = matrix[alone, alone].real
    falling = np.sort(np.concatenate([values, weights]))[::-1]
    shift = ((np.cumsum(falling) - trace) / np.arange(1, len(falling) + 1)).max(initial=-trace)
    state = np.zeros_like(matrix)
    state[block] = (vectors * (values - shift).clip(0)) @ vectors.conj().T
    state[alone, alone] = (weights - shift).clip(0)
    return state
