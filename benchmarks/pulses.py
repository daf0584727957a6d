"""Fits of imperfect pulses. Run: python -m benchmarks.pulses"""

import os

import numpy as np

import qudit_tomo as tomo
from benchmarks.common import main, print_header
from tests.support.pulses import by_transition, played_counts, with_noise
from tests.support.reference import infidelity
from tests.support.states import haar

RUNS, SHOTS = int(os.environ.get("RUNS", "50")), 8192
# Over-rotations of up to 4 %, for that many transitions.
ERRORS = {
    "none": lambda size, rng: np.zeros(size),
    "each within 1 %": lambda size, rng: rng.uniform(-0.01, 0.01, size),
    "3 % +/- 1 %": lambda size, rng: 0.03 + rng.uniform(-0.01, 0.01, size),
    "each within 4 %": lambda size, rng: rng.uniform(-0.04, 0.04, size),
}
HEADINGS = (
    *("d", "Case", "Infidelity, not fitted", "Infidelity", "Bound holds, %"),
    *("Fidelity's `stderr`", "Covers, %", "Over-rotation's `stderr`", "Covers, %", "Warn, %"),
)


def _row(name, levels, rng, kind="3 % +/- 1 %", coupling="ladder", faults=None, guess=False):
    rows, pulls = [], []
    for state in (haar(levels, rng) for _ in range(RUNS)):
        plan = tomo.Plan.for_state(state, bases=5) if guess else tomo.Plan(levels, bases=5)
        errors, rho = ERRORS[kind](levels - 1, rng), with_noise(state)
        more = faults(levels, rng) if faults else {}
        counts = played_counts(
            plan, coupling, rho, SHOTS, rng, errors=by_transition(errors), **more
        )
        result, plain = tomo.estimate(counts), tomo.estimate(tomo.Counts(plan, counts.table))
        dominant = np.linalg.eigh(rho)[1][:, -1]
        miss, (value, stderr) = infidelity(result.state, dominant), result.fidelity(state)
        gap = abs(value - np.vdot(state, rho @ state).real)
        covered = miss <= result.infidelity_bound, gap <= 2 * stderr
        rows.append(
            (infidelity(plain.state, dominant), miss, stderr, *covered, bool(result.warnings))
        )
        found = result.pulse_errors.items()
        pulls += [(e.stderr, abs(e.value - errors[k - 1]) <= 2 * e.stderr) for (_, k), e in found]
    plain, miss, stderr = np.median(rows, axis=0)[:3]
    bound, fidelity, warned = 100 * np.mean(rows, axis=0)[3:]
    widths, within = np.transpose(pulls)
    print(
        f"| {levels} | {name} | {plain:.5f} | {miss:.5f} | {bound:.0f} | {stderr:.4f} | "
        f"{fidelity:.0f} | {np.median(widths):.4f} | {100 * within.mean():.0f} | {warned:.0f} |",
        flush=True,
    )


def rotations(rng):
    """median infidelity without and with the coupling, % within the bound; the fidelity's stderr
    and % within two; the same for the over-rotations; % that warn"""
    print_header(*HEADINGS)
    for levels in 4, 5, 6, 7:
        for kind in ERRORS:
            _row(kind, levels, rng, kind)


def others(rng):
    """the same for other plans, and under faults that the model lacks"""
    faults = {
        "phi off by 0.02 in each pulse": lambda d, rng: {"offsets": lambda _: rng.normal(0, 0.02)},
        "phi off by 0.02 in each transition": lambda d, rng: {
            "offsets": by_transition(rng.normal(0, 0.02, d - 1))
        },
        "decay of 0.1 % in a pi pulse": lambda d, rng: {"decay": 0.001},
    }
    print_header(*HEADINGS)
    _row("star, each within 4 %", 6, rng, "each within 4 %", "star")
    _row("bases for the state", 6, rng, guess=True)
    for name, fault in faults.items():
        _row(name, 6, rng, faults=fault)


if __name__ == "__main__":
    main(rotations, others)
