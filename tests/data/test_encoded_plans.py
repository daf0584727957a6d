"""Plans and fits of qudits in groups of qubits, against dense matrices, and the bitwise tree."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qudit_tomo as tomo
from qudit_tomo.estimators.dense.models.jumps import Jump, site_groups
from tests.helpers import cirq_prep, qiskit_prep, quietly
from tests.support.costs import cx_count
from tests.support.encoded import isometry, leaked, noisy_counts, noisy_qubits, on_qubits
from tests.support.reference import infidelity, probabilities
from tests.support.states import haar

DIMS = st.lists(st.integers(2, 6), min_size=2, max_size=2).map(tuple) | st.just((3, 2, 3))
SEEDS = st.integers(0, 2**32)


@given(DIMS, st.sampled_from(["tree", "local", "dynamic"]), SEEDS)
def test_an_encoded_plan_measures_what_the_plan_of_its_qubits_does(dims, scheme, seed):
    state, code = haar(np.prod(dims), np.random.default_rng(seed)), isometry(dims)
    plan, qubits = tomo.Plan(dims, scheme=scheme, encoded=True), tomo.Plan(len(code), scheme=scheme)
    rho = 0.9 * np.outer(state, state.conj()) + 0.1 * np.eye(len(state)) / len(state)
    table = tomo.simulate(plan, state, white_noise=0.1, shots=None).table
    np.testing.assert_allclose(
        table, probabilities(qubits.matrices(), code @ rho @ code.T), atol=1e-12
    )
    for own, whole in zip(plan.matrices(), qubits.matrices(), strict=True):
        np.testing.assert_allclose(own[: len(state)], code.T @ whole, atol=1e-12)


@given(DIMS, SEEDS)
def test_exact_counts_give_the_state_and_each_leakage(dims, seed):
    rng, code = np.random.default_rng(seed), isometry(dims)
    plan, vector = tomo.Plan(dims, scheme="local", encoded=True), haar(len(code), rng)
    table = probabilities(tomo.Plan(len(code), scheme="local").matrices(), vector)
    counts = tomo.Counts.from_probabilities(plan, table)
    for method in "analytic", "likelihood":
        result = quietly(tomo.estimate, counts, method=method)
        assert infidelity(result.state, code.T @ vector) < 1e-7
        shares = leaked(np.outer(vector, vector.conj()), dims)
        np.testing.assert_allclose(result.leakage_by_site, shares, atol=1e-5)


@pytest.mark.parametrize("levels", [15, 32])
def test_noise_acts_on_the_qubits_that_hold_the_qudits(levels, rng):
    register = tomo.Plan((3, 5), encoded=True).register
    (sites,), vector = site_groups(register, levels), haar(levels, rng)
    order = [k for k in range(32) if k // 8 < 3 and k % 8 < 5]
    order = (order + [k for k in range(32) if k not in order])[:levels]
    for bit, site in enumerate(sites):
        flip = np.eye(32)[np.arange(32) ^ 1 << bit][np.ix_(order, order)]
        np.testing.assert_allclose(Jump("bit flips", 0, site).apply(vector), flip @ vector)


def test_a_noisy_pair_keeps_its_figures_when_it_is_saved(folder, rng):
    state, plan = haar(9, rng), tomo.Plan((3, 3), scheme="local", encoded=True)
    vector = on_qubits(state, (3, 3))
    rho = noisy_qubits(vector, [0.04, 0, 0.005, 0.01], [0.01, 0.03, 0, 0.02])
    result = quietly(tomo.estimate, noisy_counts(plan, rho, rng, 100_000))
    tomo.save(result, "result.json")
    loaded = tomo.load("result.json")
    found = loaded.fidelity(state)
    assert tuple(found) == pytest.approx(tuple(result.fidelity(state)))
    assert abs(found.value - np.vdot(vector, rho @ vector).real) < 3 * found.stderr < 0.03
    np.testing.assert_allclose(loaded.leakage_by_site, leaked(rho, (3, 3)), atol=0.002)


def test_encoded_plans_are_told_from_all_others():
    plans = [tomo.Plan(dims, encoded=True) for dims in [(3, 4), (4, 3), (4, 4)]]
    plans += [tomo.Plan(16), tomo.Plan((4, 4)), tomo.Plan(12, scheme="bitwise"), tomo.Plan(12)]
    assert len(set(plans)) == len(set(map(repr, plans))) == len(plans)
    assert tomo.Plan((2, 2), encoded=True) == tomo.Plan((2, 2))
    state = np.arange(1, 13)
    with pytest.raises(ValueError, match="only one has its qudits in groups"):
        tomo.simulate(plans[0], state) + tomo.simulate(plans[-2], state)
    with pytest.raises(ValueError, match="must have 12"):
        tomo.Plan.for_state(state, dims=(3, 3), encoded=True)


def test_bit_strings_are_outcomes_of_the_qubits():
    counts = tomo.Counts(tomo.Plan((3, 3), encoded=True), [{"0110": 7}] * 3, order="qiskit")
    assert counts.table[0, 6] == 7
    assert counts.bit_strings()[0] == {"0110": 7}


def test_leakage_by_site_of_other_plans():
    table = tomo.simulate(tomo.Plan((2, 3), scheme="local"), np.arange(1, 7), seed=1)
    assert tomo.estimate(table).leakage_by_site == (0, 0)
    unknown = tomo.Counts(table.plan, table.table, leaked=[10] * 5)
    assert np.isnan(tomo.estimate(unknown).leakage_by_site).all()
    single = quietly(tomo.run, qiskit_prep(np.array([2, 1j, 2, 1]) / 10**0.5), dimension=3, seed=1)
    assert single.leakage_by_site == (pytest.approx(0.1, abs=0.01),)


@pytest.mark.parametrize(("size", "most"), [(3, 1), (5, 4), (6, 4), (7, 4), (30, 26)])
def test_a_bitwise_tree_costs_no_more_than_the_whole_register(size, most, rng):
    whole, state = 2 ** (size - 1).bit_length(), haar(size, rng)
    assert cx_count(tomo.Plan(size, scheme="bitwise")) == cx_count(tomo.Plan(whole)) <= most
    adapted = cx_count(tomo.Plan.for_state(state, encoded=True))
    assert adapted <= cx_count(tomo.Plan.for_state(haar(whole, rng)))


def test_auto_follows_the_bits_and_suits_the_leaked_levels_too(rng):
    prep = qiskit_prep(vector := haar(8, rng))
    for options in {}, {"rounds": 2}:
        assert (
            tomo.preview(prep, dimension=5, **options).two_qubit_gates
            == tomo.preview(prep, **options).two_qubit_gates
        )
        with pytest.warns(tomo.TomographyWarning, match="Leakage"):
            result = tomo.run(prep, dimension=5, seed=1, **options)
        assert infidelity(result.state, vector[:5]) < 0.001
        assert result.leakage == pytest.approx(np.linalg.norm(vector[5:]) ** 2, abs=0.015)


def test_a_bitwise_tree_finds_the_state_on_qubits_alone(rng):
    state = haar(5, rng)
    for prep in qiskit_prep(state), cirq_prep(state, (2, 2, 2)):
        result = tomo.run(prep, dimension=5, scheme="bitwise", bases=5, seed=1)
        assert infidelity(result.state, state) < 0.002
    with pytest.raises(ValueError, match=r'needs qubits.*scheme="tree"'):
        tomo.run(cirq_prep(state, (5,)), scheme="bitwise")
