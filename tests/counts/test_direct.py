"""Direct estimates, against traces of dense matrices and against real counts."""

import json
import os
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp, Statevector, random_unitary
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qudit_tomo as tomo
from tests.helpers import ansatz, quietly
from tests.support.labs import detected, words
from tests.support.reference import probabilities
from tests.support.shots import (
    ghz_parities,
    misread,
    paired_shadows,
    pauli_matrix,
    shadows,
    tally,
)
from tests.support.states import haar

CONFUSIONS = [[[0.97, 0.08], [0.03, 0.92]], [[0.9, 0.02], [0.1, 0.98]], [[0.99, 0.2], [0.01, 0.8]]]
PLANS = {
    "pauli": lambda seed: tomo.Plan.from_labels(words("XYZ", 3)),
    "unbiased": lambda seed: tomo.Plan.from_matrices(
        tomo.Plan.mutually_unbiased(8).matrices(), dims=(2, 2, 2)
    ),
    "random sites": lambda seed: tomo.Plan.from_local_bases(
        [[random_unitary(2, seed + 3 * s + q).data for q in range(3)] for s in range(60)]
    ),
}


def noisy(state, rng, share=0.25):
    other = haar(len(state), rng)
    return (1 - share) * np.outer(state, state.conj()) + share * np.outer(other, other.conj())


def assert_honest(estimates, true):
    """No bias, bars that cover, and bars within a half of the true scatter."""
    values, stderrs = np.transpose(estimates)
    scatter = np.sqrt(np.mean((values - true) ** 2))
    assert abs(values.mean() - true) < 4 * scatter / len(values) ** 0.5
    assert np.mean(abs(values - true) < 2 * stderrs) >= 0.85
    assert 0.7 < np.median(stderrs) / scatter < 1.5


@pytest.mark.parametrize("name", PLANS)
@given(seed=st.integers(0, 10**6), word=st.text("IXYZ", min_size=3, max_size=3))
def test_exact_probabilities_give_the_trace_through_any_readout(name, seed, word):
    rng, plan = np.random.default_rng(seed), PLANS[name](seed)
    rho, target = noisy(haar(8, rng), rng), haar(8, rng)
    table = probabilities(plan.matrices(), rho) @ reduce(np.kron, CONFUSIONS[::-1]).T
    counts = tomo.Counts.from_probabilities(plan, table, readout=CONFUSIONS)
    matrix = pauli_matrix(word) - 0.5 * pauli_matrix("XYI")
    for operator in f"{word} - 0.5 X0 Y1", matrix:
        found = counts.expectation(operator)
        assert tuple(found) == pytest.approx((np.trace(matrix @ rho).real, 0), abs=1e-5)
    true = np.vdot(target, rho @ target).real
    assert counts.fidelity(target).value == pytest.approx(true, abs=1e-5)


@pytest.mark.parametrize("name", PLANS)
@pytest.mark.slow
def test_the_bars_cover_with_a_measured_calibration(name, rng):
    plan, state = PLANS[name](1), haar(8, rng)
    rho, energy = noisy(state, rng), pauli_matrix("ZZI") + pauli_matrix("ZIZ") + pauli_matrix("XIY")
    means = probabilities(plan.matrices(), rho) @ reduce(np.kron, CONFUSIONS[::-1]).T
    found = []
    for _ in range(60):
        readout = [rng.multinomial(300, np.transpose(one)).T for one in CONFUSIONS]
        counts = tomo.Counts(plan, rng.multinomial(500, means), readout=readout)
        found.append([counts.fidelity(state), counts.expectation("ZZI + ZIZ + XIY")])
    fidelities, energies = np.swapaxes(found, 0, 1)
    assert_honest(fidelities, np.vdot(state, rho @ state).real)
    assert_honest(energies, np.trace(energy @ rho).real)


def test_single_projectors_behind_uneven_detectors(rng):
    plan, state = tomo.Plan.from_labels(words("HVDR", 2)), haar(4, rng)
    rho, exposure = noisy(state, rng), rng.uniform(0.5, 2, (16, 1))
    drawn = (detected(plan, rho, 3000, rng, exposure=exposure, background=40) for _ in range(100))
    assert_honest([one.fidelity(state) for one in drawn], np.vdot(state, rho @ state).real)


