"""A name means the same in every scheme, and what `auto` chooses breaks no program."""

import inspect
import pickle
from dataclasses import fields

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    Clifford,
    DensityMatrix,
    StabilizerState,
    Statevector,
    negativity,
    partial_trace,
)

import qudit_tomo as tomo
from qudit_tomo.estimators import choice
from qudit_tomo.estimators.dense.estimator import DenseEstimator
from qudit_tomo.estimators.dense.fitted import DenseFit
from tests.helpers import ansatz, cirq_ansatz, quietly
from tests.support import sparse as lab
from tests.support import sparse_cases as cases
from tests.support.draws import measured_mixture
from tests.support.reference import infidelity
from tests.support.wide_circuits import ghz

STATE = np.array([0, 0.6, -0.8 * np.exp(0.4j), 0])
RHO = 0.9 * np.outer(STATE, STATE.conj()) + 0.1 * np.eye(4) / 4
PLANS = {
    scheme: tomo.Plan((2, 2), scheme=scheme, bases=5)
    for scheme in ("tree", "dynamic", "local", "sparse", "chain")
} | {"pauli": tomo.Plan.from_labels([a + b for a in "XYZ" for b in "XYZ"])}


def members(kind):
    names = [*dir(kind), *(field.name for field in fields(kind))]
    return sorted({name for name in names if not name.startswith("_")})


def called(owner, arguments):
    """Every public member, by name. A method that needs arguments must be listed with them."""
    found = {name: getattr(owner, name) for name in members(type(owner))}
    return {
        name: value(*arguments.get(name, ())) if inspect.ismethod(value) else value
        for name, value in found.items()
    }


@pytest.mark.parametrize("scheme", PLANS)
def test_every_member_of_a_result_gives_the_true_value(scheme, folder):
    counts = tomo.simulate(PLANS[scheme], STATE, white_noise=0.1, shots=40_000, seed=1)
    tomo.save(tomo.estimate(counts), "result.json")
    result, truth = tomo.load("result.json"), DensityMatrix(RHO)
    arguments = {name: [STATE] for name in ("fidelity", "schmidt_number", "error_budget")}
    arguments |= {name: [[0]] for name in ("renyi_entropy", "entanglement")}
    arguments |= {name: [[0]] for name in ("reduced", "entropy", "negativity", "schmidt")}
    arguments |= {"expectation": ["ZI - XX"], "quantity": [lambda rho: abs(rho[1, 2])]}
    found = called(result, arguments)
    first = partial_trace(truth, [0]).data
    weights = np.linalg.eigvalsh(first)
    true = {
        "fidelity": 0.925,
        "purity": truth.purity().real,
        "white_noise": 0.1,
        "rank": 1,
        "acceptance": 1,
        "density_matrix": RHO,
        "to_density_matrix": RHO,
        "reduced": first,
        "entropy": -weights @ np.log2(weights),
        "renyi_entropy": -np.log2(weights @ weights),
        "entanglement": -0.36 * np.log2(0.36) - 0.64 * np.log2(0.64),
        "bond_dimensions": [2],
        "negativity": negativity(truth, [0]),
        "schmidt": np.linalg.svd(STATE.reshape(2, 2), compute_uv=False) ** 2,
        "expectation": (first[0, 0] - first[1, 1] - np.fliplr(RHO).trace()).real,
        "quantity": abs(RHO[1, 2]),
    }
    for name, value in true.items():
        answer = float(found[name]) if np.isscalar(value) else np.asarray(found[name])
        np.testing.assert_allclose(answer, value, atol=0.03, err_msg=name)
    terms = np.array([found["terms"].get(level, 0) for level in range(4)])
    for vector in found["state"], found["to_statevector"].data, terms:
        assert infidelity(vector, STATE) < found["infidelity_bound"] * 2 < 0.01
    assert (found["scheme"], found["counts"], found["warnings"]) == (scheme, counts, ())
    assert result.fidelity(RHO).value > 0.99
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@pytest.mark.parametrize("scheme", PLANS)
def test_every_member_of_counts_and_of_a_plan_answers(scheme):
    plan = PLANS[scheme]
    counts, dense = tomo.simulate(plan, STATE, shots=1000, seed=1), PLANS["pauli"]
    arguments = {
        "with_readout": [[np.eye(2)] * 2],
        "with_register": [counts.register],
        "from_probabilities": [dense, np.full((9, 4), 0.25)],
        "copy_of": [counts],
        "repeats_settings_of": [counts],
        "with_order": ["cirq"],
        "from_shots": [[[0, 1]], [[1, 0]]],
        "expectation": ["ZZ"],
        "fidelity": [{0: 1}],
    }
    found = called(counts, arguments)
    assert found["expectation"].value == pytest.approx(abs(STATE) ** 2 @ [1, -1, -1, 1], abs=0.1)
    assert found["fidelity"].value == pytest.approx(abs(STATE[0]) ** 2, abs=0.06)
    assert tomo.Counts(plan, found["table"]) == tomo.Counts(plan, found["tallies"]) == counts
    assert tomo.Counts(plan, found["bit_strings"]) == found["copy_of"] == counts
    assert found["shots"].tolist() == found["table"].sum(axis=1).tolist() == plan.split_shots(1000)
    of_plan = {name: getattr(plan, name) for name in members(tomo.Plan)}
    assert len(plan.matrices()) == len(of_plan["labels"]) > of_plan["qubits"] == 2
    probabilities = [abs(matrix.conj().T @ STATE) ** 2 for matrix in plan.matrices()]
    np.testing.assert_allclose(counts.table / counts.shots[:, None], probabilities, atol=0.08)


