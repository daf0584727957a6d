"""Measurement keys that carry a label, and readings from the results that hold them."""

import re
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from qudit_tomo.backends.interface import Reading
from qudit_tomo.core.arrays import Array
from qudit_tomo.data.tallies import Tally

# A Cirq result keeps nothing of its circuit but the keys, so they hold all that decoding needs.
KEY = re.compile(
    r"tomo(?P<escape>_*)-(?P<plan>[0-9a-f]*)-(?P<label>\w+)"
    r"(?:-d(?P<shape>[\dx]+))?(?:-w(?P<wire>\d+))?"
)


def key_for(label: str, plan: str, shape: Sequence[int], taken: frozenset[str]) -> str:
    """`shape` is in Cirq's order. The escape outgrows any user's key that looks like ours."""
    clashes = [len(match["escape"]) + 1 for match in map(KEY.fullmatch, taken) if match]
    radices = "" if set(shape) == {2} else "-d" + "x".join(map(str, shape))
    return f"tomo{'_' * max(clashes, default=0)}-{plan}-{label}{radices}"


def readings(result: Any) -> list[Reading]:
    if not isinstance(result, cirq.Result):
        raise TypeError(f"Cannot decode a {type(result).__name__}; pass the sampler's results.")
    matches = [match for match in map(KEY.fullmatch, result.records) if match]
    if not matches:
        raise ValueError(
            f"A result with keys {list(result.records)} is not from one of this plan's circuits; "
            "pass only the results of circuits(plan, prep)."
        )
    escape = max(match["escape"] for match in matches)
    ours = sorted(
        (match for match in matches if match["escape"] == escape),
        key=lambda match: -int(match["wire"] or 0),
    )
    digits = np.hstack([result.records[match.string][:, -1] for match in ours])
    shape = ours[0]["shape"]
    radices = [int(size) for size in shape.split("x")] if shape else [2] * digits.shape[1]
    return [Reading(tally_of(digits, radices), ours[0]["label"], ours[0]["plan"] or None)]


def tally_of(digits: Array, radices: Sequence[int]) -> Tally:
    # Simulators keep digits as signed bytes, which wrap above 127.
    outcomes = np.ravel_multi_index(tuple(digits.T.astype(np.int64) % 256), tuple(radices))
    values, counts = np.unique(outcomes, return_counts=True)
    return dict(zip(values.tolist(), counts.tolist(), strict=True))
