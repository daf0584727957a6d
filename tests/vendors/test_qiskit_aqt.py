import pytest

import qudit_tomo as tomo
from tests.helpers import quietly
from tests.vendors.conformance import Conformance, assert_conforms, qiskit_case
from tests.vendors.services.aqt import Aqt

aqt = pytest.importorskip("qiskit_aqt_provider")


class Cloud(Aqt):
    def connect(self):
        from aqt_connector import ArnicaConfig

        workspaces = aqt.AQTProvider().cloud(ArnicaConfig(self.home)).fetch_workspaces()
        return workspaces.get_by_id("lab").get_backend("ibex")


class Direct(Aqt):
    detaches = False

    def connect(self):
        return aqt.AQTProvider().direct_access().get_resource("https://aqt.invalid", "secret")


class TestAqt(Conformance):
    case = qiskit_case

    @pytest.fixture(params=[Cloud, Direct])
    def service(self, request, monkeypatch, tmp_path):
        from aqt_connector._domain.auth_service import AuthService

        # A login needs a token that AQT has signed, so it is the one further part replaced.
        monkeypatch.setattr(AuthService, "get_access_token", lambda _: "secret")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        service = request.param(monkeypatch)
        service.home = tmp_path
        service.serve_httpx(monkeypatch)
        return service

    def settle_doubt(self, job_id):
        """The provider cannot read a job that it has no snapshot of, so the user gives it up."""
        self.service.jobs[job_id].state = "cancelled"
        job = quietly(tomo.submit, self.prep, self.service.connect(), **self.OPTIONS)
        with pytest.warns(tomo.TomographyWarning, match="given up"):
            job.cancel()


def test_the_offline_simulator_conforms():
    assert_conforms(qiskit_case, aqt.AQTProvider().offline.ideal())
