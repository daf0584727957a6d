"""Targets are recognised from circuits, and agree with the SDKs' own states."""

import functools

import cirq
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import DensityMatrix, Pauli, StabilizerState, Statevector, random_clifford
from qiskit.transpiler import CouplingMap

from qudit_tomo import backends
from qudit_tomo.certification.targets import designer_for
from qudit_tomo.runner.certification import target_of
from qudit_tomo.states.stabilisers import stabiliser_state
from tests.helpers import ansatz
from tests.support import certification as lab
from tests.support.states import haar
from tests.support.wide_circuits import cluster, ghz, w_state

seeds = st.integers(0, 2**31)


def design_of(prep, target=None, qubits=None, settings=100, **options):
    program = backends.program_for(prep, None, qubits, **options)
    designer = designer_for(
        target_of(target, program, program.register), program.register, settings, 24_576
    )
    return designer.design(np.random.default_rng(0))


def state_of(prep, qubits=None, **options):
    program = backends.program_for(prep, None, qubits, **options)
    gates = program.ideal_gates()
    return stabiliser_state(gates.steps, len(gates.shape), len(program.shape))


def assert_stabilises(state, vector):
    assert len(state.generators.signs) == len(state.frames)
    turned = state.frames[:, None] @ lab.PAULI @ state.frames[:, None].conj().swapaxes(2, 3)
    for letters, sign in zip(*state.generators, strict=True):
        operator = functools.reduce(np.kron, turned[np.arange(len(letters)), letters][::-1])
        np.testing.assert_allclose(sign * operator @ vector, vector, atol=1e-6)


def routed(circuit, gate, coupling, level=3):
    basis = ["rz", "sx", "x", gate]
    return transpile(circuit, None, basis, coupling, optimization_level=level, seed_transpiler=1)


@example(358, "cz", 2)
@given(seeds, st.sampled_from(["cz", "ecr", "cx"]), st.integers(0, 3))
def test_a_clifford_circuit_is_recognised_however_it_is_transpiled(seed, gate, level):
    circuit = random_clifford(4, seed=seed).to_circuit()
    circuit.u(0.3, 0.4, 0.5, 2)
    state = state_of(routed(circuit, gate, CouplingMap.from_line(6), level))
    assert_stabilises(state, Statevector(circuit).data)


@pytest.mark.parametrize("gateset", [cirq.CZTargetGateset(), cirq.SqrtIswapTargetGateset()])
def test_a_compiled_cirq_circuit(gateset):
    gates = {cirq.H: 1, cirq.S: 1, cirq.CNOT: 2, cirq.ISWAP: 2}
    circuit = cirq.testing.random_circuit(4, 14, 0.9, gates, random_state=3)
    compiled = cirq.optimize_for_target_gateset(circuit, gateset=gateset)
    assert_stabilises(state_of(compiled), circuit.final_state_vector(dtype=complex))


def test_a_phase_on_level_zero_does_not_hide_a_graph_state():
    circuit = QuantumCircuit(4)
    circuit.rz(0.3, range(4))
    circuit.compose(cluster(4), inplace=True)
    assert_stabilises(state_of(circuit), Statevector(circuit).data)


def test_a_subset_must_be_pure_by_itself():
    inner = random_clifford(3, seed=2).to_circuit()
    circuit = QuantumCircuit(6).compose(inner, [4, 0, 2]).compose(ghz(3), [1, 3, 5])
    assert_stabilises(state_of(circuit, [4, 0, 2]), Statevector(inner).data)
    assert state_of(circuit, [4, 0, 2, 1]) is None


@given(seeds, st.integers(0, 1))
def test_post_selection_projects_a_stabiliser_state(seed, outcome):
    unitary = random_clifford(4, seed=seed).to_circuit()
    circuit = QuantumCircuit(4, 1).compose(unitary)
    circuit.measure(3, 0)
    state = state_of(circuit, [0, 1, 2], postselect={0: outcome})
    branch = Statevector(unitary).data.reshape(2, 8)[outcome]
    if np.linalg.norm(branch) < 1e-9:
        assert state is None
    else:
        assert_stabilises(state, branch)


