"""Tallies from a qiskit-experiments data container."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit_experiments.framework import ExperimentData

from qudit_tomo.backends.qiskit.results import from_bit_strings
from qudit_tomo.core.arrays import Array
from qudit_tomo.data.repeats import scatter_of_tallies
from qudit_tomo.data.tallies import Tally

METADATA_KEY = "qudit_tomo"


def described(data: ExperimentData) -> dict[str, Any]:
    """Give what the experiment recorded of itself."""
    if METADATA_KEY not in data.metadata:
        raise ValueError(
            "These data are not those of one qudit_tomo experiment. Give a composite experiment "
            "flatten_results=False, and pass each item of data.child_data()."
        )
    return dict(data.metadata[METADATA_KEY])


def outcome_shares(data: ExperimentData) -> dict[int | None, float]:
    """Give the share of the shots for each conditional outcome, or {None: 1} with no bits."""
    bits = described(data).get("conditional_clbits")
    if not bits:
        return {None: 1.0}
    seen: Counter[int] = Counter()
    for entry in data.data():
        if entry["metadata"].get("plan"):
            whole = from_bit_strings(entry["counts"], {"first_clbit": 0}).tally
            for value, count in whole.items():
                seen[sum((value >> bit & 1) << place for place, bit in enumerate(bits))] += count
    return {outcome: seen[outcome] / seen.total() for outcome in sorted(seen)}


def tallies_of(
    data: ExperimentData, fingerprint: str, outcome: int | None = None
) -> tuple[dict[str, Tally], dict[str, list[str]]]:
    """Pool the tallies by label or calibration key, and give the physical wires of each.

    With an `outcome`, a setting keeps only the shots in which the conditional bits read that.
    """
    tallies: dict[str, Counter[int]] = defaultdict(Counter)
    reads = {}
    for label, tally, wires in _entries(data, fingerprint, outcome):
        tallies[label].update(tally)
        reads[label] = wires
    return {label: dict(tally) for label, tally in tallies.items()}, reads


def scatter_of(
    data: ExperimentData, labels: Sequence[str], fingerprint: str, outcome: int | None
) -> Array:
    """Compare the results that `tallies_of` pools for each label, shape (labels, 2)."""
    repeats = defaultdict(list)
    for label, tally, _ in _entries(data, fingerprint, outcome):
        repeats[label].append(tally)
    return np.array([scatter_of_tallies(repeats[label]) for label in labels])


def _entries(
    data: ExperimentData, fingerprint: str, outcome: int | None
) -> Iterator[tuple[str, Tally, list[str]]]:
    bits = () if outcome is None else described(data)["conditional_clbits"]
    wanted = [[bit, "", 0, (outcome or 0) >> place & 1] for place, bit in enumerate(bits)]
    for entry in data.data():
        metadata = entry["metadata"]
        selection = {"postselect": wanted} if metadata.get("plan") else {}
        reading = from_bit_strings(entry["counts"], metadata | selection)
        if reading.label is None or reading.plan not in ("", fingerprint):
            raise ValueError(f"The result labelled {reading.label!r} is from another experiment.")
        yield reading.label, reading.tally, metadata["wires"]
