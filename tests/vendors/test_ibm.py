"""A real `IBMBackend`, `QiskitRuntimeService` and sampler, over a service in memory."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import qudit_tomo as tomo
from tests.helpers import ansatz, assert_drawn_from, quietly
from tests.vendors.conformance import Conformance, qiskit_case
from tests.vendors.services.core import Refusal, drop_the_line

runtime = pytest.importorskip("qiskit_ibm_runtime")
from tests.vendors.services.ibm import Ibm  # noqa: E402


@pytest.fixture
def service(monkeypatch):
    return Ibm(monkeypatch)


class TestIbm(Conformance):
    case = qiskit_case


def test_a_seed_does_not_split_a_real_job_and_the_users_tags_stay(service):
    sampler = runtime.SamplerV2(service.connect(), {"environment": {"job_tags": ["mine"]}})
    result = tomo.run(ansatz(4), sampler, shots=4000, mitigate=True, seed=1)
    (job,) = service.jobs.values()
    assert job.payload["tags"] == ["mine", job.tag]
    assert sampler.options.environment.job_tags == ["mine"]
    assert result.counts.shots.tolist() == [4000] + [1000] * 8
    assert_drawn_from(result.counts, Statevector(ansatz(4)).data)


def test_a_503_for_a_finished_job_does_not_send_it_again(service, folder):
    def unavailable():
        service.on_poll = unavailable
        raise Refusal(503, "job not found in the cache, which has expired")

    tomo.submit(ansatz(2), service.connect(), checkpoint="log")
    service.on_poll = unavailable
    with pytest.raises(tomo.TomographyError, match="until you give it up"):
        tomo.run(ansatz(2), service.connect(), checkpoint="log")
    assert len(service.jobs) == 1


def test_one_failed_job_costs_no_other_and_alone_is_sent_again(service, folder, monkeypatch):
    monkeypatch.setattr("qudit_tomo.backends.qiskit.vendors.ibm.MAX_EXECUTIONS", 500)
    options = {"shots": 500, "mitigate": False, "checkpoint": "log"}
    service.fail_next = True
    with pytest.raises(tomo.TomographyError, match="a qubit was lost") as failed:
        tomo.collect(tomo.Plan(4), ansatz(2), service.connect(), **options)
    assert (set(failed.value.partial), failed.value.job_ids) == ({"B1", "B2"}, tuple(service.jobs))
    counts = tomo.collect(tomo.Plan(4), ansatz(2), service.connect(), **options)
    assert (counts.shots.tolist(), len(service.jobs), service.bill) == ([500] * 3, 4, 1500)


@pytest.mark.parametrize(
    "options", [{"dynamical_decoupling": {"enable": True}}, {"twirling": {"enable_gates": True}}]
)
def test_options_that_clash_with_feed_forward_are_refused_before_any_job(options, service):
    with pytest.raises(ValueError, match="cannot combine"):
        tomo.run(ansatz(2), runtime.SamplerV2(service.connect(), options), scheme="dynamic")
    assert not service.jobs


def test_the_time_follows_ibms_formula(service):
    """Two seconds a job, and for each shot the pause and the circuit's length."""
    backend, prep = service.connect(), QuantumCircuit(1)
    options = {
        "plan": tomo.Plan.from_matrices([np.eye(2)] * 3),
        "mitigate": False,
        "physical_qubits": [0],
    }
    readout = backend.target["measure"][0,].duration
    for pause, sampler in {
        backend.configuration().default_rep_delay: backend,
        5e-4: runtime.SamplerV2(backend, {"execution": {"rep_delay": 5e-4}}),
    }.items():
        cost = tomo.preview(prep, sampler, shots=10_000, **options)
        assert cost.seconds == pytest.approx(2 + cost.shots * (pause + readout))


@pytest.mark.slow
def test_a_dead_coupler_is_avoided_unless_the_user_chose_it(monkeypatch):
    backend = Ibm(monkeypatch, runtime.fake_provider.FakeFez).connect()
    dead = {frozenset(pair) for pair, gate in backend.target["cz"].items() if gate.error == 1}
    assert {27, 28} in dead
    with pytest.warns(tomo.TomographyWarning, match=r"\(27, 28\), whose coupler"):
        tomo.preview(ansatz(2), backend, physical_qubits=[27, 28])
    wide = QuantumCircuit(110)
    for qubit in range(1, 110):
        wide.cx((qubit - 1) // 2, qubit)
    (circuit, *_) = tomo.circuits(tomo.Plan((2,) * 110, scheme="sparse"), wide, backend)
    used = {frozenset(circuit.find_bit(q).index for q in step.qubits) for step in circuit.data}
    assert not used & dead


@pytest.mark.slow
def test_the_warning_of_a_dead_coupler_stays_with_a_fetched_result(monkeypatch, folder):
    service = Ibm(monkeypatch, runtime.fake_provider.FakeFez)
    quietly(tomo.submit, ansatz(2), service.connect(), physical_qubits=[27, 28], checkpoint="log")
    result = quietly(tomo.fetch, "log", service.connect())
    assert "dead-coupler" in [warning.code for warning in result.warnings]


def test_a_job_that_is_listed_late_is_not_sent_again_by_the_same_handle(service, monkeypatch):
    options = {"rounds": 2, "shots": 600, "mitigate": False}
    job = tomo.submit(ansatz(2), service.connect(), **options)
    service.on_accept = drop_the_line
    with monkeypatch.context() as late:
        late.setattr(runtime.QiskitRuntimeService, "jobs", lambda *_, **__: [])
        with pytest.raises(tomo.TomographyError):
            job.result()
    assert quietly(job.result).provenance.shots == service.bill == 1800
