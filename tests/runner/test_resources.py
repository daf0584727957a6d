"""What a run takes of this computer, before and after its shots are spent."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2, FakeManilaV2

import qudit_tomo as tomo
from qudit_tomo.backends import interface
from qudit_tomo.backends.qiskit.vendors.ibm_fakes import noise_on
from qudit_tomo.runner import memory
from tests.helpers import ansatz, cirq_ansatz, recording_aer


@pytest.mark.slow
def test_a_fake_device_has_the_same_noise_on_the_qubits_in_use():
    def errors(model):
        return {
            (tuple(one["operations"]), tuple(one["gate_qubits"][0])): one["probabilities"]
            for one in model.to_dict(serializable=True)["errors"]
        }

    backend, used = FakeGuadalupeV2(), {1, 4, 7}
    whole = errors(NoiseModel.from_backend(backend))
    assert errors(noise_on(backend, used)) == {k: v for k, v in whole.items() if used >= set(k[1])}


def test_a_fake_device_relaxes_during_a_delay():
    backend, prep = FakeManilaV2(), QuantumCircuit(1)
    lifetime = backend.qubit_properties(2).t1
    prep.x(0)
    prep.delay(round(lifetime / backend.dt / 16) * 16, 0)
    counts = tomo.collect(tomo.Plan(2), prep, backend, physical_qubits=[2], seed=1)
    read = counts.table[0] / counts.shots[0]
    assert np.linalg.solve(counts.readout[0][0].matrix, read)[1] == pytest.approx(
        1 / np.e, abs=0.03
    )


@pytest.mark.parametrize(
    ("prep", "backend"), [(ansatz(1), None), (ansatz(1), FakeManilaV2()), (cirq_ansatz(1), None)]
)
def test_a_simulator_gets_no_more_shots_at_once_than_it_can_hold(prep, backend, monkeypatch):
    cost = tomo.preview(prep, backend, shots=10**9, mitigate=False)
    assert cost.shots / cost.jobs <= 10**7
    monkeypatch.setattr(interface, "MAX_SIMULATED_SHOTS", 1000)
    options = {"shots": 4000, "mitigate": False, "seed": 1}
    result = tomo.run(prep, backend, **options)
    assert (len(result.provenance.job_ids), result.counts.shots.tolist()) == (12, [4000] * 3)


def test_a_run_whose_fit_has_no_room_is_refused_and_its_counts_can_be_collected(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 24e9)
    backend = recording_aer()
    with pytest.raises(ValueError, match=r"45 settings .* 29\.3 GB .* 24\.0 GB are free"):
        tomo.run(ansatz(22), backend)
    assert not backend.ran
    monkeypatch.setattr(memory, "free_bytes", lambda: 1000)
    with pytest.raises(ValueError, match="with collect"):
        tomo.run(ansatz(2), backend)
    assert tomo.collect(tomo.Plan(4), ansatz(2), backend).shots.sum() == 3 * 8192
