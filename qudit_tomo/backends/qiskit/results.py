"""Readings from what Qiskit returns.

A circuit's metadata is also its `Decoding`. It names our `register`, which is added last and so
starts at `first_clbit`, and under `postselect` each bit to test: [clbit, register, place, value].
If some of its `clbits` are never written, `unused` lists them, and `unused_registers` those of
them whose whole register is never written.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.primitives import BitArray, PrimitiveResult, PubResult
from qiskit.result import Result

from qudit_tomo.backends.interface import Decoding, Reading
from qudit_tomo.backends.jobs import failed
from qudit_tomo.backends.tallying import reading_of, tally_of_bytes

REGISTER = "tomo"


def readings(results: Any, decodings: Sequence[Decoding] | None = None) -> list[Reading]:
    """Read the tallies in a sampler's result, in one of its items, or in a backend's result.

    `decodings` serve, by name or else by position, for results that lost their circuits' metadata.
    """
    if isinstance(results, PubResult):
        items, read = [results], _from_pub
    elif isinstance(results, PrimitiveResult):
        items, read = list(results), _from_pub
    elif isinstance(results, Result):
        items, read = list(results.results or ()), _from_experiment
    else:
        raise TypeError(
            f"Cannot decode a {type(results).__name__}; pass job.result(), or a list of count "
            "dictionaries."
        )
    named = {decoding.get("label"): decoding for decoding in decodings or ()}
    if decodings is None or len(decodings) != len(items):
        decodings = [{}] * len(items)
    found = []
    for item, placed in zip(items, decodings, strict=True):
        name = _header(item).get("name")
        found.append(read(item, placed if placed.get("label") == name else named.get(name, placed)))
    return found


def _header(item: Any) -> Mapping[str, Any]:
    return getattr(item, "header", None) or {}


def from_bit_strings(counts: Mapping[str, int], metadata: Decoding) -> Reading:
    """Read counts whose keys are hexadecimal, or binary with or without spaces."""
    first = metadata.get("first_clbit", 0)
    tested = [(clbit, value) for clbit, _, _, value in metadata.get("postselect", ())]
    mask = sum(1 << clbit for clbit, _ in tested)
    wanted = sum(value << clbit for clbit, value in tested)
    tally: Counter[int] = Counter()
    rejected: Counter[int] = Counter()
    for key, count in counts.items():
        text = key.replace(" ", "") if "first_clbit" in metadata else key.split()[0]
        bits = _bits(text, metadata)
        if count:
            (tally if bits & mask == wanted else rejected)[bits >> first] += int(count)
    return reading_of(dict(tally), dict(rejected), metadata.get("label"), metadata.get("plan"))


def _bits(text: str, metadata: Decoding) -> int:
    if text.startswith("0x"):
        return int(text, 16)
    bits = int(text, 2)
    # Braket leaves out each bit that nothing was measured into, and IQM each such register.
    for omitted in metadata.get("unused"), metadata.get("unused_registers"):
        if omitted and len(text) + len(omitted) == metadata["clbits"]:
            for place in omitted:
                bits = (bits >> place << place + 1) | bits % 2**place
            break
    return bits


def _is_our_register(name: str) -> bool:
    return re.fullmatch(f"{REGISTER}_*", name) is not None


def _ours(metadata: Any, decoding: Decoding) -> Decoding:
    return metadata if isinstance(metadata, Mapping) and "first_clbit" in metadata else decoding


def _from_experiment(experiment: Any, decoding: Decoding, /) -> Reading:
    header = _header(experiment)
    # IQM returns a circuit's metadata beside its counts.
    beside = getattr(getattr(experiment, "data", None), "metadata", None)
    metadata = _ours(header.get("metadata") or beside, decoding)
    if experiment is None or not experiment.success:
        why = f"it failed ({getattr(experiment, 'status', 'with no result')})"
        return failed(why, metadata.get("label"), metadata.get("plan"))
    if not metadata and (registers := header.get("creg_sizes")):
        # Loading OpenQASM adds a register for each slice of ours that a condition tests.
        ours = [place for place, (name, _) in enumerate(registers) if _is_our_register(name)]
        metadata = {"first_clbit": sum(size for _, size in registers[: max(ours, default=-1)])}
    return from_bit_strings(getattr(experiment.data, "counts", None) or {}, metadata)


def _from_pub(pub: PubResult | None, decoding: Decoding, /) -> Reading:
    metadata = decoding if pub is None else _ours(pub.metadata.get("circuit_metadata"), decoding)
    label, plan = metadata.get("label"), metadata.get("plan")
    if pub is None or not len(pub.data):
        return failed("no shot came back", label, plan)
    registers = dict(pub.data.items())
    ours = max(filter(_is_our_register, registers), default="")
    bits = registers.get(metadata.get("register", ours))
    if not isinstance(bits, BitArray) or bits.shape:
        raise ValueError(
            f"A result with registers {list(pub.data)} is not the bits of one of this plan's "
            "circuits; pass only the results of circuits(plan, prep)."
        )
    kept = np.ones(bits.num_shots, bool)
    for _, register, place, value in metadata.get("postselect", ()):
        kept &= (registers[register].array[:, -1 - place // 8] >> place % 8) & 1 == value
    rows = bits.array.copy()
    rows[:, 0] &= 255 >> -bits.num_bits % 8
    return reading_of(tally_of_bytes(rows[kept]), tally_of_bytes(rows[~kept]), label, plan)
