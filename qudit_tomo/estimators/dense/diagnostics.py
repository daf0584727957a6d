"""The warnings of a doubtful result. Each has a stable code, and a remedy that suits the counts.

The thresholds are conventions for what an experimentalist would want to be told, unless stated.
"""

from qudit_tomo.core.advice import option, quoted
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.dense.fitting.fit import LikelihoodFit
from qudit_tomo.estimators.dense.fitting.goodness import REJECTED
from qudit_tomo.estimators.dense.fitting.selection import has_spare_dof
from qudit_tomo.estimators.dense.models.observable import Projector
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.estimators.dense.uncertainty.uncertainty import Uncertainty
from qudit_tomo.estimators.tree.analytic import AnalyticFit
from qudit_tomo.inference.thresholds import (
    DISTINCT_RIVAL,
    LARGE_ERROR,
    MIXED_PURITY,
    NOTABLE_LEAKAGE,
    POOR_BASES,
    UNEXPLAINED,
)
from qudit_tomo.measurements.played import objection_to_pulses

NOTABLE_NOISE = 0.04
NOTABLE_CONTRADICTION = 0.004
# The fewest tree bases that give more numbers than a mixture of two states has.
BASES_FOR_NOISE = 5


def check_occupied(counts: CountData) -> None:
    """Refuse counts whose first basis saw nothing within the levels of the state."""
    plan = counts.plan
    if plan.parts[0].is_basis and not plan.register.pick(counts.table[0], plan.dimension).any():
        raise ValueError(
            f"No shot landed in the first {plan.dimension} levels; raise the dimension to cover "
            "the levels that the state uses."
        )


def _or_local(counts: CountData) -> str:
    """Offer the local scheme, where the user could switch to it."""
    register = counts.register
    if "local" in counts.plan.scheme:
        return ""
    if register.sites > 1:
        return f" or {option('scheme', 'local')}"
    # With no circuit, nothing says whether 2^n levels are one qudit or n qubits.
    maybe_qubits = counts.read_register is None and register.dimension.bit_count() == 1
    return (
        f" or, on qubits, {option('scheme', 'local')}"
        if maybe_qubits and register.dimension > 2
        else ""
    )


def _another_basis(counts: CountData, least: int = 0) -> str:
    plan = counts.plan
    if not {"tree", "dynamic", "local"} & set(plan.scheme.split("+")):
        return "further settings, unlike those measured"
    bases = max(least, plan.bases + 1)
    words = "another basis" if bases == plan.bases + 1 else "more bases"
    return f"{words} ({option('bases', bases)}){_or_local(counts)}"


def _calibrate(counts: CountData) -> str:
    """Word the remedy for a detector that may err: a lab states its own, and a run measures it."""
    if counts.read_register is None:
        return "give any readout errors, efficiencies, exposures and background"
    return f"calibrate the readout ({option('mitigate', True)})"


def _pulses(counts: CountData) -> str:
    """Name pulse errors as a cause, where a lab may have played a qudit's settings as pulses."""
    plan, is_qudit = counts.plan, max(counts.register.dims) > 2
    if plan.coupling is not None:
        return " The pulses may have other faults than over-rotation, such as shifts of phase."
    is_lab = counts.read_register is None and not objection_to_pulses(plan.parts, plan.dims)
    if not (is_qudit and is_lab):
        return ""
    return (
        " Pulse errors are a possible cause, which no further basis cures: if you played the "
        f"plan's pulses, give their {option('coupling')} to have them fitted."
    )


def _rival(counts: CountData, distance: float) -> list[Diagnostic]:
    if distance <= (1e-8 if counts.exact else DISTINCT_RIVAL):
        return []
    more = "" if counts.exact else "more shots, "
    sentence = (
        f"The counts are ambiguous: a rival state, at infidelity {distance:.2g} from this one, "
        f"fits about as well. Use {more}{_another_basis(counts)}."
    )
    return [Diagnostic("ambiguous", sentence)]


def _quantum_limit(counts: CountData) -> float:
    """Give the least mean infidelity of any measurement of single copies (Gill and Massar)."""
    return float((counts.plan.dimension - 1) / counts.shots.sum())


def _imprecise(
    counts: CountData, expected: float, bound: float, fits: bool = True
) -> list[Diagnostic]:
    if bound <= (1e-4 if counts.exact else LARGE_ERROR):
        return []
    if expected > POOR_BASES * _quantum_limit(counts):
        more = " More shots may help too." if fits and not counts.exact else ""
        sentence = (
            f"These bases do not determine this state well: its infidelity may be as large as "
            f"{bound:.2g}. Use {_another_basis(counts)}.{more}"
        )
        return [Diagnostic("poor-bases", sentence)]
    sentence = (
        f"The counts are too thin: the state's infidelity may be as large as {bound:.2g}. Use "
        f"more shots, or {_another_basis(counts)}."
    )
    return [Diagnostic("thin-counts", sentence)]


