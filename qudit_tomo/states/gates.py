"""A preparation as a list of matrices, which belongs to no SDK."""

from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array


class Step(NamedTuple):
    """A unitary, or the projector of a post-selection. `wires[0]` is its index's lowest digit."""

    matrix: Array
    wires: tuple[int, ...]


class IdealCircuit(NamedTuple):
    """The steps of a preparation from level 0. The measured wires come first, then any others."""

    shape: tuple[int, ...]
    steps: list[Step]


def is_unitary(matrix: Array) -> bool:
    """Tell a gate from a projector."""
    return bool(abs(np.vdot(matrix, matrix).real - len(matrix)) < 1e-3)
