"""The sentences that warn of a doubtful result. Each names its remedy."""

from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.data.counts import Counts
from qudit_tomo.estimation.fit import LikelihoodFit
from qudit_tomo.estimation.goodness import REJECTED
from qudit_tomo.estimation.tree.analytic import AnalyticFit
from qudit_tomo.models.observable import Projector
from qudit_tomo.uncertainty.uncertainty import Uncertainty

LARGE_ERROR = 0.05
DISTINCT_RIVAL = 0.01
UNEXPLAINED = 1e-3
MIXED_PURITY = 0.6
NOTABLE_LEAKAGE = 0.01
NOTABLE_NOISE = 0.04
# The fewest tree bases that give more numbers than a mixture of two states has.
BASES_FOR_NOISE = 5
NOTABLE_CONTRADICTION = 0.004
# An error this many times the quantum limit is the fault of the bases, not of the shots.
POOR_BASES = 50.0


def _another_basis(counts: Counts) -> str:
    remedy = f"another basis (bases={counts.plan.bases + 1})"
    return remedy if counts.plan.scheme == "local" else f'{remedy} or, on qubits, scheme="local"'


def _rival(counts: Counts, distance: float) -> list[Diagnostic]:
    if distance <= (1e-8 if counts.exact else DISTINCT_RIVAL):
        return []
    more = "" if counts.exact else "more shots, "
    return [
        Diagnostic(
            "ambiguous",
            f"The counts are ambiguous: a rival state, at infidelity {distance:.2g} from this one, "
            f"fits about as well. Use {more}{_another_basis(counts)}.",
        )
    ]


def _imprecise(counts: Counts, expected: float, bound: float) -> list[Diagnostic]:
    if bound <= (1e-4 if counts.exact else LARGE_ERROR):
        return []
    limit = (counts.plan.dimension - 1) / counts.shots.sum()
    if expected > POOR_BASES * limit:
        more = "" if counts.exact else " More shots may help too."
        return [
            Diagnostic(
                "poor-bases",
                f"These bases do not determine this state well: its infidelity may be as large as "
                f"{bound:.2g}. Use {_another_basis(counts)}.{more}",
            )
        ]
    return [
        Diagnostic(
            "thin-counts",
            f"The counts are too thin: the state's infidelity may be as large as {bound:.2g}. Use "
            f"more shots, or {_another_basis(counts)}.",
        )
    ]


def analytic_diagnostics(counts: Counts, fit: AnalyticFit) -> list[Diagnostic]:
    found = _rival(counts, fit.rival)
    found += _imprecise(counts, fit.rough_error, min(1.0, 2 * fit.rough_error))
    if fit.solution.contradiction > (1e-6 if counts.exact else NOTABLE_CONTRADICTION):
        found.append(
            Diagnostic(
                "contradiction",
                "No pure state with white noise fits the counts, so the state and its fidelity may be "
                f'wrong. Use method="likelihood", with {_another_basis(counts)}.',
            )
        )
    return found


def _unchecked_noise(counts: Counts, fit: LikelihoodFit, errors: Uncertainty) -> list[Diagnostic]:
    noise = fit.unchecked_noise or 0.0
    if noise <= NOTABLE_NOISE or noise**2 <= 4 * errors.model_variance(
        Projector(errors.state.dominant)
    ):
        return []
    return [
        Diagnostic(
            "unchecked-noise",
            f"These bases are too few for so much noise ({noise:.0%}): they cannot find its kind. "
            "Unless it is white, the state and its fidelity may be far off. Use more bases "
            f'(bases={max(BASES_FOR_NOISE, counts.plan.bases + 1)}) or, on qubits, scheme="local".',
        )
    ]


def likelihood_diagnostics(
    counts: Counts, fit: LikelihoodFit, errors: Uncertainty
) -> list[Diagnostic]:
    found = _rival(counts, errors.rival.distance)
    if not found or errors.shot_noise.expected_infidelity > LARGE_ERROR:
        expected, bound, _ = errors.figures
        found += _imprecise(counts, expected, bound)
    # Where the model could not grow, a weaker misfit is the only sign of noise that it lacks.
    if errors.figures.p_value < (UNEXPLAINED if fit.unchecked_noise is None else REJECTED):
        calibrate = "" if any(counts.readout) else "a readout calibration (mitigate=True), and "
        # First, since it may be the cause of the others.
        found.insert(
            0,
            Diagnostic(
                "no-model-fits",
                f"No model fits the counts (p = {errors.figures.p_value:.1g}), so the state and its "
                f"fidelity may be off by more than their error bars. Check that the counts belong to "
                f"this plan; use {calibrate}{_another_basis(counts)}.",
            ),
        )
    if not found:
        found += _unchecked_noise(counts, fit, errors)
    if not fit.chosen.optima[0].converged:
        found.append(
            Diagnostic(
                "not-converged",
                "The fit did not converge, so a better state may exist. Use more shots, or "
                f"{_another_basis(counts)}.",
            )
        )
    return found


def state_diagnostics(counts: Counts, purity: float, leakage: float) -> list[Diagnostic]:
    found = []
    if purity < MIXED_PURITY:
        found.append(
            Diagnostic(
                "mixed",
                f"The state is clearly mixed (purity {purity:.2f}), so `state` is only its largest "
                "part. Measure every qubit that it is entangled with, or read density_matrix() after "
                f"using {_another_basis(counts)}.",
            )
        )
    if leakage > NOTABLE_LEAKAGE:
        found.append(
            Diagnostic(
                "leakage",
                f"Leakage: {leakage:.1%} of the state lies outside the {counts.plan.dimension} levels, "
                "and `state` describes only the rest. Raise the dimension if that is intended, or use "
                "mitigate=True if readout errs.",
            )
        )
    return found