@pytest.mark.parametrize("qubits", [5, 40])
def test_white_noise_lowers_the_purity_of_a_sparse_result(qubits):
    plan, levels = tomo.Plan(2**qubits, scheme="sparse"), 2**qubits
    counts = tomo.simulate(plan, {0: 1, levels - 1: 1j}, white_noise=0.2, seed=1)
    result = quietly(tomo.estimate, counts)
    assert abs(result.purity - 0.64 - 0.36 / levels) < 3 * result.purity_stderr < 0.1
    assert abs(result.white_noise - 0.2) < 3 * result.white_noise_stderr < 0.03
    assert result.leakage == pytest.approx(0.2 * (1 - 2 / levels), abs=0.015)
    assert result.rank == 1
    if qubits == 5:
        rho = result.density_matrix()
        assert np.trace(rho) == pytest.approx(1)
        assert np.trace(rho @ rho).real == pytest.approx(result.purity, abs=0.01)


def test_a_sparse_mixture_has_a_rank_and_no_white_noise(rng):
    terms = lab.w(12, rng)
    case = cases.mixed(cases.fixed_plan(12), terms, lab.phased(terms, rng), rng, 0.4)
    result = quietly(tomo.estimate, case.counts)
    assert result.rank >= 2
    assert result.white_noise < 3 * result.white_noise_stderr < 0.01


@pytest.fixture(scope="module")
def automatic():
    return tomo.run(ghz(9), seed=1)


def test_counts_that_auto_chose_take_a_rank(automatic):
    assert automatic.scheme == "sparse"
    for result in (
        tomo.estimate(automatic.counts, rank=1),
        quietly(tomo.estimate, automatic.counts, rank=2),
    ):
        assert infidelity(result.state, Statevector(ghz(9)).data) < result.infidelity_bound < 0.1
    assert (result.rank, tomo.estimate(automatic.counts, rank=1).rank) == (2, 1)


@pytest.mark.slow
def test_counts_that_auto_chose_pool_with_local_ones(automatic, folder):
    local = tomo.collect(tomo.Plan(2**9, scheme="local"), ghz(9), seed=2)
    tomo.save(automatic.counts + local, "pooled.json")
    pooled = tomo.load("pooled.json")
    assert pooled.provenance.shots == pooled.shots.sum() == 2 * 3 * 8192
    for counts in pooled, local + automatic.counts:
        assert tomo.estimate(counts).fidelity(ghz(9)) > 0.99


