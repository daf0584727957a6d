"""Qudits that qubits hold. Run: python -m benchmarks.encoded"""

import numpy as np
from qiskit import transpile
from qiskit.quantum_info import DensityMatrix
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qudit_tomo as tomo
from benchmarks.common import main, print_header
from qudit_tomo.runner.rounds import next_plan
from tests.helpers import qiskit_prep, quietly
from tests.support.costs import cx_count
from tests.support.encoded import noisy_counts, noisy_qubits, on_qubits, outcomes_of
from tests.support.reference import infidelity
from tests.support.states import haar

SHOTS = 8192


def in_rounds(plan, state, rng, rounds):
    def drawn(plan):
        return tomo.simulate(plan, state, shots=SHOTS // rounds, seed=int(rng.integers(2**32)))

    counts = drawn(plan)
    for _ in range(rounds - 1):
        counts += drawn(next_plan(counts, 3))
    error = infidelity(quietly(tomo.estimate, counts).state, state)
    return error * 3 * SHOTS / (len(state) - 1)


def trees(rng):
    """the paper's tree and the bitwise tree, with infidelities over the quantum limit"""
    print_header("d", "Bases", "CX in the longest circuit", "Median infidelity", "Mean infidelity")
    for size, runs in (3, 150), (5, 100), (7, 60), (12, 40), (30, 20):
        states = [haar(size, rng) for _ in range(runs)]
        fixed = [[tomo.Plan(size, scheme=name)] * runs for name in ("tree", "bitwise")]
        suited = [[tomo.Plan.for_state(s, encoded=e) for s in states] for e in (False, True)]
        for name, both, rounds in ("fixed", fixed, 1), ("adapted", suited, 1), ("rounds", fixed, 3):
            errors = [
                [in_rounds(*pair, rng, rounds) for pair in zip(plans, states, strict=True)]
                for plans in both
            ]
            gates = [cx_count(plans[0]) for plans in (suited if rounds > 1 else both)]
            cells = (gates, np.median(errors, axis=1), np.mean(errors, axis=1))
            figures = " | ".join(f"{first:.3g}, {second:.3g}" for first, second in cells)
            print(f"| {size} | {name} | {figures} |", flush=True)


def noisy_gates(rng):
    """the same two trees in three rounds, with noisy gates and readout"""
    print_header("d", "Bases", "Median infidelity of `state`: the paper's tree, bitwise")
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cx")
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.02, 0.98]]))
    backend = AerSimulator(noise_model=noise, method="density_matrix")
    for size in 3, 5, 7:
        errors = []
        for seed in range(12):
            prep = transpile(qiskit_prep(haar(size, rng)), basis_gates=["u", "cx"])
            saved = prep.copy()
            saved.save_density_matrix()
            rho = DensityMatrix(backend.run(saved).result().data()["density_matrix"]).data
            truth = np.linalg.eigh(rho[:size, :size])[1][:, -1]
            options = {"dimension": size, "rounds": 3, "seed": seed}
            found = (
                quietly(tomo.run, prep, backend, scheme=name, **options)
                for name in ("tree", "bitwise")
            )
            errors.append([infidelity(result.state, truth) for result in found])
        print("| {} | rounds | {:.2g}, {:.2g} |".format(size, *np.median(errors, 0)), flush=True)


def pairs(rng):
    """error bars of two encoded qudits in local bases, with noise on their qubits"""
    print_header(
        "Qudits", "Noise", "Covers", "Bound holds", "Worst error: fidelity, leakage", "Warn"
    )
    for dims, runs in ((3, 3), 40), ((3, 5), 20):
        plan = tomo.Plan(dims, scheme="local", encoded=True)
        for name, flips, phases in ("none", 0, 0), ("dephasing", 0, 0.02), ("flips", 0.01, 0.01):
            rows = []
            for run in range(runs):
                entangled = np.eye(*dims).ravel() * np.exp(2j * np.pi * rng.random(plan.dimension))
                state = entangled / 3**0.5 if run % 2 else haar(plan.dimension, rng)
                rates = rng.uniform(0.3, 1.7, plan.qubits)
                rho = noisy_qubits(on_qubits(state, dims), flips * rates, phases * rates)
                result = quietly(tomo.estimate, noisy_counts(plan, rho, rng))
                block = rho[np.ix_(*[outcomes_of(dims)] * 2)]
                found = result.fidelity(state)
                gap = abs(found.value - np.vdot(state, block @ state).real)
                error = infidelity(result.state, np.linalg.eigh(block)[1][:, -1])
                leak = abs(result.leakage - 1 + block.trace().real)
                warns = any(warning.code != "leakage" for warning in result.warnings)
                rows.append(
                    [gap < 2 * found.stderr, error < result.infidelity_bound, warns, gap, leak]
                )
            (covered, holds, warn, *_), (*_, gap, leak) = np.mean(rows, 0), np.max(rows, 0)
            shares = f"{covered:.0%} | {holds:.0%} | {gap:.4f}, {leak:.4f} | {warn:.0%}"
            print(f"| {dims} | {name} | {shares} |", flush=True)


if __name__ == "__main__":
    main(trees, noisy_gates, pairs)
