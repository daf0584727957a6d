import cirq
import pytest

import qudit_tomo as tomo
from tests.helpers import assert_drawn_from, cirq_ansatz
from tests.vendors.conformance import assert_conforms, cirq_case
from tests.vendors.services.ionq import IonQ, IonQConformance

cirq_ionq = pytest.importorskip("cirq_ionq")


class CirqIonQ(IonQ):
    def connect(self, target="qpu.forte-1", **options):
        url = "https://ionq.invalid/v0.4"
        service = cirq_ionq.Service(url, "secret", max_retry_seconds=0.2, **options)
        return service.sampler(target)


@pytest.fixture
def service(monkeypatch):
    return CirqIonQ(monkeypatch)


class TestIonQ(IonQConformance):
    case = cirq_case


@pytest.mark.parametrize(("target", "gateset"), [("qpu.aria-1", "native"), ("simulator", "qis")])
@pytest.mark.slow
def test_a_named_device_gets_native_gates_and_no_debiasing(target, gateset, service):
    settings = {"other": 1}
    assert_conforms(cirq_case, service.connect(target, job_settings=settings))
    for job in service.jobs.values():
        assert job.payload["input"]["gateset"] == gateset
        assert job.payload["settings"] == {"other": 1, "error_mitigation": {"debiasing": False}}
    assert settings == {"other": 1}


def test_an_unnamed_device_warns_unless_the_preparation_is_native(service):
    with pytest.warns(tomo.TomographyWarning, match="may place and optimise"):
        counts = tomo.collect(tomo.Plan(8), cirq_ansatz(3), service.connect("qpu"))
    assert_drawn_from(counts, cirq.final_state_vector(cirq_ansatz(3)))
    first, second = cirq.LineQubit.range(2)
    prep = cirq.Circuit(
        [cirq_ionq.GPIGate(phi=0.1).on(first)] * 2,
        cirq_ionq.GPI2Gate(phi=0.3).on(first),
        cirq_ionq.MSGate(phi0=0.1, phi1=0.2, theta=0.15).on(first, second),
    )
    service.jobs.clear()
    counts = tomo.collect(tomo.Plan(4), prep, service.connect("qpu"), mitigate=False)
    assert_drawn_from(counts, cirq.final_state_vector(prep))
    (job,) = service.jobs.values()
    for circuit in job.payload["input"]["circuits"]:
        assert [step["gate"] for step in circuit["circuit"][:4]] == ["gpi", "gpi", "gpi2", "ms"]


def test_a_leading_reset_runs(service):
    prep = cirq.Circuit(cirq.reset_each(*cirq.LineQubit.range(2))) + cirq_ansatz(2)
    counts = tomo.collect(tomo.Plan(4), prep, service.connect())
    assert_drawn_from(counts, cirq.final_state_vector(cirq_ansatz(2)))


@pytest.mark.slow
def test_a_simulators_checkpoint_is_not_the_devices(service, folder):
    prep = cirq_case()[0]
    tomo.collect(tomo.Plan(8), prep, service.connect("simulator"), checkpoint="log")
    with pytest.raises(ValueError, match="backend"):
        tomo.collect(tomo.Plan(8), prep, service.connect(), checkpoint="log")
