"""The bases of each named scheme, with the default angles or with the paper's."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.register import Register, checked_dims
from qudit_tomo.measurements import angles
from qudit_tomo.measurements.local import LocalBasis
from qudit_tomo.measurements.measurement import ComputationalBasis, Measurement
from qudit_tomo.measurements.tree import TreeLayout

SCHEMES = ("tree", "dynamic", "local", "bitwise")


def checked_size(dimension: Any, bases: int) -> tuple[int, tuple[int, ...] | None, int]:
    """Give the number of levels, the sites if they were given, and the number of bases."""
    dims = checked_dims(dimension) if isinstance(dimension, tuple | list | np.ndarray) else None
    levels = dimension if dims is None else math.prod(dims)
    levels = checks.whole_number("dimension", levels, 2, checks.MAX_DIMENSION)
    bases = checks.whole_number("bases", bases, 3, checks.MAX_BASES)
    checks.check_cells(bases, levels)
    return levels, dims, bases


def settings_of(scheme: str, levels: int, bases: int) -> int:
    """Count the settings of a scheme on qubits. A local basis has one for each qubit."""
    return 1 + (bases - 1) * ((levels - 1).bit_length() if scheme == "local" else 1)


def scheme_bases(
    dimension: int,
    dims: tuple[int, ...] | None,
    bases: int,
    scheme: str,
    phases: ArrayLike | None,
    weights: ArrayLike | None,
) -> list[Measurement]:
    """Make the bases for the arguments of `Plan`.

    Without `dims`, all but "tree" read whole qubits.
    """
    checks.one_of("scheme", scheme, (*SCHEMES, "sparse", "chain"))
    if phases is None and weights is not None:
        raise refusal(f"{option('weights', weights)} needs phases too: give one phase per basis.")
    if scheme != "tree" and dims is not None and set(dims) != {2}:
        if scheme != "local":
            raise refusal(
                f"The {scheme} scheme needs qubits, got dimensions {dims}; use "
                f"{option('scheme', 'local')}. For qudits that are held by qubits, Plan takes "
                "encoded=True."
            )
        if phases is not None:
            raise refusal(
                f"The local scheme on qudits {dims} has its own phases; leave phases out, or use "
                f"{option('scheme', 'tree')}."
            )
        checks.check_cells(1 + (bases - 1) * len(dims), dimension)
        return [ComputationalBasis(dimension), *angles.default_fourier(dims, bases - 1)]
    size = dimension if scheme == "tree" else TreeLayout(dimension).width
    further: list[Measurement]
    if phases is not None:
        further = [_paper_basis(size, scheme, *p) for p in _paper_angles(phases, weights, bases)]
    elif scheme == "local":
        further = [angles.default_local(size, index) for index in range(bases - 1)]
    else:
        further = [angles.default_tree(size, i, scheme == "dynamic") for i in range(bases - 1)]
    checks.check_cells(settings_of(scheme, size, 1 + len(further)), size)
    return [ComputationalBasis(size), *further]


def adapted_bases(guess: Array, sites: Register, size: int, bases: int) -> list[Measurement]:
    """Make the computational basis of `size` levels, and trees on those that suit `guess`."""
    placed = sites.place(guess, size)
    trees = (angles.adapted_tree(placed, index) for index in range(bases - 1))
    return [ComputationalBasis(size), *trees]


def _paper_angles(
    phases: ArrayLike, weights: ArrayLike | None, bases: int
) -> list[tuple[float, float]]:
    listed = checks.finite_array("phases", phases, float)
    if listed.ndim != 1 or not 2 <= len(listed) < checks.MAX_BASES:
        raise ValueError(
            f"phases must list 2 to {checks.MAX_BASES - 1} angles, which with the computational "
            f"basis make at least 3 bases; got {phases!r}."
        )
    if bases not in (3, len(listed) + 1):
        raise refusal(
            f"{option('bases', bases)} disagrees with {len(listed)} phases; leave bases out."
        )
    sizes = checks.finite_array(
        "weights", angles.EQUAL_WEIGHT if weights is None else weights, float
    )
    if sizes.shape not in ((), (1,), listed.shape) or not ((sizes > 0) & (sizes < 1)).all():
        raise ValueError(
            f"weights must be one number, or one per phase, strictly between 0 and 1; "
            f"got {weights!r}."
        )
    repeated = np.argwhere(np.triu(np.abs(np.sin((listed[:, None] - listed) / 2)) < 1e-9, 1))
    if len(repeated):
        first, second = listed[repeated[0]]
        raise ValueError(
            f"phases {first:g} and {second:g} are repeated (equal modulo 2 pi); give each basis "
            "its own phase, such as 0 and pi/2."
        )
    return list(zip(np.broadcast_to(sizes, listed.shape).tolist(), listed.tolist(), strict=True))


def _paper_basis(size: int, scheme: str, weight: float, phase: float) -> Measurement:
    heights = TreeLayout(size).heights
    weights, phases = np.full(heights, weight), np.full(heights, phase)
    if scheme == "local":
        return LocalBasis(size, weights, phases, weights, phases)
    return angles.level_tree(size, weights, phases, scheme == "dynamic")
