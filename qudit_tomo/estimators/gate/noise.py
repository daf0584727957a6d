"""The noise that a gate may have, and the prior of its weights.

A saved result holds a weight for each member, in this order. So a change of these lists needs a new
format version.

Member m of the gate's noise costs the process fidelity its weight w_m. With s_m its share of a
typical device's noise, the prior is w = e s + delta. The total e is free, and each delta_m is
Gaussian with the variance e^2 s_m or more, so that one member may well have all the noise. A
weight may be negative, since a floor at zero would make every perfect gate look imperfect.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.gell_mann import product_basis, site_basis
from qudit_tomo.estimators.gate import superoperators as maps
from qudit_tomo.estimators.gate.superoperators import Generators

# Up to here the members span every channel. Above, other noise is a further variance of the counts.
MAX_GENERAL_LEVELS = 5
# The shares of errors on one site, which are the same before and after the unitary; of dephasing
# and decay on all sites alike; of errors on two sites; of white noise; of all other noise; and of
# leakage, on each side too. They were chosen on the tuned cases of benchmarks/gate_tomography.py.
ON_SITES, ON_ALL, ON_PAIRS, WHITE, OTHER, LEAKAGE = 0.2, 0.4, 0.15, 0.05, 0.4, 0.1
# Standard deviations at the inputs and at the readout: of a site's depolarising or of leakage, of
# any other member, and of an input's rotation in radians.
SPAM_LEVEL, SPAM_SHAPE, SPAM_ANGLE = 0.05, 0.01, 0.05
SEEPAGE = 0.03


class Member(NamedTuple):
    """A generator. `size` is its share of the gate's noise, or else its standard deviation."""

    generator: Array
    size: float


class Stage(NamedTuple):
    """The channel 1 + sum_m w_m G_m, with the `sizes` of its members."""

    generators: Generators
    sizes: Array

    @classmethod
    def of(cls, members: Iterator[Member], levels: int) -> "Stage":
        sizes: list[float] = []

        def generators() -> Iterator[Array]:
            # One at a time, since together they would take a gigabyte.
            for generator, size in members:
                sizes.append(size)
                yield generator

        return cls(Generators(generators(), levels**2 + maps.SINKS), np.array(sizes))


class Stages(NamedTuple):
    """A setting is `inputs`, then for each repeat the next four, and then `readout`.

    `rotations` come right after the unitary, and are moved into it at each step of the fit.
    """

    inputs: Stage
    before: Stage
    rotations: Stage
    after: Stage
    seepage: Stage
    readout: Stage


@lru_cache(maxsize=4)
def stages_for(shape: tuple[int, ...], leaks: bool, repeated: bool) -> Stages:
    """List the stages of a gate on these sites.

    Only if it is `repeated` can the errors of the inputs and of the readout be told from its own.
    """
    levels, nothing = math.prod(shape), iter(list[Member]())
    members = (
        _spam(shape, leaks, turns=True) if repeated else nothing,
        _gate_noise(shape, leaks, is_after=False),
        (Member(maps.rotation(axis), math.pi) for axis in product_basis(shape)[1]),
        _gate_noise(shape, leaks, is_after=True),
        iter([Member(maps.seepage(levels), SEEPAGE)]) if repeated else nothing,
        _spam(shape, leaks, turns=False) if repeated else nothing,
    )
    return Stages(*(Stage.of(each, levels) for each in members))


def _gate_noise(shape: tuple[int, ...], leaks: bool, is_after: bool) -> Iterator[Member]:
    sites = range(len(shape))
    for site in sites:
        yield from _shared(_on_site(shape, site), ON_SITES / len(shape))
    yield from _shared(_losses(shape) if leaks else _hidden_losses(shape), LEAKAGE)
    if not is_after:
        return
    everywhere = zip(*(_relaxation(shape, site) for site in sites), strict=True)
    yield from _alike(list(everywhere), ON_ALL)
    pairs = list(itertools.combinations(sites, 2))
    for pair in pairs:
        yield from _shared(_on_pair(shape, pair), ON_PAIRS / len(pairs))
    basis = product_basis(shape)[1]
    is_general = math.prod(shape) <= MAX_GENERAL_LEVELS
    yield Member(maps.dissipator(basis), WHITE + (0 if is_general else OTHER))
    if is_general:
        units = basis / np.linalg.norm(basis, axis=(1, 2), keepdims=True)
        mixed = [a + z * b for a, b in itertools.combinations(units, 2) for z in (1, 1j)]
        yield from _shared(_alike([[jump] for jump in (*units, *mixed)], 1), OTHER)


