"""Each setting as the pulses R(theta, phi) that a lab drives before it reads the level."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array
from qudit_tomo.measurements.givens import NEGLIGIBLE, GivensRotation, Graph, reached, rotations_for
from qudit_tomo.measurements.measurement import Coupling, Kind, Measurement

COUPLINGS = ("ladder", "star", "all")
# The most levels of a site whose matrix is factored, which takes O(d^3) operations.
MAX_LEVELS = 256
# How far the overlap of a vector with a product may be from 1: vectors typed to four digits pass.
PRODUCT_DEFECT = 1e-6


class Pulse(NamedTuple):
    """exp(-i theta/2 (cos(phi) X + sin(phi) Y)) on two levels of `site`, with `first` as |0>.

    `first` is below `second`, `theta` is from 0 to pi, and `phi` is from -pi to pi.
    """

    site: int
    first: int
    second: int
    theta: float
    phi: float


def pulses_for(
    parts: Sequence[Measurement], dims: Sequence[int], coupling: Any = None
) -> list[list[Pulse]]:
    """Give the pulses of each setting. After them, level k is outcome k; a projector is level 0.

    Args:
        parts: A plan's measurements.
        dims: The levels of each site, ordered as the factors of `numpy.kron`.
        coupling: The pairs of levels that can be driven on each site: "ladder" (k and k + 1),
            "star" (0 and k), a list of pairs, or "all". None takes each part's own, or else all.
    """
    sites = [sites_of(part, dims) for part in parts]
    given = checked_coupling(coupling)
    couplings = [part.coupling if given is None else given for part in parts]
    pairs = {own: _pairs(own, max(map(max, sites))) for own in couplings}
    return [
        list(_pulses(part.asked, setting, shape, pairs[own]))
        for part, shape, own in zip(parts, sites, couplings, strict=True)
        for setting in range(part.settings)
    ]


def sites_of(part: Measurement, dims: Sequence[int]) -> tuple[int, ...]:
    """Give the plan's sites, or the whole register of qubits where that is what is read."""
    return tuple(dims) if math.prod(dims) == part.size else part.dims


def _pulses(
    part: Measurement, setting: int, dims: tuple[int, ...], pairs: set[tuple[int, int]] | None
) -> Iterator[Pulse]:
    if part.kind == Kind.COMPUTATIONAL:
        return
    if len(dims) == 1 and part.kind == Kind.TREE:
        steps = [
            (first, second, unitary) for _, first, second, unitary in part.rotations_of(setting)
        ]
        if pairs is None or all((min(a, b), max(a, b)) in pairs for a, b, _ in steps):
            yield from _as_pulses(0, steps)
            return
    checks.whole_number("The number of levels that pulses are sought for", max(dims), 2, MAX_LEVELS)
    for site, vectors in enumerate(site_vectors(part, setting, dims)):
        yield from _as_pulses(site, rotations_for(vectors, _graph(pairs, len(vectors))))


