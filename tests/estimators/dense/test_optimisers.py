"""L-BFGS against an exact answer, and single precision against double."""

from itertools import islice
from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import nnls

import qudit_tomo as tomo
from qudit_tomo.core.arrays import inner
from qudit_tomo.estimators.dense.fitting.likelihood import Likelihood
from qudit_tomo.inference.lbfgs import descend
from tests.support.draws import measured
from tests.support.reference import infidelity
from tests.support.states import haar


class Squares(NamedTuple):
    matrix: np.ndarray
    residuals: np.ndarray

    @property
    def cost(self):
        return self.residuals @ self.residuals

    def gradient(self):
        return self.residuals @ self.matrix


def test_lbfgs_solves_least_squares_within_bounds(rng):
    matrix, wanted, start = rng.normal(size=(30, 12)), rng.normal(size=30), np.ones(12)

    def evaluate(values):
        return Squares(matrix, matrix @ values - wanted)

    bounds = np.zeros(12), np.full(12, np.inf)
    costs = [p.cost for p in islice(descend(evaluate, start, evaluate(start), 0.03, bounds), 100)]
    solution, distance = nnls(matrix, wanted)
    assert (solution == 0).any()
    assert (np.diff(costs) <= 0).all()
    assert costs[-1] == pytest.approx(distance**2, rel=1e-9)


def test_a_long_sum_in_single_precision_keeps_its_digits(rng):
    values = rng.random((2, 3_000_001), dtype=np.float32)
    exact = values.astype(float) @ values[0].astype(float)
    assert inner(values, values[0]) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("shots", [2**17, 3 * 10**9])
@pytest.mark.slow
def test_single_precision_changes_no_figure(shots, rng, monkeypatch):
    # Jumps would take most of the time, and add only rows of the same kind.
    monkeypatch.setattr("qudit_tomo.estimators.dense.fitting.extensions.MAX_JUMP_AMPLITUDES", 0)
    state = haar(512, rng)
    counts = measured(tomo.Plan(512, scheme="local"), state, shots, rng, white_noise=0.05)
    counts = counts.with_readout([np.eye(2)] * 9)
    assert Likelihood(counts, 512).flat.dtype == np.float32
    single = tomo.estimate(counts)
    fidelity = tuple(single.fidelity(state))
    monkeypatch.setattr("qudit_tomo.estimators.dense.fitting.apparatus.MAX_SINGLE_SHOTS", 0)
    double = tomo.estimate(counts)
    assert infidelity(single.state, double.state) < double.expected_infidelity / 100
    assert single.infidelity_bound == pytest.approx(double.infidelity_bound, rel=0.02)
    value, stderr = double.fidelity(state)
    assert fidelity == pytest.approx((value, stderr), abs=stderr / 10)
