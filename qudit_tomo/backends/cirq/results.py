"""Measurement keys that carry a label, and readings from the results that hold them."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from qudit_tomo.backends.interface import Decoding, Reading
from qudit_tomo.backends.tallying import reading_of, tally_of_digits

# A Cirq result keeps nothing of its circuit but the keys, so they hold all that decoding needs.
KEY = re.compile(
    r"tomo(?P<escape>_*)-(?P<plan>[0-9a-f]*)-(?P<label>.+?)"
    r"(?:-d(?P<shape>[\dx]+))?(?:-if(?P<wanted>[0-9a-f]+))?(?:-w(?P<wire>\d+))?"
)


def key_for(
    label: str,
    plan: str,
    shape: Sequence[int],
    taken: frozenset[str],
    wanted: Mapping[str, list[int]],
) -> str:
    """Write a measurement key that holds a circuit's label, plan and `shape` in Cirq's order.

    Its escape outgrows any user's key that looks like ours.
    """
    clashes = [len(match["escape"]) + 1 for match in map(KEY.fullmatch, taken) if match]
    radices = "" if set(shape) == {2} else "-d" + "x".join(map(str, shape))
    # In hexadecimal, since Cirq and its vendors each reserve some characters.
    test = "-if" + json.dumps(wanted, separators=(",", ":")).encode().hex() if wanted else ""
    return f"tomo{'_' * max(clashes, default=0)}-{plan}-{label}{radices}{test}"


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
    kept = np.ones(len(digits), bool)
    for key, wanted in json.loads(bytes.fromhex(ours[0]["wanted"] or "") or "{}").items():
        kept &= (result.records[key][:, -1].astype(np.uint8) == wanted).all(axis=1)
    tally, rejected = (tally_of_digits(digits[shots], radices) for shots in (kept, ~kept))
    return [reading_of(tally, rejected, ours[0]["label"], ours[0]["plan"] or None)]


def from_columns(result: cirq.Result, decoding: Decoding) -> Reading:
    """Read the result of a sampler that measures every qubit by itself, under the key "m"."""
    bits = result.measurements["m"]
    kept = np.ones(len(bits), bool)
    for column, value in decoding["heralds"]:
        kept &= bits[:, column] == value
    ours = bits[:, decoding["columns"]]
    tally, rejected = (tally_of_digits(ours[shots], [2] * ours.shape[1]) for shots in (kept, ~kept))
    return reading_of(tally, rejected, decoding["label"], None)
