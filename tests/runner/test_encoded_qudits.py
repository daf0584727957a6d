"""Qudits in groups of qubits, from the verbs to their results, in both SDKs' orders."""

import cirq
import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, SparsePauliOp, Statevector, partial_trace
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

import qudit_tomo as tomo
from qudit_tomo.experiment import FidelityCertification, PureStateTomography
from tests.helpers import cirq_prep, qiskit_prep, quietly, recording_aer
from tests.support.encoded import isometry, leaked, on_qubits
from tests.support.reference import infidelity
from tests.support.states import haar

SDKS = ["qiskit", "cirq"]
PAIR = np.diag(np.exp([0j, 0.7j, 2.1j])).ravel() / 3**0.5


def kron_order(sdk, dims):
    return dims[::-1] if sdk == "qiskit" else dims


def circuit_of(sdk, vector):
    qubits = len(vector).bit_length() - 1
    return qiskit_prep(vector) if sdk == "qiskit" else cirq_prep(vector, (2,) * qubits)


def prepared(sdk, state, dims):
    return circuit_of(sdk, on_qubits(state, kron_order(sdk, dims)))


def leaky(sdk, dims, rng):
    """A state of all the qubits, its part within the levels, and each site's leakage."""
    code = isometry(kron_order(sdk, dims))
    vector = code @ haar(code.shape[1], rng) + 0.4 * haar(len(code), rng)
    # Only the most significant site leaks here, so that the two sites cannot be mistaken.
    vector[len(code) * 3 // 4] += 0.4j
    vector /= np.linalg.norm(vector)
    shares = leaked(np.outer(vector, vector.conj()), kron_order(sdk, dims))
    return vector, code.T @ vector, kron_order(sdk, shares)


def misreading_aer():
    noise = NoiseModel()
    for qubit, rate in enumerate([0.02, 0.09, 0.04, 0.07]):
        noise.add_readout_error(ReadoutError([[1 - rate, rate], [rate / 2, 1 - rate / 2]]), [qubit])
    return AerSimulator(noise_model=noise)


@pytest.mark.parametrize("sdk", SDKS)
@pytest.mark.parametrize(
    ("dims", "options"),
    [
        ((3, 5), {}),
        ((2, 3), {"scheme": "local"}),
        ((3, 2), {"scheme": "tree", "bases": 5}),
        ((3, 2), {"scheme": "local", "method": "analytic"}),
        ((2, 3), {"rounds": 2, "scheme": "local"}),
        ((3, 2), {"precision": 0.002}),
        ((4, 2), {}),
    ],
)
def test_run_finds_the_state_of_the_qudits(sdk, dims, options, rng):
    state = haar(np.prod(dims), rng)
    prep = prepared(sdk, state, dims)
    result = tomo.run(prep, dimension=dims, seed=1, **options)
    assert infidelity(result.state, state) < 0.004
    assert (result.leakage, result.leakage_by_site) == (0, (0, 0))
    for target in state, prep, on_qubits(state, kron_order(sdk, dims)):
        assert result.fidelity(target) > 0.98
    matrix = state.reshape(kron_order(sdk, dims))
    first = matrix.T if sdk == "qiskit" else matrix
    np.testing.assert_allclose(result.reduced(0), first @ first.conj().T, atol=0.03)
    assert result.to_statevector().dims() == kron_order(sdk, dims)[::-1]


def test_the_groups_follow_the_qubits_that_are_chosen(rng):
    state = haar(6, rng)
    prep = prepared("qiskit", state, (3, 2))
    result = tomo.run(prep, dimension=(2, 3), qubits=[2, 0, 1], seed=1)
    assert infidelity(result.state, state.reshape(2, 3).T.ravel()) < 0.002
    assert result.fidelity(prep) > 0.99


@pytest.mark.parametrize("sdk", SDKS)
def test_each_site_has_its_own_leakage(sdk, rng):
    vector, inside, shares = leaky(sdk, (3, 5), rng)
    with pytest.warns(tomo.TomographyWarning, match="Leakage"):
        result = tomo.run(circuit_of(sdk, vector), dimension=(3, 5), scheme="local", seed=1)
    assert abs(shares[0] - shares[1]) > 0.02
    np.testing.assert_allclose(result.leakage_by_site, shares, atol=0.008)
    weight = np.vdot(inside, inside).real
    assert result.leakage == pytest.approx(1 - weight, abs=0.01)
    assert result.fidelity(inside).value == pytest.approx(weight, abs=0.02)
    assert infidelity(result.state, inside) < 0.005
    assert "leakage by site" in repr(result)


@pytest.mark.parametrize("scheme", ["auto", "dynamic"])
@pytest.mark.slow
def test_calibration_keeps_misreadings_from_passing_for_leakage(scheme):
    prep = prepared("qiskit", PAIR, (3, 3))
    options = {"dimension": (3, 3), "scheme": scheme, "bases": 5, "shots": 3000, "seed": 1}
    result = quietly(tomo.run, prep, misreading_aer(), **options)
    assert max(result.leakage_by_site) < 0.015
    assert infidelity(result.state, PAIR) < 0.02
    assert result.schmidt_number(PAIR) == 3 or scheme == "dynamic"
    assert quietly(tomo.estimate, result.counts.with_readout(None)).leakage > 0.05


def test_operators_may_be_on_the_qudits_or_on_their_qubits(rng):
    state = haar(6, rng)
    prep, pauli = prepared("qiskit", state, (3, 2)), SparsePauliOp(["XYI", "ZIX"], [1, 0.5])
    result = tomo.run(prep, dimension=(3, 2), scheme="local", seed=1)
    true = Statevector(prep).expectation_value(pauli).real
    code = isometry((2, 3))
    for operator in pauli, "XYI + 0.5 ZIX", pauli.to_matrix(), code.T @ pauli.to_matrix() @ code:
        assert result.expectation(operator).value == pytest.approx(true, abs=0.03)
    plain = SparsePauliOp("ZZI")
    direct = result.counts.expectation(plain)
    assert abs(direct.value - Statevector(prep).expectation_value(plain)) < 4 * direct.stderr < 0.1
    qubit = partial_trace(DensityMatrix(prep), [0, 1]).data
    np.testing.assert_allclose(result.reduced(1), qubit, atol=0.02)


def test_a_checkpoint_and_a_saved_result_keep_the_qudits(folder, rng):
    state, backend = haar(6, rng), recording_aer()
    prep, options = prepared("qiskit", state, (3, 2)), {"checkpoint": "log", "scheme": "auto"}
    first = tomo.run(prep, backend, dimension=(3, 2), seed=1, **options)
    sent = len(backend.ran)
    tomo.save(first, "result.json")
    again = tomo.run(prep, backend, dimension=[3, 2], **options)
    for result in again, tomo.fetch("log"), tomo.load("result.json"):
        assert repr(result) == repr(first)
    assert tomo.load("log") == first.counts
    for other in (2, 3), 6, None:
        with pytest.raises(ValueError, match="from another run: its dimension"):
            tomo.run(prep, backend, dimension=other, **options)
    assert len(backend.ran) == sent


@pytest.mark.parametrize("sdk", SDKS)
def test_collect_circuits_and_sweeps_take_encoded_qudits(sdk, rng):
    states = [haar(6, rng) for _ in range(2)]
    preps = [prepared(sdk, state, (3, 2)) for state in states]
    plan = tomo.Plan(kron_order(sdk, (3, 2)), scheme="local", encoded=True)
    built = tomo.circuits(plan, preps[0])
    if sdk == "cirq":
        raw = [cirq.Simulator(seed=1).run(circuit, repetitions=4000) for circuit in built]
    else:
        raw = [
            AerSimulator()
            .run(c.decompose(reps=6), shots=4000, seed_simulator=k)
            .result()
            .get_counts()
            for k, c in enumerate(built)
        ]
    runs = [tomo.collect(plan, preps[0], seed=1), tomo.decode(plan, raw)]
    for counts in *runs, sum(runs):
        assert counts.register.dims == (3, 2)
        assert infidelity(tomo.estimate(counts).state, states[0]) < 0.003
    for state, result in zip(states, tomo.run_many(preps, dimension=(3, 2), seed=1), strict=True):
        assert infidelity(result.state, state) < 0.003
    assert tomo.preview(preps[0], dimension=(3, 2), scheme="local").circuits == 7


@pytest.mark.parametrize("sdk", SDKS)
@pytest.mark.slow
def test_certify_measures_the_fidelity_and_the_leakage_of_the_qudits(sdk, folder, rng):
    vector, inside, shares = leaky(sdk, (3, 5), rng)
    options = {"dimension": (3, 5), "target": inside, "shots": 200_000}
    prep = circuit_of(sdk, vector)
    found = tomo.certify(prep, seed=1, checkpoint="log", **options)
    tomo.save(found, "certificate.json")
    assert str(tomo.load("certificate.json")) == str(found) == str(tomo.fetch("log"))
    assert abs(found.value - np.vdot(inside, inside).real) < 3 * found.stderr < 0.06
    np.testing.assert_allclose(found.leakage_by_site, shares, atol=0.01)
    weights = np.linalg.svd(inside.reshape(kron_order(sdk, (3, 5))), compute_uv=False) ** 2
    assert found.separable_limit == pytest.approx(weights[0] / weights.sum())
    assert found.settings <= 100 and found.shots <= 200_000
    with pytest.raises(ValueError, match="from another run: its dimension"):
        tomo.certify(prep, checkpoint="log", **options | {"dimension": (5, 3)})


def test_certify_proves_the_schmidt_number_that_the_state_has():
    two = PAIR * (np.arange(9) < 8) * 1.5**0.5
    for state, number in (PAIR, 3), (two, 2), (np.eye(9)[4], 1):
        prep = prepared("qiskit", state, (3, 3))
        found = tomo.certify(prep, misreading_aer(), target=PAIR, dimension=(3, 3), seed=1)
        assert (found.schmidt_number(), found.entangled) == (number, number > 1)
        assert max(found.leakage_by_site) < 0.03


def test_entangled_qubits_within_one_qudit_are_no_entangled_qudits():
    within = np.array([0, 1, 1j]) / 2**0.5
    found = tomo.certify(prepared("cirq", np.kron(within, within), (3, 3)), dimension=(3, 3))
    assert (found.entangled, found.schmidt_number(), found.separable_limit) == (False, 1, 1)
    single = tomo.certify(prepared("cirq", within, (3,)), dimension=3, target=within)
    assert (single.entangled, single.leakage_by_site) == (False, (0,))


def test_the_experiments_report_the_qudits():
    prep = prepared("qiskit", PAIR, (3, 3))
    for kind in PureStateTomography, FidelityCertification:
        experiment = kind.from_config(kind(prep, dimension=(3, 3)).config())
        data = experiment.run(AerSimulator(), seed_simulator=1).block_for_results()
        values = data.analysis_results(dataframe=True).set_index("name")["value"]
        assert (values["schmidt_number"], values["leakage_by_site"]) == (3, [0, 0])
        assert values["state_fidelity"].nominal_value > 0.97
        assert kind is FidelityCertification or values["state"].dims() == (3, 3)


def test_bad_qudits_are_refused_before_any_shot():
    prep, backend = prepared("qiskit", PAIR, (3, 3)), recording_aer()
    for verb in tomo.run, tomo.certify:
        with pytest.raises(ValueError, match=r"\(3, 5\) take 2 \+ 3 = 5 qubits.*has 4 qubits"):
            verb(prep, backend, dimension=(3, 5))
        with pytest.raises(ValueError, match="at least 2, got 1"):
            verb(prep, backend, dimension=(1, 9))
    with pytest.raises(ValueError, match="sparse scheme knows qubits alone"):
        tomo.run(prep, backend, dimension=(3, 3), scheme="sparse")
    with pytest.raises(ValueError, match="already fixes the dimension"):
        tomo.run(prep, backend, dimension=(3, 3), plan=tomo.Plan(9))
    with pytest.raises(ValueError, match="encoded=True"):
        tomo.collect(tomo.Plan((3, 3), scheme="local"), prep, backend)
    with pytest.raises(ValueError, match=r"take 1 \+ 2 = 3 qubits"):
        tomo.collect(tomo.Plan((2, 3), encoded=True), prep, backend)
    with pytest.raises(ValueError, match=r"0\.667 of its weight outside"):
        tomo.certify(prep, backend, dimension=(3, 3), qubits=[0, 2, 1, 3])
    with pytest.raises(ValueError, match="only qubits can hold"):
        tomo.run(cirq_prep(PAIR, (3, 3)), dimension=(2, 4))
    assert backend.ran == []


def test_a_plan_that_packs_its_qudits_into_one_number_warns_before_any_shot():
    prep = prepared("qiskit", PAIR, (3, 3))
    with pytest.warns(tomo.TomographyWarning, match="encoded=True"):
        tomo.preview(prep, plan=tomo.Plan((3, 3)))
    with pytest.warns(tomo.TomographyWarning, match="encoded=True"):
        tomo.circuits(tomo.Plan((3, 3)), prep)
