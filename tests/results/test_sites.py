"""Operators, reduced states and targets follow each SDK's own order."""

import tracemalloc

import cirq
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from qiskit import quantum_info as qi
from qiskit.circuit import Parameter

import qudit_tomo as tomo
from qudit_tomo.core.paulis import PauliSum
from qudit_tomo.core.register import Register
from qudit_tomo.estimators.dense.models.operators import PauliObservable
from tests.helpers import ansatz, cirq_ansatz, cirq_prep, quietly
from tests.support.states import haar

ENERGY = qi.SparsePauliOp(["XYZ", "IZX", "YII", "III"], [1, -0.7, 0.4, 2])
OPTIONS = {"scheme": "local", "shots": 20_000, "seed": 1}


def simulated(dimension, state, scheme="local", **options):
    counts = tomo.simulate(tomo.Plan(dimension, scheme=scheme), state, **{"seed": 1} | options)
    return quietly(tomo.estimate, counts)


def assert_near(estimate, truth):
    assert abs(estimate.value - truth) < 4 * estimate.stderr < 0.25


def test_qiskit_sites_are_its_qubits():
    truth, result = qi.Statevector(ansatz(3)), tomo.run(ansatz(3), **OPTIONS)
    rho = result.to_density_matrix()
    assert result.expectation(ENERGY).value == pytest.approx(rho.expectation_value(ENERGY).real)
    for same in (ENERGY, qi.Operator(ENERGY), "XYZ - 0.7 Z1 X0 + .4*Y2 + 2", ENERGY.to_list()):
        assert_near(result.expectation(same), truth.expectation_value(ENERGY).real)
    assert_near(result.expectation(qi.Pauli("-IIY")), -truth.expectation_value(qi.Pauli("IIY")))
    part = qi.partial_trace(truth, [1])
    np.testing.assert_allclose(result.reduced([0, 2]), part, atol=0.02)
    np.testing.assert_allclose(result.reduced([2, 0]), part.reverse_qargs(), atol=0.02)
    # These two differ from those of the fitted matrix by the bias that shot noise gives it.
    entropy = result.entropy([0, 2])
    assert abs(entropy.value - qi.entropy(qi.partial_trace(rho, [1]))) < entropy.stderr / 4
    for site in range(3):
        negativity = result.negativity(site)
        assert abs(negativity.value - qi.negativity(rho, [site])) < negativity.stderr / 4
        pieces = qi.schmidt_decomposition(result.to_statevector(), [site])
        np.testing.assert_allclose(result.schmidt([site]), [piece[0] ** 2 for piece in pieces])


def test_qiskit_qubits_measured_in_another_order():
    prep = ansatz(3)
    result = tomo.run(prep, qubits=[2, 0, 1], **OPTIONS)
    np.testing.assert_allclose(
        result.reduced(0), qi.partial_trace(qi.Statevector(prep), [0, 1]), atol=0.02
    )
    moved = ENERGY.apply_layout([2, 0, 1])
    assert_near(result.expectation(ENERGY), qi.Statevector(prep).expectation_value(moved).real)
    assert result.fidelity(prep).value > 0.98


def test_cirq_qubits_are_found_by_name_also_after_saving(folder):
    a, b, c, idle = (
        cirq.GridQubit(0, 1),
        cirq.GridQubit(2, 0),
        *cirq.NamedQubit.range(2, prefix="x"),
    )
    prep = cirq_ansatz([a, b, c]) + cirq.H(idle)
    order = [c, a, b, idle]
    truth = cirq.final_state_vector(prep, qubit_order=order, dtype=np.complex128)
    tomo.save(tomo.run(prep, qubits=[c, a, b], **OPTIONS), "result.json")
    result = tomo.load("result.json")
    places = {qubit: place for place, qubit in enumerate(order)}
    for operator in (cirq.Y(a), cirq.X(a) * cirq.Z(c), 0.5 * cirq.Y(b) * cirq.X(c) - cirq.Z(a) + 1):
        exact = operator.expectation_from_state_vector(truth, places).real
        assert_near(result.expectation(operator), exact)
    assert result.expectation(cirq.DensePauliString("ZXI")) == result.expectation("Z0 X1")
    reference = cirq.density_matrix_from_state_vector(truth, [2, 0])
    np.testing.assert_allclose(result.reduced([2, 0]), reference, atol=0.02)
    assert result.fidelity(prep).value > 0.98
    with pytest.raises(ValueError, match="x1, which was not measured"):
        result.expectation(cirq.Z(idle))