def test_leakage_counts_against_a_fidelity_and_not_an_expectation():
    counts = tomo.Counts(tomo.Plan.from_labels(["Z"]), [[600, 200]], leaked=[200])
    assert tuple(counts.fidelity([1, 0])) == pytest.approx((0.6, (0.24 / 1000) ** 0.5), rel=0.01)
    assert tuple(counts.expectation("Z")) == pytest.approx((0.5, (0.75 / 800) ** 0.5), rel=0.01)


def test_a_pair_of_qudits_in_all_unbiased_bases(rng):
    plan, pair = tomo.Plan.mutually_unbiased((5, 5)), np.eye(5).ravel() / 5**0.5
    rho = noisy(pair, rng, 0.1)
    found = [detected(plan, rho, 15_000, rng).fidelity(pair) for _ in range(80)]
    assert_honest(found, np.vdot(pair, rho @ pair).real)
    assert max(one.stderr for one in found) < 0.002


@pytest.mark.parametrize("phase", [pytest.param(0, marks=pytest.mark.slow), 1.1])
@pytest.mark.slow
def test_ghz_on_32_qubits_from_populations_and_parities(phase, rng):
    confusions = [[[0.995, 0.01], [0.005, 0.99]]] * 31 + [CONFUSIONS[2]]
    found = []
    for _ in range(50):
        unitaries, bits = ghz_parities(32, phase, 0.8, 0.7, 50, rng)
        tallies = [tally(misread(one, confusions, rng)) for one in bits]
        counts = tomo.Counts(
            tomo.Plan.from_local_bases(unitaries), tallies, readout=confusions[::-1]
        )
        found.append(counts.fidelity({0: 1, 2**32 - 1: np.exp(1j * phase)}))
    assert_honest(found, 0.8 * 1.7 / 2)
    with pytest.raises(ValueError, match="do not determine the coherence"):
        counts.fidelity({0: 1, 2**32 - 1: np.exp(1j * (phase + 1))})


def test_a_few_terms_whose_qubits_are_turned_apart(rng):
    """Ten qubits are past the limit of the least squares, and small enough for dense matrices."""
    first, second, offsets = 0b0110100101, 0b1010011100, rng.uniform(0, 6, 10)
    bits = np.array([list(map(int, f"{level:010b}")) for level in (first, second)])
    signs, target = bits[1] - bits[0], np.zeros(1024, complex)
    target[[first, second]] = 0.6, 0.8 * np.exp(0.7j)
    unitaries = [[np.eye(2)] * 10]
    for angle in np.pi * np.arange(32) / 16:
        turns = np.exp(1j * (signs * angle + offsets))
        equator = [np.array([[1, 1], [turn, -turn]]) / 2**0.5 for turn in turns]
        unitaries.append([u if sign else np.eye(2) for u, sign in zip(equator, signs, strict=True)])
    state = target + 0.5 * haar(1024, rng)
    state /= np.linalg.norm(state)
    table = [abs(reduce(np.kron, setting).conj().T @ state) ** 2 for setting in unitaries]
    counts = tomo.Counts.from_probabilities(tomo.Plan.from_local_bases(unitaries), table)
    assert counts.fidelity(target).value == pytest.approx(abs(np.vdot(target, state)) ** 2)


@pytest.mark.slow
def test_correlators_from_shadows_of_100_qubits(rng):
    pairs = [noisy(haar(4, rng), rng) for _ in range(50)]
    counts = tomo.Counts.from_shots(*paired_shadows(pairs, 4000, rng))
    scores = []
    for place, rho in enumerate(pairs):
        for word in "XY", "ZX", "YI":
            found = counts.expectation(f"{word[0]}{2 * place} {word[1]}{2 * place + 1}")
            scores.append((found.value - np.trace(pauli_matrix(word) @ rho).real, found.stderr))
    assert_honest(scores, 0)
    with pytest.raises(ValueError, match="do not determine Z0 Z1 Z2"):
        counts.expectation(" ".join(f"Z{site}" for site in range(20)))
    with pytest.raises(ValueError, match=r"counts\.expectation"):
        tomo.estimate(counts, model="dense")


