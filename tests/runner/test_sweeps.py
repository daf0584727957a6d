"""Sweeps: their parameters, their one layout, and their previews, jobs and certificates."""

import multiprocessing
from concurrent import futures

import cirq
import numpy as np
import pytest
import sympy
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

import qudit_tomo as tomo
from qudit_tomo.backends.by_name import backend_named
from qudit_tomo.backends.parameters import parameter_values
from tests.helpers import ansatz, assert_drawn_from, noiseless, quietly
from tests.runner.devices import Device, Service

ROWS = [[0.4, 2.0], [1.3, -0.7], [2.2, 0.9]]
A, B = Parameter("a"), Parameter("b")


def qiskit_template():
    circuit = QuantumCircuit(2)
    circuit.ry(A, 0)
    circuit.cx(0, 1)
    circuit.rx(B, 1)
    return circuit


def cirq_template():
    first, second = cirq.LineQubit.range(2)
    a, b = sympy.symbols("a b")
    return cirq.Circuit(cirq.rx(b)(second), cirq.CNOT(second, first), cirq.ry(a)(first))


class Frame:
    """What a data frame offers: named columns, in any order, and no list of rows."""

    def keys(self):
        return ["b", "a"]

    def __getitem__(self, name):
        return np.array(ROWS)[:, "ab".index(name)]


@pytest.mark.parametrize(
    "parameters",
    [
        ROWS,
        np.array(ROWS),
        [{"b": b, "a": a} for a, b in ROWS],
        [{B: b, A: a} for a, b in ROWS],
        {"b": [2.0, -0.7, 0.9], "a": [0.4, 1.3, 2.2]},
        Frame(),
    ],
)
def test_each_form_of_parameters_means_the_same(parameters):
    assert parameter_values(qiskit_template(), parameters) == [{"a": a, "b": b} for a, b in ROWS]


