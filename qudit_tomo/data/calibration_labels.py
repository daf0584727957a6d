"""Calibration circuits that users run themselves, whose labels say all that decoding needs.

A label is "calibration", the level prepared, the sizes of the wires unless they are qubits, and
the setting that it serves unless it serves all: calibration1, calibration2d3x3, calibration0_B1.
Each circuit reads the wires of that setting, in the same order.
"""

import re
from collections.abc import Mapping, Sequence

from qudit_tomo.data.calibration import wire_confusions
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.tallies import Tally
from qudit_tomo.measurements.readout import Readout

LABEL = re.compile(r"calibration\d+(?:d(?P<shape>\d+(?:x\d+)*))?(?:_(?P<setting>\w+))?")


def calibration_labels(shape: Sequence[int], setting: str | None) -> list[str]:
    sizes = "" if set(shape) == {2} else "d" + "x".join(map(str, shape))
    served = "" if setting is None else f"_{setting}"
    return [f"calibration{level}{sizes}{served}" for level in range(max(shape))]


def is_calibration(label: str, plan: Plan) -> bool:
    found = LABEL.fullmatch(label)
    return (
        found is not None and label not in plan.labels and found["setting"] in (None, *plan.labels)
    )


def labelled_readout(plan: Plan, tallies: Mapping[str, Tally]) -> list[Readout]:
    """Give each setting's readout, from the tallies of calibration circuits by label."""
    first = LABEL.fullmatch(next(iter(tallies)))
    assert first is not None
    highest = max([plan.outcomes - 1, *(level for tally in tallies.values() for level in tally)])
    shape = [2] * highest.bit_length()
    if first["shape"]:
        shape = [int(size) for size in first["shape"].split("x")]
    rows, unused = [], set(tallies)
    for setting in plan.labels if first["setting"] else [None]:
        labels = calibration_labels(shape, setting)
        if missing := [label for label in labels if not sum(tallies.get(label, {}).values())]:
            raise ValueError(f"The result of {', '.join(missing)} is missing; run it too.")
        unused -= set(labels)
        wires = [f"{place} of {setting}" if setting else str(place) for place in range(len(shape))]
        found = wire_confusions([tallies[label] for label in labels], wires, shape)
        rows.append(Readout(found.values()))
    if unused:
        raise ValueError(f"The result of {min(unused)} is from another calibration; leave it out.")
    return rows if first["setting"] else rows * len(plan.labels)