def _shared(members: Iterator[Member], share: float) -> Iterator[Member]:
    return (Member(generator, size * share) for generator, size in members)


def _alike(members: Sequence[Sequence[Array]], share: float) -> Iterator[Member]:
    """Divide a share evenly among members, each of which is a list of jumps."""
    return (Member(maps.dissipator(np.array(jumps)), share / len(members)) for jumps in members)


def _placed(shape: tuple[int, ...], factors: dict[int, Array]) -> Array:
    return reduce(np.kron, (factors.get(site, np.eye(n)) for site, n in enumerate(shape)))


def _axes(shape: tuple[int, ...], site: int) -> list[Array]:
    return [_placed(shape, {site: axis}) for axis in site_basis(shape[site]).values()]


def _relaxation(shape: tuple[int, ...], site: int) -> list[Array]:
    """Give the jumps of a site's dephasing and decay, as an oscillator has them."""
    levels = np.arange(shape[site])
    jumps = np.diag(levels - levels.mean()), np.diag(np.sqrt(levels[1:]), 1)
    return [_placed(shape, {site: jump}) for jump in jumps]


def _on_site(shape: tuple[int, ...], site: int) -> Iterator[Member]:
    """Yield depolarising, each axis, dephasing, decay and heating. Their shares add up to 1."""
    levels, axes, (spread, decay) = shape[site], _axes(shape, site), _relaxation(shape, site)
    spreads, decays = [[spread]], [[decay], [decay.T]]
    if levels > 2:
        spreads += [axes[1 - levels :], *([axis] for axis in axes[1 - levels :])]
        decays += [[decay @ _placed(shape, {site: np.diag(one)})] for one in np.eye(levels)[1:]]
    yield from _alike([axes], 0.25)
    yield from _alike([[axis] for axis in axes], 0.25)
    yield from _alike(spreads, 0.25)
    yield from _alike(decays, 0.25)


def _on_pair(shape: tuple[int, ...], pair: tuple[int, int]) -> Iterator[Member]:
    first, second = (_axes(shape, site) for site in pair)
    products = [one @ other for one in first for other in second]
    yield from _alike([[*first, *second, *products]], 0.5)
    yield from _alike([[product] for product in products], 0.5)


def _losses(shape: tuple[int, ...]) -> Iterator[Member]:
    """Yield leakage from all levels alike, from each one, and from superpositions of two."""
    units = np.eye(levels := math.prod(shape))
    kets = [a + z * b for a, b in itertools.combinations(units, 2) for z in (1, 1j)]
    yield Member(maps.loss(units), 0.25)
    yield from (Member(maps.loss(np.diag(unit)), 0.5 / levels) for unit in units)
    yield from (Member(maps.loss(np.outer(ket, ket.conj())), 0.25 / len(kets)) for ket in kets)


def _hidden_losses(shape: tuple[int, ...]) -> Iterator[Member]:
    """Yield leakage from the top level of one site, or of two as in a CZ between transmons."""
    tops = [_placed(shape, {k: np.diag(np.arange(n) == n - 1) * 1.0}) for k, n in enumerate(shape)]
    for site, top in enumerate(tops):
        for other, partner in enumerate(tops):
            yield Member(maps.loss(top @ partner, 1 + 2 * site + (other != site)), len(tops) ** -2)


def _spam(shape: tuple[int, ...], leaks: bool, turns: bool) -> Iterator[Member]:
    for site, levels in enumerate(shape):
        depolarising, *others = _on_site(shape, site)
        yield Member(depolarising.generator, SPAM_LEVEL)
        yield from (Member(one.generator, SPAM_SHAPE / (levels - 1)) for one in others)
        if turns:
            angle = SPAM_ANGLE / (levels - 1) ** 0.5
            yield from (Member(maps.rotation(axis), angle) for axis in _axes(shape, site))
    if leaks:
        yield Member(maps.loss(np.eye(math.prod(shape))), SPAM_LEVEL)
