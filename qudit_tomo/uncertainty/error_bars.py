"""What both estimators say about their own error."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

from qudit_tomo.core.arrays import Array, infidelity
from qudit_tomo.core.threads import one_thread
from qudit_tomo.models.state import NoisyState
from qudit_tomo.uncertainty.unseen_noise import UnseenNoise

# Past this expected infidelity the fit follows the noise, and the state can be anywhere.
LOST = 0.2


class Figures(NamedTuple):
    expected_infidelity: float
    infidelity_bound: float
    p_value: float


class ErrorBars(ABC):
    """Computed on first use.

    `rival` is the infidelity to another state that fits as well, and `rival_state` is that state,
    if it is known. `tree_error` is the error that the climb up the tree expects of itself.
    """

    model: NoisyState
    rival: float
    rival_state: Array | None = None
    tree_error: float

    @property
    @abstractmethod
    def shifts(self) -> Array:
        """Rows whose outer products sum to the covariance of the dominant eigenvector."""

    @property
    @abstractmethod
    def _unseen(self) -> list[UnseenNoise]: ...

    @abstractmethod
    def _own_figures(self) -> Figures:
        """The figures if no rival existed."""

    @abstractmethod
    def _own_variance(self, target: Array) -> float:
        """Mean squared error of the fitted overlap with `target`, if no rival existed."""

    @cached_property
    def _alone(self) -> Figures:
        return self._own_figures()

    @property
    def _reach(self) -> float:
        """How far away another state could be that fits as well."""
        return 1.0 if self._alone.expected_infidelity > LOST else self.rival

    @cached_property
    def figures(self) -> Figures:
        expected, bound, p_value = self._alone
        bound = min(1.0, (bound**0.5 + self._reach**0.5) ** 2)
        return Figures(min(bound, expected + self.rival / 2), bound, p_value)

    def fidelity_variance(self, target: Array) -> float:
        # The most by which a state as far away as the rival can differ in its fidelity.
        apart, rival = infidelity(target, self.model.dominant), self._reach
        gap = min(rival**0.5, rival + 2 * (rival * apart * (1 - apart)) ** 0.5)
        return min(1.0, self._own_variance(target) + gap**2 / 4)

    def unseen_variance(self, target: Array) -> float:
        """What noise that the model lacks could add to `fidelity_variance`."""
        with one_thread():
            return max((noise.squared_error(target) for noise in self._unseen), default=0.0)
