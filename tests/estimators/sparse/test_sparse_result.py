"""What a sparse result answers, prints, draws and saves."""

import numpy as np
import pytest

import qudit_tomo as tomo
from tests.support import sparse as lab
from tests.support import sparse_cases as cases
from tests.support.costs import peak_bytes
from tests.support.noisy_grid import NOISES

TERMS = lab.unit({1: 0.6, 2**99 + 1: 0.48j, 2**99 + 2**70: -0.64})


@pytest.fixture(scope="module")
def result():
    plan, rng = cases.suited_plan(TERMS, 100), np.random.default_rng(5)
    return tomo.estimate(cases.misread(plan, TERMS, rng, flips=0.001).counts)


def near(estimate, truth):
    return abs(estimate.value - truth) <= 3.3 * estimate.stderr < 0.15


def test_fidelity_to_other_terms(result):
    assert near(result.fidelity({1: 1}), 0.36)
    assert near(result.fidelity({1: 1, 2**99 + 1: 1j}), 1.08**2 / 2)
    assert near(result.fidelity({1: 1, 2**99 + 1: -1j}), 0.12**2 / 2)
    assert near(result.fidelity({"0" * 99 + "1": 1, 12345: 1}), 0.18)
    assert near(result.fidelity({12345: 1}), 0)


def test_quantities_of_a_hundred_qubits(result):
    assert near(result.expectation("Z0"), 0.36 - 0.64)
    assert near(result.expectation("Y0"), 2 * 0.6 * 0.48)
    reduced = np.array([[0.36, -0.288j], [0.288j, 0.64]])
    assert result.reduced([0]) == pytest.approx(reduced, abs=0.04)
    weights = np.linalg.eigvalsh(reduced)
    assert near(result.entropy(0), -weights @ np.log2(weights))
    assert result.schmidt([0]) == pytest.approx(weights[::-1], abs=0.03)


@pytest.mark.parametrize("circuit", [lab.ghz_circuit, lab.w_circuit])
def test_quantities_match_qiskits_under_gate_noise(circuit, rng):
    draw, rho = cases.of_circuit(circuit(6), NOISES["amplitude damping"], rng)
    for name, (error, stderr) in cases.quantity_errors(tomo.estimate(draw().counts), rho).items():
        assert abs(error) <= 3.3 * stderr, name


@pytest.mark.parametrize(
    "question",
    [
        lambda result: result.state,
        lambda result: result.density_matrix(),
        lambda result: result.to_statevector(),
        lambda result: result.to_density_matrix(),
        lambda result: result.entropy(range(50)),
        lambda result: result.negativity([0]),
        lambda result: result.counts.table,
    ],
)
def test_what_would_not_fit_is_refused(result, question):
    with pytest.raises(ValueError, match="the limit is"):
        question(result)


def test_memory_does_not_grow_with_the_register(rng):
    counts = cases.pure(cases.fixed_plan(24), lab.ghz(24, rng), rng).counts
    tomo.estimate(counts)
    assert peak_bytes(lambda: repr(tomo.estimate(counts))) < 2**24


def test_printing_and_plots_name_the_levels(result):
    assert repr(result).startswith("3 terms on 100 qubits")
    for shown in repr(result), result._repr_html_():
        assert f"{2**99 + 2**70:#x}" in shown and "leakage" in shown
    labels = [
        label.get_text() for axes in result.plot(TERMS).axes for label in axes.get_xticklabels()
    ]
    assert "|1000000..0000001\u27e9" in labels
    assert result.plot_density_matrix(TERMS, style="heatmap").axes[0].images[0].get_size() == (3, 3)


@pytest.mark.slow
def test_a_saved_result_keeps_every_figure(result, folder):
    tomo.save(result, "result.json")
    loaded = tomo.load("result.json")
    assert (loaded.terms, loaded.counts, repr(loaded)) == (
        result.terms,
        result.counts,
        repr(result),
    )
    assert loaded.fidelity(TERMS) == pytest.approx(tuple(result.fidelity(TERMS)))
    assert loaded.fidelity(TERMS).lower == pytest.approx(result.fidelity(TERMS).lower)
    assert loaded.entropy(0) == pytest.approx(tuple(result.entropy(0)))


def test_counts_pool(result, rng):
    plan = result.counts.plan
    first, second = (cases.pure(plan, TERMS, rng, shots).counts for shots in (100, 300))
    assert (first + second).shots.tolist() == [400] * 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tomo.Plan(2**151, scheme="sparse"), "150"),
        (lambda: tomo.Plan(12, scheme="sparse"), "power of 2"),
        (lambda: tomo.Plan((3, 3), scheme="sparse"), "needs qubits"),
        (lambda: tomo.Counts(cases.fixed_plan(4), [{0: 1}] * 2), "3 dictionaries"),
        (lambda: tomo.Counts(cases.fixed_plan(4), [{16: 1}] * 3), "level 16"),
        (lambda: tomo.Counts(cases.fixed_plan(4), [{-1: 1}] * 3), "level -1"),
        (lambda: tomo.Counts(cases.fixed_plan(4), [{"010": 1}] * 3), "4 bits"),
        (lambda: tomo.Counts(cases.fixed_plan(4), [{0: 0.5}] * 3), "whole"),
        (lambda: tomo.simulate(cases.fixed_plan(4), {0: 0}), "not all zero"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
