import numpy as np
import pytest

from qudit_tomo.estimation.noisy_state import NoisyState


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
