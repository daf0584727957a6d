"""`SparsePlan`: the computational basis, and bases with every qubit on the equator."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.overloads import overloads
from qudit_tomo.data.plan import Plan
from qudit_tomo.sparse.angles import UNTURNED, fixed_angles
from qudit_tomo.sparse.terms import MAX_QUBITS
from qudit_tomo.synthesis import Setting, product_setting, settings_for

MAX_BASES = 16


class SparsePlan(Plan):
    """What `Plan(2**qubits, scheme="sparse")` gives. It holds nothing of length 2^qubits.

    Attributes:
        qubits: The size of the register.
        angles: Shape (bases - 1, qubits). In basis b, qubit q reads 0 for
            (|0> + exp(i angles[b, q]) |1>) / sqrt(2). Qubit q is bit q of a level. An angle of
            -1 means that the qubit is read as it is, which only a fourth basis or later does.
    """

    qubits: int
    angles: Array
    scheme = "sparse"

    def __init__(
        self,
        dimension: int | Sequence[int],
        *,
        bases: int = 3,
        scheme: str = "sparse",
        phases: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        if phases is not None or weights is not None:
            raise ValueError('scheme="sparse" has its own angles; leave out phases and weights.')
        count = checks.whole_number("bases", bases, 3, MAX_BASES) - 1
        self._hold(fixed_angles(register_qubits(dimension), count))

    def _hold(self, angles: Array) -> None:
        qubits = angles.shape[1]
        vars(self).update(angles=angles, qubits=qubits, dimension=2**qubits, dims=(2,) * qubits)

    @classmethod
    def from_angles(cls, angles: ArrayLike) -> SparsePlan:
        table = checks.finite_array("angles", angles, float)
        if table.ndim != 2 or not 2 <= len(table) < MAX_BASES:
            raise ValueError(
                f"angles must have 2 to {MAX_BASES - 1} rows, one for each basis on the equator, "
                f"and a column for each qubit; got shape {table.shape}."
            )
        register_qubits(2 ** table.shape[1])
        if (table[:2] == UNTURNED).any():
            raise ValueError("The first two rows of angles must turn every qubit; -1 turns none.")
        plan = object.__new__(cls)
        plan._hold(frozen(table))
        return plan

    @property
    def parts(self) -> Any:
        raise ValueError(
            'This needs a table of all the outcomes, which scheme="sparse" never builds; use '
            "another scheme, or run, collect, simulate, decode and estimate."
        )

    @cached_property
    def bases(self) -> int:
        return len(self.angles) + 1

    @property
    def outcomes(self) -> int:
        return self.dimension

    @property
    def levels(self) -> int:
        return self.dimension

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return ("Z", *(f"B{number}" for number in range(1, self.bases)))

    @cached_property
    def rotations(self) -> Array:
        """The gate before each qubit is read, shape (bases - 1, qubits, 2, 2)."""
        turns, ones = np.exp(-1j * self.angles), np.ones_like(self.angles)
        gates: Array = np.array([[ones, turns], [ones, -turns]]) / np.sqrt(2)
        gates = gates.transpose(2, 3, 0, 1)
        gates[self.angles == UNTURNED] = np.eye(2)
        return gates

    def matrices(self) -> list[Array]:
        checks.check_dense("plan.matrices()", self.dimension, self.bases)
        products = [reduce(np.kron, gates[::-1]).conj().T for gates in self.rotations]
        return [np.eye(self.dimension, dtype=complex), *products]

    def split_shots(self, shots: int) -> list[int]:
        return [checks.whole_number("shots", shots, 1, checks.MAX_SHOTS)] * self.bases

    @cached_property
    def fingerprint(self) -> str:
        angles = (self.angles + 0.0).astype("<f8").tobytes()
        return hashlib.sha256(f"sparse{self.qubits}".encode() + angles).hexdigest()[:16]

    def __repr__(self) -> str:
        return f"Plan(dimension=2**{self.qubits}, bases={self.bases}, scheme='sparse')"


@overloads(settings_for, SparsePlan)
def _settings(plan: SparsePlan, shape: Sequence[int]) -> list[Setting]:
    if (qubits := register_qubits(tuple(shape[::-1]))) != plan.qubits:
        raise ValueError(
            f"The plan is for {plan.qubits} qubits, but {qubits} are measured; use "
            f'Plan(2**{qubits}, scheme="sparse"), or choose the qubits with qubits=.'
        )
    turns: list[Any] = [[None] * qubits]
    for gates, angles in zip(plan.rotations, plan.angles, strict=True):
        turns.append([None if t == UNTURNED else g for g, t in zip(gates, angles, strict=True)])
    return list(map(product_setting, plan.labels, turns))


def register_qubits(dimension: Any) -> int:
    """The qubits of a register that is given by its levels, or by those of each site."""
    sites = dimension if isinstance(dimension, tuple | list | np.ndarray) else None
    if sites is not None and set(sites) != {2}:
        raise ValueError(
            f'scheme="sparse" needs qubits, but the register has dimensions {tuple(sites)}; use '
            'scheme="local" or scheme="tree".'
        )
    levels = checks.whole_number("dimension", dimension if sites is None else 2 ** len(sites), 2)
    if levels.bit_count() > 1:
        raise ValueError(
            f'scheme="sparse" reads whole qubits, so the dimension must be a power of 2, got '
            f"{levels}; use 2**{math.ceil(math.log2(levels))}, or 2**n for n qubits."
        )
    if levels > 2**MAX_QUBITS:
        raise ValueError(
            f'The limit for scheme="sparse" is {MAX_QUBITS} measured qubits, got '
            f"{levels.bit_length() - 1}; choose those that hold the state with qubits=."
        )
    return levels.bit_length() - 1
