import io
import sys

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qudit_tomo as tomo
from tests.helpers import ansatz, cirq_ansatz, cirq_prep, qiskit_prep, quietly
from tests.runner.devices import misreading
from tests.support.reference import infidelity
from tests.support.states import haar, pauli_products, unit


@pytest.mark.parametrize(
    ("dimension", "scheme"), [(2, "tree"), (3, "tree"), (5, "local"), (8, "tree"), (16, "local")]
)
def test_a_named_scheme_has_fixed_bases_and_equals_its_stages(dimension, scheme, rng):
    state = haar(dimension, rng)
    prep = qiskit_prep(state)
    result = tomo.run(prep, dimension=dimension, scheme=scheme, bases=4, seed=1)
    staged = tomo.estimate(tomo.collect(tomo.Plan(dimension, bases=4, scheme=scheme), prep, seed=1))
    assert result.scheme == scheme
    assert result.counts.shots.sum() == 4 * 8192
    np.testing.assert_array_equal(result.state, staged.state)
    assert infidelity(result.state, state) < 0.003


@pytest.mark.parametrize("scheme", ["tree", "local", "dynamic"])
@pytest.mark.parametrize("method", ["likelihood", "analytic"])
def test_leakage_is_reported_and_counts_against_the_fidelity(scheme, method, rng):
    inside = haar(3, rng)
    prep = cirq_prep(np.append(0.9**0.5 * inside, 0.1**0.5), (2, 2))
    with pytest.warns(tomo.TomographyWarning, match="Leakage"):
        result = tomo.run(prep, dimension=3, scheme=scheme, method=method, bases=4, seed=1)
    assert result.leakage == pytest.approx(0.1, abs=0.015)
    assert result.fidelity(inside).value == pytest.approx(0.9, abs=0.03)


def test_half_a_bell_pair_warns_that_it_is_mixed():
    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    result = quietly(tomo.run, bell, qubits=[0], seed=1)
    assert any("clearly mixed" in warning for warning in result.warnings)
    assert result.fidelity([1, 0]).value == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("scheme", ["tree", "local"])
@pytest.mark.slow
def test_mitigation_calibrates_the_qubits_that_each_circuit_really_reads(scheme):
    (backend, matrices), prep = misreading(FakeManilaV2()), ansatz(3)
    options = {"scheme": scheme, "bases": 4, "shots": 20_000, "seed": 1}
    result = tomo.run(prep, backend, mitigate=True, **options)
    built = tomo.circuits(result.counts.plan, prep, backend)
    for circuit, readout in zip(built, result.counts.readout, strict=True):
        for step in circuit.get_instructions("measure"):
            bit, qubit = (circuit.find_bit(b).index for b in (*step.clbits, *step.qubits))
            np.testing.assert_allclose(readout[bit].matrix, matrices[qubit], atol=0.012)
    raw = quietly(tomo.estimate, result.counts.with_readout(None))
    assert result.fidelity(Statevector(prep)).value > 0.98 > raw.fidelity(Statevector(prep)).value


def test_ones_own_confusion_matrices_need_no_calibration():
    backend, matrices = misreading()
    result = tomo.run(ansatz(2), backend, bases=4, mitigate=matrices[:2], seed=1)
    assert result.fidelity(Statevector(ansatz(2))).value > 0.985
    with pytest.raises(ValueError, match="register needs"):
        tomo.run(ansatz(2), backend, mitigate=matrices[:1])


@pytest.mark.slow
def test_rounds_spend_the_same_shots_and_come_near_the_quantum_limit(rng):
    errors = []
    for seed in range(8):
        state = haar(30, rng)
        result = tomo.run(cirq_prep(state, (30,)), rounds=4, seed=seed)
        assert result.counts.shots.sum() == 24_576
        errors.append(infidelity(result.state, state))
    assert np.median(errors) < 1.4 * 29 / 24_576


@pytest.mark.parametrize("scheme", ["tree", "auto"])
@pytest.mark.slow
def test_rounds_recover_the_pauli_products_of_five_qubits(scheme):
    for state in pauli_products(5).values():
        result = tomo.run(qiskit_prep(state), scheme=scheme, rounds=4, shots=2**15, seed=1)
        assert infidelity(result.state, state) < 0.01


@pytest.mark.slow
def test_rounds_resolve_the_papers_ambiguous_example():
    for sign in (1, -1):
        state = unit([1, 1, sign, sign])
        options = {"phases": [0, np.pi / 2], "rounds": 2, "shots": 2**15, "seed": 1}
        assert infidelity(tomo.run(cirq_prep(state, (2, 2)), **options).state, state) < 0.01


def test_run_many_takes_registers_of_any_size_and_refuses_a_lone_circuit():
    preps = [cirq_ansatz(1), cirq_ansatz(4)]
    for prep, result in zip(preps, tomo.run_many(iter(preps), seed=1), strict=True):
        assert infidelity(result.state, cirq.final_state_vector(prep)) < 0.005
    assert tomo.run_many([]) == []
    with pytest.raises(TypeError, match="use run"):
        tomo.run_many(preps[0])
    with pytest.raises(TypeError, match="mix Qiskit and Cirq"):
        tomo.run_many([preps[0], ansatz(1)])


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_on_a_terminal_only(terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    tomo.collect(tomo.Plan(2), cirq_ansatz(1), shots=10)
    assert ("circuit" in screen.getvalue()) == terminal
