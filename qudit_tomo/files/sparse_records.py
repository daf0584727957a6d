"""Sparse results as plain JSON values, and back.

The terms and the figures are kept as numbers. The draws behind other error bars would take many
megabytes, so they are made again from the counts, on the stored levels.
"""

import numpy as np

from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.files.count_records import counts_from_json, counts_to_json
from qudit_tomo.files.records import Record, complex_array, packed, pairs, unpacked
from qudit_tomo.quantities.amplitudes import FIELDS
from qudit_tomo.quantities.values import Estimate
from qudit_tomo.sparse.counts import SparseCounts
from qudit_tomo.sparse.findings import Findings
from qudit_tomo.sparse.result import SparseResult
from qudit_tomo.sparse.state import state_on
from qudit_tomo.sparse.terms import checked_level


def result_to_json(result: SparseResult) -> Record:
    found, qubits = result._model, result.counts.plan.qubits
    return found._asdict() | {
        # Other programs read large integers as floats.
        "levels": [f"{level:0{qubits}b}" for level in found.levels],
        "amplitudes": pairs(found.amplitudes),
        "matrix": packed(np.ascontiguousarray(found.matrix).view(float)),
        "table": {name: found.table[name].tolist() for name in FIELDS[1:]},
        "warnings": [{"code": w.code, "sentence": str(w)} for w in result.warnings],
        "provenance": result.provenance and result.provenance.to_json(),
        "counts": counts_to_json(result.counts),
    }


def result_from_json(record: Record, version: int | None = None) -> SparseResult:
    counts = counts_from_json(record["counts"])
    if not isinstance(counts, SparseCounts):
        raise ValueError("a sparse result needs sparse counts")
    levels = [checked_level("The result", bits, counts.plan.qubits) for bits in record["levels"]]
    columns = [np.array(levels, object if max(levels) >> 63 else None)]
    columns += [np.array(record["table"][name], float) for name in FIELDS[1:]]
    found = Findings(*(record[name] for name in Findings._fields))._replace(
        levels=levels,
        amplitudes=complex_array(record["amplitudes"]),
        matrix=unpacked(record["matrix"]).view(complex),
        table=np.rec.fromarrays(
            columns, dtype=[(name, c.dtype) for name, c in zip(FIELDS, columns, strict=True)]
        ),
        purity=Estimate(*record["purity"]),
        white_noise=Estimate(*record["white_noise"]),
    )
    warnings = tuple(Diagnostic(**warning) for warning in record["warnings"])
    provenance = record["provenance"] and Provenance.from_json(record["provenance"])
    state = Lazy(state_on, counts, found.levels)
    return SparseResult(counts, "likelihood", found, state, warnings, provenance)
