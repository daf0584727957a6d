"""Finding drift, and the error bars after it. Run: python -m benchmarks.drift"""

import numpy as np

import qudit_tomo as tomo
from benchmarks.common import main, print_header
from tests.support.reference import infidelity
from tests.support.repeats import drifted, two_runs
from tests.support.states import haar

RUNS, FITS = 1000, 30


def _found(plan, angle, shots, rng):
    states = (haar(plan.dimension, rng) for _ in range(RUNS))
    return np.mean([bool(two_runs(plan, s, angle, shots, rng).drift.settings) for s in states])


def detection(rng):
    """% of pairs of runs that warn: with no drift at 8192 and 30 shots, and at 0.03 and 0.1 rad"""
    print_header(
        "Levels",
        "No drift, 8192 shots",
        "No drift, 30 shots",
        "0.03 rad, 8192 shots",
        "0.1 rad, 8192 shots",
    )
    plans = [tomo.Plan(levels) for levels in (2, 3, 5, 8, 16)]
    for plan in *plans, tomo.Plan((3, 3), scheme="local"):
        cases = (0, 8192), (0, 30), (0.03, 8192), (0.1, 8192)
        shares = " | ".join(f"{100 * _found(plan, *case, rng):.1f}" for case in cases)
        print(f"| {' x '.join(map(str, plan.dims))} | {shares} |", flush=True)


def bars(rng):
    """after 0.1 rad a level, as one run and as two: the median bound, % of the runs' states within
    it, the median stderr of the fidelity to the first, and % of the mean state's within two"""
    figures = "bound", "holds, %", "`stderr`", "covers, %"
    print_header("Levels", *(f"{way}: {one}" for way in ("Summed", "Pooled") for one in figures))
    for levels in 3, 5, 8:
        plan, rows = tomo.Plan(levels), []
        for state in (haar(levels, rng) for _ in range(FITS)):
            later, counts = drifted(state, 0.1), two_runs(plan, state, 0.1, 8192, rng)
            true, row = 1 - infidelity(state, later) / 2, []
            for result in map(tomo.estimate, (tomo.Counts(plan, counts.table), counts)):
                bound, (value, stderr) = result.infidelity_bound, result.fidelity(state)
                within = np.mean([infidelity(result.state, s) <= bound for s in (state, later)])
                row += [bound, within, stderr, abs(value - true) <= 2 * stderr]
            rows.append(row)
        pairs = zip(np.median(rows, axis=0)[::2], np.mean(rows, axis=0)[1::2], strict=True)
        cells = " | ".join(f"{width:.4f} | {100 * share:.0f}" for width, share in pairs)
        print(f"| {levels} | {cells} |", flush=True)


if __name__ == "__main__":
    main(detection, bars)
