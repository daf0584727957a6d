"""`scheme="auto"`, mitigation out of the budget, and `precision`."""

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import qudit_tomo as tomo
from qudit_tomo.backends.interface import Compiled, JobLimits
from qudit_tomo.runner import rounds
from qudit_tomo.runner.budget import shared_out
from qudit_tomo.runner.packing import Task, packed
from qudit_tomo.runner.rounds import next_shots
from tests.helpers import ansatz, cirq_ansatz, cirq_prep, quietly
from tests.runner.devices import Device, Service
from tests.support.reference import infidelity
from tests.support.states import haar


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.slow
def test_auto_adapts_three_circuits_to_a_qudit_and_comes_near_the_quantum_limit(rng):
    states = [haar(30, rng) for _ in range(6)]
    results = tomo.run_many([cirq_prep(state, (30,)) for state in states], seed=1)
    assert {len(result.counts.table) for result in results} == {3}
    errors = [infidelity(r.state, state) for r, state in zip(results, states, strict=True)]
    assert np.median(errors) < 1.5 * 29 / 24_576


def test_auto_finds_a_state_that_the_fixed_trees_miss():
    prep = QuantumCircuit(3)
    prep.u(1, 0.4, 0, 0)
    prep.cx(0, 1)
    prep.ry(0.8, 2)
    for seed in range(4):
        assert infidelity(tomo.run(prep, seed=seed).state, Statevector(prep).data) < 0.0015


def test_auto_takes_no_gate_between_sites_that_may_be_noisy(rng):
    noisy = cirq_ansatz(3) + cirq.depolarize(0.01).on(cirq.LineQubit(0))
    unknown = type("Unknown", (cirq.Sampler,), {"run_sweep": None})()
    calls = [
        (ansatz(3), Device()),
        (noisy, cirq.DensityMatrixSimulator()),
        (cirq_ansatz(3), unknown),
        (cirq_prep(haar(9, rng), (3, 3)), None),
        (ansatz(8), None),
    ]
    assert [tomo.preview(*call).scheme for call in calls] == [*["local"] * 4, "chain"]
    assert tomo.preview(ansatz(3)).scheme == "tree"


def test_auto_falls_back_to_fixed_bases_where_no_one_state_is_intended():
    result = quietly(tomo.run, ansatz(3), qubits=[0, 1], seed=1)
    assert result.counts.plan == tomo.Plan(4, scheme="local")


def test_the_intended_state_chooses_the_bases_and_never_reaches_the_fit(rng):
    meant, made = haar(5, rng), haar(5, rng)

    class Disobedient(cirq.Sampler):
        def run_sweep(self, program, params, repetitions=1):
            changed = cirq_prep(made, (5,)) + program[1:]
            return cirq.Simulator(seed=len(program)).run_sweep(changed, params, repetitions)

    result = tomo.run(cirq_prep(meant, (5,)), Disobedient(), mitigate=False, bases=4)
    np.testing.assert_allclose(
        result.counts.plan.matrices(), tomo.Plan.for_state(meant, bases=4).matrices(), atol=1e-5
    )
    assert infidelity(result.state, made) < 0.003
    np.testing.assert_array_equal(result.state, tomo.estimate(result.counts).state)


@pytest.mark.slow
def test_noisy_readout_is_calibrated_out_of_the_same_shots_and_in_the_same_job():
    state, found = Statevector(ansatz(3)), {}
    for mitigate in (None, False, True):
        rows = []
        for seed in range(4):
            service = Service(flips=[0.02, 0.04, 0.06])
            service.rng = np.random.default_rng(seed)
            result = quietly(tomo.run, ansatz(3), Device(service), mitigate=mitigate)
            rows.append((result.fidelity(state).value, service.billed.total()))
            assert len(service.jobs) == 1
        found[mitigate] = tuple(np.mean(rows, axis=0))
    assert found[None] == (pytest.approx(1, abs=0.02), pytest.approx(24_556, abs=20))
    assert found[True] == (pytest.approx(1, abs=0.02), pytest.approx(40_950, abs=10))
    assert found[False][0] < 0.93
    assert tomo.preview(ansatz(3)).calibration_shots == 0


def test_too_few_shots_to_calibrate_warn():
    result = quietly(tomo.run, ansatz(2), Device(Service(flips=0.05)), shots=20)
    assert result.provenance.calibration_shots == 0 and codes(result)[0] == "uncalibrated"


@pytest.mark.parametrize("flips", [0.5, 0.9])
def test_an_absurd_calibration_is_named_first(flips):
    backend = Device(Service(flips=[0, 0, flips + 0.03]))
    result = quietly(tomo.run, ansatz(2), backend, physical_qubits=[1, 2])
    assert codes(result)[0] == "absurd-calibration"
    assert "qubit 2 reads" in result.warnings[0]
    assert "qubit 1" not in result.warnings[0]


