"""The pictures of a result. A fit of few terms is drawn on those terms alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from qudit_tomo.core import checks
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.counts.counts import Counts
from qudit_tomo.estimators.dense.levels import block
from qudit_tomo.inference.fitted import FittedState, Profile
from qudit_tomo.plots import density, pair, profiles
from qudit_tomo.plots import state as plots
from qudit_tomo.plots.canvas import (
    Caption,
    given_axes,
    is_crowded,
    label_kets,
    panel_grid,
    whole_figure,
)
from qudit_tomo.results import text
from qudit_tomo.results.coincidences import coincidences
from qudit_tomo.results.shown_levels import ShownLevels
from qudit_tomo.states.known import KnownState

# More terms than this are numbered in place of their kets.
MAX_NAMED_TERMS = 8
# A Schmidt spectrum is cut where all that follows holds less, once it is longer than this.
NEGLIGIBLE_TAIL, SHOWN_MODES = 1e-3, 32


@dataclass(frozen=True)
class Pictures:
    """A result's parts, with the options that all its pictures share."""

    counts: Counts
    fit: FittedState
    warnings: Sequence[str]
    target: KnownState | None
    caption: bool
    axes: Any

    def __post_init__(self) -> None:
        if not isinstance(self.caption, bool | np.bool_):
            raise TypeError(
                f"caption must be True or False, got {self.caption!r}; for words of your own, give "
                "False and call suptitle on the figure."
            )

    def _caption(self) -> Caption | None:
        if not self.caption:
            return None
        title = text.headline(self.counts, self.fit)
        if self.target is not None:
            title += f"; fidelity {self.fit.fidelity(self.target)}"
        return Caption(title, self.warnings)

    def overview(self, levels: Any) -> Figure:
        """Draw the amplitudes and the phases, and beside them the fit's own two checks."""
        fit, target = self.fit, self.target
        if levels is None and (along := fit.profiles(target)):
            return self._along_the_sites(along)
        given = given_axes(self.axes, (1, 2, 4), "amplitudes, phases and the two checks")
        shown, register = ShownLevels.chosen(fit, levels, target), fit.counts.register
        size = checks.whole_number(
            "The dimension of a plot", len(shown.places), 1, plots.MAX_LEVELS
        )
        wanted = None if target is None else shown.root_of(target)[:, -1]
        if wanted is not None and target is not None and not target.is_pure:
            wanted = wanted / np.linalg.norm(target.root()[:, -1])
        rival = None if fit.rival is None else fit.rival[shown.places]
        panels = given or plots.panels(self._caption())
        own, table = panels[:2], shown.table[shown.places].view(np.recarray)
        plots.draw_state(own, table, plots.is_occupied(shown.table)[shown.places], wanted, rival)
        lowest, ticks = own[-1], shown.ticks
        if not shown.is_whole:
            lowest.set_xlabel(f"level ({shown.remark})" if shown.remark else "level")
        if not fit.holds_every_level and size > MAX_NAMED_TERMS and levels is None:
            lowest.set_xlabel("term, in the order of the levels")
        elif register.sites > 1 or not shown.is_whole:
            for panel in own:
                label_kets(panel.xaxis, ticks, rotation=90 if is_crowded(panel, ticks) else 0)
        if len(own) == 2 and (not given or own[0].get_shared_x_axes().joined(*own)):
            own[0].tick_params(labelbottom=False)
        elif len(own) == 2:
            own[0].set_xlabel(lowest.get_xlabel())
        if panels[2:]:
            fit.draw_checks(*panels[2:])
        return whole_figure(panels[0])

    def _along_the_sites(self, along: Sequence[Profile]) -> Figure:
        given = given_axes(self.axes, (1, 2, 3), "entanglement, noise and fidelity")
        panels = given or profiles.panels(len(along), self._caption())
        for panel, profile in zip(panels, along, strict=False):
            profiles.draw_profile(panel, profile)
            if not given:
                panel.label_outer()
        return whole_figure(panels[0])

    def density_matrices(self, style: str | None, levels: Any) -> Figure:
        """Draw the fitted density matrix, and the target's beside it."""
        fit, target = self.fit, self.target
        columns = 1 if target is None else 2
        given = given_axes(
            self.axes, (columns, 2 * columns), "the real parts, then the imaginary ones"
        )
        shown = ShownLevels.chosen(fit, levels, target)
        style = density.checked_style(style, len(shown.places), given)
        matrices = {"found": block(fit, shown.places)}
        if target is not None:
            root = shown.root_of(target)
            matrices["target"] = root @ root.conj().T
        panels = given or density.panels(columns, style, self._caption())
        density.draw_matrices(panels, matrices, shown.ticks, style, shown.remark)
        return whole_figure(panels[0])

    def schmidt_spectrum(self, sites: Any) -> Figure:
        """Draw the squared Schmidt coefficients of the fit's state, and of a pure target."""
        fit, target = self.fit, self.target
        given = given_axes(self.axes, (1,), "the spectrum")
        if target is not None and not target.is_pure:
            raise ValueError(
                "target is a mixed state; a Schmidt spectrum needs a pure one, or none."
            )
        cut = Subsystem.one_side(fit.counts.register, sites)
        spectra = [state.schmidt_weights(*cut) for state in (fit.dominant, target) if state]
        needed = max(
            int(np.sum(np.cumsum(weights) < 1 - NEGLIGIBLE_TAIL)) + 1 for weights in spectra
        )
        found, *wanted = (weights[: max(needed, SHOWN_MODES)] for weights in spectra)
        (panel,) = given or panel_grid(1, 5.5, 3.6, self._caption())
        pair.draw_schmidt(panel, found, wanted[0] if wanted else None)
        return whole_figure(panel)

    def coincidence_matrices(self, settings: Any) -> Figure:
        """Draw the counts of some settings as matrices."""
        matrices = coincidences(self.counts, settings)
        given = given_axes(self.axes, (len(matrices),), "one for each of the settings")
        panels = given or panel_grid(len(matrices), 4.2, 3.5, self._caption())
        for panel, seen in zip(panels, matrices, strict=True):
            pair.draw_coincidences(panel, seen, "probability" if self.counts.exact else "counts")
        return whole_figure(panels[0])
