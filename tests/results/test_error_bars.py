"""Each quantity is that of the noisy state, and its error bar covers the truth.

These few runs catch a gross fault. The figures are in benchmarks/quantities.py.
"""

from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import quantum_info as qi

import qudit_tomo as tomo
from qudit_tomo.inference.spectra import schmidt_number
from tests.helpers import quietly
from tests.support.draws import measured, measured_mixture
from tests.support.states import haar, unit
from tests.support.true_quantities import entanglement_of_a_product, grid_run, within_two_stderr

QUTRITS, PAIR = tomo.Plan((3, 3), scheme="local", bases=7), np.eye(3).ravel() / 3**0.5


@pytest.mark.slow
def test_error_bars_cover_under_gate_noise_and_are_not_idle(rng):
    found = defaultdict(list)
    for family in ("ghz", "w", "cluster", "plus", "ansatz"):
        for noise in ("depolarising", "amplitude damping", "phase damping"):
            for name, rows in grid_run(family, 4, noise, rng)[1].items():
                found[name] += rows
    for name, rows in found.items():
        errors, stderrs = np.transpose(rows)
        # With a true coverage of 95 %, four misses in 15 have a chance of 0.5 %.
        assert within_two_stderr(rows) >= 12 / 15, name
        assert np.median(stderrs) < 2.5 * np.sqrt(np.mean(errors**2)), name


def test_an_energy_is_that_of_the_noisy_state_and_not_of_its_vector(rng):
    state = haar(8, rng)
    operator = -5 * np.outer(state, state.conj())
    counts = measured(tomo.Plan(8, scheme="local"), state, 10**5, rng, white_noise=0.1)
    result = tomo.estimate(counts)
    value, stderr = result.expectation(operator)
    assert abs(value + 5 * (0.9 + 0.1 / 8)) < 3 * stderr < 0.1
    assert np.vdot(result.state, operator @ result.state).real < -4.99


@pytest.mark.parametrize(
    ("dims", "shots", "white"),
    [((2, 2), 8192, 0), ((2, 2), 300, 0), ((2, 3), 10**6, 0), ((2,) * 4, 8192, 0.03)],
)
@pytest.mark.slow
def test_a_product_state_is_not_called_entangled(dims, shots, white, rng):
    plan = tomo.Plan(dims, scheme="local")
    runs = [entanglement_of_a_product(plan, shots, white, rng) for _ in range(10)]
    negativities, entropies, _ = zip(*runs, strict=True)
    assert within_two_stderr(negativities) >= 0.8 <= within_two_stderr(entropies)
    assert all(value < 3 * stderr for value, stderr in negativities)


def test_weak_entanglement_is_still_seen(rng):
    counts = measured(tomo.Plan((2, 2), scheme="local"), unit([1, 0, 0, 0.1j]), 8192, rng)
    value, stderr = tomo.estimate(counts).negativity(0)
    assert abs(value - 0.1 / 1.01) < 3 * stderr < value


def test_a_function_with_no_gradient_gets_the_error_bar_of_one_that_has(rng):
    operator = qi.random_hermitian(6, seed=1).data
    counts = measured(tomo.Plan((2, 3), scheme="local"), haar(6, rng), 8192, rng, white_noise=0.1)
    result = tomo.estimate(counts)
    linear = result.expectation(operator)
    general = result.quantity(lambda rho: np.trace(operator @ rho))
    assert general.value == pytest.approx(linear.value)
    assert general.stderr == pytest.approx(linear.stderr, rel=0.4)


@pytest.mark.parametrize("method", ["likelihood", "analytic"])
def test_white_noise_and_purity_scatter_as_their_error_bars_say(method, rng):
    plan, rows = tomo.Plan(2, bases=4), []
    for _ in range(30 if method == "likelihood" else 8):
        counts = measured(plan, unit([1, 1 + 2j]), 8192, rng, white_noise=0.1)
        found = quietly(tomo.estimate, counts, method=method)
        errors = found.white_noise - 0.1, found.purity - 0.905
        rows.append(np.divide(errors, (found.white_noise_stderr, found.purity_stderr)))
    scatter = np.sqrt(np.mean(np.square(rows), axis=0))
    assert scatter.min() > 0.4 and scatter.max() < 1.7


def test_white_noise_is_found_where_stray_populations_could_hold_it(rng):
    ghz = [1, *[0] * 62, 1j]
    counts = measured(tomo.Plan(64, scheme="local"), ghz, 8192, rng, white_noise=0.04)
    result = tomo.estimate(counts)
    assert abs(result.white_noise - 0.04) < 0.015
    assert 0.001 < result.white_noise_stderr < 0.05


