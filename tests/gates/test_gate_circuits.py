"""The circuits of a gate's settings, against each SDK's own simulation of them."""

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector
from scipy.stats import unitary_group

import qudit_tomo as tomo
from qudit_tomo import backends
from qudit_tomo.backends.interface import Noise, Selection, recompiled
from qudit_tomo.backends.qiskit.compiler import Compiler
from qudit_tomo.backends.qiskit.program import QiskitProgram
from qudit_tomo.backends.unitaries import intended_unitary
from qudit_tomo.measurements.products import SiteBases
from qudit_tomo.synthesis import CX, settings_for
from tests.helpers import ansatz, cirq_ansatz
from tests.support.gates import few_settings, gate_probabilities, superoperator
from tests.support.states import haar

LINE = GenericBackendV2(4, ["cz", "sx", "rz", "x"], coupling_map=[[0, 1], [1, 2], [2, 3]], seed=1)


class CirqLine(cirq.Device):
    metadata = cirq.GridDeviceMetadata(
        [(cirq.q(0, k), cirq.q(0, k + 1)) for k in range(3)], cirq.CZTargetGateset()
    )

    def validate_operation(self, operation):
        joined = len(operation.qubits) != 2 or cirq.is_measurement(operation)
        if operation not in cirq.CZTargetGateset() or not (
            joined or self.metadata.nx_graph.has_edge(*operation.qubits)
        ):
            raise ValueError(f"{operation} is not native")


def probabilities(circuit):
    if isinstance(circuit, QuantumCircuit):
        steps = sorted(
            circuit.get_instructions("measure"), key=lambda s: circuit.find_bit(s.clbits[0]).index
        )
        read = [circuit.find_bit(step.qubits[0]).index for step in steps]
        return Statevector(circuit.remove_final_measurements(False)).probabilities(read)
    read = next(op for op in circuit.all_operations() if cirq.is_measurement(op)).qubits
    order = [*read, *(circuit.all_qubits() - set(read))]
    state = circuit.final_state_vector(qubit_order=order, ignore_terminal_measurements=True)
    return (abs(state) ** 2).reshape(np.prod(cirq.qid_shape(read)), -1).sum(axis=1)


def assert_measures(plan, gate, unitary, backend=None):
    expected = gate_probabilities(plan, superoperator([unitary]))
    found = np.array([probabilities(one) for one in tomo.circuits(plan, gate, backend)])
    np.testing.assert_allclose(found[:, : plan.outcomes], expected, atol=1e-6)


def first_of(plan, count=2):
    (part,) = plan.parts
    rows = np.linspace(0, plan.bases - 1, count, dtype=int)
    few = SiteBases(part.size, part.choices[rows], part.bras, inputs=part.inputs.of_settings(rows))
    return tomo.Plan.from_parts(plan.dimension, [few], plan.dims, encoded=plan.encoded)


def gate_of(sdk, unitary):
    qubits = len(unitary).bit_length() - 1
    if sdk == "cirq":
        return cirq.Circuit(cirq.MatrixGate(unitary).on(*cirq.LineQubit.range(qubits)))
    gate = QuantumCircuit(qubits)
    gate.unitary(unitary, range(qubits))
    return gate


@pytest.mark.parametrize("sdk", ["qiskit", "cirq"])
@pytest.mark.parametrize(
    ("dims", "levels", "qubits"),
    [
        (4, range(4), 2),
        (3, range(3), 2),
        ((3, 2), range(6), 3),
        ((2, 3), [0, 1, 2, 4, 5, 6], 3),
        (5, range(5), 3),
    ],
    ids=str,
)
def test_inputs_repeats_and_bases_on_qubits_and_the_qudits_that_they_hold(
    sdk, dims, levels, qubits, rng
):
    plan = first_of(tomo.Plan.for_gate(dims, repeats=(1, 3), encoded=True))
    unitary, whole = (
        unitary_group.rvs(len(levels), random_state=rng),
        np.eye(2**qubits, dtype=complex),
    )
    whole[np.ix_(levels, levels)] = unitary
    assert_measures(plan, gate := gate_of(sdk, whole), unitary)
    program = backends.program_for(gate, None, None)
    found = intended_unitary(program, plan.sites_on(program.register), plan.dimension)
    assert abs(np.vdot(found, unitary)) == pytest.approx(len(levels))


@pytest.mark.parametrize(("dims", "shape"), [((3, 2), (3, 2)), ((2,), (3,)), ((4,), (3, 3))])
def test_native_qudits(dims, shape, rng):
    plan = first_of(tomo.Plan.for_gate(dims, repeats=(1, 2)))
    unitary, whole = (
        unitary_group.rvs(plan.dimension, random_state=rng),
        np.eye(np.prod(shape)) + 0j,
    )
    whole[: len(unitary), : len(unitary)] = unitary
    gate = cirq.MatrixGate(whole, qid_shape=shape).on(*cirq.LineQid.for_qid_shape(shape))
    assert_measures(plan, cirq.Circuit(gate), unitary)


def test_only_what_is_entangled_takes_gates_between_qubits(rng):
    products = settings_for(few_settings((2, 2, 2), [1], rng), (2, 2, 2))[0]
    assert not any(isinstance(gate, CX) for gate in products.inputs + products.gates)


