import cirq
import pytest

from tests.vendors.conformance import Conformance, assert_conforms, cirq_case
from tests.vendors.services.core import Refusal, Service

pasqal = pytest.importorskip("cirq_pasqal")


class Pasqal(Service):
    searchable = cancels = detaches = fetchable = False

    def connect(self, device=None):
        device = device or pasqal.PasqalDevice(cirq.NamedQubit.range(4, prefix="q"))
        return pasqal.PasqalSampler("https://pasqal.invalid", "secret", device)

    def route(self, method, path, query, body):
        if method == "POST":
            circuit = cirq.read_json(json_text=body)
            return self.accept([circuit], int(self.headers["Repetitions"]), body).id
        if (job := self.poll(path[-1])).state == "failed":
            raise Refusal(500, "an atom was lost")
        return cirq.to_json(job.bits[0])

    def _sample(self, circuit, shots):
        return cirq.Simulator(seed=len(self.jobs)).run(circuit, repetitions=shots)


@pytest.fixture
def service(monkeypatch):
    service = Pasqal(monkeypatch)
    service.serve_requests(monkeypatch)
    return service


class TestPasqal(Conformance):
    case = cirq_case


def test_a_device_that_needs_routing_conforms(service):
    row = pasqal.PasqalVirtualDevice(1.1, [pasqal.TwoDQubit(x, 0) for x in range(4)])
    assert_conforms(cirq_case, service.connect(row))
