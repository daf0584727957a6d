"""`Plan`: what to measure."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.register import Register
from qudit_tomo.measurements import (
    ComputationalBasis,
    Kind,
    LocalBasis,
    MatrixBasis,
    Measurement,
    TreeLayout,
    angles,
)

_M = TypeVar("_M", bound=Measurement)

SCHEMES = ("tree", "dynamic", "local")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Plan:
    """The bases in which a state of `dimension` levels is to be measured.

    Args:
        dimension: Number of levels, from 2 to 2^24.
        bases: Number of bases, the computational one included. It comes first.
        scheme: "tree" (one circuit per basis), "dynamic" (the same statistics by feed-forward) or
            "local" (one circuit of one-qubit gates per basis and qubit).
        phases: The paper's phase for each further basis. It also sets `bases`.
        weights: The paper's a, one for all bases or one for each. It needs `phases`.
    """

    dimension: int
    parts: tuple[Measurement, ...]

    def __init__(
        self,
        dimension: int,
        *,
        bases: int = 3,
        scheme: str = "tree",
        phases: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        dimension, bases = _checked_size(dimension, bases)
        checks.one_of("scheme", scheme, SCHEMES)
        size = dimension if scheme == "tree" else TreeLayout(dimension).width
        further: list[Measurement]
        if phases is not None:
            further = [
                _paper_basis(size, scheme, *p) for p in _paper_angles(phases, weights, bases)
            ]
        elif weights is not None:
            raise ValueError(f"weights={weights!r} needs phases too: give one phase per basis.")
        elif scheme == "local":
            further = [angles.default_local(size, index) for index in range(bases - 1)]
        else:
            further = [angles.default_tree(size, i, scheme == "dynamic") for i in range(bases - 1)]
        self._fill(dimension, [ComputationalBasis(size), *further])

    def _fill(self, dimension: int, parts: Sequence[Measurement]) -> None:
        object.__setattr__(self, "dimension", dimension)
        object.__setattr__(self, "parts", tuple(parts))
        _check_cells(sum(part.settings for part in parts), self.outcomes)

    @classmethod
    def _of(cls, dimension: int, parts: Sequence[Measurement]) -> Plan:
        plan = cls.__new__(cls)
        plan._fill(dimension, parts)
        return plan

    @classmethod
    def random(cls, dimension: int, *, bases: int = 3, seed: int | None = None) -> Plan:
        """The paper's Gram-Schmidt construction: a tree with random angles at every node."""
        dimension, bases = _checked_size(dimension, bases)
        rng = np.random.default_rng(checks.check_seed(seed))
        trees = [angles.random_tree(dimension, rng) for _ in range(bases - 1)]
        return cls._of(dimension, [ComputationalBasis(dimension), *trees])

    @classmethod
    def for_state(cls, guess: ArrayLike, *, bases: int = 3) -> Plan:
        """Tree bases that are most informative for states near the vector `guess`."""
        vector = checks.unit_vector("guess", guess)
        dimension, bases = _checked_size(len(vector), bases)
        trees = [angles.adapted_tree(vector, index) for index in range(bases - 1)]
        return cls._of(dimension, [ComputationalBasis(dimension), *trees])

    @classmethod
    def from_matrices(cls, matrices: ArrayLike) -> Plan:
        """Any orthonormal bases: a sequence of d x d matrices, with the vectors as columns."""
        stack = checks.finite_array("matrices", matrices, complex)
        if stack.ndim != 3 or stack.shape[1] != stack.shape[2]:
            raise ValueError(f"matrices must be a list of d x d matrices, got shape {stack.shape}.")
        dimension, _ = _checked_size(stack.shape[1], len(stack))
        checks.check_dense("Plan.from_matrices", dimension, len(stack))
        parts: list[Measurement] = []
        identity = np.eye(dimension)
        for index, matrix in enumerate(frozen(stack)):
            defect = np.abs(matrix.conj().T @ matrix - identity).max()
            if defect > 1e-6:
                raise ValueError(
                    f"The columns of matrix {index} are not orthonormal (off by {defect:.2g}); "
                    "give a unitary matrix, to at least 7 digits."
                )
            plain = np.array_equal(matrix, identity)
            parts.append(ComputationalBasis(dimension) if plain else MatrixBasis(dimension, matrix))
        return cls._of(dimension, parts)

    @cached_property
    def dims(self) -> tuple[int, ...]:
        """The levels of each site, ordered as the factors of `numpy.kron`."""
        by_qubit = self.kinds & {Kind.LOCAL, Kind.DYNAMIC} and self.dimension == self.outcomes
        return (2,) * TreeLayout(self.dimension).heights if by_qubit else (self.dimension,)

    @cached_property
    def register(self) -> Register:
        return Register(self.dims)

    @property
    def bases(self) -> int:
        return len(self.parts)

    @cached_property
    def scheme(self) -> str:
        """One of the three schemes or "matrices". Pooled schemes are joined with "+"."""
        schemes = dict.fromkeys(part.description()["scheme"] for part in self.parts)
        return "+".join(name for name in schemes if name != "computational") or "matrices"

    @property
    def outcomes(self) -> int:
        """Columns in a table of counts: the dimension, or the whole register if that is read."""
        return max(part.size for part in self.parts)

    @cached_property
    def independent_outcomes(self) -> int:
        """At most how many numbers about a state the settings give. Repeats add none."""
        distinct = {_digest(part): part for part in self.parts}.values()
        return sum(part.settings * (part.size - 1) for part in distinct)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """A name per setting: Z, B1, B2; or Z, B1q0, B1q1, ... in the local scheme."""
        labels: list[str] = []
        plain = rotated = 0
        for part in self.parts:
            if isinstance(part, ComputationalBasis):
                plain += 1
                labels.append("Z" if plain == 1 else f"Z{plain}")
                continue
            rotated += 1
            if isinstance(part, LocalBasis):
                labels += [f"B{rotated}q{qubit}" for qubit in range(part.settings)]
            else:
                labels.append(f"B{rotated}")
        return tuple(labels)

    def matrices(self) -> list[Array]:
        """A unitary per setting. Column k is the vector found when the device reads k."""
        checks.check_dense("plan.matrices()", self.outcomes, len(self.labels))
        return [
            matrix
            for part in self.parts
            for matrix in part.forward(np.eye(part.size, dtype=complex)).swapaxes(0, 1).conj()
        ]

    def rows(self) -> Iterator[tuple[Measurement, slice]]:
        """Each basis with the rows that its settings take in a table of counts."""
        start = 0
        for part in self.parts:
            yield part, slice(start, start + part.settings)
            start += part.settings

    def rows_of(self, family: type[_M]) -> list[tuple[_M, slice]]:
        """`rows`, for the measurements of one class alone."""
        return [(part, rows) for part, rows in self.rows() if isinstance(part, family)]

    @cached_property
    def kinds(self) -> frozenset[Kind]:
        return frozenset(part.kind for part in self.parts)

    def split_shots(self, shots: int) -> list[int]:
        """Shots for each setting, when each basis has `shots` to divide among its circuits."""
        most = max(part.settings for part in self.parts)
        shots = checks.whole_number("shots", shots, 1, checks.MAX_SHOTS)
        if shots < most:
            raise ValueError(
                f"shots={shots} cannot be divided among the {most} circuits of a local basis; "
                f"use at least {most}."
            )
        return [
            shots // part.settings + (setting < shots % part.settings)
            for part in self.parts
            for setting in range(part.settings)
        ]

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the dimension and of every angle: the plan's identity."""
        parts = b"".join(map(_digest, self.parts))
        return hashlib.sha256(f"{self.dimension}".encode() + parts).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"Plan(dimension={self.dimension}, bases={self.bases}, scheme={self.scheme!r})"


