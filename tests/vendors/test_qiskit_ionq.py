import json

import pytest

import qudit_tomo as tomo
from tests.helpers import assert_drawn_from
from tests.vendors.conformance import assert_conforms, qiskit_case
from tests.vendors.ionq_service import Service

qiskit_ionq = pytest.importorskip("qiskit_ionq")
pytestmark = pytest.mark.filterwarnings("ignore:Transpiler default")


@pytest.fixture
def service(monkeypatch):
    """In place of every request that the provider makes. Its serialiser is its own."""
    from qiskit_ionq import helpers, ionq_backend
    from qiskit_ionq.ionq_client import IonQClient

    service = Service()

    def submit(_, job):
        text = helpers.qiskit_to_ionq(job.circuit, job.backend(), job._passed_args, {}, {})
        return service.submit(json.loads(text))

    monkeypatch.setattr(ionq_backend, "get_n_qubits", lambda _: 6)
    monkeypatch.setattr(IonQClient, "submit_job", submit)
    monkeypatch.setattr(IonQClient, "retrieve_job", lambda _, name: service.jobs[name])
    monkeypatch.setattr(
        IonQClient, "get_results", lambda _, results_url, **__: service.results[results_url]
    )
    return service


def backend(name):
    return qiskit_ionq.IonQProvider("secret", "http://ionq.invalid").get_backend(name)


@pytest.mark.parametrize("name", ["ionq_qpu", "ionq_simulator"])
def test_it_conforms(name, service):
    assert_conforms(qiskit_case, backend(name), shots=12_000)


def test_a_failed_job_is_sent_again_from_a_checkpoint(service, folder):
    prep, state, *_ = qiskit_case()
    options = {"scheme": "tree", "mitigate": False, "checkpoint": "log"}
    service.fail_next = True
    tomo.submit(prep, backend("ionq_qpu"), **options)
    assert_drawn_from(tomo.run(prep, backend("ionq_qpu"), **options).counts, state)
    assert len(service.jobs) == 2
    assert "secret" not in (folder / "log").read_text()
