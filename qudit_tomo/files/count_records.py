"""Plans and counts as plain JSON values, and back. A change needs a new format version.

Version 2 only adds keys to version 1, each left out where it has its default, so one reader serves
both and has no use for the `version` that `load` passes.
"""

from dataclasses import replace

from qudit_tomo.core import checks
from qudit_tomo.core.register import Register, checked_dims
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.files.records import Record
from qudit_tomo.measurements import TreeLayout, measurement_from_json
from qudit_tomo.measurements.readout import Confusion
from qudit_tomo.sparse.counts import SparseCounts
from qudit_tomo.sparse.plan import SparsePlan


def plan_to_json(plan: Plan) -> Record:
    if isinstance(plan, SparsePlan):
        return {"scheme": plan.scheme, "angles": plan.angles.tolist()}
    record = {"dimension": plan.dimension, "bases": [part.to_json() for part in plan.parts]}
    return record | ({"dims": list(plan.dims)} if plan.stated_dims else {})


def plan_from_json(record: Record, version: int | None = None) -> Plan:
    if record.get("scheme") == SparsePlan.scheme:
        return SparsePlan.from_angles(record["angles"])
    dimension = checks.whole_number("dimension", record["dimension"], 2, checks.MAX_DIMENSION)
    for part in record["bases"]:
        if part["size"] not in (dimension, TreeLayout(dimension).width):
            raise ValueError(f"a basis of size {part['size']} does not suit dimension {dimension}")
    parts = [measurement_from_json(part) for part in record["bases"]]
    return Plan._of(dimension, parts, record.get("dims"))


def counts_to_json(counts: Counts) -> Record:
    wires = dict.fromkeys(wire for row in counts.readout for wire in row)
    places = {wire: place for place, wire in enumerate(wires)}
    record = {
        "plan": plan_to_json(counts.plan),
        "exact": counts.exact,
        **_tallies_to_json(counts),
        "wires": [confusion_to_json(wire) for wire in wires],
        "readout": [[places[wire] for wire in row] for row in counts.readout],
    }
    register = counts._register
    optional = {
        "response": {name: array.tolist() for name, array in counts.response.items()},
        "register": register and {"dims": register.dims, "little_endian": register.little_endian},
        "site_names": register and register.names,
        "sources": sorted(counts._sources),
        "repeated": counts._repeated,
    }
    return record | {key: value for key, value in optional.items() if value}


def _tallies_to_json(counts: Counts) -> Record:
    if isinstance(counts, SparseCounts):
        return {"table": counts.bit_strings()}
    return {"table": counts.table.tolist(), "leaked": counts.leaked.tolist()}


def counts_from_json(record: Record, version: int | None = None) -> Counts:
    plan = plan_from_json(record["plan"])
    wires = [confusion_from_json(wire) for wire in record["wires"]]
    readout = [tuple(wires[index] for index in row) for row in record["readout"]]
    if record["exact"]:
        counts = Counts.from_probabilities(plan, record["table"], readout=readout)
    else:
        response = record.get("response", {})
        counts = Counts(
            plan, record["table"], leaked=record.get("leaked"), readout=readout, **response
        )
    if sites := record.get("register"):
        dims, names = checked_dims(sites["dims"]), tuple(record.get("site_names", ()))
        counts = counts.with_register(Register(dims, sites["little_endian"], names))
    if "sources" in record:
        counts = counts._with(_sources=frozenset(record["sources"]))
    return counts._with(_repeated=bool(record.get("repeated")))


def confusion_to_json(wire: Confusion) -> Record:
    record = {"name": wire.wire, "shots": wire.shots, "confusion": wire.entries}
    return record | ({"totals": wire.totals} if wire.totals else {})


def confusion_from_json(record: Record) -> Confusion:
    wire = Confusion.of(record["confusion"], record["shots"], record["name"])
    return replace(wire, totals=tuple(record.get("totals", ())))
