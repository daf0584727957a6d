"""What `run`, `fetch` and `estimate` print of a result, and the arguments that choose it."""

import argparse
import math
import re
from argparse import Namespace
from dataclasses import replace
from typing import Any

from qudit_tomo import backends
from qudit_tomo.backends.conversions import as_operator, as_state
from qudit_tomo.backends.interface import Program
from qudit_tomo.certification.certificate import Certificate
from qudit_tomo.cli import arguments, gate_report, inputs, output, questions
from qudit_tomo.core import checks
from qudit_tomo.core.advice import for_command
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.records import pairs
from qudit_tomo.core.register import Register
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.counts.counts import Counts
from qudit_tomo.estimators.choice import methods
from qudit_tomo.estimators.sparse.bases import automatic_plan
from qudit_tomo.inference.amplitudes import FIELDS
from qudit_tomo.results import text
from qudit_tomo.results.budget import ErrorBudget
from qudit_tomo.results.gate import GateResult
from qudit_tomo.results.result import FIGURES, STDERRS, Result
from qudit_tomo.runner.arguments import bound_target
from qudit_tomo.runner.choice import suits_a_chain
from qudit_tomo.states.known import MAX_LISTED_LEVELS, ChainState

SHOWN_LEVELS = 64
# Each is a flag that names a file, and a style of `Result.plot_density_matrix`.
STYLES = ("bars", "heatmap")
CERTIFICATE_FIELDS = (
    *("value", "stderr", "lower", "entangled", "separable_limit"),
    *("shots", "settings", "mitigated", "acceptance", "leakage_by_site"),
)
NO_FLOOR = "not computed at this size; qudit-tomo certify gives one"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--method", choices=methods(), help="default: likelihood")
    add("--rank", type=int, help="pure states that the model mixes (default: the counts choose)")
    add("--target", metavar="FILE", help=f"report the fidelity to this state: {arguments.STATE}")
    add(
        "--observable",
        action="append",
        metavar="SUM",
        help="report the expectation of Pauli strings, such as 'ZZI - 0.5 X0', or of those or a "
        "matrix in a file; may be repeated",
    )
    sites: dict[str, Any] = {"action": "append", "nargs": "+", "type": _sites, "metavar": "SITE"}
    add("--entropy", **sites, help="report the entropy of these sites, in bits; may be repeated")
    add("--renyi-entropy", **sites, help="report their second Renyi entropy")
    add(
        "--entanglement",
        **sites,
        help="report that of the state between these sites and the others",
    )
    add("--negativity", **sites, help="report the negativity between these sites and the others")
    add(
        "--budget",
        action="store_true",
        default=None,
        help="split the infidelity to --target into its causes",
    )
    add(
        "--out",
        metavar="FILE",
        help="save the result, with its counts, and keep earlier counts; a name that ends in .csv "
        "gets the table of amplitudes instead",
    )
    add("--plot", metavar="FILE", help="draw the result, as PNG, PDF or SVG")
    add("--bars", metavar="FILE", help="draw the density matrix as bars, beside the target's")
    add("--heatmap", metavar="FILE", help="draw it as a heat map")
    add("--schmidt", metavar="FILE", help="draw the Schmidt spectrum between site 0 and the rest")
    add("--coincidences", metavar="FILE", help="draw the counts of two sites as matrices")
    add("--no-caption", action="store_true", help="draw with no headline and no warnings")


def _sites(listed: str) -> list[int]:
    if not re.fullmatch(r"\d+(,\d+)*", listed):
        raise argparse.ArgumentTypeError(f"{listed!r} is no list of sites, such as 0,1")
    return [int(site) for site in listed.split(",")]


def _groups(options: Namespace, name: str) -> list[list[int]]:
    return [[site for part in group for site in part] for group in getattr(options, name) or []]


