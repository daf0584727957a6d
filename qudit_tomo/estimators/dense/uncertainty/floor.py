"""A lower limit of an expectation that rests on no model of the noise.

Among all density matrices rho, of any rank, whose deviance D is within 3.84 of the best one's, it
finds the least tr(O rho). That is a convex problem. For any multiplier lambda > 0, weak duality
gives the lower limit

    g(lambda) = min_rho [tr(O rho) + lambda (D(rho) - D_best - 3.84)],

which is tightest where the bracket's constraint is just met. rho is A^T conj(A) at a fixed trace,
for A of shape (rank, d). Any pulse errors are free too, and their prior counts with D.
Positivity biases the best full-rank fit towards mixed states, so the matching upper limit would
miss pure ones, and is not offered.
"""

from __future__ import annotations

from functools import cached_property
from itertools import islice

import numpy as np

from qudit_tomo.core.arrays import Array, squared_norm
from qudit_tomo.core.progress import computing, report_step
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.dense.fitting.likelihood import Likelihood
from qudit_tomo.estimators.dense.models.observable import Observable
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.inference.lbfgs import descend

# Budgets of work: about a minute at either limit.
MAX_FLOOR_LEVELS = 256
MAX_FLOOR_OUTCOMES = 2**19
# The 95 % point of chi-squared with one degree of freedom.
DEVIANCE_MARGIN = 3.84
# More shots than this count as this many, which only lowers the limit, and lets the search end.
MAX_WEIGHED_SHOTS = 1e7
MAX_MULTIPLIERS = 6
MAX_STEPS = 2000
# A search has ended when this many steps gain less than a hundredth of a unit of deviance.
WINDOW = 15


def has_floor(counts: CountData) -> bool:
    """Tell whether the counts are within the limits of size."""
    return counts.plan.levels <= MAX_FLOOR_LEVELS and counts.table.size <= MAX_FLOOR_OUTCOMES


def fidelity_floor(
    counts: CountData, state: NoisyState, observable: Observable, margin: float = DEVIANCE_MARGIN
) -> float:
    """Give the 95 % lower limit of tr(O rho) for a positive O. `state` only starts the search.

    An O that was chosen by looking at the counts needs a wider `margin` of deviance.
    """
    with one_thread(), computing():
        problem = _Problem(Likelihood(counts, state.levels), state.ensemble.trace, observable)
        best = problem.minimum(_full_rank(state), state.pulse_errors, np.inf)
        shots = float(problem.likelihood.apparatus.totals.sum())
        # Counts that no density matrix explains are worth less than their shots.
        misfit = best.point.deviance / counts.plan.independent_outcomes
        margin *= max(1, shots / MAX_WEIGHED_SHOTS, misfit)
        multiplier = (shots * margin) ** -0.5
        found: list[tuple[float, _Lagrangian]] = []
        for _ in range(MAX_MULTIPLIERS):
            last = found[-1][1] if found else best
            lowest = problem.minimum(_stirred(last.factor), last.pulse_errors, multiplier)
            used = (lowest.point.cost - best.point.cost) / margin
            found.append((lowest.value + multiplier * margin * (used - 1), lowest))
            if 0.6 < used < 1.6 or multiplier * margin * abs(used - 1) < 1e-3 * (1 - lowest.value):
                break
            # Near a quadratic peak, the deviance used falls as the square of the multiplier.
            multiplier *= np.clip(max(used, 0.0) ** 0.5, 0.2, 5)
        floor, lowest = max(found, key=lambda pair: pair[0])
        depth = np.hypot(max(0.0, best.value - floor), 1.96 * _calibration_error(lowest, best))
        return float(np.clip(min(floor, best.value - depth), 0, 1))


class _Problem:
    def __init__(self, likelihood: Likelihood, trace: float, observable: Observable) -> None:
        self.likelihood, self.trace, self.observable = likelihood, trace, observable

    def minimum(self, factor: Array, pulse_errors: Array, multiplier: float) -> _Lagrangian:
        def evaluate(values: Array) -> _Lagrangian:
            own, errors = np.split(values, [2 * factor.size])
            return _Lagrangian(self, own.view(complex).reshape(factor.shape), errors, multiplier)

        values = np.append(factor.view(float), pulse_errors)
        lowest, shots = evaluate(values), self.likelihood.apparatus.totals.sum()
        costs, tolerance = [lowest.cost], 0.01 * max(1, shots / MAX_WEIGHED_SHOTS)
        steps = descend(evaluate, values, lowest, 0.5 / shots, memory=10)
        for lowest in islice(steps, MAX_STEPS):
            report_step("Finding the floor")
            costs.append(lowest.cost)
            if len(costs) > WINDOW and costs[-WINDOW - 1] - costs[-1] < tolerance:
                break
        return lowest


class _Lagrangian:
    """D + tr(O rho) / lambda, at the rho that `factor` gives once it is scaled to the trace.

    Fitted rates need the trace free. They hold the sum of the probabilities instead, and holding
    both would rule out states that fit, unless the projectors add up to the identity.
    """

    def __init__(self, problem: _Problem, factor: Array, errors: Array, multiplier: float) -> None:
        self.multiplier, self.pulse_errors = multiplier, errors
        self._is_scaled = problem.likelihood.apparatus.detectors.ideal
        self.trace = problem.trace if self._is_scaled else squared_norm(factor)
        self.scale = (self.trace / squared_norm(factor)) ** 0.5
        self.factor = factor * self.scale
        self.point = problem.likelihood.at(NoisyState(self.factor, pulse_errors=errors))
        self._moved = problem.observable.apply(self.factor)
        self.value = float(np.vdot(self.factor, self._moved).real) / self.trace

    @cached_property
    def cost(self) -> float:
        return self.point.cost + self.value / self.multiplier

    def gradient(self) -> Array:
        size = 2 * self.factor.size
        gradient, _, by_pulses = np.split(self.point.gradient(), [size, size + 1])
        gradient += self._moved.view(float).ravel() / (self.trace * self.multiplier)
        along = self.factor.view(float).ravel()
        radial = along @ gradient if self._is_scaled else self.value / self.multiplier
        return np.append(self.scale * (gradient - along * radial / self.trace), by_pulses)


def _full_rank(state: NoisyState) -> Array:
    values, vectors = np.linalg.eigh(state.ensemble.density_matrix())
    return _stirred(np.sqrt(values.clip(0, None))[:, None] * vectors.T)


def _stirred(factor: Array) -> Array:
    """Give every direction a little weight, since one that A lacks has no gradient."""
    values, vectors = np.linalg.eigh(factor.T @ factor.conj())
    weights = values.clip(0, None) + 0.003 / len(values)
    return np.ascontiguousarray(np.sqrt(weights)[:, None] * vectors.T)


def _calibration_error(lowest: _Lagrangian, best: _Lagrangian) -> float:
    """Give the standard error that a measured readout gives g, by the envelope theorem."""
    points = lowest.point, best.point
    low, top = (1 - p.likelihood.softened / p.variance for p in points)
    changes = zip(*(p.response.calibration_errors() for p in points), strict=True)
    shifts = [2 * lowest.multiplier * (low @ first - top @ second) for first, second in changes]
    return float(np.linalg.norm(shifts))
