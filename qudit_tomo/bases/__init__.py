"""Measurement bases as linear-time transforms."""

from qudit_tomo.bases.basis import Basis, ComputationalBasis, MatrixBasis
from qudit_tomo.bases.local import LocalBasis
from qudit_tomo.bases.tree import TreeBasis, TreeLayout

__all__ = ["Basis", "ComputationalBasis", "LocalBasis", "MatrixBasis", "TreeBasis", "TreeLayout"]
