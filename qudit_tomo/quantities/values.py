"""Numbers with their error bars."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qudit_tomo.core.lazy import Lazy

# No number between 0 and 1 has a larger standard deviation.
MAX_FRACTION_STDERR = 0.5


class Estimate(NamedTuple):
    """A value, and its root-mean-square error.

    Examples:
        >>> print(Estimate(-7.04512, 0.0213))
        -7.045 +/- 0.021
        >>> f"{Estimate(-7.04512, 0.0213):.2f}"
        '-7.05 +/- 0.02'
    """

    value: float
    stderr: float

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} +/- {self.stderr:{spec}}" if spec else str(self)

    def __str__(self) -> str:
        digits = int(np.clip(1 - np.floor(np.log10(max(self.stderr, 1e-9))), 2, 9))
        return f"{round(self.value, digits) + 0.0:.{digits}f} +/- {self.stderr:.{digits}f}"


class Fidelity(Estimate):
    """A fidelity, and its root-mean-square error. It unpacks to `value, stderr`.

    Examples:
        >>> value, stderr = Fidelity(0.93, 0.01)
    """

    _floor: Lazy[float] = Lazy.of(0.0)

    def __new__(cls, value: float, stderr: float, *, floor: Lazy[float] | None = None) -> Fidelity:
        fidelity = super().__new__(cls, value, min(stderr, MAX_FRACTION_STDERR))
        if floor is not None:
            fidelity._floor = floor
        return fidelity

    @property
    def lower(self) -> float:
        """A 95 % lower limit that holds for any density matrix. It is computed on first use."""
        return min(self._floor.value, self.value)