def analytic_diagnostics(counts: CountData, fit: AnalyticFit) -> list[Diagnostic]:
    found = _rival(counts, fit.rival)
    found += _imprecise(counts, fit.rough_error, min(1.0, 2 * fit.rough_error))
    if fit.solution.contradiction > (1e-6 if counts.exact else NOTABLE_CONTRADICTION):
        sentence = (
            "No pure state with white noise fits the counts, so the state and its fidelity may be "
            f"wrong. Use {option('method', 'likelihood')}, with {_another_basis(counts)}."
        )
        found.append(Diagnostic("contradiction", sentence))
    return found


def _unchecked_noise(fit: LikelihoodFit, uncertainty: Uncertainty) -> list[Diagnostic]:
    noise, own = fit.unchecked_noise or 0.0, Projector(uncertainty.state.dominant)
    if noise <= NOTABLE_NOISE or noise <= 2 * uncertainty.estimate(own, 1 - noise).shot_stderr:
        return []
    sentence = (
        f"These bases are too few for so much noise ({noise:.0%}): they cannot find its kind. "
        "Unless it is white, the state and its fidelity may be far off. Use "
        f"{_another_basis(fit.counts, BASES_FOR_NOISE)}."
    )
    return [Diagnostic("unchecked-noise", sentence)]


def _misfit(fit: LikelihoodFit, p_value: float) -> list[Diagnostic]:
    # Where the model could not grow, a weaker misfit is the only sign of noise that it lacks.
    if p_value >= (UNEXPLAINED if fit.unchecked_noise is None else REJECTED):
        return []
    counts = fit.counts
    detectors = "" if any(counts.readout) else f", and {_calibrate(counts)}"
    check = f"that the counts belong to this plan{detectors}"
    if fit.unchecked_noise is None:
        remedy = f"Check {check}. Or use {_another_basis(counts)}."
    else:
        more = _another_basis(counts, BASES_FOR_NOISE)
        remedy = f"These bases are too few to fit most noise, so use {more}. Also check {check}."
    sentence = (
        f"No model fits the counts (p = {p_value:.1g}), so the state and its fidelity may be off "
        f"by more than their error bars. {remedy}{_pulses(counts)}"
    )
    return [Diagnostic("no-model-fits", sentence)]


def likelihood_diagnostics(fit: LikelihoodFit, uncertainty: Uncertainty) -> list[Diagnostic]:
    counts, (expected, bound, p_value) = fit.counts, uncertainty.figures
    found = _rival(counts, uncertainty.rival.distance)
    # A mixture's dominant eigenvector is loose with any number of shots, and has its own warning.
    # But counts too thin, or settings too few, for any state also make a pure one look mixed.
    if uncertainty.state.ensemble.purity() < MIXED_PURITY:
        too_few = not has_spare_dof(counts.plan, counts.plan.dimension, rank=1)
        wanted = too_few or 2 * _quantum_limit(counts) > LARGE_ERROR
    else:
        wanted = not found or uncertainty.shot_noise.expected_infidelity > LARGE_ERROR
    misfit = _misfit(fit, p_value)
    if wanted:
        found += _imprecise(counts, expected, bound, fits=not misfit)
    if found and not misfit and uncertainty.state.rank > 1 and counts.plan.coupling is None:
        # A further component may have taken up a misfit that pulse errors made.
        found[-1] = Diagnostic(found[-1].code, quoted(found[-1]) + _pulses(counts))
    # A misfit comes first, since it may be the cause of the others.
    found = misfit + found or _unchecked_noise(fit, uncertainty)
    if not fit.chosen.optima[0].converged:
        sentence = (
            "The fit did not converge, so a better state may exist. Use more shots, or "
            f"{_another_basis(counts)}."
        )
        found.append(Diagnostic("not-converged", sentence))
    return found


def unseen_mixture(counts: CountData, mixture: NoisyState) -> Diagnostic:
    return Diagnostic(
        "unseen-mixture",
        "These settings cannot tell a pure state from a mixed one: a mixture of purity "
        f"{mixture.ensemble.purity():.2f} gives the same counts. The state, its purity and its "
        "entropies may be far off, though not what the settings measure directly. Add settings "
        f"of another kind, such as those of {option('scheme', 'local')}.",
    )


def state_diagnostics(counts: CountData, purity: float, leakage: float) -> list[Diagnostic]:
    found = []
    if purity < MIXED_PURITY:
        enough = has_spare_dof(counts.plan, counts.plan.dimension, rank=2)
        more = (
            ""
            if enough
            else f" To find the mixture, use {_another_basis(counts, BASES_FOR_NOISE)}."
        )
        sentence = (
            f"The state is clearly mixed (purity {purity:.2f}), so `state` is only its largest "
            "part, however many shots are taken. Measure everything that it is entangled with, or "
            f"look for what destroys its coherence.{more}"
        )
        found.append(Diagnostic("mixed", sentence))
    if leakage > NOTABLE_LEAKAGE:
        misread = "" if any(counts.readout) else f" If readout errs, {_calibrate(counts)}."
        sentence = (
            f"Leakage: {leakage:.1%} of the state lies outside the {counts.plan.dimension} "
            "levels, and `state` describes only the rest. Raise the dimension if that is "
            f"intended.{misread}"
        )
        found.append(Diagnostic("leakage", sentence))
    return found