def _digest(part: Measurement) -> bytes:
    fields = part.description()
    digest = hashlib.sha256(f"{fields.pop('scheme')}{part.size}".encode())
    for field in fields.values():
        for array in field if isinstance(field, tuple) else (field,):
            # Adding zero turns -0.0 into 0.0.
            digest.update(np.ascontiguousarray(array + 0.0).view(float).astype("<f8").data)
    return digest.digest()


def check_plan(plan: Any) -> Plan:
    if not isinstance(plan, Plan):
        raise TypeError(f"Expected a Plan, got {type(plan).__name__}; make one with Plan(d).")
    return plan


def _checked_size(dimension: int, bases: int) -> tuple[int, int]:
    dimension = checks.whole_number("dimension", dimension, 2, checks.MAX_DIMENSION)
    bases = checks.whole_number("bases", bases, 3, checks.MAX_BASES)
    _check_cells(bases, dimension)
    return dimension, bases


def _check_cells(settings: int, outcomes: int) -> None:
    if settings * outcomes > checks.MAX_TABLE_CELLS:
        raise ValueError(
            f"{settings} settings of {outcomes:,} outcomes pass the limit of "
            f"{checks.MAX_TABLE_CELLS:,} counts; use fewer bases or qubits, or scheme='tree'."
        )


def _paper_angles(
    phases: ArrayLike, weights: ArrayLike | None, bases: int
) -> list[tuple[float, float]]:
    turns = checks.finite_array("phases", phases, float)
    if turns.ndim != 1 or not 2 <= len(turns) < checks.MAX_BASES:
        raise ValueError(
            f"phases must list 2 to {checks.MAX_BASES - 1} angles, which with the computational "
            f"basis make at least 3 bases; got {phases!r}."
        )
    if bases not in (3, len(turns) + 1):
        raise ValueError(f"bases={bases} disagrees with {len(turns)} phases; leave bases out.")
    sizes = checks.finite_array(
        "weights", angles.EQUAL_WEIGHT if weights is None else weights, float
    )
    if sizes.shape not in ((), (1,), turns.shape) or not ((sizes > 0) & (sizes < 1)).all():
        raise ValueError(
            f"weights must be one number, or one per phase, strictly between 0 and 1; "
            f"got {weights!r}."
        )
    repeated = np.argwhere(np.triu(np.abs(np.sin((turns[:, None] - turns) / 2)) < 1e-9, 1))
    if len(repeated):
        first, second = turns[repeated[0]]
        raise ValueError(
            f"phases {first:g} and {second:g} are repeated (equal modulo 2 pi); give each basis "
            "its own phase, such as 0 and pi/2."
        )
    return list(zip(np.broadcast_to(sizes, turns.shape).tolist(), turns.tolist(), strict=True))


def _paper_basis(size: int, scheme: str, weight: float, phase: float) -> Measurement:
    heights = TreeLayout(size).heights
    weights, phases = np.full(heights, weight), np.full(heights, phase)
    if scheme == "local":
        return LocalBasis(size, weights, phases, weights, phases)
    return angles.level_tree(size, weights, phases, scheme == "dynamic")
