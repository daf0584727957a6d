import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qudit_tomo as tomo
from qudit_tomo.estimators.tree.node import Equations, two_solutions
from tests.helpers import quietly
from tests.support.costs import peak_bytes
from tests.support.draws import measured
from tests.support.reference import infidelity, literal_estimate
from tests.support.states import haar, named_states, unit


def analytic(plan, state, **options):
    return tomo.estimate(tomo.simulate(plan, state, **{"shots": None} | options), method="analytic")


@pytest.mark.parametrize("scheme", ["tree", "dynamic", "local"])
@pytest.mark.parametrize("dimension", [2, 3, 5, 30, 1000])
@pytest.mark.parametrize("white_noise", [0, 0.1])
def test_exact_probabilities_give_the_state_and_lambda(dimension, scheme, white_noise, rng):
    state = haar(dimension, rng)
    result = analytic(tomo.Plan(dimension, scheme=scheme), state, white_noise=white_noise)
    assert infidelity(result.state, state) < 1e-8
    assert result.white_noise == pytest.approx(white_noise, abs=1e-8)


@given(st.integers(2, 60), st.integers(3, 6), st.integers(0, 999), st.floats(0.1, 1))
def test_empty_subtrees_are_handled_with_any_bases(dimension, bases, seed, filled):
    rng = np.random.default_rng(seed)
    state = haar(dimension, rng) * (rng.random(dimension) < filled)
    state[rng.integers(dimension)] += 0.3
    result = analytic(tomo.Plan.random(dimension, bases=bases, seed=seed), state)
    assert infidelity(result.state, state) < 1e-8


@pytest.mark.parametrize("qubits", [2, 3, 4])
def test_the_default_bases_recover_the_named_states(qubits):
    for name, state in named_states(qubits, ghz_phases=13).items():
        assert infidelity(analytic(tomo.Plan(2**qubits), state).state, state) < 1e-8, name


@pytest.mark.parametrize("method", ["analytic", "likelihood"])
@pytest.mark.parametrize("shots", [None, 2**15])
def test_the_papers_ambiguous_example_warns_and_gives_one_solution(method, shots):
    solutions = [unit([1, 1, sign, sign]) for sign in (1, -1)]
    counts = tomo.simulate(tomo.Plan(4, phases=[0, np.pi / 2]), solutions[0], shots=shots, seed=1)
    with pytest.warns(tomo.TomographyWarning, match="another basis"):
        result = tomo.estimate(counts, method=method)
    assert min(infidelity(result.state, solution) for solution in solutions) < 0.02
    assert result.infidelity_bound > 0.5


@pytest.mark.parametrize(("dimension", "bases"), [(5, 3), (20, 3), (20, 5), (10, 9)])
def test_with_shots_it_is_as_accurate_as_the_literal_method(dimension, bases, rng):
    errors = []
    for state in (haar(dimension, rng) for _ in range(80)):
        phases = rng.uniform(0, 2 * np.pi, bases - 1)
        counts = measured(tomo.Plan(dimension, phases=phases), state, 2**17, rng)
        ours = quietly(tomo.estimate, counts, method="analytic").state
        errors.append(
            [infidelity(v, state) for v in (ours, literal_estimate(counts.table / 2**17, phases))]
        )
    ours, literal = np.median(errors, axis=0)
    assert ours < 1.05 * literal


def test_significant_white_noise_is_taken_out_of_the_state(rng):
    state = haar(8, rng)
    result = analytic(tomo.Plan(8, bases=5), state, shots=2**18, white_noise=0.2, seed=1)
    assert result.white_noise == pytest.approx(0.2, abs=0.02)
    assert infidelity(result.state, state) < 5e-4


def test_memory_is_linear(rng):
    counts = tomo.simulate(tomo.Plan(2**17), haar(2**17, rng), shots=None)
    assert peak_bytes(lambda: quietly(tomo.estimate, counts, method="analytic").state) < 400 * 2**17


def test_it_refuses_bases_with_no_tree_and_a_rank():
    counts = tomo.simulate(tomo.Plan.from_matrices(tomo.Plan(2).matrices()), [1, 0])
    with pytest.raises(ValueError, match="needs tree or local bases"):
        tomo.estimate(counts, method="analytic")
    with pytest.raises(ValueError, match='needs method="likelihood"'):
        tomo.estimate(counts, method="analytic", rank=2)


@pytest.mark.filterwarnings("ignore::qudit_tomo.TomographyWarning")
@pytest.mark.parametrize("scheme", ["tree", "local"])
def test_the_size_of_a_slab_does_not_change_the_estimate(scheme, rng, monkeypatch):
    counts = measured(tomo.Plan(100, scheme=scheme), haar(100, rng), 2**20, rng, white_noise=0.1)
    whole = tomo.estimate(counts, method="analytic")
    monkeypatch.setattr("qudit_tomo.estimators.tree.phases.SLAB", 3)
    sliced = tomo.estimate(counts, method="analytic")
    assert sliced.state == pytest.approx(whole.state, abs=1e-10)
    assert sliced.warnings == whole.warnings


def test_one_equation_has_two_solutions_in_every_direction():
    gamma = np.array([[1, 1 + 1j, 1j, -1 + 1j, -1, -1 - 1j, -1j, 1 - 1j, 0.3 - 2j, 2 + 0.3j]])
    target = np.full(gamma.shape, 0.4)
    one, other, _ = two_solutions(Equations(gamma, target, np.full(gamma.shape, 1e-6)))
    for solution in (one, other):
        assert (gamma * solution).real == pytest.approx(target)
        assert abs(solution) == pytest.approx(1)
    assert (abs(one - other) > 1).all()
