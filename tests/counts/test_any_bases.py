"""Plans of any product bases, and their counts at any width."""

from functools import reduce
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_experiments.library import T1, MitigatedStateTomography, StateTomography

import qudit_tomo as tomo
from qudit_tomo.experiment import to_counts
from tests.helpers import ansatz, assert_drawn_from, cirq_prep, qiskit_prep, quietly
from tests.support.costs import peak_bytes
from tests.support.shots import ghz_parities, shadows
from tests.support.states import haar


def random_sites(dims, settings, seed):
    """Few distinct bases for each site, so that settings share some."""
    rng = np.random.default_rng(seed)
    bases = [[np.eye(d), *(random_unitary(d, rng).data for _ in range(2))] for d in dims]
    return [[own[rng.integers(3)] for own in bases] for _ in range(settings)]


@given(st.lists(st.integers(2, 4), min_size=1, max_size=3), st.integers(1, 6), st.integers(0, 999))
def test_local_bases_are_the_kronecker_products(dims, settings, seed):
    unitaries, rng = random_sites(dims, settings, seed), np.random.default_rng(seed)
    plan = tomo.Plan.from_local_bases(unitaries)
    expected = np.array([reduce(np.kron, setting) for setting in unitaries])
    np.testing.assert_allclose(plan.matrices(), expected, atol=1e-12)
    outcomes = haar(settings * plan.dimension, rng).reshape(settings, -1)
    found = plan.parts[0].adjoint(outcomes)
    np.testing.assert_allclose(found, np.einsum("slk,sk->l", expected, outcomes), atol=1e-12)
    assert plan.dims == tuple(dims)


@pytest.mark.parametrize("dims", [(2, 2, 2), (2, 3)])
def test_local_bases_run_and_are_fitted(dims, rng, folder):
    plan, state = tomo.Plan.from_local_bases(random_sites(dims, 20, 1)), haar(np.prod(dims), rng)
    prep = qiskit_prep(state) if set(dims) == {2} else cirq_prep(state, dims)
    tomo.save(tomo.run(prep, plan=plan, shots=1000, seed=1), "result.json")
    result = tomo.load("result.json")
    assert result.counts.plan == plan
    assert_drawn_from(result.counts, state)
    assert result.fidelity(state) > 0.99


@pytest.mark.parametrize(
    ("unitaries", "cause"),
    [
        ([], "must list"),
        ([[np.eye(2)], [np.eye(2)] * 2], "must list"),
        ([np.eye(2), np.eye(2)], "square matrix"),
        ([[np.eye(2)], [[[1, 1], [0, 1]]]], r"matrix \[1\]\[0\] are not orthonormal"),
        ([[np.eye(2)] * 151], "at most 150"),
        ([[np.eye(5)] * 30], "qudits"),
    ],
)
def test_bad_local_bases_are_refused(unitaries, cause):
    with pytest.raises(ValueError, match=cause):
        tomo.Plan.from_local_bases(unitaries)


@pytest.mark.parametrize(
    ("levels", "bases"), [(2, 3), (4, 5), (6, 3), (7, 8), (8, 9), (9, 10), (12, 4), (32, 33)]
)
def test_unbiased_bases_are_so(levels, bases):
    matrices = tomo.Plan.mutually_unbiased(levels).matrices()
    assert len(matrices) == bases
    for first, second in combinations(matrices, 2):
        np.testing.assert_allclose(abs(first.conj().T @ second) ** 2, 1 / levels)
    with pytest.raises(ValueError, match=f"at most {bases}"):
        tomo.Plan.mutually_unbiased(levels, bases + 1)


def test_a_pair_in_unbiased_bases_gives_equal_digits():
    counts = tomo.simulate(tomo.Plan.mutually_unbiased((4, 4), 4), np.eye(4).ravel(), shots=None)
    np.testing.assert_allclose(counts.table, np.tile(np.eye(4).ravel() / 4, (4, 1)), atol=1e-12)


@pytest.mark.parametrize("order", [None, "qiskit", "cirq"])
def test_a_column_of_shots_is_a_site_in_any_order(order):
    counts = tomo.Counts.from_shots([[2, 0, 1]] * 50, [[1, 0, 0]] * 50, order=order)
    assert [counts.expectation(one).value for one in ("Z0", "X1", "Y2")] == pytest.approx(
        [-1, 1, 1]
    )


@pytest.mark.parametrize(
    ("bases", "outcomes", "cause"),
    [
        ([[0, 3]], [[0, 0]], r"bases\[0, 1\] is 3"),
        ([[0, 1]], [[1, -1]], r"outcomes\[0, 1\] is -1.*\(1 - sign\)"),
        ([[0, 1]], [[0, 1, 0]], "shape"),
        ([0, 1], [0, 1], r"\(shots, qubits\)"),
    ],
)
def test_bad_shots_are_refused(bases, outcomes, cause):
    with pytest.raises(ValueError, match=cause):
        tomo.Counts.from_shots(bases, outcomes)


