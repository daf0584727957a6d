"""Numbers with their error bars."""

from __future__ import annotations

import operator
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from qudit_tomo.core.lazy import Lazy

# No number between 0 and 1 has a larger standard deviation.
MAX_FRACTION_STDERR = 0.5


class _Pair(NamedTuple):
    value: float
    stderr: float


def _comparison(compare: Callable[[Any, Any], bool]) -> Callable[[Estimate, Any], bool]:
    """Make the method that compares the value with a number, and the pair with anything else."""
    return lambda self, other: compare(self.value if isinstance(other, Real) else (*self,), other)


def _arithmetic(
    combine: Callable[[Any, Any], Any], slope: Callable[[float, float], float]
) -> Callable[[Estimate, Any], Any]:
    """Make the method for combine(value, number), whose derivative by the value is `slope`."""

    def method(self: Estimate, other: Any) -> Any:
        if isinstance(other, Estimate):
            raise TypeError(
                "Two estimates may share their errors, so they cannot be combined. Use their "
                ".value, or ask for the whole in one call of expectation or quantity."
            )
        if not isinstance(other, Real):
            return combine((*self,), other)
        value, number = self.value, float(other)
        return self.scaled(combine(value, number), abs(slope(value, number)))

    return method


class Estimate(_Pair):
    """A value, and its root-mean-square error. It unpacks to `value, stderr`.

    It compares with a number as its value does. Arithmetic with a number gives another `Estimate`,
    whose error is carried along to first order.

    The squares of `shot_stderr` and `model_stderr` add up to that of `stderr`.

    Examples:
        >>> energy = Estimate(-7.04512, 0.0213)
        >>> print(energy, f"or {energy:.2f}")
        -7.045 +/- 0.021 or -7.05 +/- 0.02
        >>> print(1 - energy / 2, energy < -7)
        4.523 +/- 0.011 True
    """

    # Makes NumPy's numbers leave the arithmetic to this class, and not take it for an array.
    __array_priority__ = 100
    # The share of the squared error that is the model's.
    _model_share = 0.0

    @staticmethod
    def of(value: float, shot_variance: float, model_variance: float = 0.0) -> Estimate:
        """Make an estimate from the two parts of its squared error."""
        total = float(shot_variance + model_variance)
        estimate = Estimate(float(value), total**0.5)
        estimate._model_share = float(model_variance) / total if total else 0.0
        return estimate

    @property
    def shot_stderr(self) -> float:
        """The statistical part: the scatter if the counts and the calibration were retaken."""
        return float(self.stderr * (1 - self._model_share) ** 0.5)

    @property
    def model_stderr(self) -> float:
        """The systematic part: from other noise, and other states, that fit the counts as well."""
        return float(self.stderr * self._model_share**0.5)

    def scaled(self, value: float, factor: float = 1.0) -> Estimate:
        """Give another value, with both parts of this error times `factor`."""
        estimate = Estimate(value, factor * self.stderr)
        estimate._model_share = self._model_share
        return estimate

    def within_span(self, span: float) -> Estimate:
        """Limit the error to half the range of the quantity, which two such bars then cover."""
        return (
            self if 2 * self.stderr <= span else self.scaled(self.value, span / (2 * self.stderr))
        )

    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __hash__ = _Pair.__hash__
    __add__ = _arithmetic(operator.add, lambda x, c: 1)
    __radd__ = _arithmetic(lambda x, c: c + x, lambda x, c: 1)
    __sub__ = _arithmetic(operator.sub, lambda x, c: 1)
    __rsub__ = _arithmetic(lambda x, c: c - x, lambda x, c: 1)
    __mul__ = __rmul__ = _arithmetic(operator.mul, lambda x, c: c)
    __truediv__ = _arithmetic(operator.truediv, lambda x, c: 1 / c)
    __rtruediv__ = _arithmetic(lambda x, c: c / x, lambda x, c: c / x**2)
    __pow__ = _arithmetic(operator.pow, lambda x, c: c * x ** (c - 1))

    def to_json(self) -> dict[str, float]:
        """Give it as the command prints it, with the two parts of its error."""
        parts = {"shot_stderr": float(self.shot_stderr), "model_stderr": float(self.model_stderr)}
        return {"value": float(self.value), "stderr": float(self.stderr)} | parts

    def within(self, low: float, high: float) -> Estimate:
        """Keep the value and its error within the range of the quantity."""
        return self.scaled(float(min(max(self.value, low), high))).within_span(high - low)

    def __neg__(self) -> Estimate:
        return self.scaled(-self.value)

    def __abs__(self) -> Estimate:
        return self.scaled(abs(self.value))

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} +/- {self.stderr:{spec}}" if spec else str(self)

    def __str__(self) -> str:
        digits = int(np.clip(1 - np.floor(np.log10(max(self.stderr, 1e-9))), 2, 9))
        return f"{round(self.value, digits) + 0.0:.{digits}f} +/- {self.stderr:.{digits}f}"


class Fidelity(Estimate):
    """A fidelity and its root-mean-square error, with a `lower` limit that assumes no model.

    Examples:
        >>> value, stderr = Fidelity(0.93, 0.01)
    """

    _floor: Lazy[float] = Lazy.of(0.0)

    def __new__(cls, value: float, stderr: float, *, floor: Lazy[float] | None = None) -> Fidelity:
        fidelity = super().__new__(cls, value, min(stderr, MAX_FRACTION_STDERR))
        if floor is not None:
            fidelity._floor = floor
        return fidelity

    @classmethod
    def with_floor(cls, estimate: Estimate, floor: Lazy[float]) -> Fidelity:
        """Give an estimate its lower limit."""
        fidelity = cls(*estimate, floor=floor)
        fidelity._model_share = estimate._model_share
        return fidelity

    def replaced_by(self, estimate: Estimate) -> Fidelity:
        """Give another estimate of the same fidelity, with this lower limit."""
        return self.with_floor(estimate.within(0, 1), self._floor)

    @property
    def lower(self) -> float:
        """A 95 % lower limit that holds for any density matrix. It is computed on first use."""
        return min(self._floor.value, self.value)