@pytest.mark.slow
def test_an_operator_of_the_other_sdk_goes_by_qubit_number():
    in_qiskit, in_cirq = tomo.run(ansatz(2), **OPTIONS), tomo.run(cirq_ansatz(2), **OPTIONS)
    assert in_qiskit.expectation(cirq.X(cirq.LineQubit(0))) == in_qiskit.expectation("X0")
    assert in_cirq.expectation(qi.Pauli("IX")) == in_cirq.expectation("X0")
    twin = cirq_prep(qi.Statevector(ansatz(2)).reverse_qargs().data, (2, 2))
    assert in_qiskit.fidelity(twin).value > 0.98


def test_a_register_of_qudits_in_cirq(rng):
    shape, state = (2, 3, 4), haar(24, rng)
    result = tomo.run(cirq_prep(state, shape), **OPTIONS)
    reference = cirq.density_matrix_from_state_vector(state, [2, 0], qid_shape=shape)
    np.testing.assert_allclose(result.reduced([2, 0]), reference, atol=0.02)
    middle = cirq.density_matrix_from_state_vector(state, [1], qid_shape=shape)
    assert_near(result.entropy(1), cirq.von_neumann_entropy(middle, qid_shape=(3,)))
    weights = np.linalg.eigvalsh(middle)[::-1]
    np.testing.assert_allclose(result.schmidt(1), weights, atol=0.02)
    assert_near(result.negativity(1), (np.sqrt(weights).sum() ** 2 - 1) / 2)
    first = cirq.density_matrix_from_state_vector(state, [0], qid_shape=shape)
    assert_near(result.expectation("Y0"), 2 * first[1, 0].imag)
    np.testing.assert_allclose(
        qi.partial_trace(result.to_density_matrix(), [0, 2]), middle, atol=0.02
    )
    with pytest.raises(ValueError, match="site 1, which has 3 levels"):
        result.expectation("Z1")


@pytest.mark.parametrize("dimension", [8, (2, 2, 2)])
def test_with_no_sdk_an_operator_is_its_own_matrix(dimension, rng):
    result = simulated(dimension, haar(8, rng), "tree", white_noise=0.1)
    line = cirq.LineQubit.range(3)
    in_cirq = cirq.X(line[0]) * cirq.Y(line[1]) + 0.3 * cirq.Z(line[2])
    sparse = scipy.sparse.csr_array(ENERGY.to_matrix())
    pairs = [(ENERGY, ENERGY.to_matrix()), (in_cirq, in_cirq.matrix(line)), (sparse, sparse)]
    for operator, matrix in pairs:
        value = np.trace(matrix @ result.density_matrix()).real
        assert result.expectation(operator).value == pytest.approx(value)


@pytest.mark.parametrize("scheme", ["tree", "local"])
def test_five_levels_of_three_qubits(scheme, rng):
    state = haar(5, rng)
    whole = qi.Statevector(np.pad(state, (0, 3)))
    counts = tomo.simulate(tomo.Plan(5, scheme=scheme, bases=5), state, shots=50_000, seed=1)
    result = tomo.estimate(counts.with_register(Register.of_qubits(3, little_endian=True)))
    assert_near(result.expectation(ENERGY), whole.expectation_value(ENERGY).real)
    assert_near(result.expectation(np.diag(range(5))), abs(state) ** 2 @ range(5))
    assert_near(result.entropy(0), qi.entropy(qi.partial_trace(whole, [1, 2])))
    assert qi.state_fidelity(result.to_density_matrix(), whole) > 0.99


def test_leaked_shots_are_left_out_of_a_quantity(rng):
    counts = tomo.simulate(tomo.Plan(3), haar(3, rng), seed=1)
    result = quietly(tomo.estimate, tomo.Counts(counts.plan, counts.table, leaked=[900] * 3))
    assert result.leakage == pytest.approx(0.1, abs=0.01)
    assert result.expectation(np.eye(3)) == pytest.approx((1, 0))
    assert result.quantity(lambda rho: np.trace(rho)) == pytest.approx((1, 0), abs=1e-9)


WORDS = st.dictionaries(st.text("IXYZ", min_size=4, max_size=4), st.floats(-3, 3), min_size=1)