@pytest.mark.slow
def test_the_analytic_method_gives_way_on_counts_that_auto_chose(automatic):
    qutrits = cirq.LineQid.range(2, dimension=3)
    pair = cirq.Circuit(cirq.XPowGate(dimension=3).on_each(qutrits))
    for result in automatic, tomo.run(pair, seed=1):
        with pytest.warns(tomo.TomographyWarning, match="analytic method cannot") as caught:
            again = tomo.estimate(result.counts, method="analytic")
        assert [one.message.code for one in caught] == ["method-unavailable"]
        assert (again.method, again.terms) == ("likelihood", result.terms)
    for prep in ghz(9), pair:
        assert quietly(tomo.run, prep, method="analytic", seed=1).method == "analytic"


def test_counts_remember_their_acceptance(folder):
    prep = QuantumCircuit(2, 1)
    prep.ry(2.0, 1)
    prep.measure(1, 0)
    options = {"qubits": [0], "postselect": {0: 1}, "seed": 1}
    result = tomo.run(prep, checkpoint="log", **options)
    tomo.save(result.counts, "counts.json")
    collected = tomo.collect(tomo.Plan(2), prep, **options)
    pooled = result.counts + collected
    for counts in result.counts, tomo.load("counts.json"), tomo.load("log"), collected, pooled:
        assert tomo.estimate(counts).acceptance == pytest.approx(np.sin(1) ** 2, abs=0.01)


def targets():
    """Each is a form of the preparation's state, with the options of the run."""
    wide = QuantumCircuit(4).compose(ansatz(2), [3, 1])
    vector, bell = Statevector(ansatz(2)), ghz(2, 0)
    yield ansatz(2), {}, [vector, DensityMatrix(vector), vector.data.tolist(), vector.to_dict()]
    yield wide, {"qubits": [3, 1]}, [wide, ansatz(2)]
    yield ansatz(2), {"qubits": [1, 0]}, [ansatz(2)]
    yield bell, {}, [Clifford(bell), StabilizerState(bell)]
    first, second = cirq.LineQubit.range(2)
    turned = QuantumCircuit(2)
    turned.rx(0.7, 0)
    twin = cirq.Circuit(cirq.rx(0.7).on(first), cirq.I(second))
    yield turned, {}, [twin]
    yield twin, {}, [turned]
    state = cirq.final_state_vector(cirq_ansatz(2))
    yield cirq_ansatz(2), {}, [cirq.quantum_state(state), state]
    qutrit, qubit = cirq.LineQid(0, 3), cirq.LineQid(1, 2)
    shifted = cirq.Circuit([cirq.XPowGate(dimension=3).on(qutrit)] * 2, cirq.H(qubit))
    yield shifted, {}, [{"20": 1, "21": 1}, {4: 1, 5: 1}]


@pytest.mark.parametrize(("prep", "options", "forms"), list(targets()))
def test_a_target_that_fidelity_takes_certify_takes_too(prep, options, forms):
    result = quietly(tomo.run, prep, seed=1, **options)
    for target in forms:
        assert result.fidelity(target) > 0.99
        certificate = tomo.certify(prep, target=target, shots=4000, seed=1, **options)
        assert abs(certificate.value - 1) < 3 * certificate.stderr < 0.03


def test_an_estimator_is_added_by_one_entry_of_one_list(monkeypatch, folder, rng):
    class TwoStateFit(DenseFit):
        kind = "two-state result"

        def to_json(self):
            return super().to_json() | {"method": "likelihood"}

    class TwoStates(DenseEstimator):
        method, fitted = "two-state", TwoStateFit

        def fit(self, counts, rank):
            fit, doubts = super().fit(counts, 2)
            return TwoStateFit(counts, self.method, fit.model, fit.errors), doubts

    monkeypatch.setattr(choice, "ESTIMATORS", [*choice.ESTIMATORS, TwoStates()])
    result = quietly(tomo.run, ansatz(2), method="two-state", bases=5, seed=1)
    tomo.save(result, "result.json")
    assert (result.method, type(tomo.load("result.json").fit)) == ("two-state", TwoStateFit)
    counts = measured_mixture(PLANS["pauli"], RHO, 4000, rng)
    assert quietly(tomo.estimate, counts, method="two-state").rank == 2
