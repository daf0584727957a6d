import numpy as np
import pytest
from qiskit import QuantumCircuit

import qudit_tomo as tomo
from tests.helpers import ansatz, assert_drawn_from, quietly
from tests.vendors.conformance import Conformance, assert_conforms, qiskit_case

braket = pytest.importorskip("qiskit_braket_provider")
from tests.vendors.services.braket import Braket  # noqa: E402


class TestBraket(Conformance):
    case = qiskit_case

    @pytest.fixture(params=["garnet", "forte"])
    def service(self, request, monkeypatch):
        # With retries, Amazon's client repeats a submission under a token that makes it count once.
        monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
        return Braket(monkeypatch, request.param)


@pytest.mark.parametrize("device", ["ankaa", "aria"])
def test_other_native_gates_conform(device, monkeypatch):
    assert_conforms(qiskit_case, Braket(monkeypatch, device).connect())


def test_a_device_with_no_verbatim_box_warns(monkeypatch):
    prep, state, *_ = qiskit_case()
    with pytest.warns(tomo.TomographyWarning, match="may place and optimise"):
        counts = tomo.collect(tomo.Plan(8), prep, Braket(monkeypatch, pragmas=()).connect())
    assert_drawn_from(counts, state)


@pytest.mark.parametrize(
    ("device", "steps", "shots"), [("garnet", 30, 100), ("garnet", 2, 90_000), ("forte", 1, 150)]
)
def test_jobs_keep_within_the_limits_that_the_service_enforces(device, steps, shots, monkeypatch):
    service, preps = Braket(monkeypatch, device), [ansatz(2, seed) for seed in range(steps)]
    cost = quietly(tomo.preview, preps, service.connect(), shots=shots)
    quietly(tomo.submit, preps, service.connect(), shots=shots)
    assert (service.bill, len(service.jobs)) == (cost.shots, cost.jobs)
    assert cost.jobs > 1


def test_the_least_shots_of_a_task_are_announced(monkeypatch):
    backend = Braket(monkeypatch, "forte").connect()
    with pytest.warns(tomo.TomographyWarning, match="at least 100 shots.* in place of 450"):
        tomo.preview(ansatz(2), backend, shots=150)
    with pytest.raises(ValueError, match="job_shots=50 is fewer than the 100"):
        tomo.preview(ansatz(2), backend, job_shots=50)


def test_a_program_set_that_partly_failed_keeps_its_other_circuits(monkeypatch, folder):
    service, (prep, state, *_) = Braket(monkeypatch), qiskit_case()
    options = {"scheme": "tree", "mitigate": False, "checkpoint": "log"}
    (service.failing_circuit,) = tomo.submit(prep, service.connect(), **options).job_ids
    assert_drawn_from(quietly(tomo.run, prep, service.connect(), **options).counts, state)
    assert [len(job.circuits) for job in service.jobs.values()] == [3, 1]


@pytest.mark.parametrize("device", ["garnet", "forte"])
def test_initialize_runs_with_no_reset(device, monkeypatch):
    state, prep = np.array([0.5, 0.1j, -0.7, 0.5j]), QuantumCircuit(2)
    prep.initialize(state)
    assert_drawn_from(
        tomo.collect(tomo.Plan(4), prep, Braket(monkeypatch, device).connect()), state
    )


def test_the_local_simulator_conforms():
    assert_conforms(qiskit_case, braket.BraketLocalBackend())


def test_a_task_with_no_result_costs_no_other(monkeypatch):
    from qiskit_braket_provider.providers import braket_quantum_task as tasks

    convert, seen = tasks._result_from_circuit_task, []

    def second_fails(task, result):
        seen.append(task)
        return convert(task, None if len(seen) == 2 else result)

    monkeypatch.setattr(tasks, "_result_from_circuit_task", second_fails)
    prep, state, *_ = qiskit_case()
    counts = tomo.collect(tomo.Plan(8), prep, braket.BraketLocalBackend(), mitigate=False)
    assert_drawn_from(counts, state)
    assert len(seen) == 4
