"""What every measurement can do, and the two bases that need no structure."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, abs2, frozen
from qudit_tomo.measurements.inputs import Inputs


class Kind(StrEnum):
    """How a measurement is built. Saved files and fingerprints hold these words."""

    COMPUTATIONAL = "computational"
    TREE = "tree"
    DYNAMIC = "dynamic"
    LOCAL = "local"
    FOURIER = "fourier"
    SPARSE = "sparse"
    CHAIN = "chain"
    PAULI = "pauli"
    PRODUCTS = "products"
    MATRICES = "matrices"
    PROJECTORS = "projectors"
    POVMS = "povms"


# The transitions that pulses may drive: a name, or pairs of levels.
Coupling = str | tuple[tuple[int, int], ...]


class Rotation(NamedTuple):
    """A 2 x 2 unitary on two levels of one qubit, or of the whole state if `qubit` is None."""

    qubit: int | None
    first: int
    second: int
    matrix: Array


@dataclass(frozen=True, eq=False)
class Measurement(ABC):
    """A group of settings (circuits) on `size` levels that share one fast transform.

    Setting s finds outcome k with probability |<v_sk|psi>|^2, and `forward` gives the amplitudes
    <v_sk|psi>. The transforms act on the last axes and treat the leading ones as a batch. With
    `squared`, each <v_sk|level> is replaced by its squared modulus, which maps the populations of
    a diagonal state to probabilities.

    Attributes:
        size: The number of levels that the vectors v_sk have.
        names: The user's own label for each setting, if any. They are no part of the identity.
        coupling: If it was played as pulses, the transitions that they could drive. Nor is this.
        inputs: What goes in, if the settings measure a gate.
    """

    # Whether each setting turns every site by itself; see `site_unitaries`.
    is_product: ClassVar[bool] = False

    size: int
    names: tuple[str, ...] = field(default=(), kw_only=True)
    coupling: Coupling | None = field(default=None, kw_only=True)
    inputs: Inputs | None = field(default=None, kw_only=True)

    @property
    @abstractmethod
    def kind(self) -> Kind: ...

    @property
    def is_complete(self) -> bool:
        """Whether the probabilities of each setting sum to 1."""
        return True

    @property
    def is_basis(self) -> bool:
        """Whether each setting is a whole orthonormal basis."""
        return self.is_complete

    @property
    def shares_rate(self) -> bool:
        """Whether each setting has one count, so that only all together show their rate."""
        return self.outcomes == 1

    @property
    def asked(self) -> Measurement:
        """The measurement as it was planned, before known trials gave it an outcome for no."""
        return self

    @property
    def scheme(self) -> str:
        """The word for it in `Plan.scheme`."""
        return self.kind.value

    @property
    def settings(self) -> int:
        return 1

    @property
    def outcomes(self) -> int:
        """The number of outcomes of each setting."""
        return self.size

    @property
    def ranks(self) -> Array | None:
        """How many amplitudes `forward` gives for each outcome, unless that is always one."""
        return None

    @property
    def pieces(self) -> int:
        """How many amplitudes `forward` gives for each setting."""
        return self.outcomes if self.ranks is None else int(self.ranks.sum())

    def merged(self, values: Array) -> Array:
        """Add up the probabilities of each outcome's pieces, along the last axis."""
        if (ranks := self.ranks) is None:
            return values
        return np.add.reduceat(values, np.cumsum(ranks) - ranks, axis=-1)

    def repeated(self, values: Array) -> Array:
        """Give each piece the value of its outcome, which is the adjoint of `merged`."""
        return values if self.ranks is None else values.repeat(self.ranks, axis=-1)

    @property
    def bases(self) -> int:
        """How many times `shots` it spends. The settings of one basis share those shots."""
        return 1

    @property
    def independent_outcomes(self) -> int:
        """At most how many numbers about a state it gives."""
        return self.settings * (self.size - 1)

    @property
    def dims(self) -> tuple[int, ...]:
        """The sites that it tells apart, ordered as the factors of `numpy.kron`."""
        return (self.size,)

    @abstractmethod
    def forward(self, vectors: Array, squared: bool = False) -> Array:
        """Give the amplitude of each outcome: (..., size) to (..., settings, outcomes)."""

    @abstractmethod
    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        """Apply the adjoint of `forward`: (..., settings, outcomes) to (..., size)."""

    def forward_into(self, outcomes: Array, start: int, vectors: Array, squared: bool) -> None:
        """Write `forward` of each row of `vectors` into that row of `outcomes`, from `start` on."""
        rows = self.forward(vectors, squared).reshape(len(vectors), -1)
        outcomes[:, start : start + rows.shape[1]] = rows

    def adjoint_from(self, outcomes: Array, start: int, squared: bool) -> Array:
        """Apply `adjoint` to the entries that `forward_into` writes."""
        rows = outcomes[:, start : start + self.settings * self.pieces]
        return self.adjoint(rows.reshape(len(rows), self.settings, -1), squared)

    def labels(self, number: int) -> list[str]:
        """Give a default label for each setting, if it is the plan's `number`-th of its sort."""
        return [f"B{number}"]

    def setting_keys(self) -> list[bytes]:
        """Give bytes for each setting, which its repeats share, also in other measurements."""
        return [self.digest + b"%d" % setting for setting in range(self.settings)]

    def site_unitaries(self, setting: int) -> list[Array | None]:
        """Give a product's unitary on each site of `dims`, or None where one is read as it is."""
        raise NotImplementedError(f"A {self.kind} measurement is no product over sites.")

    def site_bases(self, site: int, levels: int) -> tuple[Array, Array]:
        """Give a site's bras, shape (bases, outcome, level), and the basis of each setting."""
        settings = range(self.settings)
        turns = [self.site_unitaries(s)[site] if self.is_product else None for s in settings]
        bras = [np.eye(levels) if turn is None else turn for turn in turns]
        return np.array(bras, complex), np.array(settings)

    def rotations_of(self, setting: int) -> Iterator[Rotation]:
        """Yield the rotations that define it, in order, if they have the form of `rotation`."""
        return iter(())

    @abstractmethod
    def parameters(self) -> dict[str, Array | tuple[Array, ...]]:
        """Give the arrays that define it, by the name that they have in a record."""

    @classmethod
    @abstractmethod
    def from_json(cls, record: Mapping[str, Any]) -> Self:
        """Read what `to_json` gave, less the shared attributes. Damage raises ValueError."""

    def to_json(self) -> dict[str, Any]:
        """Give the measurement as plain values, with complex numbers as [re, im]."""
        record: dict[str, Any] = {"size": self.size, "scheme": self.kind.value}
        record |= {name: _plain(value) for name, value in self.parameters().items()}
        record |= {} if self.coupling is None else {"coupling": self.coupling}
        record |= {"inputs": self.inputs.to_json()} if self.inputs else {}
        return record | ({"names": list(self.names)} if self.names else {})

    @cached_property
    def digest(self) -> bytes:
        """A hash of the kind, the size, the parameters and any inputs."""
        digest = hashlib.sha256(f"{self.kind.value}{self.size}".encode())
        for value in (*self.parameters().values(), self.inputs or ()):
            for array in value if isinstance(value, tuple) else (value,):
                # Adding zero turns -0.0 into 0.0.
                digest.update(
                    np.ascontiguousarray(array + np.float64(0)).view(float).astype("<f8").data
                )
        return digest.digest()


