"""`Result`: a fitted state, and what may be asked of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen, resized
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.models.ensemble import Ensemble
from qudit_tomo.models.observable import Projector
from qudit_tomo.models.state import NoisyState
from qudit_tomo.results import text
from qudit_tomo.results.values import Fidelity
from qudit_tomo.uncertainty.uncertainty import Uncertainty

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURES = ("expected_infidelity", "infidelity_bound", "purity", "white_noise", "leakage", "p_value")
SHOWN_LEVELS = 16


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The state that `estimate` found, and how far to trust it.

    Attributes:
        counts: What it was found from.
        method: "likelihood" or "analytic".
        warnings: Reasons for doubt, each with its remedy and a `code`. Empty when all is well.
        provenance: Where and when the counts were taken, if `run` took them.
    """

    counts: Counts
    method: str
    _model: NoisyState
    _errors: Lazy[Uncertainty]
    warnings: tuple[Diagnostic, ...] = ()
    provenance: Provenance | None = None

    @property
    def _uncertainty(self) -> Uncertainty:
        return self._errors.value

    @property
    def acceptance(self) -> float:
        """The share of the shots that post-selection kept."""
        return 1.0 if self.provenance is None else self.provenance.acceptance

    @property
    def scheme(self) -> str:
        return self.counts.plan.scheme

    @property
    def rank(self) -> int:
        """How many pure states the fitted model mixes, beside white noise and dephasing."""
        return self._model.rank

    @cached_property
    def _inside(self) -> Ensemble:
        """The part of the fitted state that lies in the plan's levels."""
        return self._model.ensemble.restricted(self.counts.plan.dimension)

    @cached_property
    def _recorded(self) -> float:
        """The share of the state that stayed within the table's columns."""
        counts = self.counts
        if not counts.leaked.any():
            return 1.0
        if any(counts.readout) and self.method == "likelihood":
            return min(1.0, self._model.ensemble.trace)
        return float(1 - counts.leaked.sum() / counts.shots.sum())

    @cached_property
    def _phase(self) -> complex:
        moduli = np.abs(self._inside.dominant)
        reference = self._inside.dominant[np.argmax(moduli >= moduli.max() / 2)]
        return complex(np.exp(-1j * np.angle(reference)))

    @cached_property
    def state(self) -> Array:
        """The dominant eigenvector, a unit vector.

        Its global phase makes the first amplitude with at least half the largest modulus real and
        positive.
        """
        return frozen(self._inside.dominant * self._phase)

    @property
    def expected_infidelity(self) -> float:
        """Mean infidelity of `state` from shot noise."""
        return self._uncertainty.figures.expected_infidelity

    @property
    def infidelity_bound(self) -> float:
        """95 % upper limit of the infidelity of `state` from shot noise."""
        return self._uncertainty.figures.infidelity_bound

    @property
    def p_value(self) -> float:
        """The chance of a misfit this large, if the fitted model were true."""
        return self._uncertainty.figures.p_value

    @property
    def white_noise(self) -> float:
        """The paper's lambda: the weight of the maximally mixed state."""
        return float(self._inside.white) / max(self._inside.trace, 1e-300)

    @property
    def purity(self) -> float:
        """tr(rho^2) of the fitted state within the plan's levels."""
        return self._inside.purity()

    @property
    def leakage(self) -> float:
        """The weight outside the plan's levels."""
        return max(0.0, 1 - self._recorded * self._inside.trace / self._model.ensemble.trace)

    def fidelity(self, target: ArrayLike) -> Fidelity:
        """<target|rho|target> for the fitted noisy state. Leakage counts against it."""
        vector = checks.target_vector(target, self.counts.plan.dimension)
        projector = Projector(resized(vector, self._model.levels))
        overlap, recorded = min(1.0, self._model.ensemble.expectation(projector)), self._recorded
        variance = recorded**2 * self._uncertainty.variance(projector)
        variance += overlap**2 * recorded * (1 - recorded) / self.counts.shots.sum()
        return Fidelity(recorded * overlap, float(np.sqrt(variance)))

    def density_matrix(self) -> Array:
        """The fitted rho on the plan's levels. Its trace is 1 - leakage."""
        checks.check_dense("density_matrix()", self.counts.plan.dimension)
        return self._inside.density_matrix() * (1 - self.leakage)

    def plot(self, target: ArrayLike | None = None) -> Figure:
        """Amplitudes and phases, measured against fitted counts, and the tree's weak nodes."""
        from qudit_tomo.results.plots.overview import overview
        from qudit_tomo.results.plots.state import MAX_LEVELS

        dimension = self.counts.plan.dimension
        checks.whole_number("The dimension of a plot", dimension, 2, MAX_LEVELS)
        summary = self._summary(0)
        wanted = None if target is None else checks.target_vector(target, dimension)
        if wanted is not None:
            headline = f"{summary.headline}; fidelity {self.fidelity(wanted)}"
            summary = summary._replace(headline=headline)
        return overview(summary, self.counts, self._uncertainty, self.state, wanted)

    def _headline(self) -> str:
        plan, run = self.counts.plan, self.provenance
        shots = "exact probabilities" if self.counts.exact else f"{self.counts.shots.sum():,} shots"
        if run is not None:
            uses = {"calibration": run.calibration_shots, "discarded": run.discarded_shots}
            others = ", ".join(f"{count:,} {use}" for use, count in uses.items() if count)
            shots = f"{run.shots:,} shots" + f" ({others})" * bool(others)
        return (
            f"Dimension {plan.dimension}, {plan.bases} bases ({plan.scheme}), {shots}, "
            f"{self.method} estimate"
        )

    def _amplitude_rows(self, shown: int) -> tuple[list[text.Row], str]:
        return text.amplitude_rows(self.state, self.expected_infidelity, shown)

    def _summary(self, shown: int, asked: Sequence[text.Row] = ()) -> text.Summary:
        """With the `shown` largest amplitudes, and the figures that were `asked` for first."""
        figures: list[text.Row] = [
            *asked,
            ("expected infidelity", f"{self.expected_infidelity:.2g}"),
            ("infidelity bound (95 %)", f"{self.infidelity_bound:.2g}"),
            ("purity", f"{self.purity:.4f}"),
            ("white noise", f"{self.white_noise:.4f}"),
            ("leakage", f"{self.leakage:.4f}"),
            ("p-value", f"{self.p_value:.2g}"),
        ]
        if self.acceptance < 1:
            figures.append(("acceptance", f"{self.acceptance:.4f}"))
        return text.Summary(self._headline(), *self._amplitude_rows(shown), figures, self.warnings)

    def __repr__(self) -> str:
        return self._summary(SHOWN_LEVELS).as_text()

    def _repr_html_(self) -> str:
        return self._summary(SHOWN_LEVELS).as_html()
