"""Fidelities and error bars under gate-level noise. Run: python -m benchmarks.noisy_states"""

import os
import time

import numpy as np

import qudit_tomo as tomo
from benchmarks.common import main
from tests.support.coverage import floor_gap, judged
from tests.support.noisy_grid import (
    CORRELATED,
    HARD_CASES,
    HELD_OUT,
    NOISELESS,
    TUNED,
    UNEVEN,
    noisy_case,
)

RUNS = int(os.environ.get("RUNS", "20"))
HEADINGS = "bias, median and 90 % error | within 2 stderr, stderr | bound covers, over error | warn"


def line(name, runs):
    errors, stderrs, misses, bounds, warned = np.transpose(runs)[:5]
    low, high = np.quantile(abs(errors), [0.5, 0.9])
    return (
        f"{name:<40} {errors.mean():+.3f} {low:.3f} {high:.3f} | "
        f"{(abs(errors) <= 2 * stderrs).mean():4.0%} {np.median(stderrs):.3f} | "
        f"{(misses <= bounds).mean():4.0%} {np.median(bounds) / np.median(misses):4.1f} | "
        f"{warned.mean():4.0%}"
    )


def grid(cases, rng):
    print(HEADINGS)
    found = {}
    for case in cases:
        plan, start = tomo.Plan(2 ** case[1], scheme="local"), time.process_time()
        states = [noisy_case(*case, seed=int(rng.integers(1000))) for _ in range(4)]
        found[case] = [judged(plan, *states[run % 4], 8192, rng) for run in range(RUNS)]
        took = (time.process_time() - start) / RUNS
        print(line(" ".join(map(str, case)), found[case]), f"| {took:.2f} s", flush=True)
    for qubits in sorted({case[1] for case in cases}):
        print(line(f"{qubits} qubits", [r for c in cases if c[1] == qubits for r in found[c]]))
    print(line("all", [run for runs in found.values() for run in runs]))


def tuned(rng):
    """local bases, 8192 shots: the grid on which the noise model was tuned"""
    grid(TUNED, rng)


def uneven(rng):
    """the same on other states, and noise that differs from site to site"""
    grid(UNEVEN, rng)


def correlated(rng):
    """the same on other states, and noise that acts on several sites together"""
    grid(CORRELATED, rng)


def held_out(rng):
    """the same on states and noises on which nothing was tuned"""
    grid(HELD_OUT, rng)


def noiseless(rng):
    """the same with no noise"""
    grid(NOISELESS, rng)


def hard_cases(rng):
    """states and noises that a smallest-model fit gets wrong with no warning"""
    print(HEADINGS)
    for name, draw in HARD_CASES.items():
        start = time.process_time()
        runs = [judged(*draw(rng), rng) for _ in range(RUNS)]
        print(line(name, runs), f"| {(time.process_time() - start) / RUNS:.2f} s", flush=True)


def floor(rng):
    """fidelity(target).lower with local bases on 4 qubits: under the truth, and by how much"""
    cases = [case for case in TUNED + CORRELATED if case[1] == 4]
    cases += [(family, 4, "none") for family in ("ghz", "w", "cluster", "plus", "ansatz")]
    plan, found = tomo.Plan(16, scheme="local"), {}
    for case in cases:
        states = [noisy_case(*case, seed=run % 4) for run in range(RUNS)]
        found[case] = gaps = np.array([floor_gap(plan, *state, 8192, rng) for state in states])
        print(f"{' '.join(map(str, case)):<40} {(gaps >= 0).mean():4.0%} {np.median(gaps):.3f}")
    gaps = np.concatenate(list(found.values()))
    print(f"{'all':<40} {(gaps >= 0).mean():.1%} {np.median(gaps):.3f}")


if __name__ == "__main__":
    main(tuned, uneven, correlated, held_out, noiseless, hard_cases, floor)
