"""A round of circuits as it is asked for, and as it comes back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.register import Register
from qudit_tomo.counts.counts import Counts
from qudit_tomo.counts.tallies import counts_from
from qudit_tomo.data.calibration import calibration_keys, measured_readout
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.tallies import Tally
from qudit_tomo.measurements.readout import Readout


@dataclass(frozen=True)
class Round:
    """Circuits that are sent together. It is plain JSON, as a checkpoint holds it.

    Attributes:
        shots: For each setting, by label. Labels are made of letters, digits and underscores.
        fingerprint: Hexadecimal digits that tell these settings from all others.
        plan: Whatever its policy needs to give the gates again, and to read the tallies.
    """

    shots: dict[str, int]
    fingerprint: str
    plan: Any = None


@dataclass(frozen=True)
class Measured:
    """What a round gave, for each of its settings in order.

    Attributes:
        tallies: The shots that were kept, by level. Wire 0 is the least significant digit.
        readout: The confusion of each wire that the setting read, wire 0 first. None if the run
            has no mitigation.
        register: The sites that were read, in their SDK's order.
        calibration: The tallies behind the first setting's readout, if it was calibrated, by the
            level prepared. Their digits are its wires sorted by name (`calibration_order`).
        scatter: How far the jobs that measured each setting differ, as `CountData` has it.
    """

    round: Round
    tallies: list[Tally]
    readout: list[Readout] | None = None
    register: Register | None = None
    calibration: Sequence[Tally] = ()
    scatter: Array | None = None

    def counts(self, plan: Plan) -> Counts:
        """Make the counts. Circuits play gates, and not the pulses that a plan may remember."""
        counts = counts_from(plan.with_coupling(None), self.tallies, self.readout)
        counts = counts.copy_of(counts, scatter=self.scatter)
        return counts if self.register is None else counts.with_register(self.register)


def calibrated_counts(
    plan: Plan,
    tallies: Mapping[str, Tally],
    reads: Mapping[str, Sequence[str]] | None = None,
    shape: Sequence[int] = (),
) -> Counts:
    """Make `Counts` from tallies by label and by calibration key.

    Args:
        reads: If the readout was calibrated, the physical wires that each setting read, by label.
        shape: The sizes of those wires.
    """
    wires = [] if reads is None else [reads[label] for label in plan.labels if label in reads]
    needed = [*plan.labels, *(key for read in wires for key in calibration_keys(read, shape))]
    if missing := [key for key in dict.fromkeys(needed) if not tallies.get(key)]:
        raise ValueError(f"There are no counts for {', '.join(missing)}; check the jobs.")
    readout = measured_readout(wires, shape, tallies) if wires else None
    return counts_from(plan.with_coupling(None), [tallies[label] for label in plan.labels], readout)
