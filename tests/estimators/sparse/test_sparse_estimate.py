"""Accuracy, error bars and warnings, on counts whose truth is known."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qudit_tomo as tomo
from qudit_tomo.core.bits import to_levels
from tests.support import sparse as lab
from tests.support import sparse_cases as cases
from tests.support.noisy_grid import NOISES

pytestmark = pytest.mark.filterwarnings("ignore::qudit_tomo.TomographyWarning")
PLAN = cases.fixed_plan(40)


def assert_right(verdict, infidelity):
    """One run, so with room for what happens in one of a thousand."""
    assert verdict.miss <= min(infidelity, 2 * verdict.bound)
    assert abs(verdict.error) <= 3.3 * verdict.stderr
    assert verdict.slack >= -1e-9
    assert verdict.codes == ()


@pytest.mark.parametrize(
    ("family", "limit"), [(lab.ghz, 0.002), (lab.w, 0.012), (lab.scattered, 0.012)]
)
@pytest.mark.slow
def test_forty_qubits_with_and_without_readout_flips(family, limit, rng):
    terms = family(40, rng)
    assert_right(cases.judged(cases.pure(PLAN, terms, rng)), limit)
    assert_right(cases.judged(cases.misread(PLAN, terms, rng)), 0.02)
    raw = tomo.estimate(cases.misread(PLAN, terms, rng, calibration=None).counts)
    assert lab.infidelity(raw.terms, terms) < 0.02
    assert raw.leakage == pytest.approx(1 - 0.99**40, abs=0.025)


@pytest.mark.parametrize(("family", "limit"), [(lab.ghz, 0.002), (lab.w, 0.03)])
def test_a_hundred_qubits(family, limit, rng):
    assert_right(cases.judged(cases.pure(cases.fixed_plan(100), family(100, rng), rng)), limit)


def test_uneven_readout_errors_leave_no_bias(rng):
    flips = rng.uniform(0.5, 1.5, (12, 1)) * [0.01, 0.06]
    case = cases.misread(cases.fixed_plan(12), lab.w(12, rng), rng, flips, np.inf)
    assert_right(cases.judged(case), 0.01)


@settings(max_examples=8)
@given(st.integers(20, 150), st.integers(1, 6), st.integers(0, 2**31))
@pytest.mark.slow
def test_levels_of_any_width_come_back_whole(qubits, count, seed):
    rng = np.random.default_rng(seed)
    terms = lab.scattered(qubits, rng, count)
    result = tomo.estimate(cases.pure(cases.suited_plan(terms, qubits), terms, rng).counts)
    assert result.terms.keys() == terms.keys()
    assert result.leakage == pytest.approx(0, abs=1e-12)
    assert lab.infidelity(result.terms, terms) < 0.01


@pytest.mark.parametrize("level", [2**40, 2**63, 2**64, 2**69 + 1])
def test_no_level_is_taken_for_a_mark_or_overflows(level, rng):
    terms = lab.unit({1: 1, level: 1j})
    result = tomo.estimate(cases.pure(cases.suited_plan(terms, 70), terms, rng).counts)
    assert list(result.terms) == result.amplitudes().level.tolist() == [1, level]


def test_simulated_counts_follow_borns_rule(rng):
    plan, terms = cases.fixed_plan(4), lab.uneven(4, rng, 7)
    vector = np.array([terms.get(level, 0) for level in range(16)])
    dense = lab.drawn(plan, np.outer(vector, vector.conj()), 10**9, rng)().table / 10**9
    assert cases.pure(plan, terms, rng, 10**5).counts.table / 10**5 == pytest.approx(
        dense, abs=7e-3
    )


def test_the_fast_noisy_ghz_has_the_fidelity_of_the_circuit(rng):
    exact = cases.of_circuit(lab.ghz_circuit(5), NOISES["depolarising"], rng)[0]().fidelity
    assert cases.chain_ghz(5, 0.0075, rng).fidelity == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("qubits", [8, 12, 16])
@pytest.mark.slow
def test_error_bars_of_noisy_ghz_cover(qubits, rng):
    runs = [cases.judged(cases.chain_ghz(qubits, 0.01, rng, flips=0.01)) for _ in range(10)]
    assert sum(run.covered for run in runs) >= 9
    assert all(run.stderr <= 0.02 and 0 <= run.slack < 0.15 and not run.codes for run in runs)


@pytest.mark.parametrize("noise", ["amplitude damping", "phase damping"])
def test_w_under_gate_noise(noise, rng):
    assert_right(cases.judged(cases.of_circuit(lab.w_circuit(6), NOISES[noise], rng)[0]()), 0.01)


@pytest.mark.slow
def test_phases_that_make_up_for_lost_coherence_widen_the_error_bar(rng):
    draw = cases.of_circuit(lab.encoded_circuit(8), NOISES["phase damping"], rng)[0]
    assert sum(cases.judged(draw()).covered for _ in range(10)) >= 9


@pytest.mark.slow
def test_a_classical_mixture_never_passes_for_ghz(rng):
    case = cases.dephased(PLAN, lab.ghz(40, rng), rng, 0.5)
    result = tomo.estimate(case.counts)
    found = result.fidelity(case.target)
    assert found.value == pytest.approx(0.5, abs=3 * found.stderr) and found.stderr < 0.012
    assert result.purity == pytest.approx(0.5, abs=0.01)
    assert [warning.code for warning in result.warnings] == ["mixed"]


@pytest.mark.slow
def test_a_copy_with_one_flipped_qubit_stays_out_of_the_state(rng):
    for _ in range(4):
        terms = lab.uneven(40, rng)
        copy = {level ^ 1 << 7: amplitude for level, amplitude in terms.items()}
        result = tomo.estimate(cases.mixed(PLAN, terms, copy, rng, 0.2).counts)
        assert lab.infidelity(result.terms, terms) < min(0.025, result.infidelity_bound)
        outside = sum(
            share * abs(amplitude) ** 2
            for share, state in ((0.8, terms), (0.2, copy))
            for level, amplitude in state.items()
            if level not in result.terms
        )
        assert outside > 0.15 and result.leakage == pytest.approx(outside, abs=0.025)


def test_weak_terms_are_found(rng):
    verdict = cases.judged(cases.pure(PLAN, lab.tailed(40, rng, count=10), rng))
    assert verdict.miss < 0.01 and abs(verdict.error) <= 3.3 * verdict.stderr


def test_the_bound_allows_for_terms_that_hide_among_the_strays(rng):
    draw = cases.of_circuit(lab.ghz_circuit(8), NOISES["drifting pulses"], rng)[0]
    assert all(run.miss <= run.bound < 0.005 for run in (cases.judged(draw()) for _ in range(4)))


def test_a_dicke_state_comes_out_right(rng):
    assert_right(cases.judged(cases.pure(cases.fixed_plan(8), lab.dicke(8, rng), rng)), 0.015)


@pytest.mark.slow
def test_a_half_filled_dicke_state_names_a_remedy_that_works(rng):
    terms = lab.dicke(6, rng, 3)
    (warning,) = tomo.estimate(cases.pure(cases.fixed_plan(6), terms, rng).counts).warnings
    assert warning.code == "ambiguous" and "bases=5" in warning
    assert_right(cases.judged(cases.pure(cases.fixed_plan(6, 5), terms, rng)), 0.01)


@pytest.mark.parametrize("tilt", [np.pi / 2, 0.3])
@pytest.mark.slow
def test_a_product_state_of_many_terms_is_called_not_sparse(tilt, rng):
    ones = [np.sin(tilt / 2) ** 2, *(1 - np.sin(tilt) * np.cos(PLAN.angles)) / 2]
    tallies = [Counter(to_levels((rng.random((500, 40)) < p).astype(np.uint8))) for p in ones]
    assert [w.code for w in tomo.estimate(tomo.Counts(PLAN, tallies)).warnings] == ["not-sparse"]


@pytest.mark.slow
def test_few_shots_are_called_thin(rng):
    assert cases.judged(cases.pure(PLAN, lab.ghz(40, rng), rng, 20)).codes == ("thin-counts",)
