"""Readings from what Qiskit returns."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.primitives import BitArray, PrimitiveResult, PubResult
from qiskit.result import Result

from qudit_tomo.backends.interface import Reading

REGISTER = "tomo"


def readings(results: Any) -> list[Reading]:
    """From a sampler's result, one of its items, or a backend's result."""
    if isinstance(results, PrimitiveResult):
        return [_from_pub(pub) for pub in results]
    if isinstance(results, PubResult):
        return [_from_pub(results)]
    if isinstance(results, Result):
        return [_from_experiment(results, index) for index in range(len(results.results))]
    raise TypeError(
        f"Cannot decode a {type(results).__name__}; pass job.result(), or a list of count "
        "dictionaries."
    )


def from_bit_strings(counts: Mapping[str, int], metadata: Mapping[str, Any]) -> Reading:
    """Our register is added last, so it holds the highest bits."""
    tally: Counter[int] = Counter()
    for key, count in counts.items():
        if "first_clbit" in metadata:
            tally[int(key.replace(" ", ""), 2) >> metadata["first_clbit"]] += int(count)
        else:
            tally[int(key.split()[0], 2)] += int(count)
    return Reading(dict(tally), metadata.get("label"), metadata.get("plan"))


def _from_experiment(result: Result, index: int) -> Reading:
    if not result.results[index].success:
        raise RuntimeError(f"Circuit {index} failed: {result.results[index].status}")
    metadata = (result.results[index].header or {}).get("metadata") or {}
    return from_bit_strings(result.get_counts(index), metadata)


def _from_pub(pub: PubResult) -> Reading:
    metadata = pub.metadata.get("circuit_metadata") or {}
    ours = max((name for name in pub.data if re.fullmatch(f"{REGISTER}_*", name)), default="")
    name = metadata.get("register", ours)
    bits = dict(pub.data.items()).get(name)
    if not isinstance(bits, BitArray) or bits.shape:
        raise ValueError(
            f"A result with registers {list(pub.data)} is not the bits of one of this plan's "
            "circuits; pass only the results of circuits(plan, prep)."
        )
    outcomes = bits.array.astype(np.int64) @ 256 ** np.arange(bits.array.shape[-1])[::-1]
    values, counts = np.unique(outcomes & (2**bits.num_bits - 1), return_counts=True)
    tally = dict(zip(values.tolist(), counts.tolist(), strict=True))
    return Reading(tally, metadata.get("label"), metadata.get("plan"))
