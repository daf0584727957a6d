"""Plans and counts as they are saved. A change of these records needs a new format version.

Each version only adds keys, which are left out where they have their default, so one reader serves
them all.
"""

from dataclasses import replace
from functools import cache
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from qudit_tomo.core import checks
from qudit_tomo.core.records import Record, plain
from qudit_tomo.core.register import Register, checked_dims
from qudit_tomo.counts.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.data.repeats import scatter_in
from qudit_tomo.measurements import TreeLayout, measurement_from_json
from qudit_tomo.measurements.equator import sparse_bases
from qudit_tomo.measurements.readout import Confusion, Readout, distinct_readouts


class WireRecord(Struct, omit_defaults=True):
    name: str
    shots: int | None
    confusion: tuple[tuple[float, ...], ...]
    totals: tuple[int, ...] = ()

    @classmethod
    def of(cls, wire: Confusion) -> "WireRecord":
        return cls(wire.wire, wire.shots, wire.entries, wire.totals)

    def restored(self) -> Confusion:
        return replace(Confusion.of(self.confusion, self.shots, self.name), totals=self.totals)


class _Sites(Struct):
    dims: tuple[int, ...]
    little_endian: bool


class _Counts(Struct, omit_defaults=True):
    plan: Record
    exact: bool
    # Rows of numbers, or for listed counts dictionaries by bit string.
    table: list[Any]
    wires: list[WireRecord]
    # For each setting, the places of its wires in `wires`.
    readout: list[list[int]]
    leaked: list[Any] | None = None
    response: Record = {}
    register: _Sites | None = None
    site_names: tuple[str, ...] = ()
    layout: tuple[int, ...] = ()
    simulated: bool = False
    sources: list[str] = []
    repeated: bool = False
    provenance: Provenance | None = None
    scatter: list[tuple[float, float]] = []
    mixed_orders: bool = False


def plan_to_json(plan: Plan) -> Record:
    if plan.is_sparse:
        return {"scheme": plan.scheme, "angles": plan.angles.tolist()}
    record = {"dimension": plan.dimension, "bases": [part.to_json() for part in plan.parts]}
    record |= {"dims": list(plan.dims)} if plan.stated_dims else {}
    return record | ({"encoded": True} if plan.encoded else {})


def plan_from_json(record: Record) -> Plan:
    if "angles" in record:
        parts = sparse_bases(record["angles"])
        return Plan.from_parts(parts[0].size, parts)
    dimension = checks.whole_number("dimension", record["dimension"], 2, 2**checks.MAX_WIDE_QUBITS)
    encoded = record.get("encoded") is True
    for part in () if encoded else record["bases"]:
        if part["size"] not in (dimension, TreeLayout(dimension).width):
            raise ValueError(f"a basis of size {part['size']} does not suit dimension {dimension}")
    parts = [measurement_from_json(part) for part in record["bases"]]
    plan = Plan.from_parts(dimension, parts, record.get("dims"), encoded=encoded)
    if not plan.is_wide:
        checks.whole_number("dimension", dimension, 2, checks.MAX_DIMENSION)
        checks.check_cells(len(plan.labels), plan.outcomes)
    return plan


def counts_to_json(counts: Counts) -> Record:
    readouts, chosen = distinct_readouts(counts.readout)
    wires = dict.fromkeys(wire for row in readouts for wire in row)
    places = {wire: place for place, wire in enumerate(wires)}
    rows = [[places[wire] for wire in row] for row in readouts]
    register, tabulated = counts.read_register, not counts.is_listed
    stored = _Counts(
        plan_to_json(counts.plan),
        counts.exact,
        counts.table.tolist() if tabulated else counts.bit_strings(),
        list(map(WireRecord.of, wires)),
        [rows[place] for place in chosen],
        counts.leaked.tolist() if tabulated else None,
        {name: array.tolist() for name, array in counts.response.items()},
        _Sites(register.dims, register.little_endian) if register else None,
        register.names if register else (),
        register.layout if register else (),
        counts.simulated,
        sorted(counts.sources),
        counts.repeated,
        counts.provenance,
        scatter.tolist() if (scatter := scatter_in(counts)).any() else [],
        counts.mixed_orders,
    )
    return dict(plain(stored))


def counts_from_json(record: Record) -> Counts:
    stored = msgspec.convert(record, _Counts)
    plan, wires = plan_from_json(stored.plan), [wire.restored() for wire in stored.wires]
    readout_of = cache(lambda row: Readout(wires[place] for place in row))
    readout = [readout_of(tuple(row)) for row in stored.readout]
    if stored.exact:
        counts = Counts.from_probabilities(plan, stored.table, readout=readout)
    else:
        counts = Counts(
            plan, stored.table, leaked=stored.leaked, readout=readout, **stored.response
        )
    if (sites := stored.register) is not None:
        dims, names = checked_dims(sites.dims), stored.site_names
        counts = counts.with_register(Register(dims, sites.little_endian, names, stored.layout))
    return counts.copy_of(
        counts,
        simulated=stored.simulated,
        provenance=stored.provenance,
        pooled_sources=frozenset(stored.sources) or None,
        repeated=stored.repeated,
        mixed_orders=stored.mixed_orders,
        scatter=np.reshape(stored.scatter, (len(counts.rows), 2)) if stored.scatter else None,
    )
