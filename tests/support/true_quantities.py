"""Quantities of a known density matrix by Qiskit's own functions, beside a result's estimates."""

from functools import reduce

import numpy as np
from qiskit import quantum_info as qi

import qudit_tomo as tomo
from qudit_tomo.core.register import Register
from tests.helpers import quietly
from tests.support.draws import measured, measured_mixture
from tests.support.noisy_grid import noisy_case
from tests.support.states import haar


def within_two_stderr(rows):
    """The share of rows of (error, stderr) that are covered."""
    errors, stderrs = np.transpose(rows)
    return np.mean(abs(errors) <= 2 * stderrs)


def grid_run(family, qubits, noise, rng):
    """One run on a case of the noisy grid: its result, and `errors_and_stderrs`."""
    ideal, rho = noisy_case(family, qubits, noise, seed=int(rng.integers(4)))
    counts = measured_mixture(tomo.Plan((2,) * qubits, scheme="local"), rho, 8192, rng)
    result = quietly(tomo.estimate, counts.with_register(Register.of_qubits(qubits, True)))
    return result, errors_and_stderrs(result, ideal, rho)


def entanglement_of_a_product(plan, shots, white, rng):
    """For a random product state: the negativity, the entropy's error, and whether it warned."""
    state = reduce(np.kron, [haar(size, rng) for size in plan.dims])
    result = quietly(tomo.estimate, measured(plan, state, shots, rng, white_noise=white))
    side = range(len(plan.dims) // 2)
    levels = int(np.prod(plan.dims[: len(side)]))
    true = qi.shannon_entropy(white / levels + (1 - white) * np.eye(levels)[0])
    value, stderr = result.entropy(side)
    return result.negativity(side), (value - true, stderr), bool(result.warnings)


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
        "fidelity": (result.fidelity(ideal), np.vdot(ideal, rho @ ideal)),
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
    vector = np.linalg.eigh(rho)[1][:, -1]
    # The bound holds if the error is within two of these.
    found["bound"] = [(1 - abs(np.vdot(vector, result.state)) ** 2, result.infidelity_bound / 2)]
    return found | _amplitude_errors(result.amplitudes(), vector)


def _amplitude_errors(table, vector):
    reference = table.phase_stderr.argmin()
    turns = np.angle(np.exp(1j * table.phase) * vector.conj() * vector[reference])
    # An empty level has no phase to be compared with.
    held = (abs(vector) > 0.02) & (table.level != reference)
    return {
        "modulus": list(zip(table.modulus - abs(vector), table.modulus_stderr, strict=True)),
        "phase": list(zip(turns[held], table.phase_stderr[held], strict=True)),
    }
