"""A sparse fit as it is saved. A change of this record needs a new format version.

The terms and the figures are kept as numbers. The draws behind other error bars would take many
megabytes, so they are made again from the counts, on the stored levels.
"""

from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from qudit_tomo.core.records import Packed, Record, complex_array, pairs, plain
from qudit_tomo.core.register import Register
from qudit_tomo.estimators.sparse.findings import Findings
from qudit_tomo.inference.amplitudes import FIELDS, as_table
from qudit_tomo.inference.fitted import Quality
from qudit_tomo.inference.values import Estimate


class _Findings(Struct):
    # Bit strings, since other programs read large integers as floats.
    levels: list[str]
    amplitudes: list[Any]
    matrix: Packed
    table: dict[str, list[float]]
    expected_infidelity: float
    infidelity_bound: float
    p_value: float
    rival: float
    purity: tuple[float, float]
    white_noise: tuple[float, float]
    leakage: float
    # Version 2 lacks these two.
    rank: int = 1
    with_strays: bool = False


def findings_to_json(found: Findings, register: Register) -> Record:
    stored = _Findings(
        list(map(register.ket_digits, found.levels)),
        pairs(found.amplitudes),
        Packed.of(np.ascontiguousarray(found.matrix).view(float)),
        {name: found.table[name].tolist() for name in FIELDS[1:]},
        *found.quality,
        found.rival,
        found.purity,
        found.white_noise,
        found.leakage,
        found.rank,
        found.with_strays,
    )
    return dict(plain(stored))


def findings_from_json(record: Record, register: Register) -> Findings:
    stored = msgspec.convert(record, _Findings)
    levels = [register.checked_level("The result", k, register.dimension) for k in stored.levels]
    return Findings(
        levels,
        complex_array(stored.amplitudes),
        stored.matrix.array().view(complex),
        as_table(levels, [np.array(stored.table[name]) for name in FIELDS[1:]]),
        Quality(stored.expected_infidelity, stored.infidelity_bound, stored.p_value),
        stored.rival,
        Estimate(*stored.purity),
        Estimate(*stored.white_noise),
        stored.leakage,
        stored.rank,
        stored.with_strays,
    )
