"""The warnings of a chain's fit. Under any but that of thin counts, only its local values hold."""

import numpy as np

from qudit_tomo.core.advice import option, verb
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.estimators.chain.goodness import Misfit
from qudit_tomo.estimators.chain.likelihood import Point
from qudit_tomo.estimators.chain.long_range import distant_p_value, has_lasting_correlations
from qudit_tomo.inference.thresholds import LARGE_ERROR, UNEXPLAINED

# A site that errs this often is no small correction to a pure state.
MIXED_LOSS = 0.2
# The bound allows for every site, so a long chain is warned of later than a small state is.
THIN_BOUND = 2 * LARGE_ERROR

_STILL_GOOD = "The state, its fidelity and its entanglement may be far off."
_FEWER = f"measure a stretch of at most 10 sites ({option('qubits')})"


def is_misfit(found: Misfit, shots: float) -> bool:
    """Tell whether the counts reject the fit by enough to matter. Many shots reject any model."""
    return found.p_value < UNEXPLAINED and found.unexplained > LARGE_ERROR / 2 * shots


def model_diagnostics(point: Point, found: Misfit) -> list[Diagnostic]:
    """List the reasons why the state may be no noisy chain at all, or not this one."""
    shots, bond = point.likelihood.shots, max(point.chart.centre.bonds)
    doubts = []
    if has_lasting_correlations(point) or distant_p_value(point) < UNEXPLAINED:
        sentence = (
            "Distant sites are correlated, which a fit of neighbours cannot follow. "
            f"{_STILL_GOOD} For GHZ, W or another state of few terms, use "
            f"{option('scheme', 'sparse')}. Otherwise list the sites along their line, use "
            f"{verb('certify')} for a ring's fidelity, or {_FEWER}."
        )
        doubts.append(Diagnostic("long-range", sentence))
    if is_misfit(found, shots.total):
        sentence = (
            f"No chain fits the counts (p = {found.p_value:.1g}, with bonds up to {bond}), also "
            f"from a second start. {_STILL_GOOD} If the readout errs, calibrate it "
            f"({option('mitigate', True)}). If the circuit is deep, {_FEWER}."
        )
        doubts.append(Diagnostic("no-model-fits", sentence))
    losses = np.append(point.chain.losses(point.chart.weights), point.chain.white)
    if (losses := losses[:-1] + losses[-1] / 2).max() > MIXED_LOSS:
        sentence = (
            f"The state is clearly mixed: its noisiest site errs in {min(losses.max(), 1):.0%} of "
            "the shots. That site may be entangled with distant or unmeasured ones, or the circuit "
            f"be too deep for a chain. {_STILL_GOOD} Measure everything that it is entangled with, "
            f"or {_FEWER}."
        )
        doubts.append(Diagnostic("mixed", sentence))
    return doubts


def thin_diagnostics(bound: float) -> list[Diagnostic]:
    if bound <= THIN_BOUND:
        return []
    sentence = (
        f"The counts are too thin: the state's infidelity may be as large as {bound:.2g}. Use "
        f"{bound / LARGE_ERROR:.0f} times as many shots."
    )
    return [Diagnostic("thin-counts", sentence)]
