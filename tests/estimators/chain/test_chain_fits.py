"""Chains from counts. benchmarks/chains.py has the larger samples."""

from collections import Counter

import numpy as np
import pytest

import qudit_tomo as tomo
from qudit_tomo.estimators.chain import estimator
from qudit_tomo.estimators.chain.search import Guess
from qudit_tomo.states import tensors
from tests.helpers import quietly
from tests.support import chains
from tests.support.chains import cat_sites, chain_case, chain_counts, errors_and_stderrs
from tests.support.states import haar
from tests.support.true_quantities import within_two_stderr


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.fixture(scope="module")
def fitted():
    case = chain_case("brickwork", 26, "readout")
    return case, tomo.estimate(case.counts(100_000, np.random.default_rng(1)))


def test_a_noisy_chain_is_found_with_all_its_quantities(fitted):
    case, result = fitted
    assert case.infidelity(result.to_mps()) < 0.015
    assert result.bond_dimensions == (2, *[4] * 23, 2)
    assert result.fidelity(case.ideal).stderr < 0.025
    for name, rows in errors_and_stderrs(result, case).items():
        assert all(abs(error) < 3 * stderr < 0.4 for error, stderr in rows), name
    purity = chains.product_trace(case.sites, case.sites)
    assert abs(result.purity - purity) < 3 * result.purity_stderr < 0.12


def test_a_wide_chain_is_saved_printed_and_drawn(fitted, tmp_path):
    case, result = fitted
    tomo.save(result, tmp_path / "result.json")
    loaded = tomo.load(tmp_path / "result.json")
    assert tuple(loaded.fidelity(case.ideal)) == pytest.approx(tuple(result.fidelity(case.ideal)))
    assert loaded.counts == result.counts
    assert str(loaded).startswith("A chain of 26 qubits, bonds up to 4, 3 bases (chain)")
    labels = [axes.get_ylabel() for axes in loaded.plot(case.ideal).axes]
    assert [label.split()[0] for label in labels] == ["entanglement", "chance", "fidelity"]
    table, true = loaded.amplitudes(), tensors.canonical(case.ideal).tensors
    moduli = abs(tensors.amplitudes_at(true, tensors.digits_of(table.level, (2,) * 26)))
    assert np.mean(abs(table.modulus - moduli) < 3 * table.modulus_stderr) > 0.9


def test_what_a_wide_chain_cannot_give_is_refused_with_what_it_can(fitted):
    case, result = fitted
    with pytest.raises(ValueError, match="to_mps"):
        _ = result.state
    with pytest.raises(ValueError, match="bonds that match"):
        result.fidelity(case.ideal[1:])
    with pytest.warns(tomo.TomographyWarning, match="rests on its model"):
        assert result.fidelity(case.ideal).lower == 0
    with pytest.raises(ValueError, match="limit"):
        tomo.estimate(result.counts, model="dense")
    with pytest.raises(ValueError, match=r"reads? each site by itself"):
        tomo.estimate(tomo.simulate(tomo.Plan(8), np.ones(8)), model="chain")


@pytest.mark.slow
def test_a_perfect_state_has_the_fidelity_one_and_white_noise_is_known_for_what_it_is():
    case, plan = chain_case("cluster", 24, "none"), tomo.Plan(2**24, scheme="chain")
    for white in 0, 0.15:
        result = tomo.estimate(
            tomo.simulate(plan, case.ideal, white_noise=white, shots=20_000, seed=2)
        )
        value, stderr = result.fidelity(case.ideal)
        assert abs(value - 1 + white) < 3 * stderr < 0.075
        assert abs(result.white_noise - white) < 3 * result.white_noise_stderr
        assert set(result.bond_dimensions) == {2}


@pytest.mark.slow
def test_schmidt_vectors_too_weak_to_be_found_are_not_made_of_shot_noise(rng):
    """After four steps the fifth vector weighs 0.0006, and a fit of it gives ten times that."""
    gates = [(chains.turn(0.9, chains.X), qubit) for qubit in range(14)]
    gates += [
        (chains.turn(0.7, chains.Z, chains.Z), q) for q in (*range(0, 13, 2), *range(1, 13, 2))
    ]
    state = tensors.joined(chains.ideal_tensors(4 * gates, 14))
    weights, rows = np.linalg.svd(state.reshape(128, 128), compute_uv=False) ** 2, []
    for _ in range(6):
        result = tomo.estimate(chain_counts(chains.noisy_sites(4 * gates, 14), 60_000, rng))
        value, stderr = result.entanglement(range(7))
        rows.append((value + weights @ np.log2(weights + 1e-30), stderr))
        assert 1 - abs(np.vdot(result.state, state)) ** 2 < 0.02
    assert all(abs(error) < 2.5 * stderr < 0.06 for error, stderr in rows)


def test_exact_probabilities_give_the_state(rng):
    state = haar(32, rng)
    result = tomo.estimate(tomo.simulate(tomo.Plan(32, scheme="chain"), state, shots=None))
    assert 1 - abs(np.vdot(result.state, state)) ** 2 < 1e-6


