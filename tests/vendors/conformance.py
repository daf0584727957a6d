"""The one test that every vendor must pass: a complex state with no symmetry, and a herald."""

import cirq
import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import qudit_tomo as tomo
from tests.helpers import ansatz, assert_drawn_from, cirq_ansatz, quietly
from tests.support.reference import infidelity

HERALDED_STATE = np.array([np.cos(1.2), np.exp(0.9j) * np.sin(1.2)])


def qiskit_case():
    """The herald's bit lies between two that are never written."""
    heralded = QuantumCircuit(2, 3)
    heralded.h(1)
    heralded.cry(2.4, 1, 0)
    heralded.measure(1, 1)
    heralded.rz(0.9, 0)
    return ansatz(3), Statevector(ansatz(3)).data, heralded, {1: 1}


def cirq_case():
    kept, herald = cirq.LineQubit.range(2)
    turn = cirq.ry(2.4).on(kept).controlled_by(herald)
    heralded = cirq.Circuit(cirq.H(herald), turn, cirq.measure(herald, key="h"), cirq.rz(0.9)(kept))
    return cirq_ansatz(3), cirq.final_state_vector(cirq_ansatz(3)), heralded, {"h": 1}


def assert_conforms(case, backend, *, noisy=False, shots=2500):
    """Few vendors take a seed, so every limit lies five or more standard deviations out."""
    prep, state, heralded, postselect = case()
    for scheme in ("local", "tree"):
        plan = tomo.Plan(8, scheme=scheme, bases=5 if noisy else 3)
        counts = tomo.collect(plan, prep, backend, shots=shots, mitigate=scheme == "local", seed=1)
        assert counts.shots[0] >= shots - 8
        if not noisy:
            assert_drawn_from(counts, state)
        elif scheme == "local":
            assert infidelity(quietly(tomo.estimate, counts).state, state) < 0.03
    options = {"qubits": [0], "postselect": postselect, "shots": shots, "seed": 1}
    result = quietly(tomo.run, heralded, backend, **options)
    assert infidelity(result.state, HERALDED_STATE) < 0.02
    assert abs(result.acceptance - 0.5) < 0.08
