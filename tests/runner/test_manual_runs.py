"""`circuits`, the user's own pipeline, then `decode`."""

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qudit_tomo as tomo
from tests.helpers import ansatz, assert_drawn_from, cirq_ansatz, cirq_prep, noiseless, quietly
from tests.runner.devices import misreading
from tests.support.reference import infidelity
from tests.support.states import haar

PLAN, PREP = tomo.Plan(8, bases=4), ansatz(3)
STATE = Statevector(PREP).data


@pytest.fixture(scope="module")
def pubs():
    sampler = StatevectorSampler(seed=np.random.default_rng(1))
    return list(sampler.run(tomo.circuits(PLAN, PREP), shots=4000).result())


def test_a_pass_manager_and_sampler_of_ones_own_give_the_state_of_run():
    backend = noiseless(FakeManilaV2())
    built = generate_preset_pass_manager(2, backend, seed_transpiler=1).run(
        tomo.circuits(PLAN, PREP)
    )
    sampler = SamplerV2(backend, {"simulator": {"seed_simulator": 1}})
    counts = tomo.decode(PLAN, sampler.run(built[::-1], shots=8192).result())
    assert_drawn_from(counts, STATE)
    assert infidelity(tomo.estimate(counts).state, tomo.run(PREP, bases=4, seed=1).state) < 0.005


def test_every_form_of_result_gives_the_same_counts(pubs):
    counts = tomo.decode(PLAN, pubs)
    assert_drawn_from(counts, STATE)
    strings = [pub.data.tomo.get_counts() for pub in pubs]
    forms = [
        pubs[::-1],
        strings,
        [pub.data.tomo.get_int_counts() for pub in pubs],
        [{hex(int(key, 2)): n for key, n in tally.items()} for tally in strings],
        [{f"{key} 01": n for key, n in tally.items()} for tally in strings],
        dict(zip(PLAN.labels[::-1], strings[::-1], strict=True)),
    ]
    assert all(tomo.decode(PLAN, form) == counts for form in forms)


def test_backend_results_are_matched_by_label():
    backend = AerSimulator(seed_simulator=1)
    built = tomo.circuits(PLAN, PREP, backend)
    result = backend.run(built, shots=4000).result()
    assert tomo.decode(PLAN, result) == tomo.decode(PLAN, result.get_counts())
    assert_drawn_from(tomo.decode(PLAN, [backend.run(c).result() for c in built[::-1]]), STATE)


def test_cirq_results_are_matched_by_label():
    prep = cirq_ansatz(3)
    results = cirq.Simulator(seed=1).run_batch(tomo.circuits(PLAN, prep)[::-1], repetitions=4000)
    assert_drawn_from(tomo.decode(PLAN, results), cirq.final_state_vector(prep))
    with pytest.raises(ValueError, match="foreign"):
        tomo.decode(tomo.Plan.random(8, bases=4, seed=1), results)


def test_missing_repeated_and_foreign_results_are_refused(pubs):
    with pytest.raises(ValueError, match="B3 is missing"):
        tomo.decode(PLAN, pubs[:3])
    with pytest.raises(ValueError, match="two results for setting Z"):
        tomo.decode(PLAN, pubs + pubs[:1])
    with pytest.raises(ValueError, match="foreign"):
        tomo.decode(tomo.Plan.random(8, bases=4, seed=1), pubs)
    with pytest.raises(ValueError, match="not the bits of one of this plan's"):
        tomo.decode(PLAN, StatevectorSampler().run([PREP.measure_all(inplace=False)]).result())
    with pytest.raises(ValueError, match="3 results, but the plan has 4"):
        tomo.decode(PLAN, [{"000": 1}] * 3)
    with pytest.raises(ValueError, match="negative"):
        tomo.decode(PLAN, [{"000": -1}] * 4)
    with pytest.raises(TypeError, match="Cannot decode"):
        tomo.decode(PLAN, "counts")


@pytest.mark.parametrize("scheme", ["local", "tree"])
@pytest.mark.slow
def test_calibration_circuits_give_each_setting_the_readout_of_its_own_qubits(scheme):
    (backend, matrices), plan = misreading(FakeManilaV2()), tomo.Plan(8, bases=4, scheme=scheme)
    built = tomo.circuits(plan, PREP, backend, mitigate=True)
    result = backend.run(built, shots=20_000, seed_simulator=1).result()
    counts = tomo.decode(plan, result)
    for circuit, readout in zip(built, counts.readout, strict=False):
        for step in circuit.get_instructions("measure"):
            bit, qubit = (circuit.find_bit(b).index for b in (*step.clbits, *step.qubits))
            np.testing.assert_allclose(readout[bit].matrix, matrices[qubit], atol=0.012)
    assert tomo.estimate(counts).fidelity(STATE).value > 0.97
    assert tomo.decode(plan, result.get_counts()) == counts
    by_label = {circuit.name: result.get_counts(circuit) for circuit in built}
    assert tomo.decode(plan, by_label) == counts
    with pytest.raises(ValueError, match="leave those out"):
        tomo.decode(plan, result, readout=matrices[:3])
    del by_label[built[-1].name]
    with pytest.raises(ValueError, match=f"{built[-1].name} is missing"):
        tomo.decode(plan, by_label)


def test_calibration_circuits_serve_a_register_of_qudits(rng):
    plan, prep = tomo.Plan((2, 3), scheme="local"), cirq_prep(haar(6, rng), (2, 3))
    built = tomo.circuits(plan, prep, mitigate=True)
    counts = tomo.decode(plan, cirq.Simulator(seed=1).run_batch(built[::-1], repetitions=50))
    assert [wire.matrix.tolist() for wire in counts.readout[-1]] == [
        np.eye(size).tolist() for size in (3, 2)
    ]


@pytest.mark.parametrize("form", ["result", "dictionaries", "by label", "Cirq"])
def test_decoded_counts_number_their_qubits_as_the_sdk_does(form):
    plan = tomo.Plan(8, scheme="local")
    if form == "Cirq":
        first, second, third = cirq.LineQubit.range(3)
        prep = cirq.Circuit(cirq.X(first), cirq.H(second), cirq.CNOT(second, third))
        results = [
            cirq.Simulator(seed=1).run(c, repetitions=2000) for c in tomo.circuits(plan, prep)
        ]
    else:
        prep = QuantumCircuit(3)
        prep.x(0)
        prep.h(1)
        prep.cx(1, 2)
        results = AerSimulator().run(tomo.circuits(plan, prep), seed_simulator=1).result()
        if form != "result":
            results = [dict(counts) for counts in results.get_counts()]
        if form == "by label":
            results = dict(zip(plan.labels, results, strict=True))
    result = quietly(tomo.estimate, tomo.decode(plan, results))
    assert result.expectation("Z0").value < -0.97
    assert result.reduced([2]).diagonal().real == pytest.approx([0.5, 0.5], abs=0.05)
