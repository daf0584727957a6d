"""Plans with no tree: registers of qudits, Pauli settings and single projectors."""

import csv
import itertools
import os
from pathlib import Path

import numpy as np
import pytest

import qudit_tomo as tomo
from qudit_tomo.estimators.dense.fitting import retrieval
from qudit_tomo.estimators.dense.fitting.apparatus import Apparatus
from tests.helpers import quietly
from tests.support.draws import measured
from tests.support.labs import REGISTER_STATES, detected, entangled_state, words
from tests.support.reference import infidelity
from tests.support.states import haar


@pytest.mark.parametrize("family", REGISTER_STATES)
@pytest.mark.parametrize("dims", [(3, 3), (2, 3, 4), (13, 13)])
def test_local_finds_states_of_qudits(dims, family, rng):
    plan, state = tomo.Plan(dims, scheme="local"), REGISTER_STATES[family](dims, rng)
    found = quietly(tomo.estimate, measured(plan, state, 8192, rng)).state
    assert infidelity(found, state) < 6 * (plan.dimension - 1) / (3 * 8192)


@pytest.mark.parametrize("pairing", list(itertools.permutations(range(3))))
def test_no_two_maximally_entangled_states_of_qutrits_look_alike(pairing):
    """Their squared Hellinger distance in the turned settings is in step with their infidelity."""
    turned = np.hstack(tomo.Plan((3, 3), scheme="local").matrices()[1:])
    phases = [(0, *pair) for pair in itertools.product(np.arange(24) * np.pi / 12, repeat=2)]
    states = np.zeros((len(phases), 9), complex)
    states[:, 3 * np.arange(3) + pairing] = np.exp(1j * np.array(phases)) / 3**0.5
    roots = abs(states @ turned.conj()) / 2
    distances, infidelities = 1 - roots @ roots.T, 1 - abs(states.conj() @ states.T) ** 2
    assert (distances >= 0.1 * infidelities - 1e-12).all()


def test_the_spectral_start_needs_few_counts_for_each_outcome(rng):
    dims = (3,) * 8
    state = entangled_state(dims, rng)
    counts = measured(tomo.Plan(dims, scheme="local"), state, 2000, rng)
    assert infidelity(retrieval.spectral_vector(Apparatus(counts, 3**8), rng), state) < 0.05


def test_reflections_find_a_large_state_from_a_random_start(rng):
    state = haar(400, rng)
    counts = measured(tomo.Plan((20, 20), scheme="local"), state, 10**6, rng)
    (found,) = retrieval.reflected(Apparatus(counts, 400), haar(400, rng)[None])
    assert infidelity(found, state) < 0.01


@pytest.mark.parametrize(
    "plan",
    [
        tomo.Plan((2, 3), scheme="local"),
        tomo.Plan.from_labels(words("XYZ", 3)),
        tomo.Plan.from_labels(words("HVDR", 2)),
        tomo.Plan.from_projectors(np.random.default_rng(0).normal(size=(30, 12)).view(complex)),
    ],
    ids=repr,
)
def test_exact_probabilities_give_the_state(plan, rng):
    state = haar(plan.dimension, rng)
    result = tomo.estimate(tomo.simulate(plan, state, shots=None))
    assert result.fidelity(state).value == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    "labels",
    [["ZZ"], ["ZZ", "XX"], words("XZ", 2), words("HV", 2), words("HVDA", 2), ["H", "V", "D"]],
    ids=lambda labels: "-".join(labels[:5]),
)
def test_settings_that_do_not_determine_the_state_give_a_warning(labels, rng):
    plan = tomo.Plan.from_labels(labels)
    state = haar(plan.dimension, rng)
    result = quietly(tomo.estimate, measured(plan, state, 10**5, rng))
    assert {"ambiguous", "poor-bases"} & {warning.code for warning in result.warnings}
    assert infidelity(result.state, state) <= result.infidelity_bound


def test_real_bases_leave_the_conjugate_as_a_rival_on_a_large_register(rng, monkeypatch):
    monkeypatch.setattr("qudit_tomo.estimators.dense.fitting.starts.MAX_RANDOM_LEVELS", 4)
    counts = measured(tomo.Plan.from_labels(words("XZ", 4)), haar(16, rng), 10**4, rng)
    assert "ambiguous" in [warning.code for warning in quietly(tomo.estimate, counts).warnings]


def test_the_other_convention_for_r_gives_the_conjugate_state(rng):
    state, labels = haar(4, rng), words("HVDR", 2)
    table = detected(tomo.Plan.from_labels(labels), state, 10**5, rng).table
    flipped = tomo.Counts(tomo.Plan.from_labels(labels, right_circular="H-iV"), table)
    assert infidelity(tomo.estimate(flipped).state, state.conj()) < 1e-3


@pytest.mark.skipif("QUDIT_TOMO_DATA" not in os.environ, reason="needs the published counts")
@pytest.mark.parametrize(
    ("name", "target", "fidelity"),
    [("photons_16.csv", [1, 0, 0, 1j], 0.943), ("photons_36.csv", [1, 0, 0, 1], 0.996)],
)
def test_published_photon_counts_agree_with_a_full_rank_fit(name, target, fidelity):
    text = (Path(os.environ["QUDIT_TOMO_DATA"]) / name).read_text()
    labels, table = zip(*list(csv.reader(text.splitlines()))[1:], strict=True)
    counts = tomo.Counts(tomo.Plan.from_labels(labels), np.array(table, float))
    result, vector = quietly(tomo.estimate, counts), np.array(target) / 2**0.5
    assert np.vdot(vector, result.density_matrix() @ vector) == pytest.approx(fidelity, abs=0.01)
    value, stderr = result.fidelity(target)
    assert abs(value - fidelity) < 2 * stderr


@pytest.mark.parametrize(("letters", "qubits", "runs"), [("HVDR", 2, 5), ("XYZ", 3, 1)])
@pytest.mark.slow
def test_complete_counts_of_any_mixture_are_explained(letters, qubits, runs):
    rng, size = np.random.default_rng(13), 2**qubits
    plan = tomo.Plan.from_labels(words(letters, qubits))
    for _ in range(runs):
        factor = rng.normal(size=(size, 4 * size)).view(complex)
        rho, target = factor @ factor.conj().T / np.vdot(factor, factor).real, haar(size, rng)
        result = quietly(tomo.estimate, detected(plan, rho, 1e7, rng))
        assert [warning.code for warning in result.warnings] == ["mixed"]
        assert result.purity == pytest.approx(np.vdot(rho, rho).real, abs=2e-3)
        value, stderr = result.fidelity(target)
        assert abs(value - np.vdot(target, rho @ target).real) < 4 * stderr < 4e-3
