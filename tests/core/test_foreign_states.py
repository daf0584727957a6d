"""QuTiP's objects, column vectors and density matrices, wherever a state or an operator goes."""

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import DensityMatrix
from scipy.sparse import csr_array

import qudit_tomo as tomo
from qudit_tomo.experiment import PureStateTomography
from tests.helpers import cirq_prep, qiskit_prep, unitary_from
from tests.support.reference import probabilities
from tests.support.states import haar

PLAN = tomo.Plan((2, 3), scheme="local")


@pytest.fixture
def qutip():
    return pytest.importorskip("qutip")


@pytest.fixture(params=["array", "list", "sparse", "qutip"])
def column(request):
    """Write a vector as a column."""
    if request.param == "qutip":
        return pytest.importorskip("qutip").Qobj
    wrap = {"array": np.array, "list": np.ndarray.tolist, "sparse": csr_array}[request.param]
    return lambda vector: wrap(vector[:, None])


def mixture(size, rng):
    return sum(w * np.outer(k := haar(size, rng), k.conj()) for w in (0.6, 0.3, 0.1))


@pytest.mark.slow
def test_a_column_is_a_state(column, rng):
    state, other = haar(6, rng), haar(6, rng)
    counts = tomo.simulate(PLAN, column(state), seed=1)
    assert counts == tomo.simulate(PLAN, state, seed=1)
    result = tomo.estimate(counts)
    assert result.fidelity(column(other)).value == pytest.approx(
        abs(np.vdot(other, state)) ** 2, abs=0.02
    )
    assert result.schmidt_number(column(state)) == result.schmidt_number(state)
    assert tomo.Plan.for_state(column(state)) == tomo.Plan.for_state(state)
    studies = (
        tomo.study(state=s, shots=99, trials=1, bases=5, seed=1) for s in (state, column(state))
    )
    assert len(set(map(str, studies))) == 1


def test_a_column_is_one_target_of_a_whole_sweep(column, folder, rng):
    state = haar(2, rng)
    preps = [cirq_prep(state, (2,)), cirq_prep(state[::-1].conj() * [1, -1], (2,))]
    options = {"shots": 1000, "checkpoint": "log"}
    found = tomo.certify_many(preps, target=column(state), seed=1, **options)
    assert [round(one.value, 1) for one in found] == [1, 0]
    again = tomo.certify_many(preps, target=state, **options)
    assert [one.tallies for one in again] == [one.tallies for one in found]


def test_columns_make_settings(column, rng):
    kets, unitary = [haar(3, rng) for _ in range(4)], unitary_from(haar(3, rng))
    assert tomo.Plan.from_projectors(list(map(column, kets))) == tomo.Plan.from_projectors(kets)
    basis = list(map(column, unitary.T))
    np.testing.assert_allclose(tomo.Plan.from_matrices([basis]).matrices(), [unitary], atol=1e-12)
    product = tomo.Plan.from_local_bases([[basis, np.eye(2)]])
    np.testing.assert_allclose(product.matrices(), [np.kron(unitary, np.eye(2))], atol=1e-12)


def test_qutip_gives_the_same_figures(qutip):
    ket = qutip.rand_ket([2, 3], seed=1)
    rho = 0.8 * ket.proj() + 0.2 * qutip.rand_dm([2, 3], seed=2)
    operator = qutip.tensor(qutip.sigmay(), qutip.jmat(1, "x")) + qutip.rand_herm([2, 3], 1, seed=3)
    bases = [
        [a, b] for a in tomo.Plan(2).matrices() for b in tomo.Plan.mutually_unbiased(3).matrices()
    ]
    plan = tomo.Plan.from_local_bases([list(map(qutip.Qobj, pair)) for pair in bases])
    counts = tomo.simulate(plan, rho, shots=None)
    assert counts.expectation(operator).value == pytest.approx(qutip.expect(operator, rho))
    assert counts.fidelity(ket).value == pytest.approx(qutip.expect(rho, ket))
    result = tomo.estimate(tomo.simulate(PLAN, ket.proj(), shots=None))
    assert result.expectation(operator).value == pytest.approx(
        qutip.expect(operator, ket), abs=1e-5
    )
    assert result.fidelity(rho).value == pytest.approx(qutip.fidelity(rho, ket) ** 2, abs=1e-4)
    np.testing.assert_allclose(result.reduced(1), ket.ptrace(1).full(), atol=1e-5)


def test_the_eigenstates_of_qutip_are_a_basis(qutip):
    spin = qutip.jmat(1, "y")
    values, kets = spin.eigenstates()
    (matrix,) = tomo.Plan.from_matrices([kets]).matrices()
    np.testing.assert_allclose(spin.full() @ matrix, matrix * values, atol=1e-12)


def test_an_experiment_takes_a_ket(qutip):
    ket = qutip.rand_ket(4, seed=1)
    for experiment in (
        PureStateTomography(ket),
        PureStateTomography(qiskit_prep(np.eye(4)[0]), target=ket),
    ):
        assert experiment.analysis.options.target.equiv(ket.full().ravel())


def test_what_is_no_state_of_these_sites_is_refused(qutip):
    result = tomo.estimate(tomo.simulate(PLAN, np.arange(1, 7), shots=None))
    with pytest.raises(ValueError, match=r"'bra'; give its \.dag"):
        result.fidelity(qutip.basis(6, 0).dag())
    with pytest.raises(ValueError, match="'super'"):
        tomo.simulate(tomo.Plan(4), qutip.spre(qutip.qeye(2)))
    with pytest.raises(ValueError, match=r"factors \[3, 2\], but the state has \[2, 3\]"):
        result.fidelity(qutip.rand_ket([3, 2], seed=1))
    with pytest.raises(ValueError, match="tensor factors"):
        result.expectation(qutip.qeye([3, 2]))
    with pytest.raises(ValueError, match="the limit is 16,777,216 entries"):
        result.expectation(qutip.qeye(2**14))
    with pytest.raises(ValueError, match="guess is a mixed state"):
        tomo.Plan.for_state(qutip.maximally_mixed_dm(3))


@given(st.sampled_from([np.array, DensityMatrix, cirq.density_matrix]), st.integers(0, 2**32))
def test_simulate_follows_born_for_a_density_matrix(wrap, seed):
    rho, plan = mixture(4, np.random.default_rng(seed)), tomo.Plan(4, scheme="local")
    table = tomo.simulate(plan, wrap(rho), white_noise=0.2, shots=None).table
    true = probabilities(plan.matrices(), 0.8 * rho + 0.05 * np.eye(4))
    np.testing.assert_allclose(table, true, atol=1e-6)


def test_a_sparse_plan_draws_from_a_density_matrix(rng):
    rho, plan = mixture(8, rng), tomo.Plan(8, scheme="sparse")
    table = tomo.simulate(plan, rho, shots=40_000, seed=1).table
    np.testing.assert_allclose(table / 40_000, probabilities(plan.matrices(), rho), atol=0.01)