def test_the_settings_of_a_wide_clifford_state_are_its_stabilisers():
    circuit = random_clifford(14, seed=5).to_circuit()
    state = StabilizerState(circuit)
    design = design_of(QuantumCircuit(14), state, settings=10)
    for index, score in enumerate(design.scores):
        factors = score.array[:, :, 0, 0]
        bras = np.array([wire[index] for wire in design.bases])
        parts = np.einsum("qo,qoi,aij,qoj->qa", factors, bras, lab.PAULI, bras.conj()).real / 2
        label = "".join("IXYZ"[letter] for letter in np.abs(parts).argmax(axis=1)[::-1])
        assert state.expectation_value(Pauli(label)) * parts.sum(axis=1).prod() == pytest.approx(1)


@pytest.mark.parametrize(
    "circuit, name, limit",
    [
        (ghz(150, 0.3), "a GHZ state", 1 / 2),
        (w_state(150), "a W state", 149 / 150),
        (cluster(150), "a stabiliser state", 1 / 2),
    ],
    ids=["GHZ", "W", "cluster"],
)
def test_150_qubits_routed_on_a_heavy_hexagon(circuit, name, limit):
    design = design_of(routed(circuit, "cz", CouplingMap.from_heavy_hex(9), level=1))
    assert (design.target, design.shape, len(design.scores)) == (name, (2,) * 150, 100)
    assert design.separable_limit == pytest.approx(limit)


@pytest.mark.parametrize("n", [2, 3, 6, 12])
@pytest.mark.parametrize("seed", range(3))
def test_a_clifford_target_gets_only_clifford_gates(n, seed):
    circuit = ghz(n, np.pi / 2) if seed == 0 else random_clifford(n, seed=seed).to_circuit()
    gates = np.array([g.matrix for s in design_of(circuit).settings() for g in s.gates])
    images = np.einsum("aij,gjk,bkl,gil->gab", lab.PAULI, gates, lab.PAULI, gates.conj()) / 2
    np.testing.assert_allclose(images, images.round(), atol=1e-9)


def test_every_form_of_a_target_gives_the_same_settings():
    prep, wide = QuantumCircuit(12), ghz(12, 0.7)
    terms = {"0" * 12: 1, 4095: np.exp(0.7j)}
    first, *others = (design_of(prep, form) for form in (wide, Statevector(wide), terms))
    for other in others:
        np.testing.assert_allclose(other.bases, first.bases, atol=1e-9)
    small = ansatz(2)
    forms = small, Statevector(small).data, DensityMatrix(small)
    limits = [design_of(QuantumCircuit(2), form).separable_limit for form in forms]
    assert limits == pytest.approx([np.linalg.norm(forms[1].reshape(2, 2), 2) ** 2] * 3)


def with_reset():
    circuit = ghz(12)
    circuit.reset(0)
    return circuit


@pytest.mark.parametrize(
    "prep, options, message",
    [
        (ansatz(11), {}, "too far from any stabiliser state.*up to 10 qubits"),
        (ghz(151), {}, "151 qubits"),
        (ghz(12), {"qubits": [0, 1]}, "entangled with others"),
        (with_reset(), {}, "reset.*Give target="),
        (ghz(12), {"target": haar(4096, np.random.default_rng(0))}, "too entangled along"),
        (ghz(3), {"target": ghz(4)}, "measured qubits entangled with others"),
        (ghz(3), {"target": ghz(2)}, "on 2 qubits, but the state is measured on 3"),
        (ghz(3), {"target": [1, 0]}, r"shape \(2,\)"),
        (ghz(2), {"target": np.eye(4) / 4}, "mixed state"),
        (ghz(12), {"settings": 4}, "needs 2 more circuits"),
        (
            cirq.Circuit(
                cirq.IdentityGate(qid_shape=[17, 17])(*cirq.LineQid.range(2, dimension=17))
            ),
            {},
            "17 x 17 levels.*256 levels",
        ),
    ],
)
def test_what_cannot_be_certified_is_refused(prep, options, message):
    with pytest.raises(ValueError, match=message):
        design_of(prep, **options)
