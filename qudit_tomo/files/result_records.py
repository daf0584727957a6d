"""Results as they are saved: the counts, the warnings, and the record that the fit makes itself."""

from msgspec import Struct, convert

from qudit_tomo.core.advice import Remedy
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.records import Record, plain
from qudit_tomo.counts.counts import Counts
from qudit_tomo.data.drift import discounted
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.files.count_records import counts_from_json, counts_to_json
from qudit_tomo.inference.fitted import FittedState
from qudit_tomo.results.gate import GateResult
from qudit_tomo.results.result import Result

# Version 1 kept no codes, so its warnings are known by how they begin.
VERSION_1_CODES = {
    "The counts are ambiguous": "ambiguous",
    "These bases do not determine": "poor-bases",
    "The counts are too thin": "thin-counts",
    "No pure state with": "contradiction",
    "These bases are too few": "unchecked-noise",
    "No model fits": "no-model-fits",
    "The fit did not converge": "not-converged",
    "The state is clearly mixed": "mixed",
    "Leakage": "leakage",
}


class _Warning(Struct, omit_defaults=True):
    code: str
    sentence: str
    remedies: tuple[Remedy, ...] = ()


class _Result(Struct):
    counts: Record
    warnings: list[_Warning | str]
    provenance: Provenance | None = None
    # How many times fewer the shots counted in the fit, after drift.
    discount: float = 1.0


def result_to_json(result: Result | GateResult) -> Record:
    counts = counts_to_json(result.counts.copy_of(result.counts, provenance=None))
    warnings: list[_Warning | str] = [_Warning(w.code, str(w), w.remedies) for w in result.warnings]
    weighed = result.fit.counts if isinstance(result, Result) else result.counts.weighed
    stored = _Result(counts, warnings, result.provenance, weighed.discount)
    return result.fit.to_json() | dict(plain(stored))


def result_from_json(record: Record, fitted: type[FittedState]) -> Result:
    counts, weighed, warnings = counts_and_warnings(record)
    return Result(counts, fitted.from_json(record, weighed), warnings)


def counts_and_warnings(record: Record) -> tuple[Counts, Counts, tuple[Diagnostic, ...]]:
    """Read the counts as measured, the counts as the fit weighed them, and the warnings."""
    stored = convert(record, _Result)
    counts = counts_from_json(stored.counts)
    counts = counts.copy_of(counts, provenance=stored.provenance)
    return counts, discounted(counts, stored.discount), tuple(map(_warning, stored.warnings))


def _warning(stored: _Warning | str) -> Diagnostic:
    if isinstance(stored, _Warning):
        return Diagnostic(stored.code, stored.sentence, stored.remedies)
    codes = (code for start, code in VERSION_1_CODES.items() if stored.startswith(start))
    return Diagnostic(next(codes, ""), stored)
