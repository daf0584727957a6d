"""The likelihood against Born's rule, and each of its derivatives against finite differences."""

import numpy as np
import pytest

import qudit_tomo as tomo
from qudit_tomo.estimators.dense.fitting.likelihood import Likelihood
from tests.support.draws import measured
from tests.support.models import NOISES, central_difference, noisy_state
from tests.support.reference import probabilities
from tests.support.states import haar

CONFUSION = np.array([[0.9, 0.2], [0.1, 0.8]])
WIRES = [CONFUSION, np.eye(2), CONFUSION[::-1, ::-1]]

pytestmark = pytest.mark.parametrize("noise", NOISES)


def likelihood_of(scheme, rng):
    counts = measured(tomo.Plan(8, scheme=scheme), haar(8, rng), 999, rng)
    return Likelihood(counts.with_readout(WIRES), 8)


@pytest.mark.parametrize("scheme", ["tree", "local"])
def test_expected_counts_follow_borns_rule_and_the_readout(noise, scheme, rng):
    likelihood, (state, rho) = likelihood_of(scheme, rng), noisy_state(noise, 2, rng)
    counts = likelihood.counts
    read = probabilities(counts.plan.matrices(), rho)
    read = read @ np.kron(WIRES[2], np.kron(WIRES[1], WIRES[0])).T
    expected = (read * counts.shots[:, None]).ravel()
    np.testing.assert_allclose(likelihood.at(state).expected, expected)


@pytest.mark.parametrize("scheme", ["tree", "local", "dynamic"])
@pytest.mark.parametrize("small_matrix", [2**15, 0])
def test_derivatives_match_finite_differences(noise, scheme, small_matrix, rng, monkeypatch):
    monkeypatch.setattr("qudit_tomo.estimators.dense.fitting.apparatus.SMALL_MATRIX", small_matrix)
    likelihood, (state, _) = likelihood_of(scheme, rng), noisy_state(noise, 2, rng)
    point, step = likelihood.at(state), rng.normal(size=state.size)
    change = central_difference(lambda moved: likelihood.at(moved).expected, state, step)
    slopes = rng.normal(size=len(change))
    np.testing.assert_allclose(point.jvp(step)[0], change, atol=1e-5)
    np.testing.assert_allclose(step @ point.jacobian(), change, atol=1e-5)
    assert point.vjp(slopes) @ step == pytest.approx(slopes @ change)
    slope = central_difference(lambda moved: likelihood.at(moved).cost / 2, state, step)
    assert point.gradient() @ step == pytest.approx(slope, rel=1e-5)
