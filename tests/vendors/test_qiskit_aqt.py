import uuid
from types import SimpleNamespace

import pytest

import qudit_tomo as tomo
from tests.helpers import assert_drawn_from
from tests.vendors.conformance import assert_conforms, qiskit_case

aqt = pytest.importorskip("qiskit_aqt_provider")


def test_it_conforms_and_the_serialiser_takes_every_job(monkeypatch):
    from qiskit_aqt_provider._transformers import circuits_to_aqt_job

    backend, payloads = aqt.AQTProvider().offline.ideal(), []
    run = backend.run

    def serialised_first(circuits, **options):
        payloads.append(circuits_to_aqt_job(circuits, options["shots"]))
        return run(circuits, **options)

    monkeypatch.setattr(backend, "run", serialised_first)
    assert_conforms(qiskit_case, backend)
    assert payloads


def test_a_cloud_job_is_fetched_from_its_snapshot(monkeypatch, folder):
    from qiskit.providers import JobStatus
    from qiskit_aqt_provider import persistence
    from qiskit_aqt_provider._cloud import resource
    from qiskit_aqt_provider._cloud.job import CloudJob

    store, offline, sent = persistence.FileJobStore(folder), aqt.AQTProvider().offline.ideal(), []

    def post(path, json):
        sent.append(json)
        return None

    def reply(_):
        return SimpleNamespace(
            job=SimpleNamespace(job_id=uuid.uuid4()), response=resource.RRQueued()
        )

    def result(job):
        return offline.run(job._properties.circuits, shots=job._properties.shots).result()

    monkeypatch.setattr(persistence, "FileJobStore", lambda: store)
    monkeypatch.setattr(
        resource, "http_response_raise_for_status", lambda _: SimpleNamespace(text="")
    )
    monkeypatch.setattr(resource, "SubmitJobResponse", SimpleNamespace(model_validate_json=reply))
    monkeypatch.setattr(CloudJob, "status", lambda _: JobStatus.DONE)
    monkeypatch.setattr(CloudJob, "result", result)
    details = SimpleNamespace(id="ibex", available_qubits=6)
    backend = resource.CloudResource(None, SimpleNamespace(post=post), "default", details)
    prep, state, *_ = qiskit_case()
    tomo.submit(prep, backend, scheme="tree", shots=4000, mitigate=False, checkpoint="log")
    counts = tomo.fetch("log", backend).counts
    assert_drawn_from(counts, state)
    assert (len(sent), counts.shots.tolist()) == (1, [4000] * 3)
