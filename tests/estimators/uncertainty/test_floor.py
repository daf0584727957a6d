"""The lower limit of a fidelity, against a dense constrained search and against the truth."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import xlogy

import qudit_tomo as tomo
from tests.support.coverage import floor_gap
from tests.support.draws import measured, measured_mixture
from tests.support.noisy_grid import noisy_case
from tests.support.reference import probabilities
from tests.support.states import haar, mixed

pytestmark = pytest.mark.filterwarnings("ignore::qudit_tomo.TomographyWarning")


def dense_floor(counts, target):
    """The least fidelity within 3.84 of the least deviance, by SciPy's SLSQP."""
    size, bases = len(target), counts.plan.matrices()

    def density(values):
        factor = values.view(complex).reshape(size, size)
        return factor @ factor.conj().T / (values @ values)

    def deviance(values):
        expected = counts.shots[:, None] * probabilities(bases, density(values))
        return 2 * xlogy(counts.table, counts.table / expected).sum()

    best = minimize(deviance, np.eye(size, dtype=complex).view(float).ravel())
    within = {"type": "ineq", "fun": lambda values: best.fun + 3.84 - deviance(values)}
    return minimize(
        lambda values: np.vdot(target, density(values) @ target).real,
        best.x / np.linalg.norm(best.x),
        constraints=within,
        options={"ftol": 1e-10, "maxiter": 500},
    ).fun


@pytest.mark.parametrize("bases", [3, 5])
def test_the_floor_is_that_of_a_dense_search(bases, rng):
    target = haar(3, rng)
    rho = mixed(target, "second state", 0.2, rng)
    counts = measured_mixture(tomo.Plan(3, bases=bases), rho, 2000, rng)
    lower = tomo.estimate(counts).fidelity(target).lower
    assert lower == pytest.approx(dense_floor(counts, target), abs=0.004)


@pytest.mark.parametrize(
    ("family", "noise"), [("plus", "strong damping"), ("w", "crosstalk"), ("ansatz", "heating")]
)
def test_the_floor_is_under_the_truth_and_near_it(family, noise, rng):
    plan, case = tomo.Plan(16, scheme="local"), noisy_case(family, 4, noise)
    gaps = [floor_gap(plan, *case, 8192, rng) for _ in range(2)]
    assert min(gaps) > -0.005
    assert np.median(gaps) < 0.12


def test_past_its_limit_of_size_the_floor_claims_nothing(rng):
    state = haar(512, rng)
    result = tomo.estimate(measured(tomo.Plan(512, scheme="local"), state, 2**17, rng))
    assert result.fidelity(state).value > 0.99
    assert result.fidelity(state).lower == 0
