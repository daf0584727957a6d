"""`PlanData`: the measurements of a `Plan` and all that follows from them, however it was made."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.encoding import EncodedRegister, qubits_for
from qudit_tomo.core.register import Register, checked_dims
from qudit_tomo.measurements import Kind, Measurement
from qudit_tomo.measurements.chain import is_chain
from qudit_tomo.measurements.equator import EquatorBasis
from qudit_tomo.measurements.labels import distinct_labels
from qudit_tomo.measurements.played import PlayedPulses, objection_to_pulses
from qudit_tomo.measurements.pulses import Pulse, checked_coupling, pulses_for

WIDE_KINDS = {Kind.COMPUTATIONAL, Kind.SPARSE, Kind.CHAIN, Kind.PAULI, Kind.PRODUCTS}
# A table of counts with this many cells takes 32 MB.
MAX_NARROW_CELLS = 2**22

_M = TypeVar("_M", bound=Measurement)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class PlanData:
    """The fields of `Plan`, which documents them."""

    dimension: int
    dims: tuple[int, ...]
    parts: tuple[Measurement, ...]
    encoded: bool

    def _fill(
        self, dimension: int, parts: Sequence[Measurement], dims: Any, encoded: bool = False
    ) -> None:
        dims = _implied_dims(dimension, parts) if dims is None else checked_dims(dims)
        if math.prod(dims) != dimension:
            raise ValueError(
                f"dims={dims} has {math.prod(dims)} levels, but must have {dimension}."
            )
        encoded = bool(encoded) and len(dims) > 1 and set(dims) != {2}
        if encoded and (sizes := {part.size for part in parts}) != {levels_holding(dims)}:
            raise ValueError(
                f"Encoded qudits {dims} need settings on {levels_holding(dims)} levels, "
                f"got {sizes}."
            )
        if {p.inputs and p.inputs.vectors.shape[1] for p in parts} not in ({None}, {dimension}):
            raise ValueError(
                f"Every setting of a gate needs an input of {dimension} levels; keep the settings "
                "of a state and those of a gate apart."
            )
        vars(self).update(dimension=dimension, dims=dims, parts=tuple(parts), encoded=encoded)

    @classmethod
    def from_parts(
        cls,
        dimension: int,
        parts: Sequence[Measurement],
        dims: Any = None,
        *,
        encoded: bool = False,
    ) -> Self:
        """Make a plan of ready `Measurement` objects, as a new kind of measurement does."""
        plan = cls.__new__(cls)
        plan._fill(dimension, parts, dims, encoded)
        return plan

    @cached_property
    def register(self) -> Register:
        return self.sites_on(Register.of_qubits(self.qubits) if self.encoded else None)

    def sites_on(self, read: Register | None) -> Register:
        """Give the sites of the state, when the device reads these. None takes the plan's own."""
        if read is None:
            return Register(self.dims)
        return EncodedRegister.on(read, self.dims) if self.encoded else read

    @cached_property
    def bases(self) -> int:
        """How many times `shots` the plan spends. A single projector counts as one."""
        return sum(part.bases for part in self.parts)

    @cached_property
    def scheme(self) -> str:
        """The name of its scheme, or the kind of settings that were given.

        The kinds are "pauli", "products", "projectors", "povms", "matrices" and "gate".
        Those of pooled counts are joined by "+". A bitwise tree is a "tree".
        """
        if self.is_gate:
            return "gate"
        rotated = (part.scheme for part in self.parts if part.kind != Kind.COMPUTATIONAL)
        return "+".join(dict.fromkeys(rotated)) or Kind.MATRICES.value

    @cached_property
    def kinds(self) -> frozenset[Kind]:
        return frozenset(part.kind for part in self.parts)

    @property
    def is_gate(self) -> bool:
        """Whether its settings measure a gate, and so have `inputs`."""
        return self.parts[0].inputs is not None

    @cached_property
    def inputs(self) -> Array:
        """The state that goes into the gate in each setting, as rows. A state's plan has none."""
        blocks = [part.inputs.vectors for part in self.parts if part.inputs]
        return frozen(np.vstack(blocks or [np.zeros((0, 0), complex)]))

    @cached_property
    def repeats(self) -> tuple[int, ...]:
        """How often the gate acts in each setting."""
        return tuple(n for part in self.parts if part.inputs for n in part.inputs.repeats.tolist())

    @property
    def is_sparse(self) -> bool:
        """Whether its scheme is "sparse"."""
        return self.scheme == Kind.SPARSE

    @cached_property
    def is_wide(self) -> bool:
        """Whether it reads sites one by one, with so many outcomes that tallies are kept as such.

        A sparse plan always is.
        """
        is_line = self.register.is_qubits or (is_chain(self.dims) and not self.encoded)
        if self.is_sparse or not (self.kinds <= WIDE_KINDS and is_line):
            return self.is_sparse
        return sum(part.settings for part in self.parts) * self.outcomes > MAX_NARROW_CELLS

    @property
    def fits_a_table(self) -> bool:
        """Whether a table of all its outcomes is within the limits of size."""
        cells = len(self.labels) * self.outcomes
        return self.outcomes <= checks.MAX_DIMENSION and cells <= checks.MAX_TABLE_CELLS

    @property
    def qubits(self) -> int:
        """The fewest qubits that hold its levels."""
        return sum(qubits_for(self.dims if self.encoded else [self.dimension]))

    @cached_property
    def angles(self) -> Array:
        """The angles of its bases on the equator, shape (such bases, qubits).

        In basis b, bit q reads 0 for |0> + exp(i angles[b, q]) |1>. An angle of -1 means that the
        qubit is read as it is. Only the sparse scheme has such bases.
        """
        rows = [part.angles for part, _ in self.rows_of(EquatorBasis)]
        return frozen(np.reshape(rows, (len(rows), self.qubits)))

    @property
    def rotations(self) -> Array:
        """The gate before each qubit is read in those bases, shape (such bases, qubits, 2, 2)."""
        gates = [part.gates for part, _ in self.rows_of(EquatorBasis)]
        return np.reshape(gates, (len(gates), self.qubits, 2, 2))

    @property
    def levels(self) -> int:
        """Levels that the settings span: the dimension, or the whole register if that is read."""
        return max(part.size for part in self.parts)

    @property
    def outcomes(self) -> int:
        """Columns in a table of counts: `levels`, or 1 for single projectors."""
        return max(part.outcomes for part in self.parts)

    @cached_property
    def independent_outcomes(self) -> int:
        """At most how many numbers about a state the settings give. Repeats add none."""
        return sum({part.digest: part.independent_outcomes for part in self.parts}.values())

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """A distinct name per setting: your own, or Z, B1, B2, ... A repeat gets #2, #3, ..."""
        return distinct_labels(self.parts)

    def matrices(self) -> list[Array]:
        """Give a matrix per setting, whose column k is the vector found when the device reads k.

        It is unitary, or has one column for a single projector. Its rows are the state's levels,
        and then any further ones that the qubits have.
        """
        if Kind.POVMS in self.kinds:
            raise ValueError("The outcomes of a POVM are matrices, and have no vectors to list.")
        whole = sum(part.settings for part in self.parts if part.is_complete)
        checks.check_dense("plan.matrices()", self.levels, whole)
        return [
            matrix for part in self.parts for matrix in self.bras_of(part).swapaxes(0, 1).conj()
        ]

    def bras_of(self, part: Measurement) -> Array:
        """Give <outcome|level> for one of its parts, shape (levels, settings, outcomes)."""
        return part.forward(self.register.place(np.eye(part.size, dtype=complex), part.size))

    @property
    def site_dims(self) -> tuple[int, ...]:
        """`dims`, or the qubits of a plan that states no sites."""
        return self.dims if len(self.dims) > 1 else (2,) * self.qubits

    @property
    def is_product(self) -> bool:
        """Whether every setting reads each site by itself."""
        return all(
            part.size == self.dimension
            and (
                part.kind == Kind.COMPUTATIONAL or (part.is_product and part.dims == self.site_dims)
            )
            for part in self.parts
        )

    def site_bases(self, site: int, levels: int) -> tuple[Array, Array]:
        """Give a site's bras, shape (bases, outcome, level), and the basis of each setting."""
        bases, choices = zip(*(part.site_bases(site, levels) for part in self.parts), strict=True)
        starts = np.cumsum([0, *map(len, bases[:-1])])
        return np.concatenate(bases), np.concatenate(list(map(np.add, starts, choices)))

    def pulses(self, coupling: Any = None) -> list[list[Pulse]]:
        """List each setting's pulses `(site, first, second, theta, phi)`, in the order to apply.

        Each is exp(-i theta/2 (cos(phi) X + sin(phi) Y)) on two levels of a site. Then level k
        is outcome k, and a single projector is level 0 of every site.

        Args:
            coupling: The pairs of levels that can be driven: "ladder" (k and k + 1), "star"
                (0 and k), a list of pairs, or "all". None takes the plan's own, or else all.

        Examples:
            >>> from qudit_tomo import Plan
            >>> [pulse[1:3] for pulse in Plan(4).pulses("ladder")[1]]
            [(0, 1), (2, 3), (1, 2), (2, 3)]
        """
        return pulses_for(self.parts, self.register.carrier.dims, coupling)

    def with_coupling(self, coupling: Any) -> Self:
        """Give the same plan, to be played as `pulses(coupling)`. A fit then finds their errors.

        None gives a plan whose settings are taken to be exact.

        Examples:
            >>> from qudit_tomo import Plan
            >>> Plan(3).with_coupling("ladder").coupling
            'ladder'
        """
        coupling, dims = checked_coupling(coupling), self.register.carrier.dims
        if all(part.coupling == coupling for part in self.parts):
            return self
        if coupling is not None and (objection := objection_to_pulses(self.parts, dims)):
            raise refusal(f"{objection} Leave {option('coupling')} out.")
        parts = [replace(part, coupling=coupling) for part in self.parts]
        plan = self.from_parts(self.dimension, parts, self.dims, encoded=self.encoded)
        # Finding the pulses now refuses a coupling that cannot play the settings.
        _ = plan.played
        return plan

    @property
    def coupling(self) -> Any:
        """The coupling that it remembers, or None. Pooled plans give the first that they have."""
        return next((part.coupling for part in self.parts if part.coupling is not None), None)

    @cached_property
    def played(self) -> PlayedPulses:
        return PlayedPulses(self.parts, self.register.carrier.dims)

    def rows(self) -> Iterator[tuple[Measurement, slice]]:
        """Give each measurement with the rows that its settings take in a table of counts."""
        start = 0
        for part in self.parts:
            yield part, slice(start, start + part.settings)
            start += part.settings

    def rows_of(self, family: type[_M]) -> list[tuple[_M, slice]]:
        """Give `rows` for the measurements of one class alone."""
        return [(part, rows) for part, rows in self.rows() if isinstance(part, family)]

    def split_shots(self, shots: int) -> list[int]:
        """Give shots for each setting, when each basis has `shots` to divide among its circuits."""
        circuits = [part.settings // part.bases for part in self.parts]
        shots = checks.whole_number("shots", shots, 1, checks.MAX_SHOTS)
        if shots < max(circuits):
            raise refusal(
                f"{option('shots', shots)} cannot be divided among the {max(circuits)} circuits "
                f"of a local basis; use at least {max(circuits)}."
            )
        return [
            shots // sharing + (setting < shots % sharing)
            for part, sharing in zip(self.parts, circuits, strict=True)
            for setting in range(part.settings)
        ]

    @property
    def stated_dims(self) -> tuple[int, ...] | None:
        """`dims`, unless the measurements imply them."""
        implied = not self.encoded and self.dims == _implied_dims(self.dimension, self.parts)
        return None if implied else self.dims

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the sites and of every angle, but not of the labels: the plan's identity."""
        size, parts = self.stated_dims or self.dimension, [part.digest for part in self.parts]
        content = str(size).encode() + b"".join(parts)
        if self.encoded:
            content = b"encoded" + content
        if self.is_sparse:
            content = f"sparse{self.qubits}".encode() + (self.angles + 0.0).astype("<f8").tobytes()
        return hashlib.sha256(content).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PlanData) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        size = self.stated_dims or (self.dims if Kind.FOURIER in self.kinds else self.dimension)
        if self.kinds == {Kind.PROJECTORS}:
            return f"Plan(dimension={size}, projectors={self.bases})"
        shown = f"2**{self.qubits}" if self.is_wide else size
        if (self.is_wide or Kind.CHAIN in self.kinds) and not self.register.is_qubits:
            shown = f"({self.dims[0]},) * {len(self.dims)}"
        scheme, ending = self.scheme, ", encoded=True" if self.encoded else ""
        if scheme == Kind.TREE and self.levels > self.dimension and not self.encoded:
            scheme = "bitwise"
        return f"Plan(dimension={shown}, bases={self.bases}, scheme={scheme!r}{ending})"


def levels_holding(dims: Sequence[int]) -> int:
    """Count the levels of all the qubits that hold these qudits."""
    name = f"The number of qubits for the qudits {tuple(dims)}"
    return 1 << checks.whole_number(name, sum(qubits_for(dims)), 1, checks.MAX_QUBITS)


def _implied_dims(dimension: int, parts: Sequence[Measurement]) -> tuple[int, ...]:
    registers = (part.dims for part in parts if part.size == dimension and len(part.dims) > 1)
    return next(registers, (dimension,))
