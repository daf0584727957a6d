"""Results as plain JSON values, and back. A change needs a new format version."""

from qudit_tomo.core import checks
from qudit_tomo.estimation.likelihood import Likelihood
from qudit_tomo.files.count_records import counts_from_json, counts_to_json
from qudit_tomo.files.records import Record, complex_array, pairs
from qudit_tomo.models.state import NoisyState
from qudit_tomo.results.estimate import METHODS
from qudit_tomo.results.result import Result
from qudit_tomo.uncertainty.bootstrap import BootstrapErrors
from qudit_tomo.uncertainty.error_bars import ErrorBars, Figures
from qudit_tomo.uncertainty.fisher_errors import FisherErrors


def result_to_json(result: Result) -> Record:
    """The fit itself is kept, so that a later estimator cannot alter a published figure."""
    model, errors = result._model, result._errors
    return {
        "method": result.method,
        "warnings": list(result.warnings),
        "figures": errors.figures._asdict(),
        "rival": errors.rival,
        "rival_state": None if errors.rival_state is None else pairs(errors.rival_state),
        "tree_error": errors.tree_error,
        "model": {
            "factor": pairs(model.factor),
            "white": model.white,
            "dephasing": model.dephasing,
        },
        "counts": counts_to_json(result.counts),
    }


def result_from_json(record: Record) -> Result:
    counts, fields = counts_from_json(record["counts"]), record["model"]
    model = NoisyState(complex_array(fields["factor"]), fields["white"], fields["dephasing"])
    doubts = record["rival"], record["tree_error"]
    errors: ErrorBars
    if checks.one_of("method", record["method"], METHODS) == "analytic":
        errors = BootstrapErrors(counts, model, *doubts)
    else:
        errors = FisherErrors(Likelihood(counts, model.levels).at(model), *doubts)
    errors.figures = Figures(**record["figures"])
    if record.get("rival_state") is not None:
        errors.rival_state = complex_array(record["rival_state"])
    return Result(counts, record["method"], model, errors, tuple(record["warnings"]))
