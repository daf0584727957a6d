"""Published states under gate-level noise. benchmarks/noisy_states.py has the larger samples."""

from pathlib import Path

import numpy as np
import pytest

import qudit_tomo as tomo
from tests.support.coverage import judged
from tests.support.draws import measured_mixture
from tests.support.noisy_grid import CORRELATED, HARD_CASES, TUNED, UNEVEN, noisy_case
from tests.support.true_quantities import energy, grid_run, within_two_stderr

pytestmark = pytest.mark.filterwarnings("ignore::qudit_tomo.TomographyWarning")


WIDEST = {
    "GHZ, 6 qubits, depolarising": 0.03,
    "four in plus, damping 0.1": 0.02,
    "a random product, 2^17 shots": 0.005,
    "d = 12 with phase jitter": 0.02,
    "level 0 and faint others, 8 qubits": 0.03,
    "noiseless Bell state, three trees": 0.008,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", WIDEST)
def test_a_hard_case_is_within_a_narrow_error_bar(name, rng):
    rows = [judged(*HARD_CASES[name](rng), rng) for _ in range(24)]
    errors, stderrs, misses, bounds, warned = np.transpose(rows)
    assert (abs(errors) <= 2 * stderrs).mean() >= 0.85
    assert (misses <= bounds).mean() >= 0.8
    assert np.median(stderrs) < WIDEST[name]
    assert warned.mean() <= 0.1


@pytest.mark.slow
def test_the_error_bars_cover_and_would_not_if_they_were_halved(rng):
    """With 150 runs, bars that cover 80 % pass once in two thousand times."""
    cases = [case for case in TUNED + UNEVEN + CORRELATED if case[1] <= 4]
    runs = [grid_run(*case, rng)[1] for case in cases * 3]
    for name in "fidelity", "energy", "purity", "bound":
        rows = np.array([run[name][0] for run in runs])
        assert within_two_stderr(rows) >= 0.9 > within_two_stderr(rows * [1, 0.5]), name


@pytest.mark.slow
def test_a_second_component_that_takes_the_place_of_the_noise_widens_the_bars(rng):
    runs = [grid_run("heisenberg", 4, "bad middle link", rng) for _ in range(40)]
    assert np.mean([result.rank > 1 for result, _ in runs]) > 0.5
    for name in "fidelity", "purity", "negativity", "entropy, all":
        assert within_two_stderr([errors[name][0] for _, errors in runs]) >= 0.85, name


@pytest.mark.slow
def test_errors_on_neighbours_are_within_the_bar_of_a_fit_too_large_to_place_them(rng):
    plan, case = tomo.Plan(2**9, scheme="local"), noisy_case("brickwork", 9, "biased")
    rows = [judged(plan, *case, 65_536, rng)[:2] for _ in range(3)]
    assert all(abs(error) < 2.5 * stderr < 0.06 for error, stderr in rows)


def test_the_fidelity_to_the_true_mixed_state_is_one_within_its_bar(rng):
    rho = noisy_case("cluster", 5, "depolarising")[1]
    result = tomo.estimate(measured_mixture(tomo.Plan(32, scheme="local"), rho, 8192, rng))
    value, stderr = result.fidelity(rho)
    assert 1 - value < 2 * stderr < 0.09


@pytest.mark.slow
def test_errors_that_the_bases_cannot_tell_apart_are_both_within_the_bar(rng):
    """Qubit 0 is never read along X together with another, so no shot shows if two flip at once."""
    plan, plus = tomo.Plan(16, scheme="local"), np.full(16, 0.25)

    def flipped(*masks):
        rows = plus * (-1.0) ** np.bitwise_count(np.bitwise_and.outer(masks, range(16)))
        return 0.015 * rows.T @ rows + (1 - 0.015 * len(masks)) * np.outer(plus, plus)

    apart, together = flipped(1, 2, 4, 8), flipped(3, 4, 8)
    tables = [tomo.simulate(plan, rho, shots=None).table for rho in (apart, together)]
    assert 2**15 * (np.subtract(*tables) ** 2 / tables[0]).sum() < 1
    for rho in (apart, together):
        rows = [judged(plan, plus, rho, 2**17, rng)[:2] for _ in range(4)]
        assert all(abs(error) < 2.5 * stderr < 0.04 for error, stderr in rows)


def test_a_classical_mixture_is_called_mixed_and_is_not_sent_for_more_shots(rng):
    plan, target, rho, shots = HARD_CASES["50/50 mixture, 8 qubits"](rng)
    result = tomo.estimate(measured_mixture(plan, rho, shots, rng))
    value, stderr = result.fidelity(target)
    assert abs(value - 0.5) < min(0.2, 2 * stderr)
    assert result.purity == pytest.approx(0.5, abs=0.06)
    assert "mixed" in [warning.code for warning in result.warnings]
    assert "more shots" not in " ".join(result.warnings).lower()


@pytest.mark.slow
def test_one_bad_qubit_widens_the_bar_where_the_bases_cannot_place_it(rng):
    """In a ring of three, these bases hardly tell X on one qubit from Z on all."""
    plan, case = tomo.Plan(8, scheme="local"), noisy_case("ring", 3, "one bad qubit")
    errors, stderrs = np.transpose([judged(plan, *case, 8192, rng)[:2] for _ in range(40)])
    assert (abs(errors) <= 2 * stderrs).mean() >= 0.85
    assert np.median(stderrs) < 1.5 * np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("family", ["ghz", "w", "cluster", "plus", "ansatz"])
def test_a_noiseless_state_is_not_given_noise(family, rng):
    plan, case = tomo.Plan(16, scheme="local"), noisy_case(family, 4, "none")
    assert np.median([judged(plan, *case, 8192, rng)[0] for _ in range(5)]) > -0.005


def test_a_fit_with_noise_terms_loads_with_the_same_figures(rng, tmp_path):
    target, rho = noisy_case("ansatz", 3, "amplitude damping")
    result = tomo.estimate(measured_mixture(tomo.Plan(8, scheme="local"), rho, 2**16, rng))
    tomo.save(result, tmp_path / "result.json")
    loaded = tomo.load(tmp_path / "result.json")
    assert np.linalg.matrix_rank(loaded.density_matrix() - result.white_noise / 8 * np.eye(8)) > 2
    assert tuple(loaded.fidelity(target)) == pytest.approx(tuple(result.fidelity(target)), 1e-9)


@pytest.mark.slow
def test_a_rotation_that_all_qubits_share_is_within_the_bar_of_an_energy(rng):
    """Independent jumps lack its cross terms, which these bases hardly see in a star state."""
    rho, chain = noisy_case("star", 4, "drifting pulses")[1], energy(4)
    truth, plan = np.trace(chain.to_matrix() @ rho).real, tomo.Plan(16, scheme="local")
    results = [tomo.estimate(measured_mixture(plan, rho, 8192, rng)) for _ in range(30)]
    values, stderrs = np.transpose([tuple(result.expectation(chain)) for result in results])
    covered = abs(values - truth) <= 2 * stderrs
    assert covered[:8].mean() >= 0.75
    # This is among the worst cases known, and the mean error is about 1.6 stderr.
    assert covered.mean() >= 0.7
    assert np.median(stderrs) < 0.15


def test_noise_terms_on_weak_evidence_leave_a_perfect_state_possible(rng, monkeypatch):
    monkeypatch.setattr(
        "qudit_tomo.estimators.dense.fitting.selection._p_value_by_dof", lambda *fits: 0.03
    )
    target, rho = noisy_case("plus", 4, "strong damping")
    counts = measured_mixture(tomo.Plan(16, scheme="local"), rho, 8192, rng)
    weak = tomo.estimate(counts, rank=1).fidelity(target)
    monkeypatch.setattr(
        "qudit_tomo.estimators.dense.fitting.selection._p_value_by_dof", lambda *fits: 1.0
    )
    without = tomo.estimate(counts, rank=1).fidelity(target)
    assert 0.02 < abs(weak.value - without.value) < weak.stderr


def test_a_pure_state_that_chance_rejects_is_still_within_the_error_bar():
    """These counts of a pure state reject its model at p = 0.006. Rank 2 gives 0.91."""
    result = tomo.estimate(tomo.load(Path(__file__).parent / "false_peaks" / "two-qudits.json"))
    value, stderr = result.fidelity(tomo.estimate(result.counts, rank=1).state)
    assert 1 - value < 2 * stderr < 0.3


@pytest.mark.slow
def test_the_entropy_under_one_bad_link_is_within_its_bar(rng):
    rows = [grid_run("fourier", 5, "bad first link", rng)[1]["entropy, half"][0] for _ in range(8)]
    errors, stderrs = np.transpose(rows)
    assert errors.mean() < 1.2 * np.median(stderrs) < 0.12


@pytest.mark.slow
def test_the_entropy_far_from_one_bad_link_is_covered(rng):
    # The fit spreads the link's noise to the far sites, and their entropy comes out 0.09 too high.
    case = "xy_quench", 5, "bad first link"
    rows = [grid_run(*case, rng)[1]["entropy, half"][0] for _ in range(16)]
    assert within_two_stderr(rows) >= 0.75
    assert np.median(rows, axis=0)[1] < 0.08
