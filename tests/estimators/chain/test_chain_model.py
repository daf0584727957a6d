"""The chain's arrays, likelihood and information, against dense matrices and finite differences."""

import itertools
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qudit_tomo as tomo
from qudit_tomo.core.paulis import PauliSum
from qudit_tomo.core.register import Register
from qudit_tomo.estimators.chain.chart import SHARED, Noise
from qudit_tomo.estimators.chain.fisher import Information
from qudit_tomo.estimators.chain.likelihood import Likelihood, Point
from qudit_tomo.estimators.chain.model import DECAY
from qudit_tomo.estimators.chain.operators import ChainOperator
from qudit_tomo.estimators.chain.search import Guess
from qudit_tomo.estimators.chain.shots import ChainShots
from qudit_tomo.states import tensors
from tests.support.chains import as_quimb


def random_state(sites, levels, bond, rng):
    bonds = itertools.pairwise([1, *[bond] * (sites - 1), 1])
    return tensors.canonical([rng.normal(size=(a, levels, 2 * b)).view(complex) for a, b in bonds])


def point_on(sites, levels, rng, windows=(2, 2), noise=None, plan=None, shots=3000):
    state = random_state(sites, levels, 3, rng)
    plan = plan or tomo.Plan((levels,) * sites, scheme="chain")
    counts = tomo.simulate(plan, state.tensors, white_noise=0.1, shots=shots, seed=1)
    misread = [rng.integers(1, 9, (levels, levels)) + 90 * np.eye(levels) for _ in range(sites)]
    counts = counts.with_readout([m - np.diag(m.sum(axis=0) - 120) for m in misread])
    noise = noise or Noise(rng.normal(0, 0.5, (sites, SHARED)), rng.uniform(0.01, 0.04, SHARED))
    return Guess(state, noise).point(Likelihood(ChainShots(counts, plan.dims), *windows)), counts


def partial_trace(rho, levels, sites, kept):
    rows = list(range(sites))
    columns = [site + sites * (site in kept) for site in rows]
    out = [*kept, *(site + sites for site in kept)]
    return np.einsum(rho.reshape((levels,) * 2 * sites), rows + columns, out).reshape(
        levels ** len(kept), -1
    )


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize("kind", range(5))
def test_each_kind_of_noise_is_what_its_name_says(kind, levels, rng):
    point, _ = point_on(4, levels, rng)
    odds, vector = np.zeros((4, 5)), tensors.joined(point.chart.centre.tensors)
    odds[1, kind] = 0.25
    chain, pure = point.chart.chain(point.tensors, odds, 0.1), np.outer(vector, vector.conj())
    one, lowered = np.eye(levels), DECAY * np.linspace(0, 1, levels)
    kraus = [
        [np.outer(a, b) / levels**0.5 for a in one for b in one],
        [np.diag(a) for a in one],
        [np.diag((1 - lowered) ** 0.5), np.diag(lowered[1:] ** 0.5, 1)],
    ]
    if kind < 3:
        wide = [reduce(np.kron, [one, k, one, one]) for k in kraus[kind]]
        spoilt = sum(k @ pure @ k.conj().T for k in wide)
    else:
        left, right = (partial_trace(pure, levels, 4, kept) for kept in ([0], [2, 3][kind - 3 :]))
        spoilt = reduce(np.kron, [left, *[one / levels] * (kind - 2), right])
    wanted = 0.9 * (0.8 * pure + 0.2 * spoilt) + 0.1 * np.eye(len(pure)) / len(pure)
    np.testing.assert_allclose(ChainOperator.of([chain]).reduced(range(4)), wanted, atol=1e-12)
    lost = 0.2 * (1 - np.vdot(vector, spoilt @ vector).real)
    assert chain.losses(point.chart.weights).sum() == pytest.approx(lost)


def test_the_traces_of_a_chain_are_those_of_its_matrix(rng):
    point, _ = point_on(5, 2, rng)
    rho, other = ChainOperator.of([point.chain]), random_state(5, 2, 4, rng)
    matrix, vector = rho.reduced(range(5)), tensors.joined(other.tensors)
    assert rho.overlap(other.tensors)[0] == pytest.approx(np.vdot(vector, matrix @ vector))
    assert rho.trace_with(np.outer(vector, vector.conj())) == pytest.approx(
        rho.overlap(other.tensors)
    )
    for kept in [2], [3, 0], [4, 1, 2]:
        part = partial_trace(matrix, 2, 5, kept)
        np.testing.assert_allclose(rho.reduced(kept), part, atol=1e-12)
        assert rho.purity(kept)[0] == pytest.approx(np.vdot(part, part))
    for little_endian in False, True:
        energy = PauliSum.from_text(
            "X0 Y1 - 2 Z1 Y4 + Y3 + 0.5", Register.of_qubits(5, little_endian)
        )
        assert rho.expectation(energy)[0] == pytest.approx(np.trace(energy.matrix() @ matrix))