@given(WORDS, st.booleans())
def test_pauli_sums_act_as_qiskits_matrices(words, little_endian):
    total = PauliSum.from_words(words.items(), Register.of_qubits(4, little_endian))
    matrix = qi.SparsePauliOp.from_list(words.items()).to_matrix()
    np.testing.assert_allclose(PauliObservable(total).apply(np.eye(16)).T, matrix, atol=1e-12)
    np.testing.assert_allclose(PauliObservable(total).diagonal, matrix.diagonal(), atol=1e-12)
    assert total.span >= np.ptp(np.linalg.eigvalsh(matrix)) - 1e-9
    masked = np.zeros((16, 16), complex)
    for factor, x, z in total.masked():
        for level in range(16):
            masked[level ^ x, level] += factor * (-1) ** (level & z).bit_count()
    np.testing.assert_allclose(masked, matrix, atol=1e-12)


def test_fifteen_qubits_need_no_square_matrix(rng):
    state = haar(2**15, rng)
    counts = tomo.simulate(tomo.Plan((2,) * 15, scheme="local"), state, shots=None)
    result = tomo.estimate(counts, method="analytic")
    energy = qi.SparsePauliOp.from_sparse_list([("XY", [q, q + 1], q) for q in range(14)], 15)
    tracemalloc.start()
    found, pair = result.expectation(energy), result.reduced([3, 11])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.value == pytest.approx(qi.Statevector(state).expectation_value(energy).real)
    parts = np.moveaxis(state.reshape((2,) * 15), [3, 11], [0, 1]).reshape(4, -1)
    np.testing.assert_allclose(pair, parts @ parts.conj().T, atol=1e-7)
    assert peak < 2**28
    for too_large in (lambda: result.negativity(0), lambda: result.quantity(np.trace)):
        with pytest.raises(ValueError, match="32,768 levels, and the limit"):
            too_large()


@pytest.fixture(scope="module")
def pair():
    return simulated((2, 2), [1, 2j, 3, 4])


@pytest.mark.parametrize(
    ("method", "argument", "message"),
    [
        ("expectation", np.eye(3), r"shape \(3, 3\), but the state has 4 levels"),
        ("expectation", qi.SparsePauliOp("XXX"), "acts on 3 qubits"),
        ("expectation", "XXX", "acts on 3 qubits"),
        ("expectation", np.triu(np.ones((4, 4))), r"not Hermitian: entry \[0, 1\]"),
        ("expectation", qi.SparsePauliOp("XY", 1j), "not Hermitian: X0 Y1"),
        ("expectation", 1j * cirq.X(cirq.LineQubit(0)), "not Hermitian"),
        ("expectation", qi.SparsePauliOp("XY", np.array([Parameter("a")])), "unbound"),
        ("expectation", cirq.X(cirq.LineQubit(2)), "from 0 to 1"),
        ("expectation", cirq.X(cirq.NamedQubit("a")), "which sites a are"),
        ("expectation", "X0 Z0", "distinct"),
        ("expectation", "ZZ XX", "Cannot read the operator at 'XX'"),
        ("expectation", "", "Cannot read"),
        ("expectation", {"zz": 1}, "no Pauli string"),
        ("expectation", {"ZZ": np.nan}, "NaN"),
        ("expectation", ansatz(2), "is a QuantumCircuit"),
        ("reduced", [2], "from 0 to 1"),
        ("reduced", [], "from 0 to 1"),
        ("entropy", [-1], "at least 0"),
        ("entropy", [0.5], "whole number"),
        ("negativity", [0, 1], "other side"),
        ("schmidt", [1, 1], "distinct"),
        ("quantity", 3, "must be a function"),
        ("quantity", lambda rho: rho, "one real number"),
        ("quantity", lambda rho: rho[0, 1], "one real number"),
        ("quantity", lambda rho: np.nan, "one real number"),
        ("fidelity", np.diag([1, 1, 1, -1]), "eigenvalue -1"),
        ("fidelity", np.eye(3), "length 4"),
        ("fidelity", np.ones((4, 2)), r"shape \(4, 2\)"),
        ("fidelity", {4: 1}, "levels from 0 to 3"),
        ("fidelity", {"012": 1}, "one digit for each"),
        ("fidelity", {1: 0}, "zero vector"),
        ("fidelity", ansatz(3), "length 4"),
        ("schmidt_number", np.eye(4), "mixed"),
    ],
)
def test_bad_input_is_named(method, argument, message, pair):
    with pytest.raises((ValueError, TypeError), match=message):
        getattr(pair, method)(argument)
