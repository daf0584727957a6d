"""The kinds of noise that every error bar allows for, whether or not the fit has them.

A saved result holds a weight for each member, in the order of `noise_kinds`. So a change of this
list needs a new format version.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.estimators.dense.models.ensemble import Ensemble
from qudit_tomo.estimators.dense.models.jumps import KINDS, Jump, Jumps, Site, jumps_of
from qudit_tomo.estimators.dense.models.noise import Dephasing, StrayPopulations, diagonal_part
from qudit_tomo.estimators.dense.models.state import NoisyState

WHITE, PAIRS, COLLECTIVE = "white noise", "errors on neighbours", "collective rotations"
# It changes what is measured, and leaves the state as it is.
PULSE_DECAY = "decay during the pulses"
# The share that each kind has of a typical device's noise.
TYPICAL_SHARES = {
    WHITE: 0.07,
    Dephasing.name: 0.04,
    StrayPopulations.name: 0.04,
    "bit flips": 0.15,
    "phase jitter": 0.15,
    "decay": 0.07,
    PAIRS: 0.37,
    COLLECTIVE: 0.11,
    PULSE_DECAY: 0.15,
}
MERGERS = 16


@dataclass(frozen=True)
class Member:
    """One way in which the state may be noisy, of which the fit has the weight `fitted`.

    Attributes:
        operators: Each K of an even mixture of the states K A K^dagger. A K is a sum of products
            of jumps, over the root of their number. A kind with no jumps is known by its name.
    """

    kind: str
    fitted: float = 0.0
    operators: tuple[tuple[tuple[Jump, ...], ...], ...] = ()

    @property
    def sites(self) -> set[Site]:
        return {jump.site for sums in self.operators for jumps in sums for jump in jumps}

    def parts(self, state: NoisyState) -> Iterator[Ensemble]:
        """Yield ensembles that add up to a unit weight of it, each no larger than the factor."""
        factor, ones = state.factor, np.ones(state.rank)
        if self.kind in (WHITE, PULSE_DECAY):
            yield Ensemble(factor[:0], ones[:0], None, float(self.kind == WHITE))
        elif self.kind == Dephasing.name:
            yield Ensemble(factor, -ones, abs2(factor).sum(axis=0))
        elif self.kind == StrayPopulations.name:
            (strays,) = (term for term in state.noise if isinstance(term, StrayPopulations))
            yield diagonal_part(strays.shares * strays.profile)
        for sums in self.operators:
            rows = sum((_after(jumps, factor) for jumps in sums), np.zeros_like(factor))
            yield Ensemble(rows, ones / (len(sums) * len(self.operators)))


class NoiseKind(NamedTuple):
    typical_share: float
    members: list[Member]


def noise_kinds(
    state: NoisyState, groups: Sequence[tuple[Site, ...]], detailed: bool
) -> list[NoiseKind]:
    """List the kinds, for each of the `groups` of sites into which the levels may divide.

    Unless `detailed`, all sites share each kind of jump evenly, as all pairs of neighbours do.
    """
    kinds = [[Member(WHITE, state.white)]]
    # White noise and a shorter Bloch vector are all that can happen to a qubit.
    if state.levels > 2:
        strengths = {Dephasing.name: 0.0} | {term.name: term.strength for term in state.noise}
        kinds += [[Member(*item)] for item in strengths.items() if item[0] != Jumps.name]
        for sites in groups:
            kinds += [_on_single_sites(state, kind, sites, detailed) for kind in KINDS]
            if len(sites) > 1:
                kinds += _on_several_sites(sites, detailed)
    if len(state.pulse_errors):
        kinds.append([Member(PULSE_DECAY)])
    return [NoiseKind(TYPICAL_SHARES[members[0].kind], members) for members in kinds if members]


def coherences(state: NoisyState) -> list[Ensemble]:
    """Give changes of rho that merge all its jumps and strays into one error, at various phases.

    An error early in a circuit reaches its end as one operator on many sites, and a fit spells
    that as a mixture of several listed ones. The populations agree, but not the coherence.
    """
    rho, core = state.ensemble, state.without_jumps
    rows, weights = rho.vectors[state.rank :], rho.weights[state.rank :]
    # A jump that leaves the state as it is, like X on |+>, is no error.
    rows = rows - np.outer(rows @ rho.dominant.conj(), rho.dominant)
    strays = sum(
        (term.weights * term.profile for term in core.noise if isinstance(term, StrayPopulations)),
        np.zeros(state.levels),
    )
    if not (weights.any() or strays.any()):
        return []
    # Squares times an irrational number give phases as good as random, in every release.
    numbers = np.arange(1, MERGERS + 1)[:, None] * np.arange(len(rows) + state.levels) ** 2
    phases = np.exp(2j * np.pi * 2**0.5 * numbers)
    merged = phases[:, : len(rows)] * weights**0.5 @ rows + phases[:, len(rows) :] * strays**0.5
    return [Ensemble(np.vstack([one, rows]), np.append(1, -weights), -strays) for one in merged]


def _on_single_sites(
    state: NoisyState, kind: str, sites: tuple[Site, ...], detailed: bool
) -> list[Member]:
    operators = tuple(((jump,),) for jump in jumps_of(kind, sites))
    weights = np.zeros(len(operators))
    for term in state.noise:
        if isinstance(term, Jumps) and (term.kind, term.sites) == (kind, sites):
            weights = term.weights
    if detailed or not operators:
        return [Member(kind, w, (one,)) for w, one in zip(weights, operators, strict=True)]
    return [Member(kind, weights.sum(), operators)]


def _on_several_sites(sites: tuple[Site, ...], detailed: bool) -> list[list[Member]]:
    """List the Hermitian jumps on two neighbours at once, and those that all sites share."""
    each = [jumps_of("phase jitter", (site,)) + jumps_of("bit flips", (site,)) for site in sites]
    pairs = (pair for neighbours in pairwise(each) for pair in product(*neighbours))
    if not detailed:
        return [[Member(PAIRS, 0.0, tuple((pair,) for pair in pairs))]]
    shared = (tuple((jump,) for jump in alike) for alike in zip(*each, strict=False))
    return [
        [Member(PAIRS, 0.0, ((pair,),)) for pair in pairs],
        [Member(COLLECTIVE, 0.0, (sums,)) for sums in shared],
    ]


def _after(jumps: tuple[Jump, ...], vectors: Array) -> Array:
    for jump in jumps:
        vectors = jump.apply(vectors)
    return vectors
