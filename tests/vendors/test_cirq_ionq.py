import pytest

import qudit_tomo as tomo
from tests.helpers import assert_drawn_from
from tests.vendors.conformance import assert_conforms, cirq_case
from tests.vendors.ionq_service import Service

cirq_ionq = pytest.importorskip("cirq_ionq")


@pytest.fixture
def service(monkeypatch):
    """In place of the client's `requests`, so that nothing leaves this process."""
    service = Service()

    class Reply:
        reason = "not found"

        def __init__(self, body):
            self.json, self.ok, self.status_code = lambda: body, bool(body), 200 if body else 404

    def get(url, **_):
        name, *rest = url.split("/jobs/")[1].split("/")
        if not rest:
            return Reply(service.jobs.get(name))
        batch = "measurements" in service.jobs[name]["metadata"]
        return Reply(service.results[name] if batch == (rest[-1] == "aggregated") else None)

    requests = cirq_ionq.ionq_client.requests
    monkeypatch.setattr(requests, "post", lambda url, json, **_: Reply(service.submit(json)))
    monkeypatch.setattr(requests, "get", get)
    return service


def sampler(target):
    return cirq_ionq.Service("http://ionq.invalid", "secret", default_target=target).sampler()


@pytest.mark.parametrize("target", ["qpu", "simulator"])
def test_it_conforms(target, service):
    assert_conforms(cirq_case, sampler(target))


def test_circuits_are_batched_and_fetched_by_another_client(service, folder):
    prep, state, *_ = cirq_case()
    tomo.submit(prep, sampler("qpu"), scheme="tree", mitigate=False, checkpoint="log")
    assert_drawn_from(tomo.fetch("log", sampler("qpu")).counts, state)
    assert len(service.jobs) == 1
    assert "secret" not in (folder / "log").read_text()


def test_a_simulators_checkpoint_is_not_the_devices(service, folder):
    prep = cirq_case()[0]
    tomo.collect(tomo.Plan(8), prep, sampler("simulator"), checkpoint="log")
    with pytest.raises(ValueError, match="backend"):
        tomo.collect(tomo.Plan(8), prep, sampler("qpu"), checkpoint="log")


def test_a_failed_job_is_sent_again(service, folder):
    prep, state, *_ = cirq_case()
    options = {"mitigate": False, "checkpoint": "log"}
    service.fail_next = True
    with pytest.raises(tomo.TomographyError, match="failed"):
        tomo.collect(tomo.Plan(8), prep, sampler("qpu"), **options)
    assert_drawn_from(tomo.collect(tomo.Plan(8), prep, sampler("qpu"), **options), state)
    assert len(service.jobs) == 2
