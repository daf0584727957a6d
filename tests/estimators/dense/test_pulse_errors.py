"""Fits of imperfect pulses, against a lab that multiplies dense matrices."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qudit_tomo as tomo
from qudit_tomo.estimators.dense.fitting.likelihood import Likelihood
from qudit_tomo.estimators.dense.models.noise import Dephasing
from qudit_tomo.estimators.dense.models.state import NoisyState
from tests.helpers import ansatz, quietly
from tests.support.labs import product_state
from tests.support.models import central_difference
from tests.support.pulses import by_transition, played_counts, played_table, with_noise
from tests.support.reference import infidelity
from tests.support.states import haar
from tests.support.true_quantities import within_two_stderr

ERRORS = np.array([0.04, 0.02, 0.035, 0.03])
PLANS = {
    "tree": lambda rng: (tomo.Plan(5), None),
    "register": lambda rng: (tomo.Plan((2, 3), scheme="local"), None),
    "qubits": lambda rng: (tomo.Plan.from_labels(["XY", "ZX", "ZZ", "YX"]), None),
    "projectors": lambda rng: (tomo.Plan.from_projectors([haar(4, rng) for _ in range(5)]), None),
    "trials": lambda rng: (
        tomo.Plan.from_projectors([product_state((3, 2), rng) for _ in range(5)], dims=(3, 2)),
        100,
    ),
}


@pytest.mark.parametrize("name", PLANS)
@settings(max_examples=4)
@given(st.sampled_from(["ladder", "star", "all"]), st.integers(0, 2**32))
def test_counts_follow_the_dense_pulses_and_derivatives_their_differences(name, coupling, seed):
    plan, trials = PLANS[name](rng := np.random.default_rng(seed))
    table = rng.integers(1, 99, (len(plan.labels), plan.outcomes))
    counts = tomo.Counts(plan, table, coupling=coupling, trials=trials)
    transitions, likelihood = counts.plan.played.transitions, Likelihood(counts, plan.dimension)
    vector, errors = haar(plan.dimension, rng), rng.normal(0, 0.1, len(transitions) + 1)
    state = replace(NoisyState.pure(vector, 0.1), noise=(Dephasing(np.array([0.2])),))
    point = likelihood.at(state := replace(state, pulse_errors=errors))
    own = dict(zip(transitions, errors[0] + errors[1:], strict=True))
    dense = played_table(plan, coupling, with_noise(vector, 0.1, 0.18), lambda p: own[p[:3]])
    np.testing.assert_allclose(point.ideal, dense[:, : counts.plan.parts[0].pieces].ravel())

    rho, decay = with_noise(vector, 0.1, 0.18), 1e-7
    by_decay = (
        played_table(plan, coupling, rho, lambda p: own[p[:3]], decay=decay) - dense
    ) / decay
    found = point.apparatus.decay_slopes(state.ensemble) * counts.plan.played.decays
    np.testing.assert_allclose(found, by_decay[:, : counts.plan.parts[0].pieces].ravel(), atol=1e-4)

    step = rng.normal(size=state.size)
    change = central_difference(lambda moved: likelihood.at(moved).expected, state, step)
    np.testing.assert_allclose(point.jvp(step)[0], change, atol=1e-5)
    np.testing.assert_allclose(step @ point.jacobian(), change, atol=1e-5)
    slope = central_difference(lambda moved: likelihood.at(moved).cost / 2, state, step)
    assert point.gradient() @ step == pytest.approx(slope, rel=1e-5)


@pytest.fixture(scope="module")
def lab():
    rng = np.random.default_rng(3)
    state, plan = haar(5, rng), tomo.Plan(5, bases=5)
    counts = played_counts(plan, "ladder", state, 10**5, rng, errors=by_transition(ERRORS))
    return state, counts, tomo.estimate(counts)


@pytest.mark.slow
def test_the_fit_finds_the_state_and_each_over_rotation(lab):
    state, _, result = lab
    assert infidelity(result.state, state) < result.infidelity_bound < 3e-4
    assert list(result.pulse_errors) == [(0, 1), (1, 2), (2, 3), (3, 4)]
    for (value, stderr), true in zip(result.pulse_errors.values(), ERRORS, strict=True):
        assert abs(value - true) < 3 * stderr < 0.02
    assert 0.98 < result.fidelity(state).lower <= 1
    assert "over-rotation 3-4" in repr(result)


def test_without_the_coupling_a_warning_names_it(lab):
    counts = tomo.Counts(lab[1].plan.with_coupling(None), lab[1].table)
    result = quietly(tomo.estimate, counts)
    assert result.pulse_errors == {}
    assert "Pulse errors" in result.warnings[0]
    assert {"coupling": None} in [remedy.options for remedy in result.warnings[0].remedies]
    assert quietly(tomo.estimate, lab[1], method="analytic").warnings[0].code == (
        "pulses-not-fitted"
    )


def test_a_saved_result_keeps_its_coupling_and_its_figures(lab, folder):
    state, counts, result = lab
    tomo.save(result, "result.json")
    loaded = tomo.load("result.json")
    assert (loaded.counts, loaded.counts.plan.coupling) == (counts, "ladder")
    assert (loaded.pulse_errors, loaded.fidelity(state)) == (
        result.pulse_errors,
        result.fidelity(state),
    )
    assert counts.plan.fingerprint == tomo.Plan(5, bases=5).fingerprint


def test_a_direct_estimate_allows_for_pulses_unless_it_needs_none(rng):
    plan, state = tomo.Plan.mutually_unbiased(3), haar(3, rng)
    counts = played_counts(plan, "ladder", state, 10**7, rng, errors=by_transition(ERRORS))
    operator = np.array([[0, 1j, 0], [-1j, 0, 1], [0, 1, 0]])
    found, true = counts.expectation(operator), np.vdot(state, operator @ state).real
    assert 10 * found.shot_stderr < abs(found.value - true) < 2 * found.stderr
    assert counts.expectation(np.diag([0, 1, 2])).stderr < 1e-3


def test_runs_with_other_couplings_are_pooled_side_by_side(rng):
    plan, state = tomo.Plan(3, bases=5), haar(3, rng)
    first, second = (played_counts(plan, name, state, 8192, rng) for name in ("ladder", "star"))
    assert len((first + second).table) == 10
    assert list(tomo.estimate(first + second).pulse_errors) == [(0, 1), (0, 2), (1, 2)]


def test_the_transitions_of_a_register_name_their_site(rng):
    plan = tomo.Plan((2, 3), scheme="local", bases=5)
    counts = played_counts(plan, "ladder", haar(6, rng), 10**5, rng, errors=lambda p: p.site / 20)
    found = {key: error.value for key, error in tomo.estimate(counts).pulse_errors.items()}
    assert found == pytest.approx({(0, 0, 1): 0, (1, 0, 1): 0.05, (1, 1, 2): 0.05}, abs=0.01)


def test_a_run_plays_gates_whatever_its_plan_remembers():
    plan = tomo.Plan(4).with_coupling("ladder")
    assert tomo.run(ansatz(2), plan=plan, seed=1).counts.plan.coupling is None


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("coupling", ["ladder", "star", "all"])
def test_the_opposite_sign_of_phi_is_named(coupling, stated, rng):
    plan, state = tomo.Plan(4, bases=4), haar(4, rng)
    table = played_counts(plan, coupling, state, 10**5, rng, sign=-1).table
    result = tomo.estimate(tomo.Counts(plan, table, coupling=coupling if stated else None))
    with pytest.warns(tomo.TomographyWarning, match="complex conjugate.*sign of phi") as caught:
        assert result.fidelity(state) < 0.9
    assert caught[0].message.code == "conjugate-state"
    assert result.fidelity(abs(state)) < 0.99


@pytest.mark.parametrize(
    ("plan", "coupling", "message"),
    [
        (tomo.Plan(3), "chain", "ladder"),
        (tomo.Plan(3), [(0, 1)], "does not connect level 2"),
        (tomo.Plan(3), [], "does not connect level 1"),
        (tomo.Plan((3, 3)), "ladder", "entangles"),
        (tomo.Plan(256), "ladder", "up to 16,777,216.*Leave coupling"),
        (tomo.Plan(4, scheme="dynamic"), "ladder", "'dynamic'"),
    ],
)
def test_a_coupling_that_cannot_be_fitted_is_refused(plan, coupling, message):
    with pytest.raises(ValueError, match=message):
        tomo.Counts(plan, np.ones((3, plan.outcomes)), coupling=coupling)


@pytest.mark.slow
def test_error_bars_cover_under_over_rotations_of_up_to_4_percent(rng):
    rows, pulls = [], []
    for levels in [4, 5, 6, 7] * 15:
        state, errors = haar(levels, rng), rng.uniform(-0.04, 0.04, levels - 1)
        plan, rho = tomo.Plan(levels, bases=5), with_noise(state)
        counts = played_counts(plan, "ladder", rho, 8192, rng, errors=by_transition(errors))
        result = quietly(tomo.estimate, counts)
        miss = infidelity(result.state, np.linalg.eigh(rho)[1][:, -1])
        value, stderr = result.fidelity(state)
        gap = abs(value - np.vdot(state, rho @ state).real)
        rows.append((miss, stderr, miss <= result.infidelity_bound, gap <= 2 * stderr))
        pulls += [(e.value - errors[k - 1]) / e.stderr for (_, k), e in result.pulse_errors.items()]
    assert (np.median(rows, axis=0)[:2] < [0.001, 0.012]).all()
    assert (np.mean(rows, axis=0)[2:] >= 0.9).all()
    assert np.mean(np.abs(pulls) <= 2) >= 0.9


@pytest.mark.slow
def test_decay_during_the_pulses_is_within_the_fidelity_s_error_bar(rng):
    rows = []
    for state in (haar(6, rng) for _ in range(60)):
        rho = with_noise(state)
        counts = played_counts(tomo.Plan(6, bases=5), "ladder", rho, 8192, rng, decay=0.001)
        value, stderr = quietly(tomo.estimate, counts).fidelity(state)
        rows.append((value - np.vdot(state, rho @ state).real, stderr))
    assert within_two_stderr(rows) >= 0.9
    assert np.median(rows, axis=0)[1] < 0.02
