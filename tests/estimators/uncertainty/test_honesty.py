"""Error bars cover the truth, and a doubtful result says so."""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import chi2

import qudit_tomo as tomo
from tests.support.coverage import flip_coverage, outcomes
from tests.support.draws import measured, measured_mixture
from tests.support.reference import infidelity, probabilities
from tests.support.states import flipped, ghz, haar, mixed, named_states, unit

pytestmark = pytest.mark.filterwarnings("ignore::qudit_tomo.TomographyWarning")


def said(result):
    return " ".join(result.warnings)


@pytest.mark.slow
def test_the_bound_covers_the_error_and_is_not_loose(rng):
    errors, bounds, warned = outcomes(tomo.Plan(8), 2**15, 200, rng)
    assert (errors <= bounds).mean() >= 0.9
    assert np.median(bounds) <= 5 * np.median(errors)
    assert warned.mean() <= 0.15


@pytest.mark.parametrize("method", ["likelihood", "analytic"])
@pytest.mark.slow
def test_thin_counts_are_seldom_silently_wrong(method, rng):
    errors, bounds, warned = outcomes(tomo.Plan(24), 2**12, 50, rng, method)
    assert ((errors > 0.05) & (errors > 2 * bounds) & ~warned).mean() <= 0.04


@pytest.mark.parametrize(("size", "bases", "shots"), [(500, 3, 2**26), (2048, 4, 2**24)])
@pytest.mark.slow
def test_large_trees_are_found_and_their_bound_holds(size, bases, shots, rng):
    errors, bounds, warned = outcomes(tomo.Plan(size, bases=bases), shots, 10, rng)
    assert np.median(errors) < 0.005
    assert (errors <= bounds).mean() >= 0.8
    assert not ((errors > 0.05) & ~warned).any()


@pytest.mark.slow
def test_a_tree_too_large_to_search_has_the_error_of_the_analytic_pass(rng, monkeypatch):
    monkeypatch.setattr("qudit_tomo.estimators.dense.fitting.starts.MAX_LEVELS", 2**10)
    errors, bounds, warned = outcomes(tomo.Plan(2048, bases=4), 2**24, 3, rng)
    assert warned.all()
    assert (errors <= bounds).all()


@pytest.mark.parametrize(("size", "scheme", "shots"), [(2048, "tree", 8192), (1024, "local", 1024)])
@pytest.mark.slow
def test_a_state_lost_in_its_noise_gives_no_precise_figure(size, scheme, shots, rng):
    state = haar(size, rng)
    result = tomo.estimate(measured(tomo.Plan(size, scheme=scheme), state, shots, rng))
    value, stderr = result.fidelity(state)
    assert 1 - value < 2 * stderr <= 1
    assert result.infidelity_bound == 1


@pytest.mark.slow
def test_the_stderr_covers_the_fidelity_and_shrinks_with_shots(rng):
    plan, bars = tomo.Plan(8, scheme="local"), []
    for shots in (2**12, 2**16):
        rows = []
        for state in (haar(8, rng) for _ in range(40)):
            result = tomo.estimate(measured(plan, state, shots, rng))
            for target in (state, unit(state + 0.5 * haar(8, rng))):
                value, stderr = result.fidelity(target)
                rows.append((abs(1 - infidelity(state, target) - value), stderr))
        gaps, stderrs = np.transpose(rows)
        assert (gaps <= 2 * stderrs).mean() >= 0.88
        bars.append(np.median(stderrs))
    assert 3 < bars[0] / bars[1] < 6


@pytest.mark.parametrize(
    ("scheme", "draw", "pauli", "chance", "method"),
    [
        ("local", ghz, "Z", 0.004, "likelihood"),
        ("tree", ghz, "Z", 0.01, "likelihood"),
        ("local", ghz, "Z", 0.01, "analytic"),
        ("local", haar, "Z", 0.01, "likelihood"),
        ("local", ghz, "X", 0.02, "likelihood"),
    ],
)
@pytest.mark.slow
def test_the_stderr_allows_for_noise_too_weak_to_enter_the_model(
    scheme, draw, pauli, chance, method, rng
):
    plan = tomo.Plan(8, scheme=scheme)
    assert flip_coverage(plan, draw, pauli, chance, 30, rng, method)[0] >= 0.8


@pytest.mark.parametrize("dimension", [4, 8, 16])
def test_a_basis_state_with_bit_flips_is_well_determined(dimension, rng):
    for state in np.eye(dimension)[:4]:
        rho = flipped(state, "X", 0.02)
        result = tomo.estimate(
            measured_mixture(tomo.Plan(dimension, scheme="local"), rho, 8192, rng)
        )
        assert not result.warnings
        assert result.infidelity_bound < 0.02
        assert result.fidelity(state).stderr < 0.01


