"""`circuits` and `decode`, for users who submit the circuits themselves."""

import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qudit_tomo import backends
from qudit_tomo.backends.interface import Reading
from qudit_tomo.core import checks
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.outcomes import outcome_numbers
from qudit_tomo.data.plan import Plan, check_plan
from qudit_tomo.data.tallies import counts_from
from qudit_tomo.synthesis import settings_for


def circuits(
    plan: Plan, prep: Any, backend: Any = None, *, qubits: Sequence[Any] | None = None
) -> list[Any]:
    """`prep` followed by each setting of `plan`, in the plan's order and the SDK of `prep`.

    With a `backend` they are compiled for it and ready to submit. Each carries its label: in its
    name and metadata in Qiskit, in its tags and measurement key in Cirq.
    """
    check_plan(plan)
    program = backends.program_for(prep, backend, qubits)
    built = program.build(settings_for(plan, program.shape), plan.fingerprint)
    return [compiled.circuit for compiled in built]


def decode(plan: Plan, results: Any, *, readout: Any = None) -> Counts:
    """`Counts` from what the SDK returned for `circuits(plan, ...)`.

    Args:
        plan: The plan that the circuits were made from.
        results: A sampler's or a backend's result, or a list of those or of Cirq results, which
            are matched by label. Or count dictionaries: a list in the plan's order, or by label.
        readout: Confusion matrices, as for `Counts`.
    """
    labels = check_plan(plan).labels
    found = _readings(results, plan)
    if all(reading.label is None for reading in found):
        if len(found) != len(labels):
            raise ValueError(
                f"There are {len(found)} results, but the plan has {len(labels)} settings; pass "
                "one for each, in the plan's order."
            )
        return counts_from(plan, [reading.tally for reading in found], readout)
    tallies = {}
    for tally, label, fingerprint in found:
        if label not in labels or fingerprint not in (None, plan.fingerprint):
            raise ValueError(
                f"The result labelled {label!r} is foreign: it is not from this plan's circuits. "
                "Pass only their results, with the plan that made them."
            )
        if label in tallies:
            raise ValueError(
                f"There are two results for setting {label}; decode each run apart, and add the "
                "counts if they are of one state."
            )
        tallies[label] = tally
    if missing := [label for label in labels if label not in tallies]:
        raise ValueError(f"The result of setting {', '.join(missing)} is missing; run it too.")
    return counts_from(plan, [tallies[label] for label in labels], readout)


def _readings(results: Any, plan: Plan) -> list[Reading]:
    if isinstance(results, Mapping) and all(isinstance(v, Mapping) for v in results.values()):
        tallies = _from_dictionaries(list(results.values()), plan)
        return [r._replace(label=str(label)) for r, label in zip(tallies, results, strict=True)]
    items = _flattened(results)
    if all(isinstance(item, Mapping) for item in items):
        return _from_dictionaries(items, plan)
    return [reading for item in items for reading in backends.readings(item)]


def _flattened(results: Any) -> list[Any]:
    whole = isinstance(results, Mapping | str | bytes) or backends.sdk_of(results) is not None
    if isinstance(results, tuple) or (isinstance(results, Iterable) and not whole):
        return [leaf for item in results for leaf in _flattened(item)]
    return [results]


def _from_dictionaries(dictionaries: Sequence[Mapping[Any, Any]], plan: Plan) -> list[Reading]:
    places = {
        key: f"Count dictionary {index}"
        for index, counts in enumerate(dictionaries)
        for key in counts
        if isinstance(key, str)
    }
    levels = outcome_numbers(places, plan.outcomes, typed=False)
    readings = []
    for index, counts in enumerate(dictionaries):
        tally: Counter[int] = Counter()
        for key, count in counts.items():
            if not isinstance(count, numbers.Real) or not 0 <= float(count) < float("inf"):
                raise ValueError(
                    f"Count dictionary {index} holds {count!r} for outcome {key!r}; give raw "
                    "tallies, which are never negative or NaN."
                )
            level = (
                levels[key] if isinstance(key, str) else checks.whole_number("An outcome", key, 0)
            )
            tally[level] += count  # type: ignore[assignment]
        readings.append(Reading(tally))
    return readings
