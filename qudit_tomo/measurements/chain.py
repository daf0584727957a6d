"""The bases of the chain scheme: three settings, which read each site along three unbiased axes.

The frames of the sites look random, so that no circuit is aligned with them. They come from a hash,
and so are the same on every computer and in every release.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.register import checked_dims
from qudit_tomo.measurements.measurement import Kind
from qudit_tomo.measurements.products import ProductBases
from qudit_tomo.measurements.unbiased import unbiased_kets

SETTINGS = 3
MIN_SITES, MAX_SITE_LEVELS, MAX_CHAIN_BASES = 2, 4, 100


@dataclass(frozen=True, eq=False)
class ChainBasis(ProductBases):
    """The plan's `index`-th basis, on sites of `levels` levels each."""

    levels: int
    index: int

    @classmethod
    def on(cls, sites: int, levels: int, index: int) -> Self:
        choices = np.broadcast_to(np.arange(SETTINGS)[:, None], (SETTINGS, sites))
        return cls(levels**sites, choices, levels, index)

    @property
    def kind(self) -> Kind:
        return Kind.CHAIN

    @property
    def bases(self) -> int:
        return 1

    @cached_property
    def alphabets(self) -> tuple[Array, ...]:
        return tuple(_bras(self.levels, self.index, site) for site in range(len(self.choices[0])))

    def labels(self, number: int) -> list[str]:
        return [f"C{number}{letter}" for letter in "abc"]

    def parameters(self) -> dict[str, Array | tuple[Array, ...]]:
        return {"dims": np.array(self.dims), "index": np.array([self.index])}

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> Self:
        dims, (index,) = chain_dims(record["dims"]), record["index"]
        if math.prod(dims) != record["size"]:
            raise ValueError(f"the sites {dims} do not have {record['size']} levels")
        return cls.on(len(dims), dims[0], checks.whole_number("index", index, 0, MAX_CHAIN_BASES))


def is_chain(dims: tuple[int, ...]) -> bool:
    """Tell whether the scheme takes these sites."""
    fits = MIN_SITES <= len(dims) <= checks.MAX_WIDE_QUBITS and dims[0] <= MAX_SITE_LEVELS
    return fits and len(set(dims)) == 1 and math.prod(dims) <= 2**checks.MAX_WIDE_QUBITS


def chain_dims(dimension: Any) -> tuple[int, ...]:
    """Check the first argument of `Plan`. A power of two means qubits."""
    if np.ndim(dimension):
        dims = checked_dims(dimension)
    elif (levels := checks.whole_number("dimension", dimension, 2)).bit_count() == 1:
        dims = (2,) * (levels.bit_length() - 1)
    else:
        dims = (levels,)
    if not is_chain(dims):
        found = f"{len(dims)} sites of {' or '.join(map(str, sorted(set(dims))))} levels"
        raise refusal(
            f"{option('scheme', 'chain')} needs {MIN_SITES} or more equal sites of at most "
            f"{MAX_SITE_LEVELS} levels, with no more levels than {checks.MAX_WIDE_QUBITS} qubits "
            f"have; got {found}. Measure such sites, or use {option('scheme', 'local')}."
        )
    return dims


def chain_bases(dimension: Any, bases: int) -> list[ChainBasis]:
    dims, bases = chain_dims(dimension), checks.whole_number("bases", bases, 3, MAX_CHAIN_BASES)
    return [ChainBasis.on(len(dims), dims[0], index) for index in range(bases)]


@cache
def _bras(levels: int, index: int, site: int) -> Array:
    """Give the three bases of a site, shape (setting, outcome, level)."""
    digest = hashlib.shake_128(f"chain {levels} {index} {site}".encode()).digest(8 * levels**2)
    sizes, turns = (np.frombuffer(digest, "<u4").reshape(2, levels, levels) + 0.5) / 2**32
    # The unitary that is nearest to a Gaussian matrix is uniformly random.
    left, _, right = np.linalg.svd(np.sqrt(-np.log(sizes)) * np.exp(2j * np.pi * turns))
    return frozen((left @ right @ unbiased_kets(levels, SETTINGS)).conj().swapaxes(1, 2))