def test_numbered_parameters_keep_their_order():
    vector, circuit = ParameterVector("t", 12), QuantumCircuit(1)
    for parameter in vector:
        circuit.rx(parameter, 0)
    for row in range(12), {vector: range(12)}:
        assert parameter_values(circuit, [row])[0]["t[10]"] == 10
    gates = [cirq.rx(sympy.Symbol(f"t{k}"))(cirq.q(0)) for k in range(12)]
    assert parameter_values(cirq.Circuit(gates), [range(12)])[0]["t10"] == 10


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ([0.1, 0.2], "Step 0 .* has 1 values, but the circuit's parameters are a, b"),
        ([{"a": 1}], "no value for 'b'"),
        ([{"a": 1, "b": 2, "c": 3}], "unknown 'c'"),
        ([[0, 1], [0, np.nan]], "Step 1 .* sets b to nan"),
        ({"a": [1, 2], "b": [1]}, "lengths"),
        ("0.1", "must be rows"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tomo.run_many(qiskit_template(), parameters=parameters)


@pytest.mark.slow
def test_each_step_measures_its_own_state_in_both_sdks():
    found = quietly(tomo.run_many, qiskit_template(), parameters=ROWS, seed=1)
    for row, result in zip(ROWS, found, strict=True):
        assert_drawn_from(result.counts, Statevector(qiskit_template().assign_parameters(row)).data)
    sweep = cirq.Points("a", [0.4, 1.3]) * cirq.Points("b", [2.0, -0.7])
    found = quietly(tomo.run_many, cirq_template(), parameters=sweep, seed=1)
    for values, result in zip(sweep, found, strict=True):
        state = cirq.final_state_vector(cirq_template(), param_resolver=values)
        assert_drawn_from(result.counts, state)


@pytest.mark.parametrize("options", [{}, {"rounds": 2}, {"certify": True, "shots": 4000}])
@pytest.mark.parametrize("steps", [1, 3])
@pytest.mark.slow
def test_a_sweep_is_priced_detached_and_fetched_as_a_list(options, steps, folder):
    service, options = Service(), options | {"parameters": ROWS[:steps], "checkpoint": "log"}
    cost = tomo.preview(qiskit_template(), Device(service), **options)
    job = tomo.submit(qiskit_template(), Device(service), **options)
    assert job.status() == "queued"
    found, fetched = quietly(job.result), quietly(tomo.fetch, "log")
    assert [one.provenance for one in found] == [one.provenance for one in fetched]
    assert len(found) == steps
    assert (cost.shots, cost.jobs) == (service.billed.total(), len(service.jobs))
    if "certify" not in options:
        assert tomo.load("log") == [result.counts for result in found]


def test_a_sweep_is_certified_against_one_target_a_list_or_a_template():
    states = [Statevector(qiskit_template().assign_parameters(row)).data for row in ROWS]
    overlaps = abs(np.conj(states) @ states[0]) ** 2
    for target, expected in [
        (None, [1, 1, 1]),
        (qiskit_template(), [1, 1, 1]),
        (list(states[0]), overlaps),
        ([states[0], states[1], states[0]], [1, 1, overlaps[2]]),
    ]:
        found = tomo.certify_many(qiskit_template(), parameters=ROWS, target=target, seed=1)
        assert [one.value for one in found] == pytest.approx(expected, abs=0.03)
    with pytest.raises(ValueError, match="2 targets for 3 steps"):
        tomo.certify_many(qiskit_template(), parameters=ROWS, target=states[:2])


def quench(steps, pairs):
    circuit = QuantumCircuit(1 + max(map(max, pairs)))
    circuit.ry(0.3, 0)
    for _ in range(steps):
        for pair in pairs:
            circuit.rzz(0.7, *pair)
        circuit.rx(0.5, circuit.qubits)
    return circuit


@pytest.mark.parametrize("scheme", ["local", "tree"])
@pytest.mark.parametrize("pairs", [[(0, 1), (1, 2), (2, 3)], [(0, 1), (1, 2), (2, 3), (3, 0)]])
@pytest.mark.slow
def test_a_sweep_runs_on_one_set_of_physical_qubits(pairs, scheme):
    preps, options = [quench(steps, pairs) for steps in range(4)], {"scheme": scheme, "shots": 2000}
    cost = tomo.preview(preps, FakeGuadalupeV2(), **options)
    assert len(cost.physical_qubits) == 4
    assert ", ".join(map(str, cost.physical_qubits)) in str(cost)
    found = quietly(tomo.run_many, preps, noiseless(FakeGuadalupeV2()), seed=1, **options)
    assert len({frozenset(result.provenance.physical_qubits) for result in found}) == 1
    for prep, result in zip(preps, found, strict=True):
        assert_drawn_from(result.counts, Statevector(prep).data)


@pytest.mark.slow
def test_a_cirq_sweep_runs_on_one_set_of_physical_qubits():
    line = cirq.LineQubit.range(4)
    turns = [cirq.ry(0.4 + qubit.x)(qubit) for qubit in line]
    joins = [[], [(0, 3)], [(0, 2), (1, 3), (0, 1), (0, 3)]]
    preps = [cirq.Circuit(turns, [cirq.CNOT(line[a], line[b]) for a, b in js]) for js in joins]
    found = quietly(tomo.run_many, preps, backend_named("virtual_rainbow", "Cirq"), seed=1)
    assert len({frozenset(result.provenance.physical_qubits) for result in found}) == 1
    for prep, result in zip(preps, found, strict=True):
        assert_drawn_from(result.counts, cirq.final_state_vector(prep))


def test_an_empty_sweep_gives_an_empty_list_and_no_job():
    assert tomo.run_many([]) == tomo.certify_many(qiskit_template(), parameters=[]) == []
    with pytest.raises(ValueError, match="no step"):
        tomo.submit([])


def test_a_step_in_the_devices_own_width_and_gates_stays_where_it_is():
    device = FakeGuadalupeV2()
    prep = QuantumCircuit(device.num_qubits)
    prep.sx(0)
    prep.cx(0, 1)
    assert tomo.preview([prep, prep], device, qubits=[0, 1]).physical_qubits == (0, 1)


def test_cirq_steps_with_other_names_for_their_qubits_share_the_physical_ones():
    pytest.importorskip("cirq_google")
    pairs = cirq.LineQubit.range(2), cirq.NamedQubit.range(2, prefix="q_")
    preps = [cirq.Circuit(cirq.H(first), cirq.CNOT(first, second)) for first, second in pairs]
    assert len(tomo.preview(preps, backend_named("virtual_rainbow", "Cirq")).physical_qubits) == 2


@pytest.mark.parametrize(
    "kind", ["threads", *(pytest.param(k, marks=pytest.mark.slow) for k in ("processes", "dask"))]
)
def test_an_executor_fits_the_steps_and_gives_the_same_results(kind):
    preps = [QuantumCircuit(2) for _ in range(3)]
    for step, prep in enumerate(preps):
        prep.u(0.5 + step, 0.3, 1, 0)
        prep.cx(0, 1)
    if kind == "dask":
        from dask.distributed import Client

        workers = Client(processes=False, dashboard_address=None)
    elif kind == "processes":
        workers = futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
    else:
        workers = futures.ThreadPoolExecutor(2)
    with workers:
        spread = tomo.run_many(preps, seed=1, executor=workers)
    for there, here, prep in zip(spread, tomo.run_many(preps, seed=1), preps, strict=True):
        np.testing.assert_allclose(there.state, here.state, atol=1e-9)
        assert tuple(there.fidelity(prep)) == pytest.approx(tuple(here.fidelity(prep)))
        assert (there.counts, there.provenance.shots) == (here.counts, here.provenance.shots)


def test_a_bad_executor_costs_no_shot_and_one_that_fails_loses_no_count():
    service, closed = Service(), futures.ThreadPoolExecutor(1)
    with pytest.raises(TypeError, match="Dask client, got int"):
        tomo.run_many([ansatz(3)], Device(service), executor=4)
    assert not service.jobs
    closed.shutdown()
    with pytest.raises(tomo.TomographyError) as error:
        tomo.run_many([ansatz(3)], Device(service), executor=closed, mitigate=False)
    assert error.value.counts[0].shots.sum() == service.billed.total()
