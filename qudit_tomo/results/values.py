"""Numbers with their error bars."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Estimate(NamedTuple):
    """A value, and its root-mean-square error.

    >>> print(Estimate(-7.04512, 0.0213))
    -7.045 +/- 0.021
    """

    value: float
    stderr: float

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        digits = int(np.clip(1 - np.floor(np.log10(max(self.stderr, 1e-9))), 2, 9))
        return f"{self.value:.{digits}f} +/- {self.stderr:.{digits}f}"


class Fidelity(Estimate):
    """<target|rho|target>, and its root-mean-square error. It unpacks to `value, stderr`."""
