"""Measurement bases as linear-time transforms."""

from qudit_tomo.measurements.local import LocalBasis
from qudit_tomo.measurements.measurement import ComputationalBasis, Kind, MatrixBasis, Measurement
from qudit_tomo.measurements.tree import TreeBasis, TreeLayout

__all__ = [
    "ComputationalBasis",
    "Kind",
    "LocalBasis",
    "MatrixBasis",
    "Measurement",
    "TreeBasis",
    "TreeLayout",
]
