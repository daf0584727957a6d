"""Submitting to Qiskit backends, samplers and IBM Runtime."""

import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import Batch, SamplerV2, Session
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qudit_tomo as tomo
from qudit_tomo.backends.qiskit import executors
from tests.helpers import ansatz, assert_drawn_from, noiseless, quietly

BACKENDS = {
    "default": lambda: None,
    "aer": AerSimulator,
    "density matrix": lambda: AerSimulator(method="density_matrix"),
    "basic": BasicSimulator,
    "aer sampler": AerSampler,
    "statevector sampler": StatevectorSampler,
    "backend sampler": lambda: BackendSamplerV2(backend=noiseless(FakeManilaV2())),
    "runtime sampler": lambda: SamplerV2(mode=noiseless(FakeManilaV2())),
    "batch": lambda: Batch(backend=noiseless(FakeManilaV2())),
    "session": lambda: Session(backend=noiseless(FakeManilaV2())),
}


@pytest.mark.parametrize("name", BACKENDS)
def test_every_kind_of_backend_measures_the_state_and_a_seed_repeats_it(name):
    prep, plan = ansatz(2), tomo.Plan(4, scheme="local")
    first, again, other = (
        tomo.collect(plan, prep, BACKENDS[name](), shots=2000, seed=seed) for seed in (1, 1, 2)
    )
    assert_drawn_from(first, Statevector(prep).data)
    assert first.shots.tolist() == [2000, 1000, 1000, 1000, 1000]
    assert first == again != other


SEEDED = {
    "aer": lambda: AerSimulator(seed_simulator=7),
    "aer sampler": lambda: AerSampler(seed=7),
    "statevector sampler": lambda: StatevectorSampler(seed=7),
    "runtime sampler": lambda: SamplerV2(AerSimulator(), {"simulator": {"seed_simulator": 7}}),
    "unseeded runtime sampler": lambda: SamplerV2(AerSimulator()),
    "unseeded aer sampler": AerSampler,
}


@pytest.mark.parametrize("name", SEEDED)
def test_equal_circuits_get_independent_streams(name):
    prep = QuantumCircuit(4)
    prep.h(prep.qubits)
    plan = tomo.Plan.from_matrices([np.eye(16)] * 3)
    counts = tomo.collect(plan, prep, SEEDED[name](), shots=4000)
    # Streams shifted by a few shots would differ far less than independent ones.
    assert np.square(np.diff(counts.table, axis=0)).sum(axis=1).min() > 800
    if "unseeded" not in name:
        assert counts == tomo.collect(plan, prep, SEEDED[name](), shots=4000)


def test_a_samplers_options_are_kept():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.5, 0.5], [0, 1]]))
    sampler = AerSampler(seed=3, options={"backend_options": {"noise_model": noise}})
    counts = tomo.collect(tomo.Plan(2), QuantumCircuit(1), sampler, shots=1000, seed=1)
    assert 400 < counts.table[0, 1] < 600
    assert sampler.seed == 3


def test_totals_come_from_the_results():
    options = {"twirling": {"enable_measure": True, "num_randomizations": 3}}
    sampler = SamplerV2(noiseless(FakeManilaV2()), options)
    counts = tomo.collect(tomo.Plan(4), ansatz(2), sampler, shots=1000, seed=1)
    assert counts.shots.tolist() == [1002] * 3
    assert tomo.backends.executor_for(sampler).shots_taken(1000) == 1002
    assert_drawn_from(counts, Statevector(ansatz(2)).data)


def test_the_dynamic_scheme_runs_through_the_runtime_sampler():
    sampler = SamplerV2(noiseless(FakeManilaV2()))
    counts = tomo.collect(tomo.Plan(8, scheme="dynamic"), ansatz(3), sampler, shots=1500, seed=1)
    assert_drawn_from(counts, Statevector(ansatz(3)).data)


def test_a_fake_device_runs_with_no_deprecated_call():
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)
        result = quietly(tomo.run, ansatz(2), FakeManilaV2(), scheme="local", mitigate=True, seed=1)
    assert 0.9 < result.fidelity(Statevector(ansatz(2))).value <= 1


def test_a_backend_of_another_kind_is_refused():
    import cirq

    with pytest.raises(TypeError, match="belongs to Cirq"):
        tomo.run(ansatz(2), cirq.Simulator())
    with pytest.raises(TypeError, match="got str"):
        tomo.run(ansatz(2), "aer")


@pytest.mark.slow
def test_dropping_the_noise_of_idle_qubits_changes_no_count(monkeypatch):
    backend, prep = AerSimulator.from_backend(FakeManilaV2()), QuantumCircuit(2)
    prep.u(1.0, 0.3, 0.2, 0)
    prep.cx(0, 1)
    plan, errors = tomo.Plan(4), len(backend.options.noise_model.to_dict()["errors"])
    small = executors.noise_for(backend.options.noise_model, tomo.circuits(plan, prep, backend)[1])
    assert 0 < len(small.to_dict()["errors"]) < errors
    counts = tomo.collect(plan, prep, backend, seed=1)
    assert len(backend.options.noise_model.to_dict()["errors"]) == errors
    monkeypatch.setattr(executors, "noise_for", lambda model, circuit: model)
    assert counts == tomo.collect(plan, prep, backend, seed=1)


def test_the_statevector_sampler_is_refused_where_it_would_hide_a_mixture():
    prep = QuantumCircuit(2)
    prep.initialize([0.6, 0.8j], 1)
    prep.cx(1, 0)
    assert tomo.run(prep, StatevectorSampler(), seed=1).fidelity([0.6, 0, 0, 0.8j]).value > 0.97
    prep.reset(1)
    with pytest.raises(ValueError, match="one outcome of the preparation's reset"):
        tomo.run(prep, StatevectorSampler())
