"""Efficiency, exposure, background and fitted rates in the likelihood."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import qudit_tomo as tomo
from qudit_tomo.estimators.dense.fitting.likelihood import Likelihood
from qudit_tomo.estimators.dense.fitting.rates import SOFTENING
from qudit_tomo.estimators.dense.models.state import NoisyState
from tests.support.labs import detected, words
from tests.support.models import central_difference
from tests.support.reference import infidelity, probabilities
from tests.support.states import haar

PLANS = {
    "tree": tomo.Plan(4, bases=4),
    "dynamic": tomo.Plan(4, scheme="dynamic"),
    "pauli": tomo.Plan.from_labels(words("XYZ", 2)),
    "projectors": tomo.Plan.from_labels(words("HVDR", 2)),
}


def uneven_counts(plan, state, rng, rate=500):
    shape = len(plan.labels), plan.outcomes
    drift = rng.uniform(0.5, 2, (shape[0], 1)) if plan.outcomes > 1 else 1
    efficiency, exposure = rng.uniform(0.6, 1, shape), rng.uniform(1, 10, shape)
    return detected(plan, state, rate * drift, rng, efficiency, exposure, 10 * exposure)


@pytest.mark.parametrize("name", ["tree", "projectors"])
def test_each_rate_is_the_most_likely_one(name, rng):
    plan, state = PLANS[name], haar(4, rng)
    counts = uneven_counts(plan, haar(4, rng), rng)
    groups = len(plan.labels) if plan.outcomes > 1 else 1
    chances = probabilities(plan.matrices(), state)
    unit, seen, stray = (
        array.reshape(groups, -1)
        for array in (
            counts.efficiency * counts.exposure * chances,
            counts.table,
            counts.background,
        )
    )
    # The scale at which the maximally mixed state has unit trace.
    vector = state / (4 * chances.mean()) ** 0.5
    found = Likelihood(counts, 4).at(NoisyState(vector[None])).expected.reshape(groups, -1)
    for row, u, n, b in zip(found, unit, seen + SOFTENING, stray + SOFTENING, strict=True):
        best = minimize_scalar(
            lambda r, u=u, n=n, b=b: (r * u - n * np.log(r * u + b)).sum(), bounds=(0, 1e4)
        )
        np.testing.assert_allclose(row + SOFTENING, best.x * u + b, rtol=1e-6)


@pytest.mark.parametrize("name", [*PLANS, "pooled"])
def test_derivatives_follow_the_rates(name, rng):
    names = ["tree", "projectors"] if name == "pooled" else [name]
    runs = [uneven_counts(PLANS[each], haar(4, rng), rng) for each in names]
    if name != "projectors":
        runs[0] = runs[0].with_readout([[[0.9, 0.2], [0.1, 0.8]]] * 2)
    likelihood = Likelihood(sum(runs), 4)
    state = NoisyState(np.array([haar(4, rng), 0.5 * haar(4, rng)]), 0.1)
    point, step = likelihood.at(state), rng.normal(size=state.size)
    change = central_difference(lambda moved: likelihood.at(moved).expected, state, step)
    slopes = rng.normal(size=len(change))
    np.testing.assert_allclose(point.jvp(step)[0], change, atol=1e-3)
    np.testing.assert_allclose(step @ point.jacobian(), change, atol=1e-3)
    assert point.vjp(slopes) @ step == pytest.approx(slopes @ change, rel=1e-5)


@pytest.mark.parametrize("name", PLANS)
def test_uneven_detectors_give_the_state_only_if_they_are_declared(name, rng):
    state = haar(4, rng)
    counts = uneven_counts(PLANS[name], state, rng, rate=20_000)
    result = tomo.estimate(counts)
    assert infidelity(result.state, state) < 1e-3
    assert result.fidelity(state).value > 0.99
    with pytest.warns(tomo.TomographyWarning):
        blind = tomo.estimate(tomo.Counts(counts.plan, counts.table))
    assert np.vdot(state, blind.density_matrix() @ state).real < 0.97


def test_even_detectors_change_nothing(rng):
    state = haar(4, rng)
    plain = tomo.simulate(PLANS["tree"], state, white_noise=0.02, seed=1)
    timed = tomo.Counts(plain.plan, plain.table, efficiency=0.3, exposure=[[1], [2], [3], [4]])
    found, wanted = tomo.estimate(timed), tomo.estimate(plain)
    assert tuple(found.fidelity(state)) == pytest.approx(tuple(wanted.fidelity(state)), rel=0.02)
    assert found.infidelity_bound == pytest.approx(wanted.infidelity_bound, rel=0.02)


def test_a_dead_detector_is_left_out(rng):
    state = haar(7, rng)
    counts = detected(tomo.Plan(7, bases=7), state, 1e5, rng, np.array([1, 1, 0, 1, 1, 1, 1]))
    assert infidelity(tomo.estimate(counts).state, state) < 1e-3


def test_nothing_but_background_is_no_state(rng):
    counts = detected(tomo.Plan(3, bases=5), haar(3, rng), 0, rng, background=100)
    with pytest.warns(tomo.TomographyWarning):
        assert tomo.estimate(counts).infidelity_bound > 0.3


def test_fractional_counts_give_a_warning():
    table = tomo.simulate(PLANS["pauli"], [1, 2j, 0, 3], seed=1).table / 3
    with pytest.warns(tomo.TomographyWarning, match="assume raw counts"):
        assert (
            tomo.estimate(tomo.Counts(PLANS["pauli"], table)).fidelity([1, 2j, 0, 3]).value > 0.99
        )


def test_calibration_counts_bring_their_own_error(rng):
    plan, state = tomo.Plan(3, bases=5), haar(3, rng)
    seen = np.array([[180, 12, 4], [14, 176, 16], [6, 12, 180]])
    chances = probabilities(plan.matrices(), 0.9 * np.outer(state, state.conj()) + np.eye(3) / 30)
    table = rng.multinomial(100_000, chances @ seen.T / 200)
    exact, measured = (
        tomo.estimate(tomo.Counts(plan, table, readout=[matrix])).fidelity(state)
        for matrix in (seen / 200, seen)
    )
    assert measured.value == pytest.approx(exact.value, abs=0.01)
    assert measured.stderr > max(0.01, 1.5 * exact.stderr)
