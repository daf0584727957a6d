"""From a gate's counts to its fit, and the reasons to doubt that."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.advice import option
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.gell_mann import product_basis
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.gate import observed, search
from qudit_tomo.estimators.gate.fitted import FittedGate
from qudit_tomo.estimators.gate.fitting import Posterior, climbed, first_guess
from qudit_tomo.estimators.gate.noise import MAX_GENERAL_LEVELS
from qudit_tomo.estimators.gate.observed import Group
from qudit_tomo.inference import thresholds

# A rival whose misfit is higher by less than this fits about as well.
RIVAL_MARGIN = 14.0
# A phase with this standard error is taken on the wrong turn once in 400 fits.
MAX_PHASE_STDERR = math.pi / 3
# Under this process fidelity to its own unitary, a gate is mostly described by its noise.
FAR_FROM_UNITARY = 0.8


class _Peak(NamedTuple):
    """`unbridged` is the first number of repeats whose phases the fewer did not predict."""

    posterior: Posterior
    converged: bool
    unbridged: int | None


def fit_gate(counts: CountData) -> tuple[FittedGate, list[Diagnostic]]:
    """Find the gate behind the counts. The gate that was intended plays no part."""
    observed.check_plan_suffices(counts.plan)
    with one_thread():
        groups = observed.groups_of(counts)
        starts, used = search.candidates(groups)
        peaks = [_peak(first_guess(counts, start, groups[:used]), groups) for start in starts]
        best, *others = sorted(peaks, key=lambda peak: peak.posterior.deviance)
        fitted = FittedGate(best.posterior)
        return fitted, _diagnostics(fitted, best, others)


def _peak(start: Posterior, groups: Sequence[Group]) -> _Peak:
    """Fit the groups of `start`, and then add those with more repeats in turn."""
    (posterior, converged), count, unbridged = climbed(start), len(start.groups), None
    for end, group in enumerate(groups[count:], count + 1):
        if unbridged is None and (group.repeats - 1) * _phase_stderr(posterior) > MAX_PHASE_STDERR:
            unbridged = group.repeats
        posterior, converged = climbed(Posterior(posterior.model, posterior.level, groups[:end]))
    return _Peak(posterior, converged, unbridged)


def _phase_stderr(posterior: Posterior) -> float:
    """Give the largest standard error of a difference of two of the unitary's eigenphases."""
    from scipy.linalg import schur

    model = posterior.model
    vectors: Array = schur(model.unitary, "complex")[1]
    slopes = (vectors.conj() * (product_basis(model.shape)[1] @ vectors)).sum(axis=1).real / 2
    phases = slopes.T @ posterior.angle_covariance @ slopes
    return float(np.sqrt((np.add.outer(phases.diagonal(), phases.diagonal()) - 2 * phases).max()))


def _diagnostics(fitted: FittedGate, best: _Peak, others: Sequence[_Peak]) -> list[Diagnostic]:
    found, posterior = [], best.posterior
    own, leakage = fitted.own_fidelity.value, fitted.leakage.value
    if own < FAR_FROM_UNITARY:
        general = len(fitted.unitary) <= MAX_GENERAL_LEVELS
        found.append(
            Diagnostic(
                "not-unitary",
                f"The gate is far from unitary: its fidelity to the nearest unitary is {own:.2f}, "
                "so `unitary` and the coherent errors describe only a part of it. Look for what "
                "destroys its coherence, and measure every site that it acts on."
                + (" Settings that determine any channel fix the rest." if general else ""),
            )
        )
    if posterior.p_value < thresholds.UNEXPLAINED:
        found.append(
            Diagnostic(
                "no-model-fits",
                f"No gate with weak noise fits the counts (p = {posterior.p_value:.1g}), so the "
                "error bars are widened and may still be too small. Check that the counts belong "
                "to the plan, calibrate the readout, and look for drift; if the gate is repeated, "
                f"try fewer {option('repeats')}.",
            )
        )
    rivals = [
        search.unitary_infidelity(fitted.unitary, other.posterior.model.unitary)
        for other in others
        if other.posterior.deviance < posterior.deviance + RIVAL_MARGIN * posterior.inflation
    ]
    if (rival := max(rivals, default=0)) > max(thresholds.DISTINCT_RIVAL, 4 * fitted.unitary_error):
        found.append(
            Diagnostic(
                "ambiguous",
                f"The counts are ambiguous: a rival unitary, at infidelity {rival:.2g} from this "
                f"one, fits about as well. Use more {option('shots')}, or more settings.",
            )
        )
    elif best.unbridged:
        found.append(
            Diagnostic(
                "ambiguous",
                f"The counts are ambiguous: those with fewer repeats do not tell how many turns "
                f"the gate makes in {best.unbridged}. Use more {option('shots')}, or "
                f"{option('repeats')} that rise in smaller steps.",
            )
        )
    if fitted.unitary_error > thresholds.LARGE_ERROR:
        found.append(
            Diagnostic(
                "thin-counts",
                "The counts do not determine the unitary: its expected infidelity is "
                f"{fitted.unitary_error:.2g}. Use more {option('shots')}, or more varied inputs "
                "and bases.",
            )
        )
    if not best.converged:
        remedy = f"Use more {option('shots')}, or more settings."
        found.append(Diagnostic("not-converged", f"The fit did not converge. {remedy}"))
    if fitted.has_leakage and leakage > thresholds.NOTABLE_LEAKAGE:
        found.append(
            Diagnostic(
                "leakage",
                f"Leakage: the gate takes {leakage:.1%} of a state out of its levels. That "
                "counts against the fidelity, and `unitary` describes only the rest. "
                f"Look for its cause, or raise {option('dimension')} if it is intended.",
            )
        )
    return found
