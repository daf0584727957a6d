"""`Register`: how the levels of a state divide into qubits or qudits."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, resized

ORDERS = ("qiskit", "cirq")


@dataclass(frozen=True)
class Register:
    """Sites with `dims[i]` levels each. A level is sum_i digit_i * strides[i].

    Site 0 is the first factor of `numpy.kron`, and so the most significant digit, as in Cirq. With
    `little_endian` it is the least significant, as in Qiskit. `names`, if known, says which of
    the preparation's qubits each site is, as `Program.names` does. `layout` has the physical qubit
    of each site, if the preparation was transpiled and all its qubits are read.

    >>> register = Register((2, 3, 5))
    >>> register.strides, register.digits(23).tolist(), int(register.level([1, 1, 3]))
    ((15, 5, 1), [1, 1, 3], 23)
    >>> Register((2, 3, 5), little_endian=True).strides
    (1, 2, 6)
    """

    dims: tuple[int, ...]
    little_endian: bool = False
    names: tuple[str, ...] = field(default=(), compare=False, repr=False)
    layout: tuple[int, ...] = field(default=(), compare=False, repr=False)

    @classmethod
    def of_qubits(cls, qubits: int, little_endian: bool = False) -> Register:
        return cls((2,) * qubits, little_endian)

    @classmethod
    def of_wires(cls, wires: Sequence[int], little_endian: bool = False) -> Register:
        """Make a register from the dimension of each digit, the least significant first."""
        return cls(tuple(wires if little_endian else wires[::-1]), little_endian)

    @property
    def sites(self) -> int:
        return len(self.dims)

    @cached_property
    def dimension(self) -> int:
        return math.prod(self.dims)

    @cached_property
    def is_qubits(self) -> bool:
        return set(self.dims) == {2}

    @property
    def is_numbered(self) -> bool:
        """Whether an SDK's qubit i is site i. A lab's table need not say which end is qubit 0."""
        return self.little_endian or bool(self.names)

    def numbers_against(self, other: Register) -> bool:
        """Tell whether the two have site 0 at opposite ends of a level."""
        return self.carrier.sites > 1 and self.little_endian != other.little_endian

    @property
    def carrier(self) -> Register:
        """The sites that the device reads. They differ only for an `EncodedRegister`."""
        return self

    def place(self, values: Array, size: int) -> Array:
        """Move the last axis from a state's levels to the `size` that a setting acts on."""
        return resized(values, size)

    def pick(self, values: Array, levels: int) -> Array:
        """Undo `place` for the first `levels` levels of the state. It is also the adjoint."""
        return resized(values, levels)

    def in_order_of(self, sdk: str) -> Register:
        """Give the same levels, with the sites numbered as "qiskit" or "cirq" does.

        One site of many levels is taken for the qubits that hold it.

        >>> Register((2, 3)).in_order_of("qiskit")
        Register(dims=(3, 2), little_endian=True)
        """
        wires = self.wires if self.sites > 1 else (2,) * (self.dimension - 1).bit_length()
        if checks.one_of("order", sdk, ORDERS) == "qiskit":
            return Register.of_wires(wires, little_endian=True)
        return Register(wires[::-1], names=tuple(f"q({site})" for site in range(len(wires))))

    @property
    def name(self) -> str:
        """The register in words, such as "3 qubits" or "2 x 5 levels"."""
        if self.is_qubits:
            return f"{self.sites} qubit{'s' if self.sites > 1 else ''}"
        return f"{' x '.join(map(str, self.shape))} levels"

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that makes a state vector a tensor: the most significant digit first."""
        return self.dims[::-1] if self.little_endian else self.dims

    @property
    def wires(self) -> tuple[int, ...]:
        """The dimension of each digit, the least significant first, as gates number them."""
        return self.shape[::-1]

    @cached_property
    def strides(self) -> tuple[int, ...]:
        """The place value of each site's digit."""
        return tuple(math.prod(self.shape[self.axis(site) + 1 :]) for site in range(self.sites))

    def axis(self, site: int) -> int:
        """Give the axis of `shape` that holds this site."""
        return self.sites - 1 - site if self.little_endian else site

    def wire(self, site: int) -> int:
        """Give the place of this site's digit, counted from the least significant."""
        return self.sites - 1 - self.axis(site)

    def digits(self, levels: ArrayLike) -> Array:
        """Split levels below 2^63 into each site's digit: (...) to (..., sites)."""
        return np.asarray(np.asarray(levels)[..., None] // self.strides % self.dims)

    def level(self, digits: ArrayLike) -> Array:
        """Join each site's digit into a level: (..., sites) to (...)."""
        return np.asarray(np.asarray(digits) @ np.array(self.strides))

    def checked_sites(self, sites: Any) -> tuple[int, ...]:
        """Check a user's site, or list of sites, and give distinct indices in the order given."""
        listed = list(sites) if isinstance(sites, Iterable) else [sites]
        chosen = tuple(checks.whole_number("A site", site, 0) for site in listed)
        if not chosen or len(set(chosen)) < len(chosen) or max(chosen) >= self.sites:
            remedy = " Give the plan its sites, as in Plan((2, 3))." if self.sites == 1 else ""
            raise ValueError(
                f"sites must be distinct numbers from 0 to {self.sites - 1}, since the register "
                f"has dimensions {self.dims}; got {list(chosen)}.{remedy}"
            )
        return chosen

    def checked_level(self, name: str, key: Any, levels: int) -> int:
        """Read a user's level, which is below `levels`: an int, or the digits of its ket.

        >>> Register((2, 3)).checked_level("target", "12", 6)
        5
        """
        shape, level, qubits = self.shape, key, self.dimension.bit_length() - 1
        if isinstance(key, str) and self.is_qubits and len(key) == qubits and not key.strip("01"):
            level = int(key, 2)
        elif isinstance(key, str) and key.isdecimal() and self._reads_in_one_base(key):
            level = int(key, shape[0])
        elif isinstance(key, str):
            if shape == (2**qubits,) and len(key) == qubits and not key.strip("01"):
                shape = (2,) * qubits
            digits = key.split(",") if "," in key or len(shape) == 1 else key
            if len(digits) == len(shape) and all(
                digit.isdecimal() and int(digit) < size
                for digit, size in zip(digits, shape, strict=True)
            ):
                level = 0
                for digit, size in zip(digits, shape, strict=True):
                    level = level * size + int(digit)
        is_whole = isinstance(level, int | np.integer) and not isinstance(level, bool)
        if is_whole and 0 <= int(level) < levels:
            return int(level)
        sites = f"its {self.sites} bits" if self.is_qubits else f"the sites {shape}"
        raise ValueError(
            f"{name} holds the level {key!r}; give levels from 0 to {levels - 1}, or strings with "
            f"one digit for each of {sites}."
        )

    def _reads_in_one_base(self, digits: str) -> bool:
        is_even = 1 < self.sites == len(digits) and len(set(self.dims)) == 1
        return is_even and int(max(digits)) < self.dims[0] <= 10

    def ket_digits(self, level: int) -> str:
        """Write each site's digit of a level, the most significant first.

        >>> Register((2, 3)).ket_digits(5), Register((2, 12)).ket_digits(23)
        ('12', '1,11')
        """
        digits = []
        for size in self.wires:
            level, digit = divmod(level, size)
            digits.append(str(digit))
        return ("," if max(self.dims) > 10 else "").join(reversed(digits))

    def part(self, sites: Sequence[int]) -> Register:
        """Give the register of these sites alone: its site i is `sites[i]`."""
        return Register(tuple(self.dims[site] for site in sites), self.little_endian)

    def split(self, vectors: Array, sites: Sequence[int]) -> Array:
        """Reshape (..., dimension) to (..., levels of `part(sites)`, levels of the other sites).

        With m = split(psi, sites), the reduced density matrix of those sites is m m^dagger.
        """
        batch = vectors.shape[:-1]
        tensor = vectors.reshape(-1, *self.shape).transpose(self._axes(sites))
        return tensor.reshape(*batch, self.part(sites).dimension, -1)

    def join(self, matrices: Array, sites: Sequence[int]) -> Array:
        """Undo `split`, of which this is also the adjoint."""
        axes = self._axes(sites)
        tensor = matrices.reshape(-1, *(self.shape[axis - 1] for axis in axes[1:]))
        return tensor.transpose(np.argsort(axes)).reshape(*matrices.shape[:-2], self.dimension)

    def _axes(self, sites: Sequence[int]) -> list[int]:
        """Order the axes of a batch of tensors: the batch, `sites` by significance, the others."""
        kept = [self.axis(site) for site in (sites[::-1] if self.little_endian else sites)]
        others = [axis for axis in range(self.sites) if axis not in kept]
        return [0, *(1 + axis for axis in kept + others)]


def checked_dims(dims: Any) -> tuple[int, ...]:
    """Check a user's list of the levels of each site."""
    if not isinstance(dims, tuple | list | np.ndarray) or np.ndim(dims) != 1 or not len(dims):
        raise TypeError(f"A register is the levels of each site, such as (3, 3); got {dims!r}.")
    return tuple(checks.whole_number("The dimension of a site", levels, 2) for levels in dims)