def test_the_dominant_vector_follows_the_channels(rng):
    point, _ = point_on(
        4, 2, rng, noise=Noise(np.zeros((4, SHARED)), np.array([0.02, 0.02, 0.1, 0, 0, 0]))
    )
    true = np.linalg.eigh(ChainOperator.of([point.chain]).reduced(range(4)))[1][:, -1]
    moved = tensors.canonical(point.chart.unpadded(point.chain.dominant))
    misses = [
        1 - abs(np.vdot(true, tensors.joined(s.tensors))) ** 2 for s in (moved, point.chart.centre)
    ]
    assert misses[0] < 0.03 * misses[1]


@pytest.mark.parametrize(
    ("levels", "words"), [(2, None), (3, None), (2, ["XYZXY", "XYZZZ", "ZYZXY"])]
)
def test_windows_that_reach_the_start_give_the_likelihood_of_whole_shots(levels, words, rng):
    sites, plan = 7 - levels, words and tomo.Plan.from_labels(words)
    point, counts = point_on(sites, levels, rng, (4, 2), plan=plan)
    rho, table = (
        ChainOperator.of([point.chain]).reduced(range(sites)),
        point.likelihood.windows.table,
    )
    misread = reduce(np.kron, [wire.matrix for wire in counts.readout[0][::-1]])
    chances = [misread @ np.diag(m.conj().T @ rho @ m).real for m in counts.plan.matrices()]
    shares = np.where(table > 0, point.expected / point.likelihood.windows.totals, 1)
    assert (table * np.log(shares)).sum() == pytest.approx((counts.table * np.log(chances)).sum())


@pytest.mark.parametrize("levels", [2, 3])
def test_the_gradient_is_that_of_the_cost(levels, rng):
    centre, _ = point_on(5, levels, rng)
    values = centre.values + 0.05 * rng.normal(size=len(centre.values)) * (centre.values == 0)
    gradient = Point(centre.likelihood, centre.chart, values).gradient()
    for step in 1e-6 * rng.normal(size=len(values)), *1e-6 * np.eye(len(values))[-2 * SHARED :]:
        up, down = (Point(centre.likelihood, centre.chart, values + s).cost for s in (step, -step))
        assert gradient @ step == pytest.approx((up - down) / 4, rel=1e-4, abs=1e-9)


def test_a_step_of_the_chart_moves_the_state_by_its_squared_length(rng):
    centre, _ = point_on(6, 2, rng)
    moves = 1e-4 * rng.normal(size=(6, centre.chart.free.shape[1] - SHARED))
    step = centre.chart.flat(moves, Noise(np.zeros((6, SHARED)), np.zeros(SHARED)))
    moved = centre.chart.unpadded(centre.chart.tensors_at(centre.chart.parts(step)[0])[0])
    miss = 1 - abs(tensors.overlap(centre.chart.centre.tensors, moved)) ** 2
    assert miss == pytest.approx(step @ step, rel=0.01)


@pytest.mark.parametrize("levels", [2, 3])
def test_the_information_is_that_of_the_expected_counts(levels, rng):
    # With this many shots the priors of the tensors add next to nothing.
    point, _ = point_on(7 - levels, levels, rng, (4, 2), shots=100_000)
    information = Information(point)
    variances = point.expected + point.likelihood.softening

    def seen(step):
        up, down = (
            Point(point.likelihood, point.chart, point.values + s * 1e-5 * step) for s in (1, -1)
        )
        return (((up.expected - down.expected) / 2e-5) ** 2 / variances).sum()

    def known(step):
        return (
            seen(step)
            + (point.noise.prior_precision * point.chart.parts(step)[1].by_site ** 2).sum()
        )

    for response, own in zip(information.responses, information.of_shared.diagonal(), strict=True):
        assert known(response) == pytest.approx(own, rel=0.03)
    # Each parameter adds 1 to the chi-squared of a draw.
    count, units = len(point.values) - SHARED, SimpleNamespace(normal=lambda size: np.eye(*size))
    assert sum(map(known, information.drawn(count, units))) == pytest.approx(count, rel=0.05)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(2, 7), st.integers(2, 3), st.integers(1, 5), st.integers(0, 10**6))
def test_tensors_keep_their_state_and_its_schmidt_weights(sites, levels, bond, seed):
    rng = np.random.default_rng(seed)
    state, register = random_state(sites, levels, bond, rng), Register((levels,) * sites)
    vector = as_quimb(state.tensors).to_dense().ravel()
    np.testing.assert_allclose(
        tensors.joined(tensors.split(vector, register.shape)), vector, atol=1e-6
    )
    side = rng.permutation(sites)[: rng.integers(1, sites)].tolist()
    found = tensors.schmidt_weights(state, side)
    wanted = np.linalg.svd(register.split(vector, side), compute_uv=False) ** 2
    np.testing.assert_allclose(found[found > 1e-9], wanted[wanted > 1e-9], atol=1e-9)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(2, 4), st.lists(st.integers(0, 2**140), min_size=1, max_size=5))
def test_levels_of_any_size_split_into_their_digits(levels, numbers):
    digits = tensors.digits_of(numbers, (levels,) * 141)
    assert [int("".join(map(str, row)), levels) for row in digits] == numbers
    assert tensors.levels_of(digits, (levels,) * 141) == numbers
