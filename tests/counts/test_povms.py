"""POVMs and known numbers of trials, against Born's rule with dense matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qudit_tomo as tomo
from tests.helpers import ansatz, quietly
from tests.support.cavity import born, coherent_projectors, parities, spiral
from tests.support.labs import words
from tests.support.pulses import with_noise
from tests.support.reference import infidelity, probabilities
from tests.support.states import haar

PARITIES, COHERENT = parities(spiral(30), 4), coherent_projectors(spiral(30), 4)
# Each setting counts three displaced vacua at once, and misses the rest.
BINNED = COHERENT.reshape(10, 3, 4, 4) / 3


@given(st.integers(0, 2**32), st.integers(2, 5), st.integers(1, 4))
def test_simulated_probabilities_follow_borns_rule(seed, levels, outcomes):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(3, outcomes, levels, 2 * levels)).view(complex)
    roots *= rng.integers(2, size=(3, outcomes, 1, levels)) | np.eye(1, levels, dtype=int)
    elements = roots @ roots.conj().swapaxes(2, 3)
    elements /= 2 * np.linalg.eigvalsh(elements.sum(axis=1)).max()
    rho = with_noise(state := haar(levels, rng), 0.2, 0)
    counts = tomo.simulate(tomo.Plan.from_povms(elements), state, white_noise=0.2, shots=None)
    np.testing.assert_allclose(counts.table, born(elements, rho), atol=1e-10)


def drawn(kind, rho, shots, rng):
    elements = {"parity": PARITIES, "coherent": COHERENT, "binned": BINNED}[kind.split()[0]]
    plan, chances = tomo.Plan.from_povms(elements), born(elements, rho)
    if kind == "binned":
        return tomo.Counts(plan, rng.poisson(rng.uniform(1, 9, (10, 1)) * shots * chances))
    if kind == "coherent":
        return tomo.Counts(plan, rng.poisson(shots * chances))
    whole = np.column_stack([chances, (1 - chances.sum(axis=1)).clip(0)])
    trials = None if kind == "parity" else shots
    return tomo.Counts(plan, rng.multinomial(shots, whole)[:, :-1], trials=trials)


@pytest.mark.parametrize(
    "kind", ["parity", "coherent", "binned", "coherent trials", "binned trials"]
)
def test_a_cavity_state_is_found_and_saved(kind, rng, folder):
    rho = with_noise(state := haar(4, rng), 0.02, 0.03)
    result = tomo.estimate(drawn(kind, rho, 10**6, rng))
    assert infidelity(result.state, np.linalg.eigh(rho)[1][:, -1]) < 1e-3
    found, true = result.fidelity(state), np.vdot(state, rho @ state).real
    assert abs(found.value - true) < 3 * found.stderr < 0.03
    tomo.save(result, "result.json")
    loaded = tomo.load("result.json")
    assert loaded.counts == result.counts
    assert tuple(loaded.fidelity(state)) == pytest.approx(tuple(found), rel=1e-12)


@pytest.mark.parametrize("kind", ["parity", "coherent", "coherent trials"])
def test_direct_estimates_have_no_bias_and_honest_bars(kind, rng):
    rho, number = with_noise(haar(4, rng), 0.1, 0.2), np.diag([0.0, 1, 2, 3])
    found = np.array([drawn(kind, rho, 10**4, rng).expectation(number) for _ in range(40)])
    pulls = (found[:, 0] - np.trace(number @ rho).real) / found[:, 1]
    assert abs(pulls.mean()) < 0.5
    assert 0.7 < pulls.std() < 1.3


def test_the_floor_with_a_fitted_rate_is_that_of_the_fisher_information(rng):
    """Elements that do not add up to the identity once held the floor too high."""
    rho = with_noise(state := haar(4, rng), 0.4, 0)
    means = 1e5 * born(COHERENT, rho)[:, 0]
    # The means are linear in the matrix R = rate rho, and F = tr(P R) / tr(R).
    slopes = np.ascontiguousarray(COHERENT).reshape(30, 16).view(float)
    gradient = (np.outer(state, state.conj()) - 0.7 * np.eye(4)).ravel().view(float) / 1e5
    stderr = (gradient @ np.linalg.pinv(slopes.T / means @ slopes, 1e-12) @ gradient) ** 0.5
    result = quietly(tomo.estimate, tomo.Counts(tomo.Plan.from_povms(COHERENT), means.round()))
    assert 0.7 - result.fidelity(state).lower == pytest.approx(1.96 * stderr, rel=0.1)


def test_a_povm_pools_with_bases(rng):
    state = haar(4, rng)
    counts = drawn("parity", state, 1000, rng) + tomo.simulate(tomo.Plan(4), state, seed=1)
    assert infidelity(tomo.estimate(counts).state, state) < 1e-3


def test_trials_give_the_binomial_error_bar():
    counts = tomo.Counts(tomo.Plan.from_labels(["H", "D", "R"]), [9900, 5800, 5300], trials=10**4)
    assert (counts.shots.tolist(), counts.table[0].tolist()) == ([10**4] * 3, [9900, 100])
    binomial = (0.99 * 0.01 / 10**4) ** 0.5
    assert counts.fidelity([1, 0]) == pytest.approx((0.99, binomial), rel=0.01)
    assert tomo.estimate(counts).fidelity([1, 0]).stderr == pytest.approx(binomial, rel=0.1)
    assert (counts + tomo.Counts(counts.plan, counts.table + 1)).shots.tolist() == [20_002] * 3


def test_populations_that_add_up_to_more_than_one_fit_no_model():
    plan, table = tomo.Plan.from_labels(list("HVDARL")), np.array([805, 345, 920, 230, 690, 460])
    assert tomo.estimate(tomo.Counts(plan, table)).p_value > 0.9
    result = quietly(tomo.estimate, tomo.Counts(plan, table, trials=1000))
    assert (result.warnings[0].code, result.p_value < 1e-9) == ("no-model-fits", True)


@pytest.mark.parametrize("as_readout", [False, True])
def test_with_trials_the_efficiency_is_absolute(as_readout, rng):
    plan, state = tomo.Plan.from_labels(words("HVDR", 2)), haar(4, rng)
    trials = rng.integers(10**5, 10**6, 16)
    table = rng.binomial(trials, 0.8 * probabilities(plan.matrices(), state)[:, 0] + 0.03)
    detector = {"efficiency": 0.8, "background": 0.03 * trials}
    if as_readout:
        detector = {"readout": [[[0.83, 0.03], [0.17, 0.97]]]}
    result = tomo.estimate(tomo.Counts(plan, table, trials=trials, **detector))
    assert result.fidelity(state) > 0.995
    assert result.plot_coincidences().axes[0].get_title() == "projectors"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trials": 8}, "Setting H has 9 counts in 8 trials"),
        ({"trials": 10.5}, "whole number"),
        ({"trials": [10, 10]}, "each of the 3 settings"),
        ({"trials": 10, "exposure": 2}, "leave exposure out"),
        ({"trials": 10, "leaked": [1, 0, 0]}, "leave leaked out"),
        ({"trials": 10, "efficiency": 1.5}, "in 1.5 of its trials"),
        ({"trials": 10, "efficiency": 0.5, "readout": [np.eye(2)]}, "not both"),
    ],
)
def test_bad_trials_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tomo.Counts(tomo.Plan.from_labels(["H", "D", "R"]), [9, 5, 5], **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tomo.Counts(tomo.Plan(2), np.ones((3, 2)), trials=9), "show their own totals"),
        (lambda: tomo.Plan.from_povms(PARITIES[0]), "needs a list around it"),
        (lambda: tomo.Plan.from_povms(PARITIES[:, :1] - PARITIES[:, 1:]), r"\(1 \+ P\) / 2"),
        (lambda: tomo.Plan.from_povms(2 * PARITIES), "divide all the elements"),
        (lambda: tomo.Plan.from_povms([[np.eye(2)], [np.zeros((2, 2))]]), "setting 1 are zero"),
        (lambda: tomo.Plan.from_povms(PARITIES).pulses(), "which pulses"),
        (lambda: tomo.Plan.from_povms(PARITIES).matrices(), "no vectors"),
        (lambda: tomo.preview(ansatz(2), plan=tomo.Plan.from_povms(PARITIES)), "no circuits"),
    ],
)
def test_what_a_povm_cannot_do_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["parity", "coherent trials"])
def test_error_bars_cover(kind, rng):
    rows = []
    for state in (haar(4, rng) for _ in range(40)):
        result = quietly(
            tomo.estimate, drawn(kind, rho := with_noise(state, 0.02, 0.03), 4000, rng)
        )
        value, stderr = result.fidelity(state)
        miss = infidelity(result.state, np.linalg.eigh(rho)[1][:, -1])
        gap = abs(value - np.vdot(state, rho @ state).real)
        rows.append((gap <= 2 * stderr, miss <= result.infidelity_bound))
    assert (np.mean(rows, axis=0) >= 0.85).all()
