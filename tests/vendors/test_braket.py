import pytest

import qudit_tomo as tomo
from tests.helpers import assert_drawn_from
from tests.vendors.conformance import assert_conforms, qiskit_case

braket = pytest.importorskip("qiskit_braket_provider")


def test_it_conforms():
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
