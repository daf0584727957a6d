"""The three nouns as plain JSON values, and back. Any change here needs a new format version."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from qudit_tomo import checks
from qudit_tomo.arrays import Array, frozen
from qudit_tomo.bases import (
    Basis,
    ComputationalBasis,
    LocalBasis,
    MatrixBasis,
    TreeBasis,
    TreeLayout,
)
from qudit_tomo.counts import Counts
from qudit_tomo.estimation.bootstrap import BootstrapErrors
from qudit_tomo.estimation.error_bars import ErrorBars, Figures
from qudit_tomo.estimation.fisher_errors import FisherErrors
from qudit_tomo.estimation.likelihood import Likelihood
from qudit_tomo.estimation.noisy_state import NoisyState
from qudit_tomo.files.disk import PathLike
from qudit_tomo.plan import Plan
from qudit_tomo.readout import Confusion
from qudit_tomo.result import METHODS, Result

Record = dict[str, Any]


def checksum(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def check_version(version: Any, newest: int, path: PathLike) -> None:
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} is damaged: its version is {version!r}. Restore it from a copy.")
    if version > newest:
        raise ValueError(
            f"{path} has format version {version}, which is newer than this release reads "
            f"({newest}); upgrade qudit-tomo."
        )


@contextmanager
def reporting_damage(path: PathLike) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ValueError(f"{path} is damaged: {cause}. Restore it from a copy.") from None


def pairs(values: Array) -> Any:
    """Complex numbers as [re, im]."""
    return np.stack([values.real, values.imag], axis=-1).tolist()


def _complex(value: Any) -> Array:
    return frozen(checks.finite_array("a complex array", value, float).view(complex)[..., 0])


def plan_record(plan: Plan) -> Record:
    def plain(field: Any) -> Any:
        if isinstance(field, tuple):
            return [row.tolist() for row in field]
        if isinstance(field, np.ndarray):
            return pairs(field) if field.dtype == complex else field.tolist()
        return field

    bases = [
        {"size": part.size} | {name: plain(field) for name, field in part.description().items()}
        for part in plan.parts
    ]
    return {"dimension": plan.dimension, "bases": bases}


def plan_of(record: Record) -> Plan:
    dimension = checks.whole_number("dimension", record["dimension"], 2, checks.MAX_DIMENSION)
    return Plan._of(dimension, [_basis_from(part, dimension) for part in record["bases"]])


def _basis_from(record: Record, dimension: int) -> Basis:
    layout = TreeLayout(record["size"])
    if layout.size not in (dimension, TreeLayout(dimension).width):
        raise ValueError(f"a basis of size {layout.size} does not suit dimension {dimension}")

    def angles(values: Any, *lengths: int) -> Array:
        array = checks.finite_array("the angles", values, float)
        if array.ndim != 1 or len(array) not in lengths:
            raise ValueError(f"a basis has {array.size} angles in place of {lengths[-1]}")
        return array

    def by_height(name: str) -> tuple[Array, ...]:
        rows = zip(range(layout.heights), record[name], strict=True)
        return tuple(angles(row, 1, layout.nodes(height)) for height, row in rows)

    match record["scheme"]:
        case "computational":
            return ComputationalBasis(layout.size)
        case "matrices":
            return MatrixBasis(layout.size, _complex(record["matrix"]).reshape(layout.size, -1))
        case "tree" | "dynamic" as scheme:
            weights, phases = by_height("weights"), by_height("phases")
            return TreeBasis(layout.size, weights, phases, scheme == "dynamic")
        case "local":
            names = ("weights", "phases", "below_weights", "below_phases")
            return LocalBasis(layout.size, *(angles(record[n], layout.heights) for n in names))
    raise ValueError(f"the scheme {record['scheme']!r} is unknown")


def counts_record(counts: Counts) -> Record:
    wires = list(dict.fromkeys(wire for row in counts.readout for wire in row))
    return {
        "plan": plan_record(counts.plan),
        "exact": counts.exact,
        "table": counts.table.tolist(),
        "leaked": counts.leaked.tolist(),
        "wires": [{"name": w.wire, "shots": w.shots, "confusion": w.entries} for w in wires],
        "readout": [[wires.index(wire) for wire in row] for row in counts.readout],
    }


def counts_of(record: Record) -> Counts:
    plan = plan_of(record["plan"])
    wires = [Confusion.of(w["confusion"], w["shots"], w["name"]) for w in record["wires"]]
    readout = [tuple(wires[index] for index in row) for row in record["readout"]]
    if record["exact"]:
        return Counts.from_probabilities(plan, record["table"], readout=readout)
    return Counts(plan, record["table"], leaked=record["leaked"], readout=readout)


def result_record(result: Result) -> Record:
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
        "counts": counts_record(result.counts),
    }


def result_of(record: Record) -> Result:
    counts, fields = counts_of(record["counts"]), record["model"]
    model = NoisyState(_complex(fields["factor"]), fields["white"], fields["dephasing"])
    doubts = record["rival"], record["tree_error"]
    errors: ErrorBars
    if checks.one_of("method", record["method"], METHODS) == "analytic":
        errors = BootstrapErrors(counts, model, *doubts)
    else:
        errors = FisherErrors(Likelihood(counts, model.levels).at(model), *doubts)
    errors.figures = Figures(**record["figures"])
    if record.get("rival_state") is not None:
        errors.rival_state = _complex(record["rival_state"])
    return Result(counts, record["method"], model, errors, tuple(record["warnings"]))
