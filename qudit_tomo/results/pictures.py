"""The pictures of a result. A fit of few terms is drawn on those terms alone."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.register import Register
from qudit_tomo.inference.fitted import FittedState
from qudit_tomo.plots import density
from qudit_tomo.plots import state as plots
from qudit_tomo.plots.canvas import label_kets
from qudit_tomo.states.known import KnownState

# A longer ket is shortened, and more terms than this are numbered in place of their kets.
MAX_KET_DIGITS, MAX_NAMED_TERMS = 16, 8


def overview(
    fit: FittedState, target: KnownState | None, caption: str, warnings: Sequence[str]
) -> Figure:
    """Draw the amplitudes and the phases, and beside them the fit's own two checks."""
    size, register = len(fit.levels), fit.counts.register
    wanted = None if target is None else _root_on_levels(fit, target)[:, -1]
    if wanted is not None and target is not None and not target.is_pure:
        wanted = wanted / np.linalg.norm(target.root()[:, -1])
    figure, axes = plots.panels(caption, warnings)
    amplitudes, phases = axes["amplitudes"], axes["phases"]
    plots.draw_state(amplitudes, phases, fit.amplitudes(), wanted, fit.rival)
    if not fit.holds_every_level:
        phases.set(xlabel="term, in the order of the levels", xlim=(-0.6, size - 0.4))
        if size <= MAX_NAMED_TERMS:
            phases.set_xticks(range(size), _short_kets(fit), rotation=20 if size > 2 else 0)
            phases.set_xlabel("level")
            amplitudes.tick_params(labelbottom=False)
    elif register.sites > 1:
        label_kets(phases.xaxis, register, size, rotation=90 if register.sites > 3 else 0)
        amplitudes.tick_params(labelbottom=False)
    fit.draw_checks(axes["upper"], axes["lower"])
    return figure


def density_matrices(
    fit: FittedState, target: KnownState | None, style: str, caption: str, warnings: Sequence[str]
) -> Figure:
    """Draw the fitted density matrix, and the target's beside it."""
    matrices, register = {"found": fit.matrix_on_levels()}, fit.counts.register
    if target is not None:
        root = _root_on_levels(fit, target)
        matrices["target"] = root @ root.conj().T
    if not fit.holds_every_level:
        kets = [f"{place} = {ket}" for place, ket in enumerate(_short_kets(fit))]
        caption += f". Terms {', '.join(kets[:4])}{', ...' if kets[4:] else ''}"
        register = Register((len(kets),))
    return density.density_figure(matrices, register, style, caption, warnings)


def _root_on_levels(fit: FittedState, target: KnownState) -> Array:
    if fit.holds_every_level or not target.is_pure:
        return target.root()[list(fit.levels)]
    terms = target.terms()
    return np.array([[terms.get(level, 0)] for level in fit.levels], complex)


def _short_kets(fit: FittedState) -> list[str]:
    half, kets = MAX_KET_DIGITS // 2 - 1, map(fit.counts.register.ket_digits, fit.levels)
    return [f"|{k if len(k) <= MAX_KET_DIGITS else f'{k[:half]}..{k[-half:]}'}>" for k in kets]
