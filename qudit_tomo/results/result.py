"""`Result`, and `estimate`, which makes one from counts."""

from __future__ import annotations

import html
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, abs2, frozen, resized
from qudit_tomo.data.counts import Counts
from qudit_tomo.estimation.likelihood import Likelihood
from qudit_tomo.models.state import NoisyState
from qudit_tomo.uncertainty.error_bars import ErrorBars
from qudit_tomo.uncertainty.weak_nodes import node_risks, weak_threshold

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURES = ("expected_infidelity", "infidelity_bound", "purity", "white_noise", "leakage", "p_value")
SHOWN_LEVELS = 16


class Fidelity(NamedTuple):
    """<target|rho|target>, and its root-mean-square error from shot noise."""

    value: float
    stderr: float

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        digits = int(np.clip(1 - np.floor(np.log10(max(self.stderr, 1e-9))), 2, 9))
        return f"{self.value:.{digits}f} +/- {self.stderr:.{digits}f}"


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The state that `estimate` found, and how far to trust it.

    Attributes:
        counts: What it was found from.
        method: "likelihood" or "analytic".
        warnings: Reasons for doubt, each with its remedy. Empty when all is well.
    """

    counts: Counts
    method: str
    _model: NoisyState
    _errors: ErrorBars
    warnings: tuple[str, ...] = field(default=())

    @property
    def scheme(self) -> str:
        return self.counts.plan.scheme

    @property
    def rank(self) -> int:
        """How many pure states the fitted model mixes, beside white noise and dephasing."""
        return self._model.rank

    @cached_property
    def _inside(self) -> NoisyState:
        """The part of the fitted state that lies in the plan's levels."""
        model, dimension = self._model, self.counts.plan.dimension
        if model.levels == dimension:
            return model
        white = model.white * dimension / model.levels
        return replace(model, factor=model.factor[:, :dimension], white=white)

    @cached_property
    def _recorded(self) -> float:
        """The share of the state that stayed within the table's columns."""
        counts = self.counts
        if not counts.leaked.any():
            return 1.0
        if any(counts.readout) and self.method == "likelihood":
            return min(1.0, self._model.trace)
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
        return self._errors.figures.expected_infidelity

    @property
    def infidelity_bound(self) -> float:
        """95 % upper limit of the infidelity of `state` from shot noise."""
        return self._errors.figures.infidelity_bound

    @property
    def p_value(self) -> float:
        """The chance of a misfit this large, if the fitted model were true."""
        return self._errors.figures.p_value

    @property
    def white_noise(self) -> float:
        """The paper's lambda: the weight of the maximally mixed state."""
        return self._inside.white / max(self._inside.trace, 1e-300)

    @property
    def purity(self) -> float:
        """tr(rho^2) of the fitted state within the plan's levels."""
        return self._inside.purity()

    @property
    def leakage(self) -> float:
        """The weight outside the plan's levels."""
        return max(0.0, 1 - self._recorded * self._inside.trace / self._model.trace)

    def fidelity(self, target: ArrayLike) -> Fidelity:
        """<target|rho|target> for the fitted noisy state. Leakage counts against it."""
        vector = checks.target_vector(target, self.counts.plan.dimension)
        vector = resized(vector, self._model.levels)
        overlap, recorded = min(1.0, self._model.overlap(vector)), self._recorded
        errors = self._errors
        variance = recorded**2 * (errors.fidelity_variance(vector) + errors.unseen_variance(vector))
        variance += overlap**2 * recorded * (1 - recorded) / self.counts.shots.sum()
        return Fidelity(recorded * overlap, float(np.sqrt(variance)))

    def density_matrix(self) -> Array:
        """The fitted rho on the plan's levels. Its trace is 1 - leakage."""
        checks.check_dense("density_matrix()", self.counts.plan.dimension)
        return self._inside.density_matrix() * (1 - self.leakage)

    def plot(self, target: ArrayLike | None = None) -> Figure:
        """Amplitudes and phases, measured against fitted counts, and the tree's weak nodes."""
        from qudit_tomo.results.plots import state as plots

        counts, dimension = self.counts, self.counts.plan.dimension
        checks.whole_number("The dimension of a plot", dimension, 2, plots.MAX_LEVELS)
        wanted = None if target is None else checks.target_vector(target, dimension)
        fidelity = "" if wanted is None else f"; fidelity {self.fidelity(wanted)}"
        figure, axes = plots.panels(self._headline() + fidelity, self.warnings)
        shifts = self._errors.shifts[:, :dimension] * self._phase
        rival = self._errors.rival_state
        rival = None if rival is None else rival[:dimension]
        plots.draw_state(axes["amplitudes"], axes["phases"], self.state, shifts, wanted, rival)
        point = Likelihood(counts, self._model.levels).at(self._model)
        scale = point.likelihood.shots if counts.exact else 1.0
        seen, fitted = point.likelihood.seen / scale, point.expected / scale
        plots.draw_counts(axes["counts"], seen, fitted, counts.exact)
        layout, risks = node_risks(counts, self._model.dominant, self._errors)
        plots.draw_tree(axes["tree"], layout, risks, weak_threshold(counts, risks))
        return figure

    def _headline(self) -> str:
        plan = self.counts.plan
        shots = "exact probabilities" if self.counts.exact else f"{self.counts.shots.sum():,} shots"
        return (
            f"Dimension {plan.dimension}, {plan.bases} bases ({plan.scheme}), {shots}, "
            f"{self.method} estimate"
        )

    def _tables(self, shown: int) -> tuple[list[tuple[str, ...]], list[tuple[str, ...]], str]:
        """The largest amplitudes and the figures as text cells, and what was left out."""
        weights = abs2(self.state)
        levels = np.sort(np.argsort(-weights, kind="stable")[:shown])
        amplitudes: list[tuple[str, ...]] = [("level", "amplitude", "phase/pi", "probability")]
        for level in levels:
            size, turns = weights[level] ** 0.5, np.angle(self.state[level]) / np.pi
            # The phase of an amplitude that is all noise means nothing.
            faint = weights[level] < max(1e-8, 4 * self.expected_infidelity / len(weights))
            phase = "-" if faint and weights[level] < 0.01 else f"{round(turns, 4) + 0.0:+.4f}"
            amplitudes.append((str(level), f"{size:.4f}", phase, f"{weights[level]:.4f}"))
        rest = len(weights) - len(levels)
        left_out = f"{rest:,} smaller levels hold {max(0, 1 - weights[levels].sum()):.4f}" * (
            rest > 0
        )
        figures: list[tuple[str, ...]] = [
            ("expected infidelity", f"{self.expected_infidelity:.2g}"),
            ("infidelity bound (95 %)", f"{self.infidelity_bound:.2g}"),
            ("purity", f"{self.purity:.4f}"),
            ("white noise", f"{self.white_noise:.4f}"),
            ("leakage", f"{self.leakage:.4f}"),
            ("p-value", f"{self.p_value:.2g}"),
        ]
        return amplitudes, figures, left_out

    def _text(self, shown: int, fidelity: Fidelity | None = None) -> str:
        amplitudes, figures, left_out = self._tables(shown)
        if fidelity is not None:
            figures.insert(0, ("fidelity to the target", str(fidelity)))
        lines = [self._headline(), ""]
        lines += ["".join(f"{cell:>13}" for cell in row)[5:] for row in amplitudes]
        lines += [f"   ({left_out})"] * bool(left_out)
        lines += ["", *(f"{name:<25}{value}" for name, value in figures)]
        return "\n".join(lines + [f"Warning: {text}" for text in self.warnings])

    def __repr__(self) -> str:
        return self._text(SHOWN_LEVELS)

    def _repr_html_(self) -> str:
        amplitudes, figures, left_out = self._tables(SHOWN_LEVELS)

        def row(cells: tuple[str, ...], tag: str = "td") -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        return (
            f"<p><b>{html.escape(self._headline())}</b></p>"
            f"<table>{row(amplitudes[0], 'th')}{''.join(map(row, amplitudes[1:]))}</table>"
            + f"<p>{left_out}</p>" * bool(left_out)
            + f"<table>{''.join(map(row, figures))}</table>"
            + "".join(f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in self.warnings)
        )
