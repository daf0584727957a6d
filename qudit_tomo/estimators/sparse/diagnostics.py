"""The warnings of a sparse estimate. Where the doubt is the same, so is the other schemes' code."""

from qudit_tomo.core.advice import option
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.estimators.sparse.findings import Findings
from qudit_tomo.estimators.sparse.levels import Support
from qudit_tomo.estimators.sparse.phases import is_thin
from qudit_tomo.estimators.sparse.qubit_counts import QubitCounts
from qudit_tomo.estimators.sparse.state import SparseState
from qudit_tomo.inference.thresholds import (
    DISTINCT_RIVAL,
    LARGE_ERROR,
    MIXED_PURITY,
    POOR_BASES,
    UNEXPLAINED,
)
from qudit_tomo.measurements.equator import MAX_SPARSE_BASES
from qudit_tomo.states.terms import MAX_TERMS

# Strays are expected of any large device, and count against the fidelity. They are a doubt about
# the terms once they hold most of the state.
LARGE_LEAKAGE = 0.5
# Simple errors leave under this much in far, unrepeated strings until the fidelity is near 1/2.
LARGE_DIFFUSE = 0.15
NOTABLE_MISSED = 0.02
# An optimum that fewer starts reached is no likelier to be found than a better one.
CONFIRMING_STARTS = 2
# The local scheme is still useful up to this size.
MAX_LOCAL_QUBITS = 16


def _more_bases(counts: QubitCounts) -> str:
    plan, remedies = counts.plan, []
    if plan.bases < MAX_SPARSE_BASES:
        remedies.append(f"more bases ({option('bases', min(plan.bases + 2, MAX_SPARSE_BASES))})")
    if plan.qubits <= MAX_LOCAL_QUBITS:
        remedies.append(option("scheme", "local"))
    return " or ".join(remedies) or "more shots"


def _calibration(counts: QubitCounts) -> str:
    return "" if any(counts.readout) else f" If readout errs, use {option('mitigate', True)}."


def _not_sparse(counts: QubitCounts, found: Findings, support: Support) -> list[Diagnostic]:
    size, leakage = len(found.levels), found.leakage
    outside = f"{leakage:.0%} of it lies outside the {size} level{'s' if size > 1 else ''} found"
    other = option("scheme", "local")
    if counts.plan.qubits > MAX_LOCAL_QUBITS:
        other += f" on at most {MAX_LOCAL_QUBITS} of the {option('qubits')}"
    if support.missed > NOTABLE_MISSED:
        sentence = (
            f"The state is not sparse enough for these counts: further terms, too many or too weak "
            f"to be told apart, hold about {support.missed:.0%} of it, and `terms` leaves them "
            f"out. If it has at most {MAX_TERMS} terms, use more shots; if not, use {other}."
        )
    elif leakage > LARGE_LEAKAGE or min(leakage, support.diffuse) > LARGE_DIFFUSE:
        sentence = (
            f"The state is not sparse, or is very noisy: {outside}, and `terms` describes only the "
            f"rest. For a state with many terms, use {other}.{_calibration(counts)}"
        )
    else:
        return []
    return [Diagnostic("not-sparse", sentence)]


def _imprecise(
    counts: QubitCounts, found: Findings, purity: float, shared: bool
) -> list[Diagnostic]:
    cause = (
        " Its pairs of levels differ in the same qubits, so their parities add up."
        if shared
        else ""
    )
    if found.rival > DISTINCT_RIVAL:
        sentence = (
            f"The counts are ambiguous: a rival state, at infidelity {found.rival:.2g} from this "
            f"one, fits about as well.{cause} Use {_more_bases(counts)}."
        )
        return [Diagnostic("ambiguous", sentence)]
    if found.quality.infidelity_bound <= LARGE_ERROR:
        return []
    size = f"infidelity may be as large as {found.quality.infidelity_bound:.2g}"
    # Readout and lost coherence weaken the parities, which only more shots make up for.
    contrast = (1 - counts.flips[-1].sum(axis=1)).prod() * (1 - found.leakage) * purity
    limit = len(found.levels) / counts.shots.sum() / max(contrast**2, 1e-300)
    if found.quality.expected_infidelity > POOR_BASES * limit:
        sentence = (
            f"These bases do not determine this state well: its {size}.{cause} Use "
            f"{_more_bases(counts)}."
        )
        return [Diagnostic("poor-bases", sentence)]
    sentence = f"The counts are too thin: the state's {size}. Use more shots.{_calibration(counts)}"
    return [Diagnostic("thin-counts", sentence)]


def sparse_diagnostics(
    counts: QubitCounts, found: Findings, support: Support, state: SparseState
) -> list[Diagnostic]:
    # The purity within the levels says whether `terms` describes them.
    evidence, purity, shared = state.evidence, state.purity[0], state.pairs.share_masks
    # The other doubts would only follow from this one.
    if diagnostics := _not_sparse(counts, found, support):
        return diagnostics
    if found.quality.p_value < UNEXPLAINED:
        sentence = (
            f"No model fits the counts (p = {found.quality.p_value:.1g}), so the state and its "
            "fidelity may be off by more than their error bars. Check that the counts belong to "
            f"this plan; use {_more_bases(counts)}.{_calibration(counts)}"
        )
        diagnostics.append(Diagnostic("no-model-fits", sentence))
    if purity < MIXED_PURITY:
        doubted = f" If it should be pure, check with {_more_bases(counts)}." if shared else ""
        sentence = (
            f"The state is clearly mixed (purity {purity:.2f} on its levels), so `terms` is only "
            "its largest part; fidelity() allows for that. Measure every qubit that it is "
            f"entangled with.{doubted}{_calibration(counts)}"
        )
        return [*diagnostics, Diagnostic("mixed", sentence)]
    diagnostics += _imprecise(counts, found, purity, shared)
    if not diagnostics and is_thin(evidence.pairs) and evidence.optima[0].finds < CONFIRMING_STARTS:
        sentence = (
            "The search for the phases did not settle, so a better state may exist: many pairs of "
            f"levels differ in the same qubits. Use {_more_bases(counts)}."
        )
        diagnostics.append(Diagnostic("not-converged", sentence))
    return diagnostics
