"""Moved to `quantities.values`."""

from qudit_tomo.quantities.values import Estimate, Fidelity

__all__ = ["Estimate", "Fidelity"]
