"""The density matrix of some sites, from an ensemble and with no d x d matrix."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from qudit_tomo.core.arrays import Array, resized
from qudit_tomo.core.register import Register
from qudit_tomo.models.ensemble import Ensemble


def on_levels(rho: Ensemble, levels: int) -> Ensemble:
    """The block of the first `levels` levels, or rho with empty levels added."""
    if levels <= rho.levels:
        return rho.restricted(levels)
    return Ensemble(resized(rho.vectors, levels), rho.weights, resized(rho.incoherent, levels))


class Subsystem(NamedTuple):
    """Some sites of a register, in the order in which they were asked for."""

    register: Register
    sites: tuple[int, ...]

    @classmethod
    def checked(cls, register: Register, sites: Any) -> Self:
        return cls(register, register.checked_sites(sites))

    @classmethod
    def one_side(cls, register: Register, sites: Any) -> Self:
        """`checked`, for a cut, which needs a site on each side."""
        part = cls.checked(register, sites)
        if len(part.sites) == register.sites:
            remedy = "leave some out"
            if register.sites == 1:
                remedy = "give the plan its sites, as in Plan((2, 3))"
            raise ValueError(
                f"sites={list(part.sites)} is the whole register {register.dims}, so nothing is on "
                f"the other side of the cut; {remedy}."
            )
        return part

    @classmethod
    def whole(cls, register: Register) -> Self:
        return cls(register, tuple(range(register.sites)))

    @property
    def dimension(self) -> int:
        return self.register.part(self.sites).dimension

    def state(self, rho: Ensemble) -> Array:
        """The partial trace over the other sites, scaled to unit trace."""
        rho = on_levels(rho, self.register.dimension)
        matrix = _traced(rho, self.register, self.sites)
        return np.asarray(matrix / max(rho.trace, 1e-300))


def _traced(rho: Ensemble, register: Register, sites: Sequence[int]) -> Array:
    parts = register.split(rho.vectors, sites)
    weighted = parts * rho.weights[:, None, None]
    coherent = np.tensordot(weighted, parts.conj(), axes=([0, 2], [0, 2]))
    return np.asarray(coherent + np.diag(register.split(rho.incoherent, sites).sum(axis=-1)))
