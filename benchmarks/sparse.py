"""`scheme="sparse"` on each state and noise by itself: python -m benchmarks.sparse.

The variable RUNS sets how many runs each row has, and ROWS keeps the rows that hold its text.
"""

import os
import re
from collections import Counter
from functools import partial

import numpy as np

from benchmarks.common import main
from tests.support import sparse as lab
from tests.support import sparse_cases as cases
from tests.support.noisy_grid import NOISES

RUNS = int(os.environ.get("RUNS", 40))
ROWS = os.environ.get("ROWS", "")
HEADER = (
    "| state | noise | infidelity (worst) | within bound | true fidelity | bias | rms error "
    "| stderr | within 2 | `lower` (holds) | warned | wrong, unwarned |\n" + "|---" * 12 + "|"
)
FAMILIES = {"GHZ": lab.ghz, "W": lab.w, "32 levels": lab.scattered, "32 uneven": lab.uneven}


def report(state, noise, draw):
    """A run is wrong if its fidelity is 4 stderr off, or its terms are twice the bound off."""
    if not re.search(ROWS, f"{state} | {noise}"):
        return
    runs = [cases.judged(draw()) for _ in range(RUNS)]
    truth, error, stderr, slack, miss, bound = np.array([run[:-1] for run in runs]).T
    codes = Counter(code for run in runs for code in run.codes)
    warned = np.array([bool(run.codes) for run in runs])
    wrong = (abs(error) > 4 * stderr) | (miss > 2 * bound)
    print(
        f"| {state} | {noise} | {np.median(miss):.2g} ({miss.max():.2g}) "
        f"| {np.mean(miss <= bound):.0%} | {truth.mean():.3f} | {error.mean():+.4f} "
        f"| {np.sqrt(np.mean(error**2)):.4f} | {np.median(stderr):.4f} "
        f"| {np.mean(abs(error) <= 2 * stderr):.0%} "
        f"| {np.median(truth - slack):.2f} ({np.mean(slack >= -1e-9):.0%}) "
        f"| {warned.mean():.0%} {', '.join(codes)} | {np.sum(wrong & ~warned)} |",
        flush=True,
    )


def on_random(family, qubits, noise, rng, bases=3, **options):
    plan = cases.fixed_plan(qubits, bases)
    return lambda: noise(plan, family(qubits, rng), rng, **options)


def accuracy(rng):
    """Pure states, in three fixed bases of 4096 shots. Readout has a calibration of its own."""
    print(HEADER)
    for qubits in 40, 100:
        for name, family in FAMILIES.items():
            row, draws = f"{name}, {qubits}", partial(on_random, family, qubits, rng=rng)
            report(row, "none", draws(cases.pure))
            report(row, "1 % readout", draws(cases.misread))


def mixtures(rng):
    """Lost coherence and other states mixed in, on 40 qubits."""
    print(HEADER)
    plan = cases.fixed_plan(40)

    def with_other(family, other, share):
        terms = family(40, rng)
        return cases.mixed(plan, terms, other(terms), rng, share)

    def rephased(terms):
        return lab.phased(terms, rng)

    def flipped(terms):
        return {level ^ 1 << 7: amplitude for level, amplitude in terms.items()}

    for name, family in list(FAMILIES.items())[:3]:
        row, draws = f"{name}, 40", partial(on_random, family, 40, cases.dephased, rng)
        report(row, "dephasing", draws(chance=0.04 if name == "W" else 0.005))
        report(row, "classical mixture", draws(chance=0.5))
        report(row, "20 % with other phases", partial(with_other, family, rephased, 0.2))
        report(row, "20 % with a flipped qubit", partial(with_other, family, flipped, 0.2))


def shared_masks(rng):
    """Pure states whose pairs of levels differ in the same qubits."""
    print(HEADER)

    def cube(qubits, rng):
        blocks = [int("0" * shift + "1" * 5 + "0" * (15 - shift), 2) for shift in (0, 5, 10, 15)]
        return lab.phased([int(np.dot(bits, blocks)) for bits in np.ndindex(2, 2, 2, 2)], rng)

    def plain(qubits, rng, ones):
        return lab.unit(dict.fromkeys(lab.dicke(qubits, rng, ones), 1))

    for name, qubits, family in [
        ("Dicke, 2 of 12", 12, lab.dicke),
        ("Dicke, 2 of 12, no phases", 12, partial(plain, ones=2)),
        ("Dicke, 3 of 8", 8, partial(lab.dicke, ones=3)),
        ("Dicke, 3 of 6", 6, partial(lab.dicke, ones=3)),
        ("Dicke, 4 of 8, no phases", 8, partial(plain, ones=4)),
        ("4 logical qubits in 20", 20, cube),
    ]:
        for bases in 3, 5:
            report(name, f"none, {bases} bases", on_random(family, qubits, cases.pure, rng, bases))


def many_terms(rng):
    """At and past the limit of 256 terms, on 40 qubits."""
    print(HEADER)

    def tailed(qubits, rng, count, weight):
        tail = lab.scattered(qubits, rng, count)
        scale = (weight / (1 - weight)) ** 0.5
        return lab.unit(lab.ghz(qubits, rng) | {k: scale * a for k, a in tail.items()})

    for name, family in {
        "256 levels": partial(lab.scattered, count=256),
        "400 levels": partial(lab.scattered, count=400),
        "GHZ, and 10 % in 100 levels": partial(tailed, count=100, weight=0.1),
        "GHZ, and 10 % in 1000 levels": partial(tailed, count=1000, weight=0.1),
    }.items():
        report(name, "none", on_random(family, 40, cases.pure, rng))


def noisy_ghz(rng):
    """GHZ from a chain of CX with depolarising after each, at the angles that `run` chooses."""
    print(HEADER)
    for qubits, error in (8, 0.01), (12, 0.01), (16, 0.01), (40, 0.005), (100, 0.003):
        for flips in 0, 0.01:
            noise = f"{error:.1%} CX" + ", 1 % readout" * bool(flips)
            report(f"GHZ, {qubits}", noise, partial(cases.chain_ghz, qubits, error, rng, flips))


CIRCUITS = {
    "GHZ": lab.ghz_circuit,
    "W": lab.w_circuit,
    "hopping": lab.hopping_circuit,
    "encoded": lab.encoded_circuit,
}


def gates(rng):
    """Circuits on 8 qubits under gate-level noise, from Aer's exact density matrices."""
    print(HEADER)
    for name, circuit in CIRCUITS.items():
        for label, noise in NOISES.items():
            report(f"{name}, 8", label, cases.of_circuit(circuit(8), noise, rng)[0])


if __name__ == "__main__":
    main(accuracy, mixtures, shared_masks, many_terms, noisy_ghz, gates)