def site_vectors(part: Measurement, setting: int, dims: tuple[int, ...]) -> list[Array]:
    """Give what a setting measures on each site: a unitary's columns, or a projector's one."""
    if part.kind == Kind.POVMS:
        raise ValueError("The elements of a POVM do not say which pulses or vectors measure it.")
    if part.is_product and part.dims == dims:
        unitaries = zip(part.site_unitaries(setting), dims, strict=True)
        return [
            np.eye(size) if unitary is None else unitary.conj().T for unitary, size in unitaries
        ]
    if part.kind == Kind.COMPUTATIONAL:
        return [np.eye(size) for size in dims]
    if part.is_complete:
        checks.check_dense("A basis that is split into sites", part.size)
    outcomes = np.zeros((part.outcomes, part.settings, part.outcomes), complex)
    outcomes[:, setting] = np.eye(part.outcomes)
    vectors = part.adjoint(outcomes)
    if len(dims) == 1:
        return [vectors.T]
    factors = []
    for site, size in enumerate(dims):
        # The outcomes in which only this site's digit varies.
        chosen = vectors[:: math.prod(dims[site + 1 :])][:size]
        split = np.moveaxis(chosen.reshape(-1, *dims), site + 1, 1).reshape(len(chosen), size, -1)
        factors.append(np.linalg.svd(split, full_matrices=False)[0][..., 0].T)
    overlaps = np.abs((reduce(np.kron, factors).T.conj() * vectors).sum(axis=1))
    if overlaps.min() < 1 - PRODUCT_DEFECT:
        raise refusal(
            f"A {part.scheme} setting entangles the sites {dims}, so pulses on single sites "
            f"cannot measure it. Use {option('scheme', 'local')}, or "
            f"{option('dimension', part.size)} if the levels are those of one qudit."
        )
    if part.is_complete:
        # The nearest unitaries, since the factors of a rounded matrix are not quite orthogonal.
        factors = [left @ right for left, _, right in map(np.linalg.svd, factors)]
    return factors


def _as_pulses(site: int, steps: Iterable[GivensRotation]) -> Iterator[Pulse]:
    """Write each unitary as diag(a, b) R(theta, phi), and let the next ones absorb a and b."""
    owed: dict[int, complex] = defaultdict(lambda: 1)
    for first, second, unitary in steps:
        if first > second:
            first, second, unitary = second, first, unitary[::-1, ::-1]
        (u, v), (w, x) = (unitary * [owed[first], owed[second]]).tolist()
        # u = a cos, v = -i a sin exp(-i phi), w = -i b sin exp(i phi) and x = b cos.
        a = u / abs(u) if abs(u) > NEGLIGIBLE else 1j * v
        owed[first], owed[second] = a, (u * x - v * w) / a
        if abs(v) > NEGLIGIBLE:
            theta = 2 * math.atan2(abs(v), abs(u))
            yield Pulse(site, first, second, theta, 0.0 - cmath.phase(1j * v / a))


def checked_coupling(coupling: Any) -> Coupling | None:
    """Give a name as it is, and pairs of levels in rising order."""
    if coupling is None or isinstance(coupling, str):
        return coupling if coupling is None else checks.one_of("coupling", coupling, COUPLINGS)
    try:
        pairs = [(first, second) for first, second in coupling]
    except (TypeError, ValueError):
        raise TypeError(
            'coupling must be "ladder", "star", "all" or pairs of levels such as [(0, 1), (1, 2)]; '
            f"got {repr(coupling)[:80]}."
        ) from None
    levels = [[checks.whole_number("A coupled level", k, 0) for k in pair] for pair in pairs]
    return tuple(sorted({(min(pair), max(pair)) for pair in levels}))


def _pairs(coupling: Coupling | None, levels: int) -> set[tuple[int, int]] | None:
    """List the pairs of levels that a coupling allows, each with the lower level first."""
    if coupling is None or coupling == "all":
        return None
    if isinstance(coupling, str):
        return {(level - 1 if coupling == "ladder" else 0, level) for level in range(1, levels)}
    for first, second in coupling:
        if first == second or second >= levels:
            raise ValueError(
                f"The coupling {first}-{second} must join two different levels from 0 to "
                f"{levels - 1}."
            )
    return set(coupling)


def _graph(pairs: set[tuple[int, int]] | None, size: int) -> Graph:
    """Give the neighbours of each level, on a site that has `size` of them."""
    levels = frozenset(range(size))
    if pairs is None:
        return [levels - {level} for level in range(size)]
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for first, second in pairs:
        if second < size:
            neighbours[first].add(second)
            neighbours[second].add(first)
    graph = list(map(frozenset, neighbours))
    if apart := levels - reached(graph, levels, 0):
        raise ValueError(
            f"The coupling does not connect level {min(apart)} to level 0 on a site of {size} "
            "levels, so their relative phase cannot be measured; add a pair that does."
        )
    return graph
