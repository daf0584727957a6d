"""Limited-memory BFGS (Nocedal, 1980) for vectors of which only a few entries have bounds.

SciPy's L-BFGS-B spends longer on its bounds than a linear-time likelihood does on its gradient.
Here an entry at its bound is held while the gradient pushes it outwards, and steps are clipped.
The last few steps s and changes of gradient y, each of shape (parameters,), stand for the inverse
Hessian.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

import numpy as np

from qudit_tomo.core.arrays import Array

# Armijo's rule: a step must gain this share of what its slope promised.
SUFFICIENT_GAIN = 1e-4
MAX_BACKTRACKS = 20


class Evaluation(Protocol):
    """A cost, and the gradient of half of it, which is asked for only if the step is taken."""

    @property
    def cost(self) -> float: ...

    def gradient(self) -> Array: ...


_E = TypeVar("_E", bound=Evaluation)


def descend(
    evaluate: Callable[[Array], _E],
    values: Array,
    point: _E,
    variances: Array | float,
    bounds: tuple[Array, Array] | None = None,
    memory: int = 6,
) -> Iterator[_E]:
    """Yield ever lower points, until no step lowers the cost.

    Args:
        evaluate: From parameters to their evaluation.
        values: Where to start.
        point: The evaluation there.
        variances: A first guess at the diagonal of the inverse Hessian of half the cost.
        bounds: The least and the greatest value of each parameter.
        memory: How many steps are remembered.
    """
    low, high = bounds or (np.zeros(0), np.zeros(0))
    bounded = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
    low, high = low[bounded], high[bounded]
    history: deque[tuple[Array, Array, float]] = deque(maxlen=memory)
    gradient = point.gradient()
    while True:
        at, slope = values[bounded], gradient[bounded]
        held = bounded[((at <= low) & (slope > 0)) | ((at >= high) & (slope < 0))]
        free = gradient.copy()
        free[held] = 0
        direction = _direction(free, history, variances)
        direction[held] = 0
        length, promise = 1.0, 2 * float(direction @ gradient)
        for _ in range(MAX_BACKTRACKS if promise < 0 else 0):
            moved = values + length * direction
            moved[bounded] = moved[bounded].clip(low, high)
            trial = evaluate(moved)
            rise = trial.cost - point.cost
            if rise <= SUFFICIENT_GAIN * length * promise:
                break
            # The lowest point of the parabola through both ends, within reason.
            length *= min(0.5, max(0.1, -promise * length / (2 * (rise - promise * length))))
        else:
            if not history:
                return
            history.clear()
            continue
        yield trial
        new_gradient = trial.gradient()
        step, change = moved - values, new_gradient - gradient
        change[held] = 0
        if (curvature := float(step @ change)) > 0:
            history.append((step, change, curvature))
        values, point, gradient = moved, trial, new_gradient


def _direction(
    gradient: Array, history: deque[tuple[Array, Array, float]], variances: Array | float
) -> Array:
    """Find the step by the two-loop recursion. It overwrites `gradient`."""
    shares = []
    for step, change, curvature in reversed(history):
        shares.append(step @ gradient / curvature)
        gradient -= shares[-1] * change
    direction: Array = gradient * variances
    if history:
        _, change, curvature = history[-1]
        direction *= curvature / (change @ (change * variances))
    for (step, change, curvature), share in zip(history, reversed(shares), strict=True):
        direction += (share - change @ direction / curvature) * step
    return -direction
