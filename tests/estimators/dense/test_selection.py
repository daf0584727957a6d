"""The Fisher information, the goodness of fit and the choice of a model."""

import numpy as np
import pytest
from scipy.stats import kstest

import qudit_tomo as tomo
from qudit_tomo.estimators.dense.fitting.fisher import FisherInformation
from qudit_tomo.estimators.dense.fitting.goodness import goodness
from qudit_tomo.estimators.dense.fitting.likelihood import Likelihood
from qudit_tomo.estimators.dense.fitting.optimiser import maximise
from qudit_tomo.estimators.dense.fitting.selection import ModelFit, has_spare_dof, select_model
from qudit_tomo.estimators.dense.models.state import NoisyState
from tests.support.draws import measured, measured_mixture
from tests.support.reference import cramer_rao
from tests.support.states import haar, mixed


def at_the_truth(plan, state, shots, rng):
    return Likelihood(measured(plan, state, shots, rng), len(state)).at(NoisyState.pure(state))


def test_the_inverse_information_gives_the_cramer_rao_bound(rng):
    plan, state = tomo.Plan(6, bases=6), haar(6, rng)
    point = at_the_truth(plan, state, 10**7, rng)
    fisher = FisherInformation(point)
    # The reference knows that the state is pure, so condition on no white noise.
    root = fisher.parameter_cov_root
    white = root[:, -1] / np.linalg.norm(root[:, -1])
    moves = point.state.dominant_jvp(root - np.outer(white, white @ root))
    assert np.sum(abs(moves) ** 2) == pytest.approx(cramer_rao(plan.matrices(), state, 10**7), 0.01)
    # 12 numbers of the vector, less its phase, and white noise.
    assert fisher.leverage == pytest.approx(12, abs=0.01)


def test_iteration_agrees_with_the_dense_inverse(rng, monkeypatch):
    point = at_the_truth(tomo.Plan(32, scheme="local"), haar(32, rng), 10**5, rng)
    dense = FisherInformation(point)
    monkeypatch.setattr("qudit_tomo.estimators.dense.fitting.fisher.DENSE_WORK_LOCAL", 0)
    iterated, gradient = FisherInformation(point), point.gradient()
    assert dense.dense and not iterated.dense
    assert gradient @ iterated.solve(gradient) == pytest.approx(
        gradient @ dense.solve(gradient), 0.01
    )
    assert iterated.leverage == pytest.approx(dense.leverage, rel=0.2)


@pytest.mark.parametrize("shots", [100, 10**5])
def test_p_values_of_the_true_state_are_uniform_for_thin_counts_too(shots, rng):
    plan, state = tomo.Plan(32, scheme="local"), haar(32, rng)
    # Nothing was fitted, but one total is taken to be the free trace.
    found = [goodness(at_the_truth(plan, state, shots, rng), 1.0).p_value for _ in range(200)]
    assert kstest(found, "uniform").statistic < 0.12


def test_a_wrong_state_is_rejected(rng):
    counts = measured(tomo.Plan(8), haar(8, rng), 500, rng)
    found = goodness(Likelihood(counts, 8).at(NoisyState.pure(haar(8, rng), 0.1)), 0.0)
    assert found.p_value < 1e-9
    assert found.inflation == found.excess > 10


@pytest.mark.parametrize(
    ("kind", "rank", "noisy"),
    [("white noise", 1, False), ("dephasing", 1, True), ("second state", 2, None)],
)
def test_the_model_grows_to_the_noise_and_no_further(kind, rank, noisy, rng):
    state = haar(16, rng)
    counts = measured_mixture(
        tomo.Plan(16, scheme="local"), mixed(state, kind, 0.2, rng), 2**17, rng
    )
    pure = ModelFit.of([maximise(Likelihood(counts, 16).at(NoisyState.pure(state, 0.1)))])
    chosen = select_model(pure, None, rng).chosen
    assert chosen.state.rank == rank
    assert noisy in (None, bool(chosen.state.noise))
    assert chosen.goodness.p_value > 1e-3
    assert select_model(pure, 3, rng).chosen.state.rank == 3


def test_three_trees_cannot_carry_a_mixture_and_five_can():
    carried = [has_spare_dof(tomo.Plan(12, bases=bases), 12, rank=2) for bases in (3, 4, 5)]
    assert carried == [False, False, True]
