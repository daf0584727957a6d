"""Qudits in groups of qubits, written with Kronecker products. `dims` is in their order."""

from functools import reduce

import numpy as np

import qudit_tomo as tomo
from tests.support.reference import probabilities


def isometry(dims):
    return reduce(np.kron, [np.eye(2 ** (d - 1).bit_length(), d) for d in dims])


def on_qubits(state, dims):
    return isometry(dims) @ state


def outcomes_of(dims):
    return isometry(dims).argmax(axis=0)


def noisy_qubits(vector, flips, phases):
    """Flip each qubit, and its phase, with these chances. The first is the most significant."""
    rho, qubits = np.outer(vector, vector.conj()), len(flips)
    for pauli, chances in (np.eye(2)[::-1], flips), (np.diag([1, -1]), phases):
        for qubit, chance in enumerate(chances):
            jump = reduce(np.kron, [pauli if q == qubit else np.eye(2) for q in range(qubits)])
            rho = (1 - chance) * rho + chance * jump @ rho @ jump
    return rho


def leaked(rho, dims):
    """The weight in which each qudit is past its levels."""
    populations = rho.diagonal().real.reshape([2 ** (d - 1).bit_length() for d in dims])
    return [np.moveaxis(populations, site, 0)[d:].sum() for site, d in enumerate(dims)]


def noisy_counts(plan, rho, rng, shots=8192):
    """Draw counts of a density matrix of the qubits, in the same settings of a plan of qubits."""
    chances = probabilities(tomo.Plan.from_parts(len(rho), plan.parts).matrices(), rho)
    chances /= chances.sum(axis=1, keepdims=True)
    return tomo.Counts(plan, rng.multinomial(plan.split_shots(shots), chances))
