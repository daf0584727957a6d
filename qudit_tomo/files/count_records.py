"""Plans and counts as plain JSON values, and back. A change needs a new format version."""

from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.files.records import Record, complex_array, pairs
from qudit_tomo.measurements import (
    ComputationalBasis,
    LocalBasis,
    MatrixBasis,
    Measurement,
    TreeBasis,
    TreeLayout,
)
from qudit_tomo.measurements.readout import Confusion


def plan_to_json(plan: Plan) -> Record:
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


def plan_from_json(record: Record) -> Plan:
    dimension = checks.whole_number("dimension", record["dimension"], 2, checks.MAX_DIMENSION)
    return Plan._of(dimension, [_basis_from(part, dimension) for part in record["bases"]])


def _basis_from(record: Record, dimension: int) -> Measurement:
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
            return MatrixBasis(
                layout.size, complex_array(record["matrix"]).reshape(layout.size, -1)
            )
        case "tree" | "dynamic" as scheme:
            weights, phases = by_height("weights"), by_height("phases")
            return TreeBasis(layout.size, weights, phases, scheme == "dynamic")
        case "local":
            names = ("weights", "phases", "below_weights", "below_phases")
            return LocalBasis(layout.size, *(angles(record[n], layout.heights) for n in names))
    raise ValueError(f"the scheme {record['scheme']!r} is unknown")


def counts_to_json(counts: Counts) -> Record:
    wires = list(dict.fromkeys(wire for row in counts.readout for wire in row))
    return {
        "plan": plan_to_json(counts.plan),
        "exact": counts.exact,
        "table": counts.table.tolist(),
        "leaked": counts.leaked.tolist(),
        "wires": [{"name": w.wire, "shots": w.shots, "confusion": w.entries} for w in wires],
        "readout": [[wires.index(wire) for wire in row] for row in counts.readout],
    }


def counts_from_json(record: Record) -> Counts:
    plan = plan_from_json(record["plan"])
    wires = [Confusion.of(w["confusion"], w["shots"], w["name"]) for w in record["wires"]]
    readout = [tuple(wires[index] for index in row) for row in record["readout"]]
    if record["exact"]:
        return Counts.from_probabilities(plan, record["table"], readout=readout)
    return Counts(plan, record["table"], leaked=record["leaked"], readout=readout)