def test_white_noise_that_other_noise_can_mimic_is_bounded_by_the_purity(rng):
    result, _ = grid_run("plus", 4, "phase damping", rng)
    assert 0 < result.white_noise_stderr < 1 - result.purity


@pytest.mark.parametrize(("fidelity", "number"), [(1 / 3, 1), (0.6, 2), (0.9, 3)])
def test_the_schmidt_number_of_an_isotropic_state(fidelity, number, rng):
    turned = np.kron(qi.random_unitary(3, seed=1).data, np.eye(3)) @ PAIR
    kept = (9 * fidelity - 1) / 8
    rho = kept * np.outer(turned, turned.conj()) + (1 - kept) * np.eye(9) / 9
    result = quietly(tomo.estimate, measured_mixture(QUTRITS, rho, 30_000, rng))
    assert result.schmidt_number(turned) == result.schmidt_number() == number
    assert f"at least {number}" in str(result)


def test_a_qubit_pair_within_two_qutrits_proves_two_and_no_more(rng):
    result = tomo.estimate(measured(QUTRITS, [1, 0, 0, 0, 1j, 0, 0, 0, 0], 8192, rng))
    assert result.schmidt_number() == result.schmidt_number({"00": 1, "11": 1j}) == 2


@given(st.integers(2, 9), st.integers(1, 8))
def test_only_a_floor_above_k_over_d_proves_more_than_k(levels, k):
    k, weights = min(k, levels - 1), np.full(levels, 1 / levels)
    assert schmidt_number(k / levels, weights) == k
    assert schmidt_number(k / levels + 1e-3, weights) == k + 1


def test_the_fidelity_to_a_density_matrix_is_qiskits(rng):
    state, mixed = haar(4, rng), qi.random_density_matrix(4, rank=2, seed=1)
    counts = measured(tomo.Plan(4, scheme="local"), state, 8192, rng, white_noise=0.1)
    result = tomo.estimate(counts)
    found, truth = result.fidelity(mixed), 0.9 * qi.DensityMatrix(state).data + np.eye(4) / 40
    assert found.value == pytest.approx(qi.state_fidelity(result.to_density_matrix(), mixed))
    assert abs(found.value - qi.state_fidelity(truth, mixed)) < min(3 * found.stderr, 0.03)
    assert 0 < found.lower < qi.state_fidelity(truth, mixed)
    pure, vector = result.fidelity(qi.DensityMatrix(state)), result.fidelity(state)
    assert (*pure, pure.lower) == pytest.approx((*vector, vector.lower), rel=1e-3)


def test_a_mixed_target_past_the_limit_of_size_is_refused(monkeypatch):
    monkeypatch.setattr("qudit_tomo.core.checks.MAX_SPECTRUM_LEVELS", 2)
    result = tomo.estimate(tomo.simulate(tomo.Plan(3), [1, 2, 1j], shots=None))
    assert result.fidelity(np.diag([0, 1, 0])).value == pytest.approx(4 / 6)
    with pytest.raises(ValueError, match="mixed target would need a density matrix of 3 levels"):
        result.fidelity(np.eye(3))


def answers(result, target):
    fidelity = result.fidelity(target)
    return np.concatenate(
        [
            [*fidelity, fidelity.lower, result.purity_stderr, result.white_noise_stderr],
            result.expectation("X0 Y1 - Z0"),
            result.entropy(0),
            result.negativity(0),
            result.quantity(lambda rho: abs(rho[0, 1])),
            result.schmidt(0),
            np.ravel(result.amplitudes().tolist()),
        ]
    )


@pytest.mark.parametrize("fit", ["noise terms", "implicit covariance", "analytic"])
@pytest.mark.slow
def test_a_saved_result_gives_the_same_answers(fit, folder, rng, monkeypatch):
    if fit == "implicit covariance":
        monkeypatch.setattr(
            "qudit_tomo.estimators.dense.uncertainty.laplace.MAX_STORED_PARAMETERS", 0
        )
    result, target = grid_run("w", 3, "amplitude damping", rng)[0], haar(8, rng)
    if fit == "analytic":
        result = quietly(tomo.estimate, result.counts, method="analytic")
    tomo.save(result, "result.json")
    loaded = tomo.load("result.json")
    np.testing.assert_allclose(answers(loaded, target), answers(result, target), rtol=1e-6)
    assert str(loaded) == str(result)
