"""The local scheme on a register of qudits: Fourier bases behind a phase on every level."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from string import ascii_lowercase
from typing import Any, ClassVar, Self

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, abs2, on_digit
from qudit_tomo.measurements.measurement import Kind, Measurement

# With every qubit on the equator, flipping all bits and conjugating would change no probability
# outside the computational basis. The tilt is that of the local scheme on qubits.
TILTED_HADAMARD = np.sqrt([[0.7, 0.3], [0.3, 0.7]]) * np.array([[1, 1], [1, -1]], complex)
# Neighbouring sites are transformed by one matrix of up to this many levels, a larger site by FFT.
MAX_BLOCK = 32


@dataclass(frozen=True, eq=False)
class FourierBasis(Measurement):
    """Setting s applies F diag(exp(i phases[site][s])) to every site.

    F[k, j] = exp(-2 pi i j k / n) / sqrt(n) on a site of n levels, and `TILTED_HADAMARD` on a
    qubit. These are the coded diffraction patterns of phase retrieval. A setting costs
    O(size log size).

    Attributes:
        phases: An array for each site, of shape (settings, levels of the site).
    """

    is_product: ClassVar[bool] = True

    phases: tuple[Array, ...]

    @property
    def kind(self) -> Kind:
        return Kind.FOURIER

    @property
    def scheme(self) -> str:
        return Kind.LOCAL.value

    @property
    def settings(self) -> int:
        return len(self.phases[0])

    @property
    def dims(self) -> tuple[int, ...]:
        return tuple(site.shape[1] for site in self.phases)

    def forward(self, vectors: Array, squared: bool = False) -> Array:
        if squared:
            return self._transform(vectors, True, False)[..., None, :].repeat(self.settings, -2)
        return self._transform(vectors[..., None, :] * self._masks, False, False)

    def adjoint(self, outcomes: Array, squared: bool = False) -> Array:
        if squared:
            return self._transform(outcomes.sum(axis=-2), True, True)
        return np.asarray((self._transform(outcomes, False, True) * self._masks.conj()).sum(-2))

    @cached_property
    def _masks(self) -> Array:
        """exp(i phase) of each level of the register, shape (settings, size)."""
        masks = np.ones((self.settings, 1), complex)
        for site in self.phases:
            masks = (masks[:, :, None] * np.exp(1j * site)[:, None]).reshape(self.settings, -1)
        return masks

    @cached_property
    def _blocks(self) -> list[tuple[int, Array | None]]:
        """Levels and matrix (None: use the FFT) of runs of sites, the least significant first."""
        runs: list[list[int]] = []
        for levels in reversed(self.dims):
            if not runs or math.prod(runs[-1]) * levels > MAX_BLOCK:
                runs.append([])
            runs[-1].insert(0, levels)
        return [
            (math.prod(run), None if run[0] > MAX_BLOCK else reduce(np.kron, map(mixer, run)))
            for run in runs
        ]

    def _transform(self, values: Array, squared: bool, inverse: bool) -> Array:
        """Apply F, or its adjoint, to every site."""
        shape, stride = values.shape, 1
        for levels, matrix in self._blocks:
            if matrix is not None:
                matrix = abs2(matrix) if squared else matrix
                values = on_digit(matrix.conj().T if inverse else matrix, values, stride)
            elif squared:
                values = values.reshape(-1, levels, stride).mean(1, keepdims=True).repeat(levels, 1)
            else:
                transform = np.fft.ifft if inverse else np.fft.fft
                values = transform(values.reshape(-1, levels, stride), axis=1, norm="ortho")
            stride *= levels
        return values.reshape(shape)

    def labels(self, number: int) -> list[str]:
        return [f"B{number}{ascii_lowercase[setting]}" for setting in range(self.settings)]

    def site_unitaries(self, setting: int) -> list[Array | None]:
        checks.check_dense("The gate on one qudit", max(self.dims))
        return [mixer(site.shape[1]) * np.exp(1j * site[setting]) for site in self.phases]

    def parameters(self) -> dict[str, Array | tuple[Array, ...]]:
        return {"dims": np.array(self.dims), "phases": self.phases}

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> Self:
        dims = record["dims"]
        phases = tuple(checks.finite_array("the angles", site, float) for site in record["phases"])
        shapes = [site.shape for site in phases]
        if shapes != [(len(dims), levels) for levels in dims] or math.prod(dims) != record["size"]:
            raise ValueError(f"phases of shapes {shapes} do not suit the register {dims}")
        return cls(record["size"], phases)


def mixer(levels: int) -> Array:
    """Give F of `FourierBasis`, for one site."""
    return TILTED_HADAMARD if levels == 2 else np.fft.fft(np.eye(levels), norm="ortho")
