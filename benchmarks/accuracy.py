"""How close the estimators come to the true state. Run: python -m benchmarks.accuracy"""

import time

import numpy as np
from qiskit import QuantumCircuit

import qudit_tomo as tomo
from benchmarks.common import main, print_header, print_row
from tests.support.draws import measured, seed_from
from tests.support.reference import cramer_rao, infidelity, literal_estimate
from tests.support.states import haar, named_states, pauli_products, random_stabiliser


def exact(rng):
    """worst errors of the analytic estimator from exact probabilities, 50 states each"""
    print_header("d", "Worst infidelity", "With white noise", "Worst error of the white noise")
    for dimension in (2, 5, 30, 100, 1000):
        plan, errors = tomo.Plan(dimension), []
        for state in (haar(dimension, rng) for _ in range(50)):
            pure, noisy = (
                tomo.estimate(measured(plan, state, None, rng, white_noise=w), method="analytic")
                for w in (0, 0.1)
            )
            gaps = [infidelity(result.state, state) for result in (pure, noisy)]
            errors.append([*gaps, noisy.white_noise - 0.1])
        print_row(dimension, *(f"{worst:.0e}" for worst in np.abs(errors).max(axis=0)))


def analytic(rng):
    """median infidelity, literal method / ours on the same counts / ours with default angles"""
    print_header("d", *(f"{bases} bases, 2^{power}" for bases in (3, 5, 9) for power in (13, 19)))
    for dimension in (5, 10, 20, 30):
        cells = []
        for bases in (3, 5, 9):
            for shots in (2**13, 2**19):
                errors = []
                for state in (haar(dimension, rng) for _ in range(300)):
                    phases = rng.uniform(0, 2 * np.pi, bases - 1)
                    paper = measured(tomo.Plan(dimension, phases=phases), state, shots, rng)
                    default = measured(tomo.Plan(dimension, bases=bases), state, shots, rng)
                    found = [literal_estimate(paper.table / shots, phases)]
                    found += [tomo.estimate(c, method="analytic").state for c in (paper, default)]
                    errors.append([infidelity(vector, state) for vector in found])
                cells.append(" / ".join(f"{e:.1e}" for e in np.median(errors, axis=0)))
        print(f"| {dimension} | " + " | ".join(cells) + " |")


def likelihood(rng):
    """d = 30, three tree bases, 2^19 shots each, 500 states"""
    plan, rows = tomo.Plan(30), []
    for state in (haar(30, rng) for _ in range(500)):
        counts = measured(plan, state, 2**19, rng)
        start = time.perf_counter()
        result = tomo.estimate(counts)
        took = time.perf_counter() - start
        rows.append(
            (infidelity(result.state, state), cramer_rao(plan.matrices(), state, 2**19), took)
        )
    errors, bounds, took = np.transpose(rows)
    median, high = np.quantile(errors, [0.5, 0.9])
    print_header("Median infidelity", "In CRB", "90th percentile", "Seconds")
    print_row(
        f"{median:.1e}",
        f"{median / np.median(bounds):.2f}",
        f"{high:.1e}",
        f"{np.median(took):.2f}",
    )


def named_tree(rng):
    """named states, three tree bases, 2^15 shots each, 40 runs of each"""
    print_header("Qubits", "Runs", "Worst infidelity", "Runs that warn", "Worst with no warning")
    for qubits in (2, 3, 4):
        plan = tomo.Plan(2**qubits)
        rows = [
            (infidelity(result.state, state), name, bool(result.warnings))
            for name, state in named_states(qubits, ghz_phases=13).items()
            for result in (tomo.estimate(measured(plan, state, 2**15, rng)) for _ in range(40))
        ]
        (worst, name, _), warned = max(rows), sum(row[2] for row in rows)
        silent = max(row[0] for row in rows if not row[2])
        print_row(qubits, len(rows), f"{worst:.1e} ({name})", warned, f"{silent:.1e}")


def named_local(rng):
    """named and 60 random stabiliser states, local scheme, 2^15 shots per basis"""
    print_header("Qubits", "Worst infidelity, GM", "Runs that warn")
    for qubits in (4, 5, 6):
        plan, limit = tomo.Plan(2**qubits, scheme="local"), (2**qubits - 1) / (3 * 2**15)
        states = named_states(qubits)
        states |= {f"stabiliser {k}": random_stabiliser(qubits, rng) for k in range(60)}
        results = {name: tomo.estimate(measured(plan, s, 2**15, rng)) for name, s in states.items()}
        worst = max(
            (infidelity(results[name].state, s) / limit, name) for name, s in states.items()
        )
        warned = sum(bool(result.warnings) for result in results.values())
        print_row(qubits, "{:.1f} ({})".format(*worst), f"{warned} of {len(states)}")


def haar_local(rng):
    """Haar states, local scheme"""
    print_header("Qubits", "Median infidelity, GM", "Worst, GM", "Bound holds", "Runs that warn")
    for qubits, shots, runs in ((10, 57_344, 40), (15, 2**22, 5)):
        plan, limit = tomo.Plan(2**qubits, scheme="local"), (2**qubits - 1) / (3 * shots)
        rows = []
        for state in (haar(2**qubits, rng) for _ in range(runs)):
            result = tomo.estimate(measured(plan, state, shots, rng))
            error = infidelity(result.state, state)
            rows.append((error / limit, error <= result.infidelity_bound, bool(result.warnings)))
        ratios, held, warned = np.transpose(rows)
        counted = (f"{flags.sum():.0f} of {runs}" for flags in (held, warned))
        print_row(qubits, f"{np.median(ratios):.2f}", f"{ratios.max():.2f}", *counted)


def adaptive(rng):
    """d = 30, 24,576 shots in all, 200 states: median infidelity over the Gill-Massar limit"""
    limit = 29 / 24_576
    print_header("Rounds", "Median, GM", "90th percentile, GM", "Warn")
    for row in tomo.study(
        30, scheme="tree", bases=3, shots=8192, rounds=(1, 2, 3, 4), trials=200, seed=seed_from(rng)
    ).rows:
        figures = (f"{error / limit:.2f}" for error in (row.median, row.percentile_90))
        print_row(row.rounds, *figures, f"{row.warned:.0%}")


def adaptive_hard(rng):
    """states that defeat fixed tree bases: worst of 10 runs, 2^15 shots per basis, 4 rounds"""
    cases = {name: (state, {}) for name, state in pauli_products(5).items()}
    cases["the paper's ambiguous example"] = (np.ones(4) / 2, {"phases": [0, np.pi / 2]})
    print_header("State", "Worst infidelity", "Runs that warn")
    for name, (state, options) in cases.items():
        prep = QuantumCircuit(len(state).bit_length() - 1)
        prep.prepare_state(state)
        options |= {"scheme": "tree", "shots": 2**15, "rounds": 4}
        results = [tomo.run(prep, seed=seed_from(rng), **options) for _ in range(10)]
        worst = max(infidelity(result.state, state) for result in results)
        print_row(name, f"{worst:.1e}", sum(bool(result.warnings) for result in results))


if __name__ == "__main__":
    main(exact, analytic, likelihood, named_tree, named_local, haar_local, adaptive, adaptive_hard)
