"""`EncodedRegister`: qudits that are each held by a group of qubits.

A qudit of d levels takes the fewest qubits that hold it, and its level k is their binary number k.
A state numbers its levels as the qudits do. The bit strings in which some qudit is past its last
level come after those, so that "the first `dimension` levels" means what it does everywhere else.
Settings and their outcomes keep the numbering of the qubits.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.register import Register, checked_dims


def qubits_for(dims: Sequence[int]) -> list[int]:
    """Count the qubits that hold each qudit."""
    return [(levels - 1).bit_length() for levels in dims]


@lru_cache(maxsize=4)
def outcomes_of_levels(shape: tuple[int, ...]) -> Array:
    """Give the qubits' outcome for each level of qudits in the order of `numpy.kron`.

    >>> outcomes_of_levels((2, 3)).tolist()
    [0, 1, 2, 4, 5, 6, 3, 7]
    """
    checks.whole_number("The number of qubits", sum(qubits_for(shape)), 1, checks.MAX_QUBITS)
    outside = np.ones([1 << count for count in qubits_for(shape)], bool)
    outside[tuple(map(slice, shape))] = False
    return frozen(np.argsort(outside.ravel(), kind="stable"))


@dataclass(frozen=True)
class EncodedRegister(Register):
    """Qudits in consecutive groups of `qubits`: site 0 has qubit 0 and those that follow it.

    >>> pair = EncodedRegister.on(Register.of_qubits(3), (2, 3))
    >>> pair.place(np.arange(1, 7), 8).tolist()
    [1, 2, 3, 0, 4, 5, 6, 0]
    """

    qubits: Register = field(kw_only=True)

    @classmethod
    def on(cls, qubits: Register, shape: Sequence[int]) -> EncodedRegister:
        """Lay qudits on `qubits`. `shape` has the most significant one first."""
        dims = tuple(shape[::-1] if qubits.little_endian else shape)
        if qubits.dims != (2,) * (needed := sum(qubits_for(dims))):
            raise refusal(
                f"The qudits {dims} take {' + '.join(map(str, qubits_for(dims)))} = {needed} "
                f"qubits, but the measured register has {qubits.name}. Choose {needed} with "
                f"{option('qubits')}, or give the {option('dimension')} of those that are measured."
            )
        return cls(dims, qubits.little_endian, qubits=qubits)

    @property
    def carrier(self) -> Register:
        return self.qubits

    @property
    def is_numbered(self) -> bool:
        return self.qubits.is_numbered

    @property
    def groups(self) -> Register:
        """The groups of qubits as sites, each with all the levels that its qubits have."""
        return Register(tuple(1 << count for count in qubits_for(self.dims)), self.little_endian)

    def in_order_of(self, sdk: str) -> Register:
        return self.qubits.in_order_of(sdk)

    def place(self, values: Array, size: int) -> Array:
        placed = np.zeros((*values.shape[:-1], size), values.dtype)
        placed[..., outcomes_of_levels(self.shape)[: values.shape[-1]]] = values
        return placed

    def pick(self, values: Array, levels: int) -> Array:
        return values[..., outcomes_of_levels(self.shape)[:levels]]

    def leaked_shares(self, populations: Array) -> tuple[float, ...]:
        """Sum, for each site, the populations of the outcomes in which it is past its levels."""
        return tuple(
            float(self.groups.split(populations, [site])[levels:].sum())
            for site, levels in enumerate(self.dims)
        )


def sites_in(measured: Register, dimension: Any) -> Register:
    """Give the sites that the option `dimension` finds in a measured register.

    They are the register's own, unless it lists the levels of other qudits, site 0 first.
    """
    if not isinstance(dimension, tuple | list | np.ndarray):
        return measured
    dims = checked_dims(dimension)
    if dims == measured.dims or len(dims) == 1:
        return measured
    if not measured.is_qubits:
        raise refusal(
            f"The measured register has dimensions {measured.dims}, not {dims}, and only qubits "
            f"can hold other qudits; leave {option('dimension')} out."
        )
    return EncodedRegister.on(measured, dims[::-1] if measured.little_endian else dims)


def levels_in(measured: Register, dimension: Any) -> int:
    """Count the levels that the option `dimension` means in a measured register."""
    if dimension is None:
        return measured.dimension
    if isinstance(dimension, tuple | list | np.ndarray):
        return math.prod(checked_dims(dimension))
    return checks.whole_number("dimension", dimension, 2)
