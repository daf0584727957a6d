"""Maximise the likelihood from one start, keeping every strength of noise within its bounds.

Small problems take Fisher scoring steps, damped as by Levenberg and Marquardt:

    step = -(J^T diag(1 / mu) J + damping D)^-1 gradient,

with J and mu as in `likelihood`, and D the typical information on each parameter. Large ones take
L-BFGS steps, which need only the gradient, shape (parameters,).
"""

from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.progress import report_step
from qudit_tomo.estimators.dense.fitting.likelihood import Linearisation
from qudit_tomo.inference.lbfgs import descend

# Work is outcomes x parameters^2, the cost of one Newton step: about a second for 1e10.
CHEAP_WORK = 1e7
AFFORDABLE_WORK = 2e9
MAX_NEWTON_STEPS = 200
MAX_GRADIENT_STEPS = 1000
# Large problems get fewer steps, down to a floor, so that a hopeless fit ends and says so.
MAX_OUTCOME_STEPS = 4e8
MIN_GRADIENT_STEPS = 40
# L-BFGS judges by this many steps whether it has settled.
WINDOW = 5


class Optimum(NamedTuple):
    point: Linearisation
    converged: bool


def newton_work(point: Linearisation) -> float:
    return point.apparatus.ideal_outcomes * (2.0 * point.state.factor.size) ** 2


def step_limit(point: Linearisation) -> int:
    affordable = MAX_OUTCOME_STEPS / point.size
    return int(np.clip(affordable, MIN_GRADIENT_STEPS, MAX_GRADIENT_STEPS))


def maximise(start: Linearisation) -> Optimum:
    """Climb to the nearest peak.

    It takes Newton steps where they are cheap or the bases are ill conditioned, and else gradient
    steps.
    """
    work = newton_work(start)
    if work <= (CHEAP_WORK if start.apparatus.well_conditioned else 20 * CHEAP_WORK):
        return _newton(start)
    optimum = _quasi_newton(start)
    if not optimum.converged and work <= AFFORDABLE_WORK:
        return _newton(optimum.point, MAX_NEWTON_STEPS // 4)
    return optimum


def _tolerance(point: Linearisation) -> float:
    """Give a gain of deviance that is negligible beside the noise, which is 1 per parameter."""
    if point.likelihood.counts.exact:
        return 1e-3 + 1e-7 * point.cost
    return 2e-3 + 1e-3 * point.state.factor.size + 1e-5 * point.cost


def _newton(point: Linearisation, steps: int = MAX_NEWTON_STEPS) -> Optimum:
    """Climb by Fisher scoring, damped as by Levenberg and Marquardt, with the noise in bounds."""
    from scipy.linalg.lapack import dposv

    low, high = point.state.bounds()
    ridge = point.scales() ** -2
    damping = 1e-4
    for _ in range(steps):
        report_step("Fitting")
        jacobian = point.jacobian(exact=False)
        gradient = point.gradient()
        jacobian /= np.sqrt(point.variance)
        curvature = jacobian @ jacobian.T + point.faint_matrix()
        curvature += np.diag(point.state.prior.precision)
        values = point.state.parameters()
        pinned = ((values <= low) & (gradient > 0)) | ((values >= high) & (gradient < 0))
        while True:
            system = curvature + np.diag(ridge * (damping + 1e30 * pinned))
            step = -dposv(system, gradient)[1]
            beyond = (values + step < low) | (values + step > high)
            if (beyond & ~pinned).any():
                # Stop the noise at its bound, and solve again for the rest.
                fixed = np.where(beyond, (values + step).clip(low, high) - values, 0)
                system += np.diag(ridge * 1e30 * beyond)
                step = fixed - dposv(system, gradient + curvature @ fixed)[1]
            trial = point.likelihood.at(
                point.state.with_parameters((values + step).clip(low, high))
            )
            if trial.cost <= point.cost:
                break
            damping *= 8
            if damping > 1e6:
                return Optimum(point, True)
        gain, point = point.cost - trial.cost, trial
        if gain < _tolerance(point) / 4:
            return Optimum(point, True)
        damping = max(damping / 5, 1e-12)
    return Optimum(point, False)


def _quasi_newton(start: Linearisation) -> Optimum:
    def evaluate(values: Array) -> Linearisation:
        return start.likelihood.at(start.state.with_parameters(values))

    # A point of its own, whose arrays are freed once a step is taken: the caller holds `start`.
    point = evaluate(start.state.parameters())
    costs, limit = [point.cost], step_limit(start)
    steps = descend(
        evaluate, start.state.parameters(), point, point.scales() ** 2, start.state.bounds()
    )
    for point in steps:
        report_step("Fitting")
        costs.append(point.cost)
        if _gain_to_come(costs, point.apparatus.well_conditioned) < _tolerance(point):
            break
        if len(costs) > limit:
            return Optimum(point, False)
    return Optimum(point, True)


def _gain_to_come(costs: list[float], well_conditioned: bool) -> float:
    """Estimate the gain to come from the last few steps.

    Gains that keep halving add up to less than the last.

    Only with well-conditioned bases is that a sign of the end: others have a slow tail after it.
    """
    if len(costs) <= WINDOW:
        return np.inf
    gains = -np.diff(costs[-WINDOW - 1 :])
    halving = well_conditioned and (gains[-2:] < gains[-3:-1] / 2).all()
    return float(gains[-1] if halving else gains.sum())
