"""The chain scheme against exact matrix product operators. Run: python -m benchmarks.chains"""

import os
import time
import tracemalloc
from collections import defaultdict

import numpy as np

import qudit_tomo as tomo
from benchmarks.common import main, print_coverage, print_header, print_row, print_warnings
from tests.support.chains import HELD_OUT, TUNED, chain_case, errors_and_stderrs

RUNS = int(os.environ.get("RUNS", "10"))
QUBITS, SHOTS = 16, 65_536


def grid(cases, rng):
    found, codes = defaultdict(lambda: defaultdict(list)), []
    for family, noise in cases:
        case = chain_case(family, QUBITS, noise, int(rng.integers(1000)))
        for _ in range(RUNS):
            result = tomo.estimate(case.counts(SHOTS, rng))
            codes.append([warning.code for warning in result.warnings])
            for name, rows in errors_and_stderrs(result, case).items():
                found[name][family, noise] += rows
    print_coverage(found)
    print_warnings(codes)


def tuned(rng):
    """16 qubits and 65,536 shots, on the circuits and noises that the estimator was tuned on"""
    grid(TUNED, rng)


def held_out(rng):
    """the same on circuits and noises that nothing was tuned on"""
    grid(HELD_OUT, rng)


def _fitted(counts, target):
    start = time.process_time()
    result = tomo.estimate(counts)
    return result, result.fidelity(target), time.process_time() - start


def widths(rng):
    """random brickwork circuits, a new one in each run"""
    print_header(
        *("Qubits, layers", "Shots", "Runs", "True fidelity", "Its RMS error", "Largest `stderr`"),
        *("Covered", "Largest infidelity of `state`", "Bound holds", "Most seconds", "Warned"),
    )
    for family, qubits, noise, shots, runs in (
        ("brickwork", 12, "depolarising", 24_576, 2 * RUNS),
        ("brickwork", 50, "none", 200_000, RUNS // 2),
        ("brickwork", 50, "depolarising", 200_000, RUNS // 2),
        ("brickwork", 100, "depolarising", 300_000, RUNS // 2),
        ("deep", 20, "depolarising", 300_000, RUNS // 2),
    ):
        rows = []
        for _ in range(runs):
            case = chain_case(family, qubits, noise, int(rng.integers(10**6)))
            result, (value, stderr), took = _fitted(case.counts(shots, rng), case.ideal)
            miss, error = case.infidelity(result.to_mps()), value - case.fidelity
            holds = miss <= result.infidelity_bound
            rows.append((case.fidelity, error, stderr, miss, holds, took, bool(result.warnings)))
        true, errors, stderrs, misses, holds, times, warned = np.transpose(rows)
        print(
            f"| {qubits}, {6 if family == 'deep' else 4} | {shots:,} | {runs} | {true.mean():.2f} "
            f"| {np.mean(errors**2) ** 0.5:.3f} | {stderrs.max():.3f} "
            f"| {sum(abs(errors) <= 2 * stderrs)} "
            f"| {misses.max():.3f} | {holds.sum():.0f} | {times.max():.0f} | {warned.sum():.0f} |",
            flush=True,
        )


def scaling(rng):
    """time and peak memory for each qubit, of a fit with its error bars, over those at 15 qubits"""
    first = None
    print_header("Qubits", "Seconds", "MB", "Time for each qubit", "Memory for each qubit")
    # The first fit loads the compiled loops.
    _fitted((case := chain_case("ising", 8, "none")).counts(SHOTS, rng), case.ideal)
    for qubits in 15, 50, 100, 150:
        case = chain_case("brickwork", qubits, "depolarising")
        counts = case.counts(300_000, rng)
        tracemalloc.start()
        took = _fitted(counts, case.ideal)[-1]
        costs = np.array([took, tracemalloc.get_traced_memory()[1] / 1e6])
        tracemalloc.stop()
        first = costs / qubits if qubits == 15 else first
        ratios = costs / qubits / first
        print_row(qubits, f"{took:.0f}", f"{costs[1]:.0f}", *ratios.round(2))


if __name__ == "__main__":
    main(tuned, held_out, widths, scaling)