def checked_target(
    options: Namespace,
    dimension: int,
    register: Register,
    program: Program | None = None,
    values: dict[str, float] | None = None,
) -> Any:
    """Read the target, and check all that the flags ask, before any shot is spent.

    A target circuit with parameters takes the `values` of its step.
    """
    _check_pictures(options, dimension, register, program)
    if options.schmidt:
        Subsystem.one_side(register, 0)
    if options.coincidences and register.sites != 2:
        raise ValueError(f"--coincidences needs two sites, got {register.dims}; leave it out.")
    for given in options.observable or []:
        as_operator(inputs.read_operator(given), register, dimension)
    for sites in _groups(options, "entropy"):
        checks.check_spectrum("--entropy", Subsystem.checked(register, sites).dimension)
    for sites in _groups(options, "renyi_entropy"):
        Subsystem.checked(register, sites)
    for sites in _groups(options, "entanglement"):
        Subsystem.one_side(register, sites)
    for sites in _groups(options, "negativity"):
        checks.check_spectrum(
            "--negativity", Subsystem.one_side(register, sites).register.dimension
        )
    if options.target is None:
        if options.budget:
            raise ValueError("--budget splits the infidelity to a state; give that as --target.")
        return None
    target = bound_target(inputs.read_target(options.target), values)
    conditions = getattr(options, "postselect", None)
    known = as_state(target, register, dimension)
    if backends.is_circuit(target) and conditions and known.find_vector() is None:
        # The circuit is random unless the run's own heralds select its state.
        wanted = arguments.postselection(conditions, target)
        heralded = backends.program_for(target, None, options.qubits, postselect=wanted)
        known = as_state(heralded.intended_state("target"), register, dimension)
    is_wide = dimension > MAX_LISTED_LEVELS
    if not (is_wide and (known.find_chain(register.shape) or known.find_terms(math.inf))):
        known.root()
    if options.budget and not known.is_pure:
        raise ValueError("--budget needs the pure state that was meant, but --target is mixed.")
    return known


def _may_be(scheme: str, options: Namespace, register: Register, program: Program | None) -> bool:
    """Tell whether the result may be a "sparse" one, or a "chain"."""
    asked = getattr(options, "scheme", None) or "auto"
    if asked == "auto" and program is not None and not getattr(options, "plan", None):
        intended = program.intended_state()
        if scheme == "chain":
            return suits_a_chain(intended, register)
        return automatic_plan(intended, register, options.bases or 3) is not None
    return (register.is_qubits or scheme == "chain") and asked in ("auto", scheme)


def _check_pictures(
    options: Namespace, dimension: int, register: Register, program: Program | None
) -> None:
    """Refuse pictures of too many levels. A sparse result draws its terms, a chain its sites."""
    styles = [style for style in STYLES if getattr(options, style)]
    if not (options.plot or styles) or _may_be("sparse", options, register, program):
        return
    from qudit_tomo.plots.density import checked_style
    from qudit_tomo.plots.state import MAX_LEVELS

    if options.plot and not _may_be("chain", options, register, program):
        checks.whole_number("The dimension of a plot", dimension, 2, MAX_LEVELS)
    for style in styles:
        checked_style(style, dimension)


def save(outcome: Result | Certificate | GateResult, target: Any, options: Namespace) -> None:
    if isinstance(outcome, GateResult) and target is not None:
        outcome = replace(outcome, intended=target)
    if isinstance(outcome, Result) and options.out and options.out.lower().endswith(".csv"):
        output.save_table(text.as_csv(outcome.amplitudes(), outcome.counts.register), options.out)
    elif options.out:
        output.save_result(outcome, options.out)


def described(outcome: Result | Certificate | GateResult, target: Any, options: Namespace) -> Any:
    """Give an outcome as text, or with --json as a dictionary whose warnings are printed apart."""
    warnings = [Diagnostic(one.code, for_command(one)) for one in outcome.warnings]
    if isinstance(outcome, Certificate):
        if not options.json:
            return str(replace(outcome, warnings=tuple(warnings)))
        fields = {name: getattr(outcome, name) for name in CERTIFICATE_FIELDS}
        fields["schmidt_number"] = (
            outcome.schmidt_number() if outcome.design.sites.sites == 2 else None
        )
    elif isinstance(outcome, GateResult):
        if not options.json:
            return outcome.summary(target, warnings).as_text()
        fields = gate_report.fields_of(outcome, target)
    else:
        rows, answers = _answers(outcome, target, options)
        budget = replace(outcome.error_budget(target), warnings=()) if options.budget else None
        if not options.json:
            summary = text.summary(outcome.counts, outcome.fit, warnings, SHOWN_LEVELS, rows)
            return summary.as_text() + (f"\n\n{budget}" if budget else "")
        fields = _result_fields(outcome) | answers | {"budget": budget and _budget_fields(budget)}
    for warning in warnings:
        output.note(f"Warning: {warning}")
    return fields | {
        "warnings": warnings,
        "warning_codes": [warning.code for warning in outcome.warnings],
        "provenance": outcome.provenance and outcome.provenance.to_json(),
    }