def test_wide_shots_are_saved_and_pooled_whole(rng, folder):
    bases, bits = rng.integers(3, size=(600, 70)), rng.integers(2, size=(600, 70))
    readout = [[[95, 10], [5, 90]]] * 70
    whole, first, second = (
        tomo.Counts.from_shots(bases[rows], bits[rows], readout=readout)
        for rows in (slice(None), slice(250), slice(250, None))
    )
    tomo.save(first + second, "pooled.json")
    pooled = tomo.load("pooled.json")
    assert pooled == first + second
    assert tuple(pooled.expectation("X3 Z68")) == pytest.approx(whole.expectation("X3 Z68"))
    with pytest.warns(tomo.TomographyWarning, match="pooled with itself"):
        pooled + first


def test_shots_of_20_qubits_take_no_table(rng):
    bases, bits = rng.integers(3, size=(200, 20)), rng.integers(2, size=(200, 20))
    assert peak_bytes(lambda: tomo.Counts.from_shots(bases, bits).expectation("Z0")) < 2**20


@pytest.mark.slow
def test_a_wide_plan_is_collected_and_resumed_but_has_no_fit_of_a_rank(rng, folder):
    ghz = QuantumCircuit(30)
    ghz.h(0)
    ghz.p(1.1, 0)
    ghz.cx(range(29), range(1, 30))
    plan = tomo.Plan.from_local_bases(ghz_parities(30, 1.1, 1, 1, 1, rng)[0])
    counts = tomo.collect(plan, ghz, shots=50, seed=1, checkpoint="log")
    assert counts == tomo.load("log") == tomo.collect(plan, ghz, shots=50, checkpoint="log")
    assert counts.fidelity(ghz).value == pytest.approx(1)
    with pytest.raises(ValueError, match="from collect"):
        tomo.run(ghz, plan=plan, rank=2)


@pytest.mark.slow
def test_single_shots_pass_the_test_of_the_fit(rng):
    state = haar(32, rng)
    rho = 0.9 * np.outer(state, state.conj()) + 0.1 * np.eye(32) / 32
    found = [
        quietly(tomo.estimate, tomo.Counts.from_shots(*shadows(rho, 600, rng))) for _ in range(6)
    ]
    assert min(result.p_value for result in found) > 0.001
    assert 0.1 < np.mean([result.p_value for result in found]) < 0.9


@pytest.mark.parametrize("kind", [StateTomography, MitigatedStateTomography])
@pytest.mark.slow
def test_the_data_of_qiskit_experiments_gives_its_counts(kind):
    prep, noise = ansatz(3), NoiseModel()
    is_mitigated = kind is MitigatedStateTomography
    for qubit, lost in enumerate([0.3, 0.02, 0.1] if is_mitigated else []):
        noise.add_readout_error(ReadoutError([[0.98, 0.02], [lost, 1 - lost]]), [qubit])
    experiment = kind(prep, measurement_indices=[2, 0])
    backend = AerSimulator(noise_model=noise, seed_simulator=1)
    counts = to_counts(experiment.run(backend, analysis=None, shots=20_000))
    for word in "IZ", "ZI", "XY", "YZ":
        true = Statevector(prep).expectation_value(SparsePauliOp(word), [2, 0]).real
        found = counts.expectation(SparsePauliOp(word))
        assert abs(found.value - true) < 4 * found.stderr < 0.06


@pytest.mark.parametrize("turn, codes", [(0, []), (0.3, ["drift"])])
def test_repeats_in_an_experiment_s_data_are_tested_for_drift(turn, codes):
    later = ansatz(2)
    later.ry(turn, 0)
    first, second = (
        StateTomography(prep).run(AerSimulator(), analysis=None, shots=4000).block_for_results()
        for prep in (ansatz(2), later)
    )
    first.add_data(second.data())
    counts = to_counts(first)
    assert set(counts.shots) == {8000}
    assert [warning.code for warning in counts.diagnostics] == codes


def test_one_setting_can_be_collected_and_is_refused_for_a_fit():
    plan, prep = tomo.Plan.from_labels(["XZ"]), ansatz(2)
    found = tomo.collect(plan, prep, seed=1).expectation("XZ")
    true = Statevector(prep).expectation_value(SparsePauliOp("XZ")).real
    assert abs(found.value - true) < 4 * found.stderr < 0.05
    with pytest.raises(ValueError, match=r"at least 3 bases, and this plan has 1.*collect"):
        tomo.run(prep, plan=plan)


def test_the_data_of_another_experiment_is_refused():
    data = T1([0], [1e-6, 2e-6, 3e-6]).run(AerSimulator(), analysis=None, shots=10)
    with pytest.raises(ValueError, match="StateTomography"):
        to_counts(data)