@dataclass(frozen=True, eq=False)
class ComputationalBasis(Measurement):
    """The levels themselves."""

    @property
    def kind(self) -> Kind:
        return Kind.COMPUTATIONAL

    def forward(self, vectors: Array, squared: bool = False) -> Array:
        return vectors[..., None, :]

    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        return outcomes[..., 0, :]

    def labels(self, number: int) -> list[str]:
        return ["Z" if number == 1 else f"Z{number}"]

    def parameters(self) -> dict[str, Array | tuple[Array, ...]]:
        return {}

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> Self:
        return cls(record["size"])


@dataclass(frozen=True, eq=False)
class MatrixBasis(Measurement):
    """Any orthonormal basis, with its vectors as the columns of `matrix`."""

    matrix: Array

    @property
    def kind(self) -> Kind:
        return Kind.MATRICES

    def forward(self, vectors: Array, squared: bool = False) -> Array:
        if squared:
            return np.asarray(vectors @ abs2(self.matrix))[..., None, :]
        return np.asarray(vectors.conj() @ self.matrix).conj()[..., None, :]

    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        return np.asarray(outcomes[..., 0, :] @ (abs2(self.matrix) if squared else self.matrix).T)

    def parameters(self) -> dict[str, Array | tuple[Array, ...]]:
        return {"matrix": self.matrix}

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> Self:
        size = record["size"]
        return cls(size, recorded_vectors(record["matrix"], size).reshape(size, size))


def rotation(weights: Array, phases: Array) -> Array:
    """Give the bras <r| and <s| of each node, as rows: shape (2, 2, nodes).

    With a the weight and b = sqrt(1 - a^2), r = a left + b e^(i phase) right and
    s = b left - a e^(i phase) right.
    """
    other = np.sqrt(1 - weights**2)
    phasor = np.exp(-1j * phases)
    return np.array([[weights, other * phasor], [other, -weights * phasor]])


def recorded_angles(values: Any, *lengths: int) -> Array:
    """Give a record's list of angles, which must have one of these lengths."""
    array = checks.finite_array("the angles", values, float)
    if array.ndim != 1 or len(array) not in lengths:
        raise ValueError(f"a basis has {array.size} angles in place of {lengths[-1]}")
    return array


def recorded_vectors(values: Any, size: int) -> Array:
    """Read a record's rows of `size` pairs [re, im], as a complex array of shape (rows, size)."""
    array = checks.finite_array("a complex array", values, float)
    if array.shape[1:] != (size, 2):
        raise ValueError(f"vectors of shape {array.shape} do not have {size} complex entries")
    return frozen(array.view(complex)[..., 0])


def _plain(value: Array | tuple[Array, ...]) -> Any:
    if isinstance(value, tuple):
        return [_plain(row) for row in value]
    return (np.stack([value.real, value.imag], -1) if value.dtype == complex else value).tolist()