@pytest.mark.parametrize("bases", [3, 6])
def test_the_papers_bases_cannot_tell_a_one_particle_state_from_its_conjugate(bases, rng):
    state = named_states(3)["one particle wave"]
    result = tomo.estimate(measured(tomo.Plan(8, phases=np.arange(1, bases)), state, 2**15, rng))
    assert "rival state" in said(result)
    assert 'scheme="local"' in said(result)
    assert result.infidelity_bound >= infidelity(result.state, state)


@pytest.mark.parametrize("shots", [None, 2**15])
def test_bases_that_do_not_determine_the_state_warn(shots, rng):
    result = tomo.estimate(
        measured(tomo.Plan.from_matrices([np.eye(4)] * 3), haar(4, rng), shots, rng)
    )
    assert "do not determine" in said(result)


def test_the_p_value_counts_white_noise_as_fitted_only_where_it_is_above_zero(rng):
    plan, dofs = tomo.Plan(8), set()
    for _ in range(12):
        counts = measured(plan, haar(8, rng), 2**20, rng)
        result = tomo.estimate(counts)
        expected = 2**20 * probabilities(plan.matrices(), result.density_matrix())
        pearson = ((counts.table - expected) ** 2 / expected).sum()
        dof = 3 * 7 - 14 - (result.white_noise > 0)
        assert result.p_value == pytest.approx(chi2.sf(pearson, dof), abs=0.02)
        dofs.add(dof)
    assert dofs == {6, 7}


def test_counts_of_another_plan_fit_no_model(rng):
    table = np.vstack(
        [measured(tomo.Plan(8, bases=9), haar(8, rng), 2**14, rng).table[k] for k in range(9)]
    )
    result = tomo.estimate(tomo.Counts(tomo.Plan(8, bases=9), table))
    assert result.p_value < 1e-6
    assert "No model fits" in said(result)


@pytest.mark.slow
def test_three_tree_bases_do_not_flatter_a_mixture_in_silence(rng):
    silent = {0.02: [], 0.2: []}
    for weight, state in ((weight, haar(8, rng)) for weight in [*silent] * 8):
        rho = mixed(state, "second state", weight, rng)
        result = tomo.estimate(measured_mixture(tomo.Plan(8), rho, 2**13, rng))
        if not result.warnings:
            silent[weight].append(result.fidelity(state).value - np.vdot(state, rho @ state).real)
    assert not silent[0.2]
    # So weak a mixture often passes, and then it must do little harm.
    assert silent[0.02] and max(silent[0.02]) < 0.03


@pytest.mark.parametrize(("qubits", "words"), [(2, "ambiguous"), (4, "too few for so much noise")])
def test_a_false_peak_that_device_noise_favours_warns(qubits, words):
    """Tree counts of a noisy simulator. Their best fits are at infidelity 0.36 and 0.91."""
    counts = tomo.load(Path(__file__).parent / "false_peaks" / f"{qubits}-qubits.json")
    assert words in said(tomo.estimate(counts))


def test_five_tree_bases_are_enough_for_noise_that_is_not_white(rng):
    rho = mixed(haar(8, rng), "dephasing", 0.2, rng)
    few, enough = (measured_mixture(tomo.Plan(8, bases=b), rho, 2**18, rng) for b in (3, 5))
    assert "bases=5" in said(tomo.estimate(few))
    assert not tomo.estimate(enough).warnings


def test_a_fit_that_is_cut_short_warns(rng, monkeypatch):
    monkeypatch.setattr("qudit_tomo.estimators.dense.fitting.optimiser.step_limit", lambda _: 2)
    result = tomo.estimate(measured(tomo.Plan(2**10, scheme="local"), haar(2**10, rng), 2**16, rng))
    assert "did not converge" in said(result)


@pytest.mark.parametrize("guess", ["wrong", "sparse", "orthogonal half"])
def test_a_bad_guess_never_gives_a_silently_wrong_state(guess, rng):
    for state in (haar(12, rng) for _ in range(15)):
        guesses = {
            "wrong": haar(12, rng),
            "sparse": np.eye(12)[3],
            "orthogonal half": state.conj() * (np.arange(12) < 6),
        }
        result = tomo.estimate(measured(tomo.Plan.for_state(guesses[guess]), state, 2**14, rng))
        assert result.warnings or infidelity(result.state, state) < max(
            0.05, 2 * result.infidelity_bound
        )
