"""Errors on single sites, to first order: sum_j w_j K_j A K_j^dagger.

Each jump K_j acts on one site. The part of a channel in which nothing jumps only bends the vectors
of A, which the fit is free to do anyway. Jumps act on the fitted state, so no target enters a fit.

Every K here has one entry in each row, (K f)[k] = entries[k] f[sources[k]], so all the jumps of a
kind are two arrays of shape (jumps, d).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.encoding import EncodedRegister, outcomes_of_levels
from qudit_tomo.core.register import Register
from qudit_tomo.estimators.dense.models.ensemble import Ensemble
from qudit_tomo.estimators.dense.models.noise import SharedNoise


class Site(NamedTuple):
    """A digit of the level: how many values it has, and its place value.

    With `encoded`, the shape of some qudits, it is a digit of the qubits that hold them.
    """

    size: int
    stride: int
    encoded: tuple[int, ...] = ()


def site_groups(register: Register, levels: int) -> list[tuple[Site, ...]]:
    """List the ways in which a state of `levels` levels may divide into sites.

    Counts alone do not say whether 2^n levels are one qudit or n qubits, so both are allowed for.
    """
    if isinstance(register, EncodedRegister):
        return [tuple(Site(2, 1 << bit, register.shape) for bit in range(register.qubits.sites))]
    if register.dimension == levels and register.sites > 1:
        return [tuple(sorted(map(Site, register.dims, register.strides), key=lambda s: s.stride))]
    qubits = tuple(Site(2, 1 << bit) for bit in range(levels.bit_length() - 1))
    return [(Site(levels, 1),)] + ([qubits] if levels.bit_count() == 1 and levels > 2 else [])


def _bit_flips(size: int) -> list[tuple[int, Array]]:
    """List the jumps X and Y of a qubit."""
    return [(1, np.ones(2)), (1, np.array([-1j, 1j]))] if size == 2 else []


def _phase_jitter(size: int) -> list[tuple[int, Array]]:
    """List the jump that is the level number, centred and scaled: Z on a qubit.

    A random phase that grows with the level damps rho_jk as exp(-(s (j - k))^2 / 2).
    """
    levels = np.arange(size) - (size - 1) / 2
    return [(0, levels / levels.std())]


def _decay(size: int) -> list[tuple[int, Array]]:
    """Give the lowering operator."""
    return [(1, np.sqrt(np.arange(1, size + 1) % size / (size - 1)))]


# For a site of some size, each jump as (shift, entries): digit k reads digit k + shift.
# Saved files hold these names.
KINDS: dict[str, Callable[[int], list[tuple[int, Array]]]] = {
    "bit flips": _bit_flips,
    "phase jitter": _phase_jitter,
    "decay": _decay,
}


class Jump(NamedTuple):
    """One jump of a kind, on one site."""

    kind: str
    index_in_kind: int
    site: Site

    def apply(self, vectors: Array) -> Array:
        """Apply it to `vectors` of shape (..., d)."""
        site, index = self.site, self.index_in_kind
        if site.encoded:
            sources, entries = _operators(self.kind, (site,), vectors.shape[-1])[0]
            return np.asarray(vectors[..., sources[index]] * entries[index])
        shift, values = KINDS[self.kind](site.size)[index]
        by_digit = np.roll(vectors.reshape(-1, *site[:2]), -shift, axis=1) * values[:, None]
        return np.asarray(by_digit.reshape(vectors.shape))


def jumps_of(kind: str, sites: tuple[Site, ...]) -> list[Jump]:
    return [Jump(kind, k, site) for site in sites for k in range(len(KINDS[kind](site.size)))]


class _Operators(NamedTuple):
    sources: Array
    entries: Array

    def adjoint(self) -> _Operators:
        targets = np.argsort(self.sources, axis=1)
        return _Operators(targets, np.take_along_axis(self.entries, targets, 1).conj())


@lru_cache(maxsize=16)
def _operators(kind: str, sites: tuple[Site, ...], levels: int) -> tuple[_Operators, _Operators]:
    """Give the jumps, and their adjoints."""
    every, sources, entries = np.arange(levels), [], []
    for size, stride, encoded in sites:
        places = outcomes_of_levels(encoded) if encoded else every
        digits, level_at = places[:levels] // stride % size, np.argsort(places)
        for shift, values in KINDS[kind](size):
            source = level_at[places[:levels] + ((digits + shift) % size - digits) * stride]
            # A jump out of the levels that are modelled is left out.
            sources.append(np.where(source < levels, source, every))
            entries.append(values[digits] * (source < levels))
    jumps = _Operators(np.array(sources), np.array(entries, complex))
    return jumps, jumps.adjoint()


@dataclass(frozen=True, eq=False)
class Jumps(SharedNoise):
    """One of the `KINDS` of jump, on each of `sites`. Its rows go by the factor's, then by jump."""

    kind: str
    sites: tuple[Site, ...]

    name = "jumps"
    has_rows = True

    @classmethod
    def even(cls, strength: float, kind: str, sites: tuple[Site, ...]) -> Jumps:
        return cls(np.append(strength, np.zeros(len(jumps_of(kind, sites)))), kind, sites)

    @property
    def evenness(self) -> float:
        # The error rates of a device's qubits then differ by about 70 % of their mean.
        return 2.0

    def part(self, factor: Array) -> Ensemble:
        return Ensemble(self._jumped(factor), np.tile(self.weights, len(factor)))

    def jvp(self, factor: Array, factor_step: Array, step: Array) -> Ensemble:
        return Ensemble(self._jumped(factor_step), np.tile(self.weights_jvp(step), len(factor)))

    def factor_vjp(self, factor: Array, gradient: Ensemble) -> Array:
        sources, entries = _operators(self.kind, self.sites, factor.shape[1])[1]
        rows = gradient.vectors.reshape(*gradient.vectors.shape[:-2], len(factor), -1)
        places = sources + factor.shape[1] * np.arange(len(sources))[:, None]
        return np.asarray(np.einsum("...jk,jk->...k", rows[..., places], entries))

    def parameter_vjp(self, factor: Array, gradient: Ensemble) -> Array:
        by_rows = gradient.weights.reshape(*gradient.weights.shape[:-1], len(factor), -1)
        return self.weights_vjp(by_rows.sum(axis=-2))

    def _jumped(self, factor: Array) -> Array:
        """Apply every jump to every row: (..., rank, d) to (..., rank x jumps, d)."""
        sources, entries = _operators(self.kind, self.sites, factor.shape[-1])[0]
        rows: Array = factor[..., sources] * entries
        return rows.reshape(*factor.shape[:-2], -1, factor.shape[-1])
