import cirq
import pytest
from qiskit import QuantumCircuit

import qudit_tomo as tomo
from tests.helpers import ansatz
from tests.vendors.conformance import Conformance, assert_conforms, cirq_case, qiskit_case

qiskit_iqm = pytest.importorskip("iqm.qiskit_iqm")
cirq_iqm = pytest.importorskip("iqm.cirq_iqm")
from tests.vendors.services.iqm import FAKES, URL, Iqm  # noqa: E402


class QiskitIqm(Iqm):
    def connect(self):
        return qiskit_iqm.IQMProvider(URL, token="secret").get_backend()


class CirqIqm(Iqm):
    def connect(self):
        from iqm.cirq_iqm.iqm_sampler import IQMSampler

        return IQMSampler(URL, token="secret")


class TestQiskit(Conformance):
    case = qiskit_case

    @pytest.fixture(params=FAKES)
    def service(self, request, monkeypatch):
        return QiskitIqm(monkeypatch, request.param)


class TestCirq(Conformance):
    case = cirq_case

    @pytest.fixture(params=FAKES)
    def service(self, request, monkeypatch):
        return CirqIqm(monkeypatch, request.param)


def test_conditions_that_the_device_cannot_test_are_refused_before_any_job(monkeypatch):
    service = QiskitIqm(monkeypatch)
    with pytest.raises(ValueError, match='use scheme="local"'):
        tomo.preview(ansatz(3), service.connect(), scheme="dynamic")
    prep = QuantumCircuit(2, 2)
    prep.h(0)
    prep.measure(0, 0)
    with prep.if_test((prep.cregs[0], 1)):
        prep.x(1)
    with pytest.raises(ValueError, match="multiple bits"):
        tomo.preview(prep, service.connect(), qubits=[1])


def test_results_of_the_users_own_pipeline_are_decoded(monkeypatch):
    backend, plan = QiskitIqm(monkeypatch).connect(), tomo.Plan(2)
    circuits = tomo.circuits(plan, qiskit_case()[2], backend, qubits=[0])
    counts = tomo.decode(plan, backend.run(circuits[::-1], shots=4000).result())
    assert counts.table[0, 1] / 4000 == pytest.approx(0.5 * 0.932**2, abs=0.04)


def test_a_noisy_fake_backend_conforms():
    assert_conforms(qiskit_case, FAKES["adonis"](), noisy=True, shots=8000)


def test_a_cirq_device_conforms():
    assert_conforms(cirq_case, (cirq.Simulator(), cirq_iqm.Adonis()))
