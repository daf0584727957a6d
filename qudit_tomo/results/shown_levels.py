"""Which levels a picture shows, and what it calls them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.estimators.dense.levels import populations
from qudit_tomo.inference.fitted import FittedState
from qudit_tomo.plots.canvas import MAX_KETS, Ticks, ket_ticks
from qudit_tomo.plots.state import is_occupied
from qudit_tomo.states.known import KnownState
from qudit_tomo.states.tensors import amplitudes_at, digits_of

CHOICES = ("all", "occupied")
# A longer ket is shortened.
MAX_KET_DIGITS = 16
# A level that only the noise fills is shown from this share of the largest population.
NOTABLE_POPULATION = 0.02


@dataclass(frozen=True)
class ShownLevels:
    """The `places` in `fit.levels` that a picture has, with the fit's `table` of all amplitudes."""

    fit: FittedState
    table: np.recarray
    places: Array

    @classmethod
    def chosen(cls, fit: FittedState, levels: Any, target: KnownState | None) -> "ShownLevels":
        """Follow the option `levels`. None takes the occupied ones of a large pair that has few."""
        table, register = fit.amplitudes(), fit.counts.register
        places = np.arange(len(table))
        if isinstance(levels, list | tuple | range | np.ndarray):
            return cls(fit, table, _listed(fit, levels))
        is_pair = register.sites == 2 and len(table) > MAX_KETS
        if levels is not None:
            checks.one_of("levels, unless it is a list,", levels, CHOICES)
        if fit.holds_every_level and (levels == "occupied" or (levels is None and is_pair)):
            occupied = _occupied(fit, table, target)
            places = occupied if levels or 2 * len(occupied) <= len(table) else places
        return cls(fit, table, places)

    @property
    def is_whole(self) -> bool:
        """Whether place k is level k, for every level."""
        return self.fit.holds_every_level and np.array_equal(self.places, self.fit.levels)

    @property
    def ticks(self) -> Ticks:
        register, levels = self.fit.counts.register, self.fit.levels
        if self.is_whole:
            return ket_ticks(register, len(levels))
        marked = range(0, len(self.places), -(-len(self.places) // (2 * MAX_KETS)))
        kets = (register.ket_digits(levels[self.places[place]]) for place in marked)
        return dict(zip(marked, map(_shortened, kets), strict=True))

    @property
    def remark(self) -> str:
        """Say how much of the state is left out, since a reader cannot see it."""
        if not self.fit.holds_every_level or len(self.places) == len(self.table):
            return ""
        rest = max(0.0, 1 - populations(self.fit)[self.places].sum() / (1 - self.fit.leakage))
        return f"{len(self.places)} of {len(self.table):,} levels; the others hold {rest:.1%}"

    def root_of(self, target: KnownState) -> Array:
        """Give the rows of a target's `root` for these levels."""
        levels = [self.fit.levels[place] for place in self.places]
        if self.fit.holds_every_level or not target.is_pure:
            return target.root()[levels]
        shape = self.fit.counts.register.shape
        if (terms := target.find_terms(math.inf)) is None and (chain := target.find_chain(shape)):
            return amplitudes_at(chain.tensors, digits_of(levels, shape))[:, None]
        terms = terms or target.terms()
        return np.array([[terms.get(level, 0)] for level in levels], complex)


def _occupied(fit: FittedState, table: np.recarray, target: KnownState | None) -> Array:
    """Find the levels of `state`, of the target, and of any noise that stands out of the rest."""
    excess = populations(fit)
    excess -= np.median(excess)
    wanted = is_occupied(table) | (excess > NOTABLE_POPULATION * populations(fit).max())
    wanted[table.modulus.argmax()] = True
    if target is not None:
        meant = abs2(target.root()).sum(axis=1)
        wanted |= meant - np.median(meant) > NOTABLE_POPULATION**2 * meant.max()
    return np.flatnonzero(wanted)


def _listed(fit: FittedState, levels: Any) -> Array:
    register, dimension = fit.counts.register, fit.counts.plan.dimension
    wanted = [register.checked_level("levels", level, dimension) for level in levels]
    if not wanted or len(set(wanted)) < len(wanted):
        raise ValueError(f"levels must list distinct levels, got {levels!r:.80}.")
    if absent := [level for level in wanted if level not in fit.levels]:
        raise ValueError(f"The level {absent[0]} is none of this result's terms; leave it out.")
    return np.array([fit.levels.index(level) for level in wanted])


def _shortened(ket: str) -> str:
    half = MAX_KET_DIGITS // 2 - 1
    return ket if len(ket) <= MAX_KET_DIGITS else f"{ket[:half]}..{ket[-half:]}"