@pytest.mark.slow
def test_shadows_are_fitted_too(rng):
    case, bases = chain_case("ising", 10, "none"), rng.integers(3, size=(20_000, 10))
    plan = tomo.Counts.from_shots(bases, 0 * bases).plan
    counts = tomo.simulate(plan, case.ideal, shots=1, seed=3)
    result = tomo.estimate(counts, model="chain")
    assert case.infidelity(result.to_mps()) < result.infidelity_bound < 0.08
    assert result.p_value > 1e-3


@pytest.mark.slow
def test_a_wide_chain_of_qutrits_is_found_and_saved(rng, tmp_path):
    state = [
        rng.normal(size=(a, 3, 2 * b)).view(complex) for a, b in [(1, 3), *[(3, 3)] * 16, (3, 1)]
    ]
    counts = tomo.simulate(tomo.Plan((3,) * 18, scheme="chain"), state, shots=30_000, seed=1)
    tomo.save(counts, tmp_path / "counts.json")
    result = tomo.estimate(tomo.load(tmp_path / "counts.json"))
    miss = 1 - abs(tensors.overlap(tensors.canonical(state).tensors, result.to_mps())) ** 2
    assert miss < result.infidelity_bound < 0.03
    # A spare Schmidt vector often stays, with a weight of about 0.004, which the bound holds.
    weights = tensors.canonical(result.to_mps()).weights[1:-1]
    assert all(len(own) >= 3 and own[3:].sum() < 0.01 for own in weights)


def _ring(rng):
    """A cluster state whose ends are joined."""
    import stim

    circuit = stim.Circuit(f"H {' '.join(map(str, range(16)))}")
    circuit.append("CZ", [q % 16 for first in range(16) for q in (first, first + 1)])
    vector = stim.Tableau.from_circuit(circuit).to_state_vector(endian="big")
    return tomo.simulate(tomo.Plan(2**16, scheme="chain"), vector, seed=1), vector


def _cat(coherence):
    plain = {0: 1, 2**20 - 1: np.exp(0.7j)}
    return lambda rng: (chain_counts(cat_sites(20, coherence), 24_576, rng), plain)


def _w(rng):
    terms = {1 << q: np.exp(1j * q**2) for q in range(30)}
    return tomo.simulate(tomo.Plan(2**30, scheme="chain"), terms, seed=1), terms


def _random(rng):
    vector = haar(2**12, rng)
    return tomo.simulate(tomo.Plan(2**12, scheme="chain"), vector, seed=1), vector


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "true", "cause"),
    [
        (_cat(np.exp(0.7j)), 1, "long-range"),
        (_cat(0), 0.5, "long-range"),
        (_w, 1, "long-range"),
        (_ring, 1, "long-range"),
        (_random, 1, "no-model-fits"),
    ],
    ids=["GHZ", "its mixture", "W", "ring", "deep"],
)
def test_a_state_that_is_no_shallow_chain_is_not_taken_for_one(draw, true, cause, rng):
    counts, target = draw(rng)
    result = quietly(tomo.estimate, counts)
    value, stderr = result.fidelity(target)
    assert cause in codes(result)
    assert abs(value - true) <= 2 * stderr
    assert result.infidelity_bound == 1


@pytest.mark.slow
def test_a_search_that_stops_at_a_false_peak_starts_again(monkeypatch, rng):
    case, searched, calls = chain_case("cluster", 8, "none"), estimator.searched, Counter()

    def first_stuck(*arguments):
        state, noise = searched(*arguments)
        calls["searches"] += 1
        turned = [chains.H @ state.tensors[0], *state.tensors[1:]]
        return Guess(tensors.canonical(turned) if calls["searches"] == 1 else state, noise)

    monkeypatch.setattr(estimator, "searched", first_stuck)
    assert case.infidelity(tomo.estimate(case.counts(24_576, rng)).to_mps()) < 0.01
    assert calls["searches"] == 2


@pytest.mark.slow
def test_the_error_bars_cover_and_would_not_if_they_were_halved(rng):
    rows = []
    for family, noise in chains.HELD_OUT[::2]:
        case = chain_case(family, 10, noise)
        found = errors_and_stderrs(tomo.estimate(case.counts(40_000, rng)), case)
        rows += [row for name, each in found.items() for row in each]
    assert within_two_stderr(rows) >= 0.9 > within_two_stderr(np.array(rows) * [1, 0.5])


@pytest.mark.slow
def test_schmidt_vectors_too_weak_to_be_seen_are_within_the_error_bars():
    """Each cut has 0.1 % of its weight beyond four vectors, which adds up along the chain."""
    step = [(chains.turn(0.9, chains.X), q) for q in range(40)]
    step += [
        (chains.turn(0.7, chains.Z, chains.Z), q) for q in [*range(0, 39, 2), *range(1, 39, 2)]
    ]
    state = tensors.canonical(chains.ideal_tensors(4 * step, 40))
    counts = tomo.simulate(tomo.Plan(2**40, scheme="chain"), state.tensors, shots=15_000, seed=1)
    result, weights = quietly(tomo.estimate, counts), state.weights[20]
    value, stderr = result.fidelity(state.tensors)
    assert 1 - value < 2 * stderr < 0.2
    value, stderr = result.entanglement(range(20))
    assert abs(value + weights @ np.log2(weights)) < 2.5 * stderr < 0.07
