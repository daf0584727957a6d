"""Error bars under gate-level noise. Run: python -m benchmarks.noisy_states"""

import os
from collections import defaultdict

import numpy as np

import qudit_tomo as tomo
from benchmarks.common import main, print_coverage, print_header, print_row, print_warnings
from tests.support.coverage import floor_gap, judged
from tests.support.noisy_grid import (
    CORRELATED,
    DEEP,
    HARD_CASES,
    HELD_OUT,
    NOISELESS,
    SPREAD,
    TUNED,
    UNEVEN,
    noisy_case,
)
from tests.support.true_quantities import grid_run

RUNS = int(os.environ.get("RUNS", "20"))
HEADINGS = (
    *("Case", "Fidelity's bias", "Its error: median, 90th percentile", "`stderr`", "Covers"),
    *("Bound holds", "Warn"),
)


def print_verdicts(name, runs):
    errors, stderrs, misses, bounds, warned = np.transpose(runs)
    shares = abs(errors) <= 2 * stderrs, misses <= bounds, warned
    print_row(
        name,
        f"{errors.mean():+.3f}",
        "{:.3f}, {:.3f}".format(*np.quantile(abs(errors), [0.5, 0.9])),
        f"{np.median(stderrs):.3f}",
        *(f"{share.mean():.0%}" for share in shares),
    )


def grid(cases, rng):
    found, codes = defaultdict(lambda: defaultdict(list)), []
    for case in cases:
        for _ in range(RUNS):
            result, errors = grid_run(*case, rng)
            codes.append([warning.code for warning in result.warnings])
            for name, rows in errors.items():
                found[name][case] += rows
    print_coverage(found)
    print_warnings(codes)


def tuned(rng):
    """local bases, 8192 shots: the grid on which the noise model was tuned"""
    grid(TUNED, rng)


def uneven(rng):
    """the same on other states, and noise that differs from site to site"""
    grid(UNEVEN, rng)


def correlated(rng):
    """the same on other states, and noise that acts on several sites together"""
    grid(CORRELATED, rng)


def spread(rng):
    """the same on other states, and faults that later gates spread"""
    grid(SPREAD, rng)


def deep(rng):
    """the same on other states, some of which use a faulty link many times"""
    grid(DEEP, rng)


def held_out(rng):
    """the same on states and noises on which nothing was tuned"""
    grid(HELD_OUT, rng)


def noiseless(rng):
    """the same with no noise"""
    grid(NOISELESS, rng)


def hard_cases(rng):
    """states and noises that a smallest-model fit gets wrong with no warning"""
    print_header(*HEADINGS)
    for name, draw in HARD_CASES.items():
        print_verdicts(name, [judged(*draw(rng), rng) for _ in range(RUNS)])


def wide(rng):
    """local bases on 9 qubits, 65,536 shots, where all sites share each kind of noise"""
    print_header(*HEADINGS)
    for case in ("ansatz", "depolarising"), ("qaoa", "amplitude damping"), ("brickwork", "biased"):
        plan, states = tomo.Plan(2**9, scheme="local"), noisy_case(case[0], 9, case[1])
        print_verdicts(", ".join(case), [judged(plan, *states, 65_536, rng) for _ in range(RUNS)])


def floor(rng):
    """fidelity(target).lower with local bases on 4 qubits: under the truth, and by how much"""
    cases = [case for case in TUNED + CORRELATED if case[1] == 4]
    cases += [(family, 4, "none") for family in ("ghz", "w", "cluster", "plus", "ansatz")]
    plan, found = tomo.Plan(16, scheme="local"), {}
    for case in cases:
        states = [noisy_case(*case, seed=run % 4) for run in range(RUNS)]
        found[case] = np.array([floor_gap(plan, *state, 8192, rng) for state in states])
    gaps = np.concatenate(list(found.values()))
    print_header("Runs", "The floor is under the truth", "By this much, in the median")
    print_row(len(gaps), f"{(gaps >= 0).mean():.1%}", f"{np.median(gaps):.3f}")


if __name__ == "__main__":
    main(tuned, uneven, correlated, spread, deep, held_out, noiseless, hard_cases, wide, floor)
