"""Submit, fetch, preview and post-selection."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2, FakeManilaV2

import qudit_tomo as tomo
from tests.helpers import ansatz, cirq_ansatz, quietly
from tests.runner.devices import Device, Service
from tests.runner.queued_runs import PREP, STATE, submit
from tests.support.wide_circuits import ghz


def test_a_run_is_submitted_without_waiting_and_fetched_without_its_circuit(folder):
    service = Service(flips=[0.03, 0.06, 0.09])
    job = tomo.submit(PREP, Device(service), checkpoint="log", physical_qubits=[2, 0])
    assert (job.status(), job.job_ids, service.billed) == ("queued", ("job-0",), {})
    with pytest.raises(ValueError, match="under way on queued"):
        tomo.fetch("log")
    with pytest.raises(ValueError, match="its backend"):
        tomo.fetch("log", Device(service, "another"))
    result = tomo.fetch("log", Device(service))
    assert result.fidelity(STATE).value == pytest.approx(1, abs=0.03)
    record = result.provenance
    assert (record.backend, record.job_ids, record.physical_qubits) == (
        "queued",
        ("job-0",),
        (2, 0),
    )
    assert 24_500 < record.shots == service.billed.total() <= 24_576
    assert record.shots - record.calibration_shots == result.counts.shots.sum()
    assert record.submitted <= record.finished
    assert {"qudit-tomo", "qiskit"} <= set(record.versions)
    assert job.result().counts == tomo.fetch("log").counts == result.counts
    assert (job.status(), len(service.jobs)) == ("done", 1)
    tomo.save(result, "result.json")
    assert tomo.load("result.json").provenance == record


def test_a_simulator_runs_at_once_so_that_another_process_can_fetch(folder):
    job = tomo.submit(cirq_ansatz(2), checkpoint="log", seed=1)
    assert tomo.fetch("log").counts == job.result().counts


def test_fetch_sends_no_later_round_and_the_same_call_does(folder):
    service = Service()
    submit(service, rounds=2, shots=4000)
    assert "unfinished" in [w.code for w in quietly(tomo.fetch, "log", Device(service)).warnings]
    assert len(service.jobs) == 1
    assert submit(service, rounds=2, shots=4000).status() == "queued"
    assert quietly(tomo.fetch, "log", Device(service)).provenance.shots == 12_000


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mitigate": True},
        {"mitigate": False, "shots": 1001},
        {"rounds": 3, "shots": 3001},
        {"scheme": "tree", "job_shots": 700},
    ],
)
@pytest.mark.slow
def test_a_preview_is_what_the_run_then_spends(options, folder):
    service = Service()
    cost = tomo.preview(ansatz(3), Device(service), checkpoint="log", **options)
    assert not service.jobs
    assert not list(folder.iterdir())
    result = quietly(tomo.run, ansatz(3), Device(service), checkpoint="log", **options)
    assert cost.shots == service.billed.total() == result.provenance.shots
    assert cost.calibration_shots == result.provenance.calibration_shots
    assert cost.jobs == len(service.jobs)
    sent = [circuit for job in service.jobs.values() for circuit in job.circuits]
    assert cost.circuits == len(set(map(id, sent)))
    assert cost.two_qubit_gates == max(circuit.count_ops().get("cx", 0) for circuit in sent)
    assert max(job.shots for job in service.jobs.values()) <= options.get("job_shots", 8192)
    assert tomo.preview(ansatz(3), Device(service), checkpoint="log", **options).shots == 0


def test_a_preview_knows_the_time_only_where_there_are_durations():
    assert tomo.preview(PREP).seconds is None
    fewer, more = (tomo.preview(PREP, FakeManilaV2(), shots=n).seconds for n in (4000, 8000))
    assert more - 2 == pytest.approx(2 * (fewer - 2), rel=0.01)
    with pytest.raises(TypeError, match="no option 'shot'"):
        tomo.preview(PREP, shot=5)


def test_a_wide_fake_device_has_the_time_of_one_job_though_it_is_simulated_in_many():
    cost = tomo.preview(ghz(13), FakeGuadalupeV2(), certify=True, settings=20, shots=2000)
    assert cost.jobs == cost.circuits == 20
    assert 2 < cost.seconds < 8


def heralded(angle=np.pi / 2):
    prep = QuantumCircuit(2, 1)
    prep.ry(angle, 1)
    prep.cry(2.4, 1, 0)
    prep.measure(1, 0)
    return prep


def test_post_selection_survives_a_fetch_and_its_shots_are_counted(folder):
    service = Service()
    tomo.submit(heralded(), Device(service), qubits=[0], postselect={0: 1}, checkpoint="log")
    result = tomo.fetch("log", Device(service))
    np.testing.assert_allclose(result.state, [np.cos(1.2), np.sin(1.2)], atol=0.03)
    assert result.acceptance == pytest.approx(0.5, abs=0.015)
    assert result.provenance.shots == service.billed.total()
    with pytest.raises(ValueError, match="its preparation"):
        tomo.run(heralded(), Device(service), qubits=[0], postselect={0: 0}, checkpoint="log")


def test_post_selection_that_keeps_nothing_says_so_and_keeps_the_counts(folder):
    service = Service()
    options = {"qubits": [0], "postselect": {0: 1}, "mitigate": False, "shots": 50}
    for _ in range(2):
        with pytest.raises(tomo.TomographyError, match="kept no shot of the 150") as failed:
            tomo.run(heralded(0), Device(service), checkpoint="log", **options)
        assert failed.value.partial["Z (discarded)"] == {0: 50}
    assert len(service.jobs) == 1
    assert json.loads(Path("log").read_text().splitlines()[-1])["rejected"][0] == [[0, 50]]
