"""What both estimators say about their own error."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

from qudit_tomo.arrays import Array


class Figures(NamedTuple):
    expected_infidelity: float
    infidelity_bound: float
    p_value: float


class ErrorBars(ABC):
    """Computed on first use.

    `rival` is the infidelity to another state that fits as well, and `rival_state` is that state,
    if it is known. `tree_error` is the error that the climb up the tree expects of itself.
    """

    rival: float
    rival_state: Array | None = None
    tree_error: float

    @property
    @abstractmethod
    def shifts(self) -> Array:
        """Rows whose outer products sum to the covariance of the dominant eigenvector."""

    @abstractmethod
    def _own_figures(self) -> Figures:
        """The figures if no rival existed."""

    @abstractmethod
    def _own_variance(self, target: Array) -> float:
        """Mean squared error of the fitted overlap with `target`, if no rival existed."""

    @cached_property
    def figures(self) -> Figures:
        expected, bound, p_value = self._own_figures()
        bound = min(1.0, (bound**0.5 + self.rival**0.5) ** 2)
        return Figures(min(bound, expected + self.rival / 2), bound, p_value)

    def fidelity_variance(self, target: Array) -> float:
        # Two states at infidelity x can differ by sqrt(x) in their fidelity to a target.
        return min(1.0, self._own_variance(target) + self.rival / 4)