def draw(result: Result | GateResult, target: Any, options: Namespace) -> None:
    caption = not options.no_caption
    if options.plot:
        result.plot(target, caption=caption).savefig(options.plot, dpi=150)
    if isinstance(result, GateResult):
        return
    for style in STYLES:
        if path := getattr(options, style):
            result.plot_density_matrix(target, style=style, caption=caption).savefig(path, dpi=150)
    if options.schmidt:
        pure = target if target is not None and target.is_pure else None
        result.plot_schmidt(pure, caption=caption).savefig(options.schmidt, dpi=150)
    if options.coincidences:
        result.plot_coincidences(caption=caption).savefig(options.coincidences, dpi=150)


def _answers(
    result: Result, target: Any, options: Namespace
) -> tuple[list[text.Row], dict[str, Any]]:
    """Answer what the flags asked, as printed rows and as fields of JSON."""
    rows: list[text.Row] = []
    fields: dict[str, Any] = {"fidelity": None, "schmidt_number": None}
    if target is not None:
        fidelity = result.fidelity(target)
        fields["fidelity"] = fidelity.to_json() | {"lower": fidelity.lower}
        is_found = fidelity.lower or result.fit.has_floor
        lower = f"{fidelity.lower * 1e4 // 1 / 1e4:.4f}" if is_found else NO_FLOOR
        rows += [("fidelity to the target", str(fidelity)), ("lower limit (95 %)", lower)]
    if text.shows_schmidt_number(result.counts.register):
        is_pure = target is not None and target.is_pure
        number = max(result.schmidt_number(), result.schmidt_number(target) if is_pure else 1)
        fields["schmidt_number"] = number
        rows.append(text.schmidt_row(number))
    asked, fields["expectation"] = expectations(result, options)
    rows += asked
    for name, unit in questions.OF_SITES.items():
        fields[name] = []
        for sites in _groups(options, name):
            found = getattr(result, name)(sites)
            fields[name].append({"sites": sites, **found.to_json()})
            rows.append((f"{name.replace('renyi_', 'Renyi ')} of {sites}", f"{found}{unit}"))
    return rows, fields


def expectations(source: Result | Counts, options: Namespace) -> tuple[list[text.Row], list[Any]]:
    """Estimate each --observable, as printed rows and as items of JSON."""
    rows: list[text.Row] = []
    items = []
    for given in options.observable or []:
        found = source.expectation(inputs.read_operator(given))
        items.append({"operator": given, **found.to_json()})
        name = given if len(given) <= 30 else f"{given[:26]} ..."
        rows.append((f"expectation of {name}", str(found)))
    return rows, items


def _budget_fields(budget: ErrorBudget) -> dict[str, Any]:
    names = ("coherent", "incoherent", "leakage", "corrected")
    return {name: getattr(budget, name).to_json() for name in names} | {
        "rotations": [{k: t.to_json() for k, t in site.items()} for site in budget.rotations],
        "site_noise": [part.to_json() for part in budget.site_noise],
        "faults": [one._asdict() | {"cost": one.cost.to_json()} for one in budget.faults],
        "sums_only": budget.sums_only,
    }


def _result_fields(result: Result) -> dict[str, Any]:
    names = (*FIGURES, *STDERRS, "acceptance")
    table, counts, plan = result.amplitudes(), result.counts, result.counts.plan
    state: dict[str, Any]
    if result.fit.holds_every_level:
        state = {"state": pairs(result.state)}
    elif isinstance(result.fit.dominant, ChainState):
        state = {"tensors": list(map(pairs, result.to_mps()))}
    else:
        terms = {counts.register.ket_digits(k): [a.real, a.imag] for k, a in result.terms.items()}
        state = {"terms": terms, "qubits": plan.qubits}
    return {
        **state,
        **{name: getattr(plan, name) for name in ("dimension", "bases", "labels")},
        "counts": counts.bit_strings() if counts.is_listed else counts.table.tolist(),
        **{name: getattr(result, name) for name in (*names, "method", "scheme", "rank")},
        # JSON has no NaN.
        "leakage_by_site": [None if math.isnan(x) else x for x in result.leakage_by_site],
        "pulse_errors": [
            {"site": sum(site), "levels": [first, second], **error.to_json()}
            for (*site, first, second), error in result.pulse_errors.items()
        ],
        "amplitudes": [dict(zip(FIELDS, row, strict=True)) for row in table.tolist()],
    }
