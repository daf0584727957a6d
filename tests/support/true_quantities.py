"""Quantities of a known density matrix by Qiskit's own functions, beside a result's estimates."""

import numpy as np
from qiskit import quantum_info as qi


def energy(qubits):
    """A Heisenberg chain in a tilted field."""
    terms = [(2 * letter, [q, q + 1], 1) for q in range(qubits - 1) for letter in "XYZ"]
    terms += [(letter, [q], size) for q in range(qubits) for letter, size in (("X", 1), ("Z", 0.5))]
    return qi.SparsePauliOp.from_sparse_list(terms, qubits)


def errors_and_stderrs(result, ideal, rho):
    """By quantity, rows of (error, stderr). The result must have its sites in Qiskit's order."""
    truth = qi.DensityMatrix(rho)
    sites = list(range(truth.num_qubits))
    half, chain, parity = len(sites) // 2, energy(len(sites)), qi.Pauli("X" * len(sites))

    def distance(matrix):
        return abs(np.linalg.eigvalsh(matrix - np.outer(ideal, ideal.conj()))).sum() / 2

    pairs = {
        "energy": (result.expectation(chain), truth.expectation_value(chain)),
        "parity": (result.expectation(parity), truth.expectation_value(parity)),
        "entropy, one": (result.entropy(0), qi.entropy(qi.partial_trace(truth, sites[1:]))),
        "entropy, half": (
            result.entropy(sites[half:]),
            qi.entropy(qi.partial_trace(truth, sites[:half])),
        ),
        "entropy, all": (result.entropy(sites), qi.entropy(truth)),
        "negativity": (result.negativity(sites[:half]), qi.negativity(truth, sites[:half])),
        "purity": ((result.purity, result.purity_stderr), truth.purity()),
        "trace distance": (result.quantity(distance), distance(rho)),
        "Uhlmann": (result.fidelity(rho), 1),
    }
    found = {
        name: [(value - np.real(true), stderr)] for name, ((value, stderr), true) in pairs.items()
    }
    return found | _amplitude_errors(result.amplitudes(), np.linalg.eigh(rho)[1][:, -1])


def _amplitude_errors(table, vector):
    reference = table.phase_stderr.argmin()
    turns = np.angle(np.exp(1j * table.phase) * vector.conj() * vector[reference])
    # An empty level has no phase to be compared with.
    held = (abs(vector) > 0.02) & (table.level != reference)
    return {
        "modulus": list(zip(table.modulus - abs(vector), table.modulus_stderr, strict=True)),
        "phase": list(zip(turns[held], table.phase_stderr[held], strict=True)),
    }
