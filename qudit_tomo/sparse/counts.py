"""`SparseCounts`: the outcomes that were seen, and no others."""

from __future__ import annotations

import hashlib
import numbers
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.errors import warn
from qudit_tomo.core.overloads import overloads
from qudit_tomo.data.bit_tallies import BitTally
from qudit_tomo.data.counts import COINCIDENCE, REPEATED, Counts
from qudit_tomo.data.table_checks import IDEAL_RESPONSE
from qudit_tomo.data.tallies import counts_from
from qudit_tomo.measurements.readout import Confusion, Readout, given_confusions
from qudit_tomo.sparse.plan import SparsePlan
from qudit_tomo.sparse.terms import checked_level

MAX_TABLE_QUBITS = 20
# Keeps the correction for a useless qubit finite. The error bars then say that nothing is known.
LEAST_CONTRAST = 1e-3


class SparseCounts(Counts):
    """What `Counts(plan, tallies)` gives for a sparse plan.

    Attributes:
        tallies: For each setting, {level: shots}, sorted by level.
    """

    plan: SparsePlan
    tallies: tuple[Mapping[int, int], ...]

    _plan_type = SparsePlan

    def __init__(self, plan: SparsePlan, table: Any, *, readout: Any = None, **others: Any) -> None:
        for name, value in others.items():
            if value is not None and np.any(np.asarray(value) != IDEAL_RESPONSE.get(name, 0)):
                raise ValueError(f'Counts for scheme="sparse" take only readout=; omit {name}=.')
        if not isinstance(table, Sequence | np.ndarray) or len(table) != plan.bases:
            raise ValueError(
                f"Counts for this plan must be a list of {plan.bases} dictionaries, "
                f"{{level: shots}}, for {', '.join(plan.labels)}; got {repr(table)[:80]}."
            )
        tallies = (_checked(*named, plan.qubits) for named in zip(plan.labels, table, strict=True))
        vars(self).update(
            {name: frozen(np.array(ideal)) for name, ideal in IDEAL_RESPONSE.items()},
            plan=plan,
            tallies=tuple(tallies),
            readout=_checked_readout(readout, plan),
            leaked=frozen(np.zeros(plan.bases, np.int64)),
            exact=False,
        )

    @cached_property
    def table(self) -> Array:
        if self.plan.qubits > MAX_TABLE_QUBITS:
            raise ValueError(
                f"A table of all the outcomes of {self.plan.qubits} qubits would not fit in "
                f"memory (the limit is {MAX_TABLE_QUBITS}); use counts.tallies."
            )
        table = np.zeros((self.plan.bases, self.plan.dimension), np.int64)
        for row, tally in zip(table, self.tallies, strict=True):
            row[list(tally)] = list(tally.values())
        return frozen(table)

    @cached_property
    def shots(self) -> Array:
        return frozen(np.array([sum(tally.values()) for tally in self.tallies]))

    @cached_property
    def bit_tallies(self) -> list[BitTally]:
        return [BitTally.of(tally, self.plan.qubits) for tally in self.tallies]

    @cached_property
    def flips(self) -> Array:
        """`flips[setting, qubit, bit]` is the calibrated chance that this bit is misread."""
        flips = np.zeros((self.plan.bases, self.plan.qubits, 2))
        for row, wires in zip(flips, self.readout, strict=True):
            if wires:
                row[:] = [(wire.entries[1][0], wire.entries[0][1]) for wire in wires]
        return flips

    @cached_property
    def flip_errors(self) -> Array:
        """The standard error of each of `flips[0]`, relative to what its qubit still tells."""
        flips = self.flips[0]
        shots = np.array([wire.column_shots for wire in self.readout[0]] or np.inf)
        contrasts = abs(1 - flips.sum(axis=1, keepdims=True)).clip(LEAST_CONTRAST)
        return np.asarray(np.sqrt((flips * (1 - flips) + 1 / shots) / shots) / contrasts)

    def with_readout(self, readout: Any) -> SparseCounts:
        counts = self._with(readout=_checked_readout(readout, self.plan))
        for name in ("flips", "flip_errors"):
            vars(counts).pop(name, None)
        return counts

    def bit_strings(self) -> list[dict[str, int]]:
        """The tallies by bit string, as JSON can hold them and the constructor takes them."""
        width = self.plan.qubits
        return [{f"{level:0{width}b}": n for level, n in tally.items()} for tally in self.tallies]

    @cached_property
    def _sources(self) -> frozenset[str]:
        # Two runs agree in each tally with a chance under 1/2.
        if 0.5 ** sum(len(tally) - 1 for tally in self.tallies) > COINCIDENCE:
            return frozenset()
        return frozenset([hashlib.sha256(repr(self.tallies).encode()).hexdigest()[:16]])

    def __add__(self, other: Counts) -> SparseCounts:
        """Pool counts of one state. A basis that both have becomes one setting."""
        if not isinstance(other, Counts):
            return NotImplemented
        if not isinstance(other, SparseCounts) or other.plan.qubits != self.plan.qubits:
            raise ValueError(
                f"Counts of {self.plan!r} and {other.plan!r} cannot be pooled; pool sparse counts "
                "of one state only."
            )
        if any(self.readout) != any(other.readout):
            raise ValueError(
                "Only one of these counts has a readout calibration; give both one with "
                "with_readout, or neither."
            )
        settings: dict[tuple[float, ...], tuple[Counter[int], Readout]] = {}
        for counts in (self, other):
            bases = [(), *map(tuple, counts.plan.angles.tolist())]
            for basis, tally, readout in zip(bases, counts.tallies, counts.readout, strict=True):
                earlier, before = settings.get(basis, (Counter(), readout))
                pooled = earlier + Counter(tally)
                settings[basis] = pooled, _blend(readout, before, earlier.total() / pooled.total())
        tallies, readouts = zip(*settings.values(), strict=True)
        plan = SparsePlan.from_angles(list(settings)[1:])
        if repeated := not self._sources.isdisjoint(other._sources):
            warn(REPEATED)
        return SparseCounts(plan, tallies, readout=readouts)._with(
            _sources=self._sources | other._sources,
            _repeated=repeated or self._repeated or other._repeated,
            _register=self._register or other._register,
        )

    def __radd__(self, other: Any) -> Counts:
        return self + other if isinstance(other, Counts) else super().__radd__(other)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SparseCounts) and (
            (self.plan, self.tallies, self.readout) == (other.plan, other.tallies, other.readout)
        )

    def __hash__(self) -> int:
        return hash((self.plan, tuple(self.tallies[0].items())))

    def __repr__(self) -> str:
        return f"Counts({self.plan!r}, {int(self.shots.sum()):,} shots)"


