"""`CountData`: the fields of `Counts` as plain data, which may be built without any check."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.register import Register
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.data.table_checks import IDEAL_RESPONSE, complete_rows, unbroadcast
from qudit_tomo.measurements import Kind
from qudit_tomo.measurements.readout import Readout

# Equal tallies are taken for one run if two runs would agree by a smaller chance than this.
COINCIDENCE = 1e-6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CountData:
    """What was seen in each setting of a plan, and through which detectors.

    Attributes:
        rows: The shots as they are kept: a table, or for a plan that `is_wide` a tally for each
            setting. Read them through `table` or `tallies`, which serve both.
        read_register: The sites as an SDK numbered them, if the counts came through one.
        simulated: Whether `simulate` drew them, from a vector whose order they share.
        provenance: Where and when they were taken, if a run took them.
        pooled_sources: The `sources` of the runs that were pooled into these counts.
        repeated: Whether some run was pooled with itself.
        mixed_orders: Whether runs in Qiskit's and in Cirq's order were pooled.
        scatter: For each setting, the chi-squared between the repeats that were added up in it,
            and its degrees of freedom; shape (settings, 2). None if there were no repeats.
        discount: The factor by which they were scaled down for an estimator, after drift.
    """

    plan: Plan
    rows: Array | tuple[Mapping[int, int], ...]
    leaked: Array
    readout: tuple[Readout, ...]
    exact: bool
    efficiency: Array
    exposure: Array
    background: Array
    read_register: Register | None = None
    simulated: bool = False
    provenance: Provenance | None = None
    pooled_sources: frozenset[str] | None = None
    repeated: bool = False
    mixed_orders: bool = False
    scatter: Array | None = None
    discount: float = 1.0

    @classmethod
    def copy_of(cls, data: "CountData", **changes: Any) -> Self:
        """Copy the fields of `data`, with some changed. Nothing is checked."""
        copy = cls.__new__(cls)
        values = {field.name: getattr(data, field.name) for field in fields(CountData)}
        CountData.__init__(copy, **values | changes)
        return copy

    @property
    def is_listed(self) -> bool:
        """Whether the shots are kept as tallies, and not as a table."""
        return isinstance(self.rows, tuple)

    @property
    def register(self) -> Register:
        """The sites of the state, in the SDK's order; with no SDK, those of the plan."""
        return self.plan.sites_on(self.read_register) if self.read_register else self.plan.register

    @cached_property
    def table(self) -> Array:
        """How often each setting read each outcome, shape (settings, plan.outcomes)."""
        if not isinstance(self.rows, tuple):
            return self.rows
        if not self.plan.fits_a_table:
            raise ValueError(
                f"A table of all the outcomes of {len(self.plan.dims)} qubits would not fit in "
                f"memory (the limit is {checks.MAX_QUBITS}, and {checks.MAX_TABLE_CELLS:,} "
                "cells); use counts.tallies."
            )
        table = np.zeros((len(self.rows), self.plan.outcomes), np.int64)
        for row, tally in zip(table, self.rows, strict=True):
            row[list(tally)] = list(tally.values())
        return frozen(table)

    @cached_property
    def tallies(self) -> tuple[Mapping[int, int], ...]:
        """For each setting, {outcome: shots} by rising outcome, without those that never came."""
        if isinstance(self.rows, tuple):
            return self.rows
        seen = ((np.flatnonzero(row), row) for row in self.rows)
        return tuple(dict(zip(k.tolist(), row[k].tolist(), strict=True)) for k, row in seen)

    @cached_property
    def shots(self) -> Array:
        """The total of each setting, leaked shots included. Infinite for exact probabilities."""
        if self.exact:
            return frozen(np.full(len(self.rows), np.inf))
        if isinstance(self.rows, tuple):
            return frozen(np.array([sum(tally.values()) for tally in self.rows]))
        return frozen(self.rows.sum(axis=1) + self.leaked)

    @cached_property
    def response(self) -> dict[str, Array]:
        """Those of `efficiency`, `exposure` and `background` that are not ideal, as keywords."""
        arrays = {name: unbroadcast(getattr(self, name)) for name in IDEAL_RESPONSE}
        return {name: a for name, a in arrays.items() if (a != IDEAL_RESPONSE[name]).any()}

    @cached_property
    def sources(self) -> frozenset[str]:
        """A hash of each run in these counts, but for those that another run might well equal."""
        if self.pooled_sources is not None or self.exact:
            return self.pooled_sources or frozenset()
        if isinstance(self.rows, tuple):
            # Two runs agree in each tally with a chance under 1/2.
            surprise = np.log(2) * sum(len(tally) - 1 for tally in self.rows)
            if self.plan.kinds == {Kind.PAULI} and self.shots.min() == 1:
                # So do single shots, which are taken in random bases.
                surprise += np.log(2) * len(self.rows)
            content = repr(self.rows).encode()
        else:
            # Two independent tallies near n are equal about once in sqrt(4 pi n) times. A basis
            # with a fixed total has one free tally fewer.
            largest = self.rows.max(axis=1)[complete_rows(self.plan)]
            every, fixed = (np.log(4 * np.pi * n[n >= 1]).sum() / 2 for n in (self.rows, largest))
            surprise = every - fixed
            content = self.plan.fingerprint.encode() + self.rows.astype("<f8").tobytes()
        if surprise < -np.log(COINCIDENCE):
            return frozenset()
        return frozenset([hashlib.sha256(content).hexdigest()[:16]])

    def repeats_settings_of(self, other: "CountData") -> bool:
        """Tell whether both measured the same plan through the same detectors."""
        return (
            len(self.rows) == len(other.rows)
            and (self.plan, self.readout) == (other.plan, other.readout)
            and [p.coupling for p in self.plan.parts] == [p.coupling for p in other.plan.parts]
            and np.array_equal(self.efficiency, other.efficiency)
            and np.array_equal(self.exposure, other.exposure)
        )
