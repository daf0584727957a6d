"""Repeated runs on known states, to see whether error bars and warnings hold."""

import numpy as np

import qudit_tomo as tomo
from tests.support.draws import measured, measured_mixture
from tests.support.reference import infidelity
from tests.support.states import flipped, haar


def outcomes(plan, shots, runs, rng, method="likelihood"):
    rows = []
    for state in (haar(plan.dimension, rng) for _ in range(runs)):
        result = tomo.estimate(measured(plan, state, shots, rng), method=method)
        rows.append(
            (infidelity(result.state, state), result.infidelity_bound, len(result.warnings))
        )
    errors, bounds, warned = np.transpose(rows)
    return errors, bounds, warned > 0


def flip_coverage(plan, draw, pauli, chance, runs, rng, method="likelihood"):
    """The shares of runs in which two stderr cover the fidelity, and the bound the state."""
    rows = []
    for state in (draw(plan.dimension, rng) for _ in range(runs)):
        rho = flipped(state, pauli, chance)
        result = tomo.estimate(measured_mixture(plan, rho, 8192, rng), method=method)
        value, error = result.fidelity(state)
        gap = abs(value - np.vdot(state, rho @ state).real)
        miss = infidelity(result.state, np.linalg.eigh(rho)[1][:, -1])
        rows.append((gap <= 2 * error, miss <= result.infidelity_bound))
    return np.mean(rows, axis=0)


def judged(plan, target, rho, shots, rng):
    return verdict(tomo.estimate(measured_mixture(plan, rho, shots, rng)), target, rho)


def verdict(result, target, rho):
    """The fidelity's error and stderr, the state's error and bound, and any warning."""
    value, stderr = result.fidelity(target)
    miss = infidelity(result.state, np.linalg.eigh(rho)[1][:, -1])
    error = value - np.vdot(target, rho @ target).real
    return error, stderr, miss, result.infidelity_bound, bool(result.warnings)


def floor_gap(plan, target, rho, shots, rng):
    """One run: the true fidelity less its floor."""
    lower = tomo.estimate(measured_mixture(plan, rho, shots, rng)).fidelity(target).lower
    return np.vdot(target, rho @ target).real - lower
