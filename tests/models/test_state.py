import numpy as np
import pytest

from qudit_tomo.models.state import NoisyState


@pytest.mark.parametrize("rank", [1, 3])
@pytest.mark.parametrize("dephasing", [None, 0.3])
def test_figures_equal_those_of_the_dense_matrix(rank, dephasing, rng):
    factor = rng.normal(size=(rank, 10)).view(complex)
    mixture = sum(np.outer(row, row.conj()) for row in factor)
    lost = dephasing or 0
    rho = (1 - lost) * mixture + lost * np.diag(mixture.diagonal()) + 2.0 * np.eye(5) / 5
    rho /= rho.trace()
    state = NoisyState(factor, 2.0, dephasing)
    assert np.allclose(state.density_matrix(), rho)
    assert state.purity() == pytest.approx((rho @ rho).trace().real)
    assert abs(np.vdot(state.dominant, np.linalg.eigh(rho)[1][:, -1])) == pytest.approx(1)


@pytest.mark.parametrize("rank", [1, 3, 5])
@pytest.mark.parametrize("dephasing", [None, 0.3, 1.0])
def test_the_dominant_vector_moves_as_that_of_the_dense_matrix(rank, dephasing, rng):
    state = NoisyState(rng.normal(size=(rank, 10)).view(complex), 0.4, dephasing)
    step = rng.normal(size=len(state.parameters()))
    moved = state.with_parameters(state.parameters() + 1e-7 * step)
    vector = np.linalg.eigh(moved.density_matrix())[1][:, -1]
    expected = (vector / np.vdot(state.dominant, vector) - state.dominant) / 1e-7
    np.testing.assert_allclose(state.dominant_shifts(step[None])[0], expected, atol=1e-3)
