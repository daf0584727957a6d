"""`Estimator` and `FittedState`: all that the rest of the package knows about a way to fit."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.paulis import PauliSum
from qudit_tomo.core.records import Record
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.count_data import CountData
from qudit_tomo.data.plan import Plan
from qudit_tomo.inference import spectra
from qudit_tomo.inference.error_model import ErrorModel, bias_and_variance
from qudit_tomo.inference.values import Estimate, Fidelity
from qudit_tomo.states.known import KnownState


class Quality(NamedTuple):
    """How well the dominant eigenvector is known, and how well the model fits."""

    expected_infidelity: float
    infidelity_bound: float
    p_value: float


class StateDraws(NamedTuple):
    """How the true dominant eigenvector may differ from the fitted one.

    Attributes:
        pairs: The eigenvector after a draw of its error, and after the opposite draw.
        rivals: Others that fit as well, which two standard errors must reach.
        lacking: The Schmidt weight that any cut may lack, beyond what the draws can add.
        is_trusted: False if the eigenvector may be anything.
    """

    pairs: Sequence[tuple[KnownState, KnownState]]
    rivals: Sequence[KnownState]
    lacking: float = 0.0
    is_trusted: bool = True


class Profile(NamedTuple):
    """A quantity at some `places` along the sites, and the values that are `wanted`, if known."""

    label: str
    places: Array
    estimates: Sequence[Estimate]
    wanted: Sequence[float] | None = None


class FittedState(ABC):
    """A noisy state rho that was fitted to `counts`. `Result` documents what each member means.

    Attributes:
        kind: Its name in a saved file.
        method: The `method` of the estimator that made it.
    """

    kind: ClassVar[str]
    counts: CountData
    method: str

    @property
    @abstractmethod
    def holds_every_level(self) -> bool:
        """False if `levels` are only the occupied or the largest ones."""

    @property
    @abstractmethod
    def levels(self) -> Sequence[int]:
        """The levels on which it gives amplitudes, in rising order."""

    @property
    @abstractmethod
    def dominant(self) -> KnownState:
        """The dominant eigenvector of rho."""

    @property
    @abstractmethod
    def quality(self) -> Quality: ...

    @property
    @abstractmethod
    def rank(self) -> int: ...

    @property
    @abstractmethod
    def leakage(self) -> float: ...

    @property
    @abstractmethod
    def purity(self) -> float: ...

    @property
    @abstractmethod
    def purity_stderr(self) -> float: ...

    @property
    @abstractmethod
    def white_noise(self) -> float: ...

    @property
    @abstractmethod
    def white_noise_stderr(self) -> float: ...

    @property
    def pulse_errors(self) -> dict[tuple[int, ...], Estimate]:
        """The over-rotation of each transition, if those were fitted."""
        return {}

    @property
    def yields_to_direct(self) -> bool:
        """Whether a narrower direct estimate replaces its own. An old file keeps its figures."""
        return True

    @property
    def has_floor(self) -> bool:
        """Whether the `lower` limit of a fidelity is sure to be computed at this size."""
        return True

    @abstractmethod
    def amplitudes(self) -> np.recarray:
        """Tabulate `dominant` on `levels` with its errors, as `amplitude_table` does."""

    @abstractmethod
    def density_matrix(self) -> Array:
        """Give rho on all the levels of the plan."""

    def matrix_on_levels(self) -> Array:
        """Give the block of rho on `levels`."""
        return self.density_matrix()

    @abstractmethod
    def fidelity(self, target: KnownState) -> Fidelity:
        """Give the fidelity of rho to a pure or a mixed state."""

    @abstractmethod
    def expectation(self, operator: PauliSum | Array) -> Estimate:
        """Give tr(operator rho)."""

    @abstractmethod
    def error_model(self, part: Subsystem) -> ErrorModel:
        """Give the state of some sites, with the others that fit the counts about as well."""

    def quantity(
        self,
        part: Subsystem,
        function: Callable[[Array], float],
        gradient: Callable[[Array], Array] | None = None,
    ) -> Estimate:
        """Give a function of the density matrix of some sites. A `gradient` may sharpen its bar."""
        with one_thread():
            return self.error_model(part).estimate(function)

    def entropy(self, part: Subsystem) -> Estimate:
        """Give von Neumann's entropy of some sites, in bits."""
        return self.quantity(part, spectra.entropy, spectra.entropy_gradient)

    def renyi_entropy(self, part: Subsystem) -> Estimate:
        """Give -log2 tr(rho^2) of some sites."""
        if len(part.sites) == part.register.sites and part.dimension == self.counts.plan.dimension:
            return Estimate(-np.log2(self.purity), self.purity_stderr / self.purity / np.log(2))
        checks.check_spectrum("renyi_entropy()", part.dimension)
        return self.quantity(part, spectra.renyi_entropy, spectra.renyi_gradient)

    @abstractmethod
    def state_draws(self) -> StateDraws:
        """Draw the error of `dominant`."""

    def entanglement(self, side: Subsystem) -> Estimate:
        """Give the entropy of the Schmidt weights of `dominant`, less its bias."""

        def entropy(state: KnownState) -> float:
            return spectra.shannon_entropy(state.schmidt_weights(*side))

        draws, value = self.state_draws(), entropy(self.dominant)
        with one_thread():
            ups, downs = np.transpose([list(map(entropy, pair)) for pair in draws.pairs]) - value
        bias, left = bias_and_variance((ups + downs) / 2)
        rival = max([0.0, *((entropy(one) - value) ** 2 for one in draws.rivals)]) / 4
        lacking = spectra.shannon_entropy(np.array([draws.lacking, 1 - draws.lacking]))
        most = np.log2(float(min(side.dimension, side.register.dimension // side.dimension)))
        model = rival + lacking**2 if draws.is_trusted else most**2
        return Estimate.of(value - bias, np.mean((ups - downs) ** 2) / 4 + left, model).within(
            0, most
        )

    @abstractmethod
    def site_losses(self) -> Array:
        """Draw the chance that each site's noise takes the state away, shape (draws, sites)."""

    def profiles(self, target: KnownState | None) -> list[Profile]:
        """Give what its picture shows along the sites, if that says more than its amplitudes."""
        return []

    def schmidt_number(self, target: KnownState | None) -> int:
        """Give the Schmidt number of two sites that the fidelity to a pure state proves."""
        target = target or self.dominant
        weights = target.schmidt_weights(self.counts.register, [0])
        return spectra.schmidt_number(self.fidelity(target).lower, weights)

    @property
    @abstractmethod
    def rival(self) -> Array | None:
        """The amplitudes on `levels` of the farthest other state that fits as well, if any."""

    @abstractmethod
    def draw_checks(self, upper: Any, lower: Any) -> None:
        """Draw how well the model fits the counts, on two Matplotlib axes."""

    @abstractmethod
    def to_json(self) -> Record:
        """Give the fit as plain values, so that no later release can alter a published figure."""

    @classmethod
    @abstractmethod
    def from_json(cls, record: Record, counts: CountData) -> Self:
        """Read what `to_json` gave, in this release or an earlier one."""


class Estimator(ABC):
    """A way from counts to a `FittedState`.

    Attributes:
        method: The value of `method=` that asks for it.
        model: The value of `model=` that asks for it.
        fitted: The class of what it gives.
    """

    method: ClassVar[str] = "likelihood"
    model: ClassVar[str] = "dense"
    fitted: ClassVar[type[FittedState]]

    @abstractmethod
    def objection(self, plan: Plan, rank: int | None) -> str | None:
        """Say why it cannot fit this plan at this rank, and what would work; or give None."""

    def suits(self, plan: Plan) -> bool:
        """Tell whether it should fit a plan that it can fit, when no model is named."""
        return True

    @abstractmethod
    def fit(self, counts: CountData, rank: int | None) -> tuple[FittedState, list[Diagnostic]]:
        """Fit the counts, and list the reasons to doubt the fit. The same counts give the same."""

    def expected_infidelity(
        self, plan: Plan, shots: int, state: KnownState, noise: float
    ) -> float | None:
        """Forecast that of a fit of `state`, with `shots` for each basis, or give None.

        `noise` is the share of the state that its preparation is expected to lose.
        """
        return None

    def unseen_error(self, plan: Plan, shots: int, noise: float) -> float:
        """Forecast the error that a fidelity has beside that of the state."""
        return 0.0

    def peak_bytes(self, plan: Plan, settings: int) -> int:
        """Estimate the memory that a fit takes, if that could be more than a computer has."""
        return 0