@pytest.mark.slow
def test_a_fidelity_from_shadows_that_miss_some_strings(rng):
    state = haar(16, rng)
    rho = noisy(state, rng)
    drawn = [tomo.Counts.from_shots(*shadows(rho, 200, rng)) for _ in range(60)]
    assert all(len(one.plan.labels) < 81 for one in drawn)
    assert_honest([one.fidelity(state) for one in drawn], np.vdot(state, rho @ state).real)


def test_no_string_stands_in_for_another_of_an_operator():
    counts = tomo.simulate(tomo.Plan.from_labels(words("XYZ", 3)[1:]), np.ones(8), shots=10, seed=1)
    for operator in "XXX + ZZZ + YYY", pauli_matrix("XXX") + 2 * pauli_matrix("ZZZ"):
        with pytest.raises(ValueError, match="do not determine X0 X1 X2"):
            counts.expectation(operator)


def test_a_large_constant_hides_nothing_that_is_undetermined():
    counts = tomo.Counts(tomo.Plan.from_labels(["ZZ"]), [[700, 300, 0, 0]])
    for operator in "100000 + XX", 1e7 * np.eye(4) + pauli_matrix("XX"):
        with pytest.raises(ValueError, match="do not determine"):
            counts.expectation(operator)
    found = counts.expectation(1e7 * np.eye(4) + pauli_matrix("ZZ"))
    assert found.value == pytest.approx(1e7 + 0.4, abs=1e-6)


def test_shots_that_all_agree_leave_room_for_some_that_do_not():
    found = tomo.Counts(tomo.Plan.from_labels(["Z"]), [[100, 0]]).expectation("Z")
    # One time in twenty, 100 shots miss an outcome of probability 0.03.
    assert found.value - 2 * found.stderr == pytest.approx(1 - 2 * 0.03, abs=0.005)


def test_what_the_settings_do_not_determine_is_refused(rng):
    state = haar(8, rng)
    for plan in tomo.Plan((2, 2, 2), scheme="local"), tomo.Plan.from_labels(words("XYZ", 3)[1:]):
        counts = tomo.simulate(plan, state, seed=1)
        true = np.vdot(state, pauli_matrix("ZZI") @ state).real
        assert counts.expectation("ZZI").value == pytest.approx(true, abs=0.04)
        for ask in lambda c: c.fidelity(state), lambda c: c.expectation("XXX"):
            with pytest.raises(ValueError, match="do not determine"):
                ask(counts)
    with pytest.raises(ValueError, match="mixed"):
        counts.fidelity(np.eye(8) / 8)


def test_settings_that_feed_a_misread_bit_forward_are_not_used(rng):
    plan, state = tomo.Plan(4, scheme="dynamic"), haar(4, rng)
    counts, vector = tomo.simulate(plan, state, seed=1), plan.matrices()[1][:, 0]
    assert counts.fidelity(vector).value == pytest.approx(
        abs(np.vdot(vector, state)) ** 2, abs=0.03
    )
    with pytest.raises(ValueError, match="do not determine"):
        counts.with_readout(CONFUSIONS[:2]).fidelity(vector)


@pytest.mark.slow
def test_a_run_on_a_device_gives_qiskits_expectation():
    prep, operator = ansatz(3), SparsePauliOp(["IIZ", "ZZI"], [1, 0.5])
    found = quietly(tomo.run, prep, FakeManilaV2(), seed=1).counts.expectation(operator)
    true = Statevector(prep).expectation_value(operator).real
    assert found.value == pytest.approx(true, abs=0.08)
    assert 0.005 < found.stderr < 0.03


@pytest.mark.skipif("QUDIT_TOMO_DATA" not in os.environ, reason="needs the published counts")
@pytest.mark.parametrize(("name", "fitted"), [("aachen_ghz4", 0.928), ("ion_complex3", 0.903)])
def test_real_counts_agree_with_a_fit_of_full_rank(name, fitted):
    data = json.loads((Path(os.environ["QUDIT_TOMO_DATA"]) / f"{name}.json").read_text())
    plan = tomo.Plan.from_matrices([np.dot(one["basis"], [1, 1j]) for one in data["settings"]])
    counts = tomo.Counts(plan, [one["counts"] for one in data["settings"]])
    found = counts.fidelity(np.dot(data["target"], [1, 1j]))
    assert abs(found.value - fitted) < 3 * found.stderr < 0.06
