"""Sparse counts together with the truth behind them, and how an estimate compares with it."""

from collections import Counter
from typing import NamedTuple

import numpy as np

import qudit_tomo as tomo
from qudit_tomo.core.bits import to_bits
from qudit_tomo.estimators.sparse.bases import plan_at
from qudit_tomo.measurements.equator_angles import angles_for
from tests.support import sparse as lab

SHOTS = 4096


class Case(NamedTuple):
    """`fidelity` is the true one to `target`, and `dominant` the true dominant eigenvector."""

    counts: tomo.Counts
    target: dict
    fidelity: float
    dominant: dict


class Verdict(NamedTuple):
    """`error` is that of the fidelity, `slack` the truth minus `lower`, `miss` that of `terms`."""

    truth: float
    error: float
    stderr: float
    slack: float
    miss: float
    bound: float
    codes: tuple

    @property
    def covered(self):
        return abs(self.error) <= 2 * self.stderr


def judged(case):
    result = tomo.estimate(case.counts)
    found = result.fidelity(case.target)
    return Verdict(
        case.fidelity,
        found.value - case.fidelity,
        found.stderr,
        case.fidelity - found.lower,
        lab.infidelity(case.dominant, result.terms),
        result.infidelity_bound,
        tuple(warning.code for warning in result.warnings),
    )


def fixed_plan(qubits, bases=3):
    return tomo.Plan(2**qubits, scheme="sparse", bases=bases)


def suited_plan(terms, qubits):
    """What `run` would choose for a circuit that is meant to make these terms."""
    return plan_at(angles_for(terms, qubits, 2))


def pure(plan, terms, rng, shots=SHOTS):
    counts = tomo.simulate(plan, terms, shots=shots, seed=int(rng.integers(2**31)))
    return Case(counts, terms, 1.0, terms)


def misread(plan, terms, rng, flips=0.01, calibration=SHOTS):
    case = pure(plan, terms, rng)
    return case._replace(counts=lab.misread(case.counts, flips, rng, calibration))


def _of_matrix(counts, target, levels, rho):
    vector = np.array([target.get(level, 0) for level in levels])
    dominant = dict(zip(levels, np.linalg.eigh(rho)[1][:, -1], strict=True))
    return Case(counts, target, np.vdot(vector, rho @ vector).real, dominant)


def dephased(plan, terms, rng, chance):
    """Z on each qubit with this chance. It flips what the equator reads, and nothing else."""
    clean = pure(plan, terms, rng).counts
    counts = tomo.Counts(plan, [clean.tallies[0], *lab.misread(clean, chance, rng).tallies[1:]])
    bits, vector = to_bits(list(terms), plan.qubits), np.array(list(terms.values()))
    kept = (1 - 2 * chance) ** (bits[:, None] != bits).sum(axis=2)
    return _of_matrix(counts, terms, list(terms), kept * np.outer(vector, vector.conj()))


def mixed(plan, terms, other, rng, share):
    """`terms` with `share` of `other`."""
    parts = [pure(plan, state, rng).counts.tallies for state in (terms, other)]
    tallies = []
    for pair in zip(*parts, strict=True):
        shots = [rng.permutation(np.array([*Counter(t).elements()], object)) for t in pair]
        tallies.append(Counter(np.where(rng.random(SHOTS) < share, *shots[::-1])))
    levels = sorted(terms.keys() | other.keys())
    vectors = np.array([[state.get(level, 0) for level in levels] for state in (terms, other)])
    rho = (vectors.T * [1 - share, share]) @ vectors.conj()
    return _of_matrix(tomo.Counts(plan, tallies), terms, levels, rho)


def chain_ghz(qubits, error, rng, flips=0.0):
    """GHZ from a chain of CX with depolarising after each, at the angles that `run` chooses."""
    terms = lab.unit({0: 1, 2**qubits - 1: np.exp(0.7j)})
    counts, fidelity = lab.noisy_ghz(suited_plan(terms, qubits), error, SHOTS, rng)
    return Case(lab.misread(counts, flips, rng, SHOTS) if flips else counts, terms, fidelity, terms)


def of_circuit(circuit, noise, rng, shots=SHOTS):
    """A function that draws cases of a noisy circuit, and its exact density matrix."""
    from qiskit.quantum_info import Statevector

    ideal, rho = Statevector(circuit).data, lab.with_noise(circuit, *noise)
    terms = {level: ideal[level] for level in np.flatnonzero(abs(ideal) > 1e-9).tolist()}
    draw = lab.drawn(suited_plan(terms, circuit.num_qubits), rho, shots, rng)
    case = _of_matrix(None, terms, range(len(rho)), rho)
    return lambda: case._replace(counts=draw()), rho


def quantity_errors(result, rho):
    """By quantity, (error, stderr) against Qiskit's own functions. Site 0 is its last qubit."""
    from qiskit import quantum_info as qi

    from tests.support.true_quantities import energy

    truth = qi.DensityMatrix(rho)
    sites = list(range(truth.num_qubits))
    chain, parity = energy(len(sites)), qi.Pauli("X" * len(sites))
    pairs = {
        "energy": (result.expectation(chain), truth.expectation_value(chain)),
        "parity": (result.expectation(parity), truth.expectation_value(parity)),
        "entropy of 1": (result.entropy(0), qi.entropy(qi.partial_trace(truth, sites[:-1]))),
        "entropy of 3": (
            result.entropy([0, 1, 2]),
            qi.entropy(qi.partial_trace(truth, sites[:-3])),
        ),
        "negativity": (result.negativity([0, 1, 2]), qi.negativity(truth, sites[-3:])),
        "purity": (
            (result.purity, result.purity_stderr),
            truth.purity().real,
        ),
    }
    return {name: (value - np.real(true), error) for name, ((value, error), true) in pairs.items()}
