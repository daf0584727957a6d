"""The chain scheme against exact matrix product operators. Run: python -m benchmarks.chains"""

import os
import time
import tracemalloc
from collections import defaultdict

import numpy as np

import qudit_tomo as tomo
from benchmarks.common import main
from tests.support.chains import HELD_OUT, TUNED, chain_case, errors_and_stderrs
from tests.support.true_quantities import within_two_stderr

RUNS = int(os.environ.get("RUNS", "10"))
QUBITS, SHOTS = 16, 65_536


def grid(cases, rng):
    found, warned = defaultdict(lambda: defaultdict(list)), []
    for family, noise in cases:
        case = chain_case(family, QUBITS, noise, int(rng.integers(1000)))
        for _ in range(RUNS):
            result = tomo.estimate(case.counts(SHOTS, rng))
            warned += [warning.code for warning in result.warnings[:1]]
            for name, rows in errors_and_stderrs(result, case).items():
                found[name][family, noise] += rows
        cells = (f"{within_two_stderr(by_case[family, noise]):4.0%}" for by_case in found.values())
        errors, stderrs = np.transpose(found["fidelity"][family, noise])
        fidelity = (
            f"{case.fidelity:.3f} {errors.mean():+.4f} {errors.std():.4f} {np.median(stderrs):.4f}"
        )
        print(f"{family + ', ' + noise:<24}", *cells, "|", fidelity, flush=True)
    print(f"{len(cases) * RUNS} runs, with the warnings {warned}")
    print(
        "| Quantity | Covered | Worst case | Median error bar | RMS error |\n|---|---|---|---|---|"
    )
    for name, by_case in found.items():
        every = [row for rows in by_case.values() for row in rows]
        errors, stderrs = np.transpose(every)
        worst, width = min(map(within_two_stderr, by_case.values())), np.median(stderrs)
        cells = f"{width * (1 + (name == 'bound')):.4f} | {np.mean(errors**2) ** 0.5:.4f}"
        print(f"| {name} | {within_two_stderr(every):.0%} | {worst:.0%} | {cells} |")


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
    print(
        "| Qubits, layers | Shots | Runs | True fidelity | Its RMS error | `stderr` | Covered ",
        end="",
    )
    print("| Infidelity of `state` | Bound holds | Seconds | Warned |\n" + "|---" * 11 + "|")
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
    for qubits in 15, 15, 50, 100, 150:
        case = chain_case("brickwork", qubits, "depolarising")
        counts = case.counts(300_000, rng)
        tracemalloc.start()
        took = _fitted(counts, case.ideal)[-1]
        costs = np.array([took, tracemalloc.get_traced_memory()[1] / 1e6])
        tracemalloc.stop()
        # The first fit also loads the compiled loops.
        first = costs / qubits if qubits == 15 else first
        ratios = costs / qubits / first
        print(f"{qubits:3} qubits: {took:.0f} s, {costs[1]:.0f} MB; {ratios.round(2)}", flush=True)


if __name__ == "__main__":
    main(tuned, held_out, widths, scaling)
