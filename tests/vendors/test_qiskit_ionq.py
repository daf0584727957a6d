import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import qudit_tomo as tomo
from tests.helpers import ansatz, assert_drawn_from, quietly
from tests.vendors.conformance import assert_conforms, qiskit_case
from tests.vendors.services.ionq import IonQ, IonQConformance

qiskit_ionq = pytest.importorskip("qiskit_ionq")
pytestmark = pytest.mark.filterwarnings("ignore:Transpiler default", "ignore:Unable to retrieve")


class QiskitIonQ(IonQ):
    # This client cannot list jobs.
    searchable = False

    def connect(self, name="qpu.forte-1", **options):
        provider = qiskit_ionq.IonQProvider("secret", "https://ionq.invalid/v0.4")
        return provider.get_backend(name, **options)


@pytest.fixture
def service(monkeypatch):
    return QiskitIonQ(monkeypatch)


class TestIonQ(IonQConformance):
    case = qiskit_case


def sent(service, *keys):
    found = [job.payload for job in service.jobs.values()]
    for key in keys:
        found = [payload[key] for payload in found]
    return found


@pytest.mark.parametrize("name", ["qpu.aria-1", "qpu.forte-1"])
@pytest.mark.parametrize("gateset", ["qis", "native"])
def test_a_named_device_gets_native_gates_and_no_debiasing(name, gateset, service):
    assert_conforms(qiskit_case, service.connect(name, gateset=gateset), shots=12_000)
    assert set(sent(service, "input", "gateset")) == {"native"}
    assert set(sent(service, "settings", "error_mitigation", "debiasing")) == {False}


def test_the_ideal_simulator_conforms(service):
    assert_conforms(qiskit_case, service.connect("simulator"))


def test_an_unnamed_device_warns_unless_the_preparation_is_native(service):
    with pytest.warns(tomo.TomographyWarning, match="may place and optimise"):
        counts = tomo.collect(tomo.Plan(8), ansatz(3), service.connect("qpu"))
    assert_drawn_from(counts, Statevector(ansatz(3)).data)
    prep = QuantumCircuit(2)
    for gate in qiskit_ionq.GPIGate(0.1), qiskit_ionq.GPIGate(0.1), qiskit_ionq.GPI2Gate(0.3):
        prep.append(gate, [0])
    prep.append(qiskit_ionq.MSGate(0.1, 0.2, 0.15), [0, 1])
    service.jobs.clear()
    assert_drawn_from(
        tomo.collect(tomo.Plan(4), prep, service.connect("qpu")), Statevector(prep).data
    )
    own = [
        c["circuit"][:4] for c in sent(service, "input", "circuits")[0] if "cal" not in c["name"]
    ]
    assert all([step["gate"] for step in steps] == ["gpi", "gpi", "gpi2", "ms"] for steps in own)


def test_debiasing_that_the_user_chose_is_on_in_every_job(service):
    backend = service.connect()
    backend.set_options(error_mitigation=qiskit_ionq.ErrorMitigation.DEBIASING)
    codes = [one.code for one in quietly(tomo.run, ansatz(2), backend, shots=700).warnings]
    assert {"recompiled", "extra-shots"} <= set(codes)
    assert set(sent(service, "settings", "error_mitigation", "debiasing")) == {True}
    assert min(sent(service, "shots")) == 500


@pytest.mark.parametrize("name", ["qpu.forte-1", "simulator"])
def test_initialize_and_a_leading_reset_run_and_a_later_one_is_refused(name, service):
    state, prep = np.array([0.5, 0.1j, -0.7, 0.5j]), QuantumCircuit(2)
    prep.reset(0)
    prep.initialize(state)
    assert_drawn_from(tomo.collect(tomo.Plan(4), prep, service.connect(name)), state)
    prep.reset(0)
    service.jobs.clear()
    with pytest.raises(ValueError, match="reset"):
        tomo.run(prep, service.connect(name))
    assert not service.jobs


def test_circuits_for_the_users_own_pipeline_are_in_the_backends_own_gates(service):
    backend, plan = service.connect(), tomo.Plan(8)
    result = backend.run(tomo.circuits(plan, ansatz(3), backend), shots=4000).result()
    assert_drawn_from(tomo.decode(plan, result), Statevector(ansatz(3)).data)
