import pytest

from tests.vendors.conformance import Conformance, cirq_case
from tests.vendors.services.aqt import Aqt

cirq_aqt = pytest.importorskip("cirq_aqt")


class CirqAqt(Aqt):
    fetchable = detaches = False

    def connect(self):
        return cirq_aqt.AQTSampler("lab", "ibex", "secret", "https://aqt.invalid/api/v1/")


class TestAqt(Conformance):
    case = cirq_case

    @pytest.fixture
    def service(self, monkeypatch):
        service = CirqAqt(monkeypatch)
        service.serve_requests(monkeypatch)
        return service
