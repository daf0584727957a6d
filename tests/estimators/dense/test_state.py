import numpy as np
import pytest

from qudit_tomo.estimators.dense.models.observable import Projector
from tests.support.models import NOISES, central_difference, noisy_state
from tests.support.states import haar

pytestmark = [pytest.mark.parametrize("rank", [1, 3]), pytest.mark.parametrize("noise", NOISES)]


@pytest.mark.parametrize("dense_levels", [64, 0])
def test_figures_equal_those_of_the_dense_matrix(noise, rank, dense_levels, rng, monkeypatch):
    monkeypatch.setattr(
        "qudit_tomo.estimators.dense.models.ensemble.MAX_DENSE_EIGEN_LEVELS", dense_levels
    )
    (state, rho), target = noisy_state(noise, rank, rng), haar(8, rng)
    found, block = state.ensemble, rho[:5, :5]
    assert found.trace == pytest.approx(rho.trace().real)
    rho = rho / rho.trace()
    values, vectors = np.linalg.eigh(rho)
    assert np.allclose(found.density_matrix(), rho)
    assert np.allclose(found.restricted(5).density_matrix(), block / block.trace())
    assert found.purity() == pytest.approx((rho @ rho).trace().real)
    assert found.expectation(Projector(target)) == pytest.approx(np.vdot(target, rho @ target).real)
    assert abs(np.vdot(found.dominant, vectors[:, -1])) == pytest.approx(1)
    assert found.dominant_weight == pytest.approx(values[-1])


def test_an_expectations_gradient_matches_finite_differences(noise, rank, rng):
    (state, _), target = noisy_state(noise, rank, rng), Projector(haar(8, rng))
    slopes = [
        central_difference(lambda moved: moved.ensemble.expectation(target), state, step)
        for step in np.eye(state.size)
    ]
    np.testing.assert_allclose(state.expectation_gradient(target), slopes, atol=1e-8)


def test_the_dominant_vector_moves_as_that_of_the_dense_matrix(noise, rank, rng):
    state, _ = noisy_state(noise, rank, rng)

    def dominant(moved):
        vector = np.linalg.eigh(moved.ensemble.density_matrix())[1][:, -1]
        return vector / np.vdot(state.dominant, vector)

    steps = rng.normal(size=(3, state.size))
    expected = [central_difference(dominant, state, step) for step in steps]
    np.testing.assert_allclose(state.dominant_jvp(steps), expected, atol=1e-5)
