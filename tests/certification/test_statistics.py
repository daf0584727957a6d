"""A small part of benchmarks/certification.py: error bars against the truth, case by case."""

import numpy as np
import pytest

from qudit_tomo.certification.certificate import certificate_from
from qudit_tomo.certification.targets import from_terms, from_vector
from qudit_tomo.measurements.readout import Confusion
from tests.support import certification as lab


def depolarised(gates, n, rate, confusions=None):
    vector = lab.vector_of(gates, [2] * n)
    rho = np.outer(vector, vector.conj())
    for wire in range(n):
        rho = lab.depolarised(rho, wire, rate, [2] * n)
    return vector, lab.Dense(rho, vector, [2] * n, confusions)


def assert_honest(target, source, rng, runs, shots=24576):
    """Also that the error bars are not needlessly wide, and that nothing warns."""
    found = [lab.certified(target, source, rng, shots) for _ in range(runs)]
    value, stderr, lower = np.array([(c.value, c.stderr, c.lower) for c in found]).T
    errors = value - source.fidelity
    assert np.mean(np.abs(errors) <= 2 * stderr) >= 0.9
    assert np.mean(lower <= source.fidelity) >= 0.95
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(runs)
    assert np.median(stderr) < 2 * errors.std()
    assert not any(c.warnings for c in found)


@pytest.mark.parametrize("rate", [1e-4, 0.1])
def test_shot_noise_near_one_and_far_from_it(rate, rng):
    vector, source = depolarised(lab.ghz_gates(3, 0.3), 3, rate)
    assert_honest(from_vector(vector, [2] * 3, 100), source, rng, 300)


def test_the_calibration_s_own_error_is_counted(rng, monkeypatch):
    vector, source = depolarised(
        lab.ghz_gates(3), 3, 0.01, lab.random_confusions([2] * 3, 0.05, rng)
    )
    # So few shots calibrate that their error is the larger part.
    monkeypatch.setattr("qudit_tomo.certification.design.CALIBRATION_SPREAD", 0.02)
    assert_honest(from_vector(vector, [2] * 3, 98), source, rng, 300)


def overturned(n, rng):
    vector = lab.vector_of(lab.ansatz_gates(n, 2, rng), [2] * n)
    turned = lab.applied(lab.turn(1, 0.9), [2], vector, [2] * n)
    return vector, lab.Dense(np.outer(turned, turned.conj()), vector, [2] * n)


@pytest.mark.slow
def test_the_draw_of_the_settings_is_counted(rng):
    vector, source = overturned(5, rng)
    assert_honest(from_vector(vector, [2] * 5, 100), source, rng, 100, shots=10**7)


def test_too_few_draws_warn_where_they_make_the_error(rng):
    vector, source = overturned(4, rng)
    found = lab.certified(from_vector(vector, [2] * 4, 20), source, rng, shots=10**6)
    assert [warning.code for warning in found.warnings] == ["few-settings"]


@pytest.mark.parametrize(
    "gates, n, rate, most",
    [
        (lab.ghz_gates(6), 6, 0.0068, 0.003),
        (lab.ghz_gates(8, 0.7), 8, 0.036, 0.006),
        (lab.cluster_gates(8), 8, 0.036, 0.006),
        (lab.w_gates(8), 8, 0.044, 0.02),
        (lab.ansatz_gates(5, 3, np.random.default_rng(0)), 5, 0.058, 0.02),
    ],
)
def test_precision_on_small_registers(gates, n, rate, most, rng):
    vector, source = depolarised(gates, n, rate)
    found = lab.certified(from_vector(vector, [2] * n, 100), source, rng)
    assert 0.8 <= source.fidelity <= 0.9701 and found.stderr <= most
    assert abs(found.value - source.fidelity) < 4 * found.stderr


@pytest.mark.parametrize("family", ["GHZ", "cluster"])
@pytest.mark.parametrize("fault", [(0.0046, ""), (0, "X_ERROR(0.2) 20")], ids=["gates", "one flip"])
def test_precision_on_50_qubits_against_stim(family, fault, rng):
    source = lab.StimSource(lab.stim_text(family, 50, *fault), truth_shots=200_000)
    ghz = from_terms({0: 0.5**0.5, 2**50 - 1: 0.5**0.5}, 50, 100)
    found = lab.certified(ghz if family == "GHZ" else lab.cluster_target(50, 100), source, rng)
    assert found.stderr <= 0.006 and abs(found.value - source.fidelity) < 4 * found.stderr
    assert found.entangled and "passes 1/2, which proves genuine multipartite" in str(found)


def test_a_classical_mixture_does_not_pass_for_ghz_on_150_qubits(rng):
    source = lab.StimSource(lab.stim_text("GHZ", 150, 0, "Z_ERROR(0.5) 0"), truth_shots=1000)
    found = lab.certified(from_terms({0: 0.5**0.5, 2**150 - 1: 0.5**0.5}, 150, 100), source, rng)
    assert abs(found.value - 0.5) < 4 * found.stderr < 0.03
    assert not found.entangled and "entanglement is not shown" in str(found)


@pytest.mark.slow
def test_w_with_phases_on_150_qubits(rng):
    phases = rng.uniform(0, 2 * np.pi, 150)
    paulis, chances = np.tile(lab.PAULI, (150, 1, 1, 1)), np.tile([0.9985] + [0.0005] * 3, (150, 1))
    source = lab.Chain(lab.chain_of("W", 150, phases), paulis, chances)
    terms = {1 << q: np.exp(1j * phase) / 150**0.5 for q, phase in enumerate(phases)}
    found = lab.certified(from_terms(terms, 150, 100), source, rng)
    assert abs(found.value - source.fidelity) < 4 * found.stderr < 0.08


def test_a_correction_that_does_not_fit_the_device_warns(rng):
    vector, source = depolarised(lab.ghz_gates(3), 3, 0)
    design = from_vector(vector, [2] * 3, 100).design(rng)
    stale = tuple(map(Confusion.of, lab.random_confusions([2] * 3, 0.03, rng)))
    tallies = source.tallies(design, design.shots(24576), rng)
    found = certificate_from(design, tallies, [stale] * len(tallies))
    assert [warning.code for warning in found.warnings] == ["unphysical-fidelity"]
    assert found.value > 1 > found.lower


def test_a_useless_error_bar_warns(rng):
    vector, source = depolarised(lab.ansatz_gates(6, 4, rng), 6, 0.02)
    found = lab.certified(from_vector(vector, [2] * 6, 8), source, rng, shots=256)
    assert [warning.code for warning in found.warnings] == ["imprecise-certificate"]