@given(st.integers(1, 20), st.integers(20, 10**6), st.integers(2, 9), st.booleans())
def test_calibration_never_adds_to_the_bill(qubits, shots, circuits, equal):
    parts = [shots // qubits + (k < shots % qubits) for k in range(qubits)]
    asked = dict(enumerate([shots, *parts, *parts]))
    wanted = {f"c{k}": 3 * shots / 7 / circuits for k in range(circuits)}
    found = shared_out(asked, wanted, equal)
    assert min(found.values()) > 0
    assert sum(found.values()) <= 3 * shots
    assert equal or sum(found.values()) == 3 * shots
    if shots > 4000:
        assert 0.07 < sum(found[key] for key in wanted) / (3 * shots) < 0.2
        assert sum(found.values()) > 0.99 * 3 * shots
        if equal and circuits == 2:
            tasks = [Task(key, Compiled(None, ()), count) for key, count in found.items()]
            assert len(packed(tasks, JobLimits(equal_shots=True))) == 1


@given(st.floats(2, 1000), st.floats(1e-5, 1e-3), st.integers(10**3, 10**9))
def test_rounds_stop_soon_after_the_precision_and_never_pass_the_cap(scale, precision, cap):
    spent, bound, rounds = 0, None, 0
    while shots := next_shots(spent, cap, bound, precision):
        spent, rounds = spent + shots, rounds + 1
        bound = scale / spent
    assert spent <= min(cap, 1.4 * scale / precision)
    assert bound <= precision or spent == cap
    assert rounds <= 7


@pytest.mark.parametrize("scheme", ["auto", "local"])
def test_precision_is_reached_with_shots_to_spare_and_a_resume_spends_no_more(scheme, folder):
    options = {"scheme": scheme, "precision": 2e-3, "shots": 10**5, "checkpoint": "log"}
    result = tomo.run(cirq_ansatz(2), seed=1, **options)
    assert 0.8e-3 < result.infidelity_bound <= 2e-3
    assert infidelity(result.state, cirq.final_state_vector(cirq_ansatz(2))) < 4e-3
    assert result.provenance.shots < 15_000
    assert tomo.run(cirq_ansatz(2), seed=2, **options).counts == result.counts == tomo.load("log")


def test_precision_says_when_the_cap_came_first():
    service = Service()
    options = {"precision": 5e-4, "shots": 3000}
    most = tomo.preview(ansatz(2), Device(service), **options).shots
    result = quietly(tomo.run, ansatz(2), Device(service), **options)
    assert "precision-not-reached" in codes(result)
    assert 8900 < service.billed.total() == most <= 9000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"precision": 0}, "between 0 and 1"),
        ({"precision": float("nan")}, "between 0 and 1"),
        ({"precision": "fine"}, "between 0 and 1"),
        ({"precision": 0.01, "rounds": 2}, "its own rounds"),
        ({"job_shots": 0}, "at least 1"),
        ({"job_shots": 1, "shots": 10**9}, "raise job_shots"),
        ({"checkpoint": ""}, "empty"),
    ],
)
def test_bad_options_are_refused_before_any_shot(options, message):
    service = Service()
    with pytest.raises(ValueError, match=message):
        tomo.run(ansatz(2), Device(service), **options)
    assert not service.jobs


def test_each_preparation_of_a_sweep_stops_at_its_own_precision():
    small, large = tomo.run_many([cirq_ansatz(1), cirq_ansatz(3)], precision=3e-3, seed=1)
    assert max(small.infidelity_bound, large.infidelity_bound) <= 3e-3
    assert 2 * small.provenance.shots < large.provenance.shots


def test_precision_goes_on_while_a_rare_herald_has_left_a_setting_empty():
    prep = QuantumCircuit(2, 1)
    prep.ry(0.06, 1)
    prep.u(1, 2, 0, 0)
    prep.measure(1, 0)
    result = tomo.run(prep, qubits=[0], postselect={0: 1}, precision=0.05, shots=10**6, seed=1)
    assert result.infidelity_bound <= 0.05
    assert result.acceptance == pytest.approx(0.0009, rel=0.4)


def ghz(qubits):
    prep = QuantumCircuit(qubits)
    prep.u(1.2, 0.7, 0, 0)
    prep.cx(range(qubits - 1), range(1, qubits))
    return prep


def test_auto_takes_the_sparse_scheme_only_where_the_other_options_allow_it():
    assert tomo.preview(ghz(40)).scheme == "sparse"
    assert [tomo.preview(ghz(8), **o).scheme for o in ({}, {"rank": 2})] == ["sparse", "local"]
    with pytest.raises(ValueError, match="no adaptive bases"):
        tomo.preview(ghz(8), scheme="sparse", rounds=2)
    with pytest.raises(ValueError, match="22 measured qubits, got 30"):
        tomo.preview(ansatz(30))


@pytest.mark.slow
def test_a_wide_run_is_mitigated_measured_to_a_precision_and_fetched(folder):
    options = {"precision": 2e-3, "mitigate": True, "shots": 10**5, "checkpoint": "log"}
    result = tomo.run(ghz(70), seed=1, **options)
    first, last = result.terms[0], result.terms[2**70 - 1]
    assert last / first == pytest.approx(np.tan(0.6) * np.exp(0.7j), abs=0.1)
    assert result.infidelity_bound <= 2e-3
    assert result.provenance.calibration_shots == pytest.approx(result.provenance.shots / 4, abs=9)
    assert tomo.fetch("log").terms == result.terms
    assert tomo.load("log") == result.counts


def test_many_rounds_are_fitted_anew_only_when_their_shots_have_grown_by_half(monkeypatch):
    fitted, real = [], rounds.next_plan

    def counted(counts, bases):
        fitted.append(round(counts.shots.sum() * 15 / 3 / 8192))
        return real(counts, bases)

    monkeypatch.setattr(rounds, "next_plan", counted)
    prep = cirq_ansatz(2)
    result = tomo.run(prep, rounds=15, seed=1)
    assert fitted == [1, 2, 3, 4, 6, 9, 13]
    assert result.provenance.shots == 3 * 8192
    assert infidelity(result.state, prep.final_state_vector()) < 0.0005
