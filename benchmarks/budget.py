"""The error budget on planted faults. Run: python -m benchmarks.budget"""

import os

import numpy as np

import qudit_tomo as tomo
from benchmarks.common import main, print_header
from tests.support import faults
from tests.support.true_quantities import within_two_stderr

RUNS = int(os.environ.get("RUNS", "20"))
CASES = {
    "4 qubits, ansatz": (faults.dense("ansatz", 4), 2),
    "5 qubits, brickwork": (faults.dense("brickwork", 5), 1),
    "6 qubits, ansatz": (faults.dense("ansatz", 6), 1),
    "30 qubits, chain": (faults.chain(30), 0.5),
    "a qutrit": (faults.qutrit, 2),
}


def _budget(draw, turned, noisy, rng):
    counts, target = draw(turned, noisy, rng)
    return tomo.estimate(counts).error_budget(target)


def _first(budget, cause):
    return next((fault.site for fault in budget.faults if fault.cause == cause), None)


def planted(rng):
    """a rotation of 0.2 rad and a site with five times the noise, on random sites; and neither"""
    print_header(
        *("State", "Runs", "Rotation named first", "Noisy site first", "It stands out"),
        *("Angles covered", "`stderr` of an angle", "False claims"),
    )
    for name, (draw, share) in CASES.items():
        rows, angles = [], []
        for _ in range(runs := round(share * RUNS)):
            turned, noisy = rng.integers(draw.sites, size=2)
            budget = _budget(draw, turned, noisy, rng)
            angles += faults.angle_errors(budget, turned)
            first = np.argmax([part.value for part in budget.site_noise]) == noisy
            false = bool(_budget(draw, None, None, rng).faults)
            rows.append(
                (
                    _first(budget, "rotation") == turned,
                    first,
                    _first(budget, "noise") == noisy,
                    false,
                )
            )
        *found, false = np.sum(rows, axis=0)
        cells = [*found[: 1 if draw.sites == 1 else 3], "", ""][:3]
        width = f"{within_two_stderr(angles):.0%} | {np.median(angles, axis=0)[1]:.3f}"
        print("|", " | ".join(map(str, [name, runs, *cells, width, false])), "|", flush=True)


if __name__ == "__main__":
    main(planted)