@overloads(counts_from, SparsePlan)
def _from_tallies(plan: SparsePlan, tallies: Any, readout: Any = None, **response: Any) -> Counts:
    return SparseCounts(plan, tallies, readout=readout, **response)


def _checked(label: str, row: Any, qubits: int) -> dict[int, int]:
    name = f"setting {label}"
    if not isinstance(row, Mapping):
        dense = checks.finite_array(f"The counts of {name}", row, float)
        if dense.shape != (2**qubits,):
            raise ValueError(f"The counts of {name} must be a dictionary, {{level: shots}}.")
        row = {level: dense[level] for level in np.flatnonzero(dense).tolist()}
    tally: Counter[int] = Counter()
    for key, shots in row.items():
        whole = isinstance(shots, numbers.Real) and 0 <= float(shots) <= checks.MAX_SHOTS
        if not whole or shots != int(shots):
            raise ValueError(
                f"Outcome {key!r} of {name} has {shots!r} shots; give raw tallies, which are whole "
                "numbers and never negative."
            )
        tally[checked_level(f"The tally of {name}", key, qubits)] += int(shots)
    if not tally.total():
        raise ValueError(f"The counts of {name} are all zero; every setting needs a shot.")
    return dict(sorted((+tally).items()))


def _checked_readout(given: Any, plan: SparsePlan) -> tuple[Readout, ...]:
    if given is None:
        return ((),) * plan.bases
    if not isinstance(given, Sequence | np.ndarray) or isinstance(given, str):
        raise TypeError(f"readout must be a list of confusion matrices, got {given!r}.")
    ready = all(isinstance(r, tuple) and all(isinstance(w, Confusion) for w in r) for r in given)
    rows = tuple(given) if ready else (given_confusions(given),) * plan.bases
    sizes = {tuple(len(wire.entries) for wire in row) for row in rows}
    if len(rows) != plan.bases or sizes not in ({()}, {(2,) * plan.qubits}):
        raise ValueError(f"readout must hold {plan.qubits} matrices of size 2 x 2, one per qubit.")
    return rows


def _blend(first: Readout, second: Readout, share: float) -> Readout:
    """The mean detector of shots of which `share` were read by `second`."""
    if first == second:
        return first
    blended = []
    for one, other in zip(first, second, strict=True):
        parts = ((1 - share, one), (share, other))
        variance = sum(weight**2 / wire.shots for weight, wire in parts if wire.shots)
        matrix = sum(weight * wire.matrix for weight, wire in parts)
        blended.append(Confusion.of(matrix, round(1 / variance) if variance else None, one.wire))
    return tuple(blended)