@pytest.mark.parametrize("backend", [LINE, CirqLine()], ids=["qiskit", "cirq"])
def test_a_routed_gate_gets_entangled_inputs_where_it_starts_and_is_read_where_it_ends(
    backend, rng
):
    # Its three qubits all meet, which no line allows.
    if backend is LINE:
        (gate := ansatz(3)).cx(1, 2)
    else:
        gate = cirq_ansatz(3) + cirq.CNOT(cirq.q(1), cirq.q(2))
    unitary = Operator(gate).data if backend is LINE else cirq.unitary(gate)
    bases = few_settings((2, 2, 2), [1, 1], rng).matrices()
    inputs = [haar(8, rng), np.kron(haar(2, rng), haar(4, rng))]
    assert_measures(tomo.Plan.from_matrices(bases, inputs=inputs), gate, unitary, backend)
    with pytest.raises(ValueError, match="Routing leaves"):
        tomo.preview(
            gate,
            backend if backend is LINE else (cirq.Simulator(), backend),
            gate=True,
            repeats=(1, 2),
        )


@pytest.mark.parametrize(("names", "each"), [(["cz"], 1), (["cx", "cx"], 2), (["swap"], 3)])
def test_qiskit_merges_no_repeat_and_drops_no_step(names, each, rng):
    gate, plan = QuantumCircuit(2), few_settings((2, 2), [1, 4], rng)
    for name in names:
        getattr(gate, name)(0, 1)
    assert [c.count_ops()["cz"] for c in tomo.circuits(plan, gate, LINE)] == [each, 4 * each]
    assert_measures(plan, gate, Operator(gate).data, LINE)


@pytest.mark.parametrize(
    ("steps", "each"), [([cirq.CZ], 1), ([cirq.CNOT] * 2, 2), ([cirq.SWAP], 3)]
)
def test_cirq_merges_no_repeat_and_drops_no_step(steps, each, rng):
    gate, plan = (
        cirq.Circuit(s(cirq.q(0), cirq.q(1)) for s in steps),
        few_settings((2, 2), [1, 4], rng),
    )
    built = tomo.circuits(plan, gate, CirqLine())
    assert [sum(op.gate == cirq.CZ for op in c.all_operations()) for c in built] == [each, 4 * each]
    assert_measures(plan, gate, cirq.unitary(gate), CirqLine())


def test_no_input_is_borrowed_as_a_clean_ancilla(rng):
    gate = QuantumCircuit(5)
    gate.mcx([0, 1, 2], 3)
    backend = GenericBackendV2(5, ["cz", "sx", "rz", "x"], seed=1)
    plan = few_settings((2, 2), [1], rng)
    (circuit,) = tomo.circuits(plan, gate, backend, qubits=[3, 4])
    np.testing.assert_allclose(
        probabilities(circuit), gate_probabilities(plan, np.eye(16))[0], atol=1e-6
    )


def test_an_ancilla_must_be_left_unentangled_for_the_circuit_to_be_a_target():
    gate = QuantumCircuit(2)
    gate.cx(1, 0)
    for turn, unitary in (0.7, np.diag([1, np.exp(0.7j)])), (None, None):
        whole = gate.copy()
        if turn:
            whole.p(turn, 0)
            whole.cx(1, 0)
        program = backends.program_for(whole, None, [1])
        found = intended_unitary(program, program.register, 2)
        assert (
            found is None if unitary is None else abs(np.vdot(found, unitary)) == pytest.approx(2)
        )


def test_what_cannot_run_as_a_gate_is_refused(rng):
    reset, herald, swap = QuantumCircuit(1), QuantumCircuit(2, 1), QuantumCircuit(2)
    reset.reset(0)
    herald.cx(0, 1)
    herald.measure(1, 0)
    swap.swap(0, 1)
    for gate, options, message in (
        (reset, {}, "erases the input"),
        (cirq.Circuit(cirq.reset(cirq.q(0))), {}, "erases the input"),
        (herald, {"qubits": [0], "repeats": (1, 2)}, "holds a measurement"),
        (transpile(swap, LINE), {}, "before transpiling"),
        (QuantumCircuit(5), {}, "16 levels"),
        (swap, {"shots": 100}, "at least 192"),
        (swap, {"repeats": (2, 4)}, "ambiguous"),
        (swap, {"plan": tomo.Plan(4)}, "no inputs"),
        (swap, {"dimension": 5}, "has 4"),
        (QuantumCircuit(4), {"plan": tomo.Plan.for_gate((3, 3))}, "encoded=True"),
        (swap, {"certify": True}, "only one"),
    ):
        with pytest.raises(ValueError, match=message):
            tomo.preview(gate, gate=True, **options)
    with pytest.raises(ValueError, match="run_gate"):
        tomo.preview(swap, plan=tomo.Plan.for_gate(4))
    with pytest.raises(TypeError, match="add gate=True"):
        tomo.preview(swap, repeats=(1, 2))
    service = Compiler(None, "It", warnings=[recompiled("It", "Send it verbatim.")])
    with pytest.raises(ValueError, match=r"could be merged.*verbatim"):
        program = QiskitProgram(swap, service, Selection(), Noise())
        program.build(settings_for(few_settings((2, 2), [1, 2], rng), (2, 2)), "")
