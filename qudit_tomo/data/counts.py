"""`Counts`: what was seen."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.core.register import Register
from qudit_tomo.data import table_checks
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.pooling import Pool
from qudit_tomo.data.table_checks import IDEAL_RESPONSE, unbroadcast
from qudit_tomo.measurements.readout import Readout, readout_per_setting

# Equal tables are taken for one run if two runs would agree by a smaller chance than this.
COINCIDENCE = 1e-6

FRACTIONAL = Diagnostic(
    "fractional-counts",
    "Some counts are not whole numbers. The error bars assume raw counts, and are wrong for "
    "averaged, scaled or corrected ones. Give the raw counts, with any correction as efficiency=, "
    "exposure= or background=.",
)
REPEATED = Diagnostic(
    "repeated-counts",
    "A run was pooled with itself, so its shots count twice and the error bars are too small. "
    "Pool each run once.",
)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Counts:
    """Tallies for a plan: `table[s, k]` is how often setting s read k.

    The mean of a count is rate x exposure x efficiency x probability + background. The rate is
    fitted: one for each basis, and one for all the projectors of a plan. So only the ratios of
    the efficiencies and of the exposures matter.

    Args:
        plan: What was measured.
        table: Raw counts, shape (settings, plan.outcomes), or a flat list for single projectors.
            Rows may have different totals. Fractional counts give a result with a warning.
        leaked: For each setting, the shots that landed beyond the table's columns.
        readout: A confusion `matrix[read, prepared]` for each qubit or qudit, least significant
            digit first, as probabilities or as the counts of a calibration; or the `readout` of
            other counts of this plan.
        efficiency: Of the detector behind each count. It broadcasts to the table, as do the next.
        exposure: How long each count was gathered, in any unit.
        background: The mean number of dark or accidental counts in each count (not a rate).

    Examples:
        >>> counts = Counts(Plan(2), [[90, 10], [52, 48], [20, 80]], efficiency=[1, 0.8])
        >>> counts.shots.tolist()
        [100, 100, 100]
    """

    plan: Plan
    table: Array
    leaked: Array
    readout: tuple[Readout, ...]
    exact: bool
    efficiency: Array
    exposure: Array
    background: Array
    _register: Register | None = None
    _repeated: bool = False
    _unjoined: Pool | None = None
    # A subclass of `Plan` may have its own class of counts.
    _plan_type: ClassVar[type[Plan]] = Plan

    def __init__(
        self,
        plan: Plan,
        table: ArrayLike,
        *,
        leaked: ArrayLike | None = None,
        readout: Any = None,
        efficiency: ArrayLike = 1,
        exposure: ArrayLike = 1,
        background: ArrayLike = 0,
    ) -> None:
        response = {"efficiency": efficiency, "exposure": exposure, "background": background}
        if own := next((k for k in Counts.__subclasses__() if k._plan_type is type(plan)), None):
            object.__setattr__(self, "__class__", own)
            own.__init__(self, plan, table, leaked=leaked, readout=readout, **response)
            return
        rows, outside = table_checks.checked_counts(plan, table, leaked)
        self._fill(plan, rows, outside, readout, False, **response)

    def _fill(
        self, plan: Plan, table: Array, leaked: Array, readout: Any, exact: bool, **response: Any
    ) -> None:
        vars(self).update(
            table_checks.checked_response(plan, table, **IDEAL_RESPONSE | response),
            plan=plan,
            table=frozen(table),
            leaked=frozen(leaked),
            readout=readout_per_setting(readout, plan.parts, plan.dims),
            exact=exact,
        )

    @classmethod
    def from_probabilities(cls, plan: Plan, table: ArrayLike, *, readout: Any = None) -> Counts:
        """Exact probabilities, as from infinitely many shots. The row of a basis sums to 1.

        The arguments are those of `Counts`.

        Examples:
            >>> Counts.from_probabilities(Plan(2), [[1, 0], [0.5, 0.5], [0.5, 0.5]]).exact
            True
        """
        rows = table_checks.checked_probabilities(plan, table)
        counts = cls.__new__(cls)
        counts._fill(plan, rows, np.zeros(len(rows), np.int64), readout, True)
        return counts

    def with_readout(self, readout: Any) -> Self:
        """The same counts with other confusion matrices, or with none."""
        return self._with(readout=readout_per_setting(readout, self.plan.parts, self.plan.dims))

    def with_register(self, register: Register) -> Self:
        """The same counts, read on these sites. The register may have more levels than the plan."""
        if register.dimension < self.plan.dimension:
            raise ValueError(
                f"The register {register.dims} has fewer levels than the plan's "
                f"{self.plan.dimension}; give all the sites that were read."
            )
        return self._with(_register=register)

    def _with(self, **changes: Any) -> Self:
        counts = object.__new__(type(self))
        vars(counts).update(vars(self) | changes)
        return counts

    @property
    def register(self) -> Register:
        """The sites that were read, in the SDK's order; with no SDK, those of the plan."""
        return self._register or self.plan.register

    @cached_property
    def shots(self) -> Array:
        """Total of each setting, leaked shots included. Infinite for exact probabilities."""
        if self.exact:
            return frozen(np.full(len(self.table), np.inf))
        return frozen(self.table.sum(axis=1) + self.leaked)

    @cached_property
    def response(self) -> dict[str, Array]:
        """Those of `efficiency`, `exposure` and `background` that are not ideal, as keywords."""
        arrays = {name: unbroadcast(getattr(self, name)) for name in IDEAL_RESPONSE}
        return {name: a for name, a in arrays.items() if (a != IDEAL_RESPONSE[name]).any()}

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The warnings that any estimate from these counts must carry."""
        fractional = not self.exact and self.shots.dtype.kind == "f"
        return [FRACTIONAL] * fractional + [REPEATED] * self._repeated

    @cached_property
    def _sources(self) -> frozenset[str]:
        """A hash of each run pooled here, but for those that another run might well equal."""
        if self.exact:
            return frozenset()
        # Two independent tallies near n are equal about once in sqrt(4 pi n) times. A basis with a
        # fixed total has one free tally fewer.
        largest = self.table.max(axis=1)[table_checks.complete_rows(self.plan)]
        surprise = [np.log(4 * np.pi * n[n >= 1]).sum() / 2 for n in (self.table, largest)]
        if surprise[0] - surprise[1] < -np.log(COINCIDENCE):
            return frozenset()
        content = self.plan.fingerprint.encode() + self.table.astype("<f8").tobytes()
        return frozenset([hashlib.sha256(content).hexdigest()[:16]])

    def __add__(self, other: Counts) -> Counts:
        """Pool two sets of counts of the same state. The plans may differ, but not in dimension.

        Rows of one plan and one detector are added up; any others are kept side by side. The
        tables are joined only when first used, so `sum` of many counts takes linear time.
        """
        if type(other) is not type(self):
            return NotImplemented
        first, second = (c._unjoined or Pool.of(c) for c in (self, other))
        pool = first.joined(second)
        counts = Counts.__new__(Counts)
        if first.settings == second.settings and self._repeats_settings_of(other):
            table = self.table + other.table
            table, leaked = table / 2 if self.exact else table, self.leaked + other.leaked
            background = unbroadcast(self.background) + unbroadcast(other.background)
            response = self.response | {"background": background}
            counts._fill(self.plan, table, leaked, self.readout, self.exact, **response)
        else:
            vars(counts)["_unjoined"] = pool
        repeated = not self._sources.isdisjoint(other._sources)
        vars(counts).update(
            _sources=self._sources | other._sources,
            _repeated=repeated or self._repeated or other._repeated,
            _register=self._register or other._register,
        )
        if repeated:
            warn(REPEATED)
        return counts

    def __radd__(self, other: int) -> Counts:
        """Lets `sum` pool a list."""
        return self if other == 0 else NotImplemented

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            """Join a pool's tables when the first of its fields is read."""
            if self._unjoined is None or name not in Counts.__dataclass_fields__:
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            self._fill(**self._unjoined.fields())
            vars(self)["_unjoined"] = None
            return vars(self)[name]

    def _repeats_settings_of(self, other: Counts) -> bool:
        return (
            (self.plan, self.readout) == (other.plan, other.readout)
            and np.array_equal(self.efficiency, other.efficiency)
            and np.array_equal(self.exposure, other.exposure)
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Counts)
            and self.exact == other.exact
            and self._repeats_settings_of(other)
            and all(
                np.array_equal(getattr(self, name), getattr(other, name))
                for name in ("table", "leaked", "background")
            )
        )

    def __hash__(self) -> int:
        return hash((self.plan, self.table.tobytes()))

    def __repr__(self) -> str:
        shots = "exact" if self.exact else f"{int(self.shots.sum()):,} shots"
        return f"Counts({self.plan!r}, {shots})"
