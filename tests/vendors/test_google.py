"""A real `Engine`, `EngineProcessor` and `EngineClient`, over a service in memory."""

import pytest

import qudit_tomo as tomo
from tests.helpers import cirq_ansatz, quietly
from tests.vendors.conformance import Conformance, cirq_case

pytest.importorskip("cirq_google")
from tests.vendors.services.google import Google


@pytest.fixture
def service(monkeypatch):
    return Google(monkeypatch)


class TestGoogle(Conformance):
    case = cirq_case


def test_a_configuration_has_its_own_qubits_and_checkpoints(service, folder):
    result = quietly(tomo.run, cirq_ansatz(3), service.connect("corner"), checkpoint="log")
    assert set(result.provenance.physical_qubits) <= {"q(7, 4)", "q(7, 5)", "q(7, 6)", "q(8, 5)"}
    with pytest.raises(ValueError, match=r"its backend is .*corner"):
        tomo.run(cirq_ansatz(3), service.connect("all"), checkpoint="log")
    with pytest.raises(ValueError, match="no configuration 'edge'"):
        tomo.run(cirq_ansatz(3), service.connect("edge"))


def test_a_resumed_run_keeps_its_qubits_when_the_device_has_gained_others(service, folder):
    whole, options = service.configurations["all"], {"checkpoint": "log", "shots": 500}
    service.configurations["all"] = service.configurations["corner"]
    service.fail_next = True
    before = tomo.preview(cirq_ansatz(3), service.connect(), **options).physical_qubits
    tomo.submit(cirq_ansatz(3), service.connect(), **options)
    service.configurations["all"] = whole
    assert tomo.preview(cirq_ansatz(3), service.connect()).physical_qubits != before
    result = quietly(tomo.run, cirq_ansatz(3), service.connect(), **options)
    assert result.provenance.physical_qubits == before


def test_there_is_no_basis_for_a_time(service):
    assert tomo.preview(cirq_ansatz(2), service.connect()).seconds is None
