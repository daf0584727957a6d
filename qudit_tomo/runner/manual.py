"""`circuits` and `decode`, for users who submit the circuits themselves."""

import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from qudit_tomo import backends
from qudit_tomo.backends.conversions import is_qiskit_result
from qudit_tomo.backends.interface import Program, Reading
from qudit_tomo.core import checks
from qudit_tomo.core.errors import warn
from qudit_tomo.counts.counts import Counts, in_qiskit_order
from qudit_tomo.counts.tallies import counts_from
from qudit_tomo.data.calibration_labels import calibration_labels, is_calibration, labelled_readout
from qudit_tomo.data.outcomes import outcome_numbers
from qudit_tomo.data.plan import Plan, check_plan
from qudit_tomo.data.tallies import Tally
from qudit_tomo.runner.choice import packing_diagnostics
from qudit_tomo.synthesis import calibration_settings, settings_for

Circuit = TypeVar("Circuit")


def circuits(
    plan: Plan,
    prep: Circuit,
    backend: Any = None,
    *,
    qubits: Sequence[Any] | None = None,
    mitigate: bool = False,
    physical_qubits: Sequence[Any] | None = None,
) -> list[Circuit]:
    """Build `prep` followed by each setting of `plan`, in the plan's order and `prep`'s SDK.

    Each carries its label: in its name and metadata in Qiskit, in its tags and measurement key in
    Cirq.

    Args:
        plan: What to measure.
        prep: A Qiskit or Cirq circuit. It is not changed.
        backend: If given, the circuits are compiled for it and ready to submit.
        qubits: The qubits that hold the state, as for `run`.
        physical_qubits: Where the preparation's qubits go on the device.
        mitigate: True adds circuits that calibrate the readout, which `decode` then uses. They
            must read the same physical qubits as the others, so give a device as `backend`.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> [c.name for c in circuits(Plan(2), QuantumCircuit(1), mitigate=True)]
        ['Z', 'B1', 'B2', 'calibration0', 'calibration1']
    """
    check_plan(plan)
    program = backends.program_for(prep, backend, qubits, physical_qubits=physical_qubits)
    return list(labelled_circuits(plan, program, mitigate).values())


def labelled_circuits(plan: Plan, program: Program, mitigate: bool) -> dict[str, Any]:
    if not isinstance(mitigate, bool | np.bool_):
        raise TypeError(
            f"mitigate must be True or False, got {mitigate!r}; give confusion matrices to decode, "
            "as readout=."
        )
    shape = program.shape
    warn(*packing_diagnostics(plan, program.register))
    built = program.build(settings_for(plan, shape), plan.fingerprint)
    found = dict(zip(plan.labels, built, strict=True))
    reads: dict[Any, Sequence[str]] = {label: one.wires for label, one in found.items() if mitigate}
    if len(set(reads.values())) == 1:
        reads = {None: built[0].wires}
    for served, wires in reads.items():
        labels = calibration_labels(shape, served)
        for label, setting in zip(labels, calibration_settings(shape), strict=True):
            found[label] = program.calibration(setting._replace(label=label), wires)
    warn(*dict.fromkeys(warning for compiled in built for warning in compiled.warnings))
    return {label: compiled.circuit for label, compiled in found.items()}


def decode(plan: Plan, results: Any, *, readout: Any = None) -> Counts:
    """Make `Counts` from what the SDK returned for `circuits(plan, ...)`.

    Qiskit's results, and dictionaries of bit strings, get Qiskit's order of sites: qubit 0 is the
    last bit. In any others it is the first, as in Cirq.

    Args:
        plan: The plan that the circuits were made from.
        results: A sampler's or a backend's result, or a list of those or of Cirq results, which
            are matched by label. Or count dictionaries: a list in the order of the circuits, or by
            label. Those of calibration circuits become the counts' `readout`.
        readout: Confusion matrices, as for `Counts`, in place of calibration circuits.

    Examples:
        >>> decode(Plan(2), [{"0": 90, "1": 10}, {"0": 30, "1": 70}, {"1": 100}]).table[0]
        array([90, 10])
    """
    labelled = isinstance(results, Mapping) and all(
        isinstance(v, Mapping) for v in results.values()
    )
    items = list(results.values()) if labelled else _flattened(results)
    readings = _readings(items, check_plan(plan))
    if labelled:
        readings = [r._replace(label=str(key)) for r, key in zip(readings, results, strict=True)]
    tallies = _by_label(readings, plan)
    if missing := [label for label in plan.labels if label not in tallies]:
        raise ValueError(f"The result of setting {', '.join(missing)} is missing; run it too.")
    own = [tallies.pop(label) for label in plan.labels]
    if tallies and readout is not None:
        raise ValueError("The results hold calibration circuits; leave those out, or readout=.")
    # Circuits play gates, and not the pulses that a plan may remember.
    plan = plan.with_coupling(None)
    counts = counts_from(plan, own, labelled_readout(plan, tallies) if tallies else readout)
    return in_qiskit_order(counts) if all(map(is_qiskit_result, items)) else counts


def _by_label(found: Sequence[Reading], plan: Plan) -> dict[str, Tally]:
    if all(reading.label is None for reading in found):
        labels = _implied_labels(plan, len(found))
        found = [r._replace(label=label) for r, label in zip(found, labels, strict=True)]
    tallies: dict[str, Tally] = {}
    for reading in found:
        label = str(reading.label)
        if reading.failure:
            raise ValueError(f"Circuit {label} gave no shot ({reading.failure}); run it again.")
        if not is_calibration(label, plan) and (
            label not in plan.labels or reading.plan not in (None, plan.fingerprint)
        ):
            raise ValueError(
                f"The result labelled {reading.label!r} is foreign: it is not from this plan's "
                "circuits. Pass only their results, with the plan that made them."
            )
        if label in tallies:
            raise ValueError(
                f"There are two results for setting {label}; decode each run apart, and add the "
                "counts if they are of one state."
            )
        tallies[label] = reading.tally
    return tallies


def _implied_labels(plan: Plan, count: int) -> list[str]:
    """Give the labels of `count` circuits on qubits, in the order that `circuits` has."""
    choices: list[Sequence[str | None]] = [[], [None], plan.labels]
    for served in choices:
        labels = [*plan.labels, *(name for one in served for name in calibration_labels([2], one))]
        if len(labels) == count:
            return labels
    raise ValueError(
        f"There are {count} results, but the plan has {len(plan.labels)} settings; pass one for "
        "each, in the plan's order, and then those of any calibration circuits."
    )


def _readings(items: Sequence[Any], plan: Plan) -> list[Reading]:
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
    shape = plan.register.carrier.shape
    levels = outcome_numbers(places, plan.outcomes, typed=False, shape=shape)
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
