"""`scheme="sparse"` on each state and noise by itself: python -m benchmarks.sparse.

The variable RUNS sets how many runs each row has, and ROWS is a pattern that picks rows.
"""

import itertools
import os
import re
import time
import timeit
from collections import Counter
from functools import partial
from types import SimpleNamespace

import numpy as np

import qudit_tomo as tomo
from benchmarks.certification import chain_source, populations_and_parity
from benchmarks.common import main
from tests.support import sparse as lab
from tests.support import sparse_cases as cases
from tests.support.certification import chain_of
from tests.support.costs import peak_bytes
from tests.support.draws import measured_mixture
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

    for name, family in FAMILIES.items():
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
        ("Dicke, 3 of 8", 8, partial(lab.dicke, ones=3)),
        ("Dicke, 3 of 6", 6, partial(lab.dicke, ones=3)),
        ("Dicke, 4 of 8, no phases", 8, partial(plain, ones=4)),
        ("4 logical qubits in 20", 20, cube),
    ]:
        for bases in (3, 5) if name not in ("Dicke, 2 of 12", "Dicke, 3 of 8") else (3,):
            report(name, f"none, {bases} bases", on_random(family, qubits, cases.pure, rng, bases))


def weak_terms(rng):
    """Terms that earn only a few shots each, on 40 qubits."""
    print(HEADER)
    for name, family in {
        "1 term, and 10 % in 30": lab.tailed,
        "2 terms, and 3 % in 30": partial(lab.tailed, head=2, weight=0.03),
        "2 terms, and 10 % in 100": partial(lab.tailed, head=2, count=100),
    }.items():
        report(name, "none", on_random(family, 40, cases.pure, rng))


def many_terms(rng):
    """At and past the limit of 256 terms, on 150 qubits."""
    print(HEADER)
    for count, shots in (256, 4096), (256, 16384), (400, 4096):
        draw = on_random(partial(lab.scattered, count=count), 150, cases.pure, rng, shots=shots)
        report(f"{count} levels, 150", f"none, {shots} shots", draw)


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


def quantities(rng):
    """Coverage (and median stderr over rms error) of each quantity, on 6 qubits with gate noise."""
    for name in "GHZ", "W":
        for label in "depolarising", "amplitude damping", "phase damping":
            draw, rho = cases.of_circuit(CIRCUITS[name](6), NOISES[label], rng)
            runs = [cases.quantity_errors(tomo.estimate(draw().counts), rho) for _ in range(RUNS)]
            cells = []
            for quantity in runs[0]:
                error, stderr = np.transpose([run[quantity] for run in runs])
                width = np.median(stderr) / np.sqrt(np.mean(error**2))
                cells.append(f"{quantity} {np.mean(abs(error) <= 2 * stderr):.0%} ({width:.1f})")
            print(f"| {name} | {label} | {' | '.join(cells)} |", flush=True)


def defaults(rng):
    """One `run` with no options of GHZ with 1 % depolarising after each CX, in each SDK."""
    for sdk, qubits in itertools.product(("Qiskit", "Cirq"), (8, 12, 16)):
        ideal, arguments = lab.noisy_ghz_in(sdk, qubits, 0.01)
        result = tomo.run(*arguments, seed=int(rng.integers(2**31)))
        truth = cases.chain_ghz(qubits, 0.01, rng).fidelity
        print(
            f"{sdk}, {qubits} qubits: {result.scheme}, {result.fidelity(ideal)} for a true "
            f"{truth:.4f}, {len(result.warnings)} warnings",
            flush=True,
        )


def crossover(rng):
    """The fidelity's rms error (and stderr) in both schemes, with depolarising after each CX."""
    print("| state | sparse | local |\n|---|---|---|")
    for name, qubits in itertools.product(("GHZ", "W", "encoded"), (6, 8)):
        draw, rho = cases.of_circuit(CIRCUITS[name](qubits), NOISES["depolarising"], rng)
        case, local, cells = draw(), tomo.Plan(2**qubits, scheme="local"), []
        for counts in (
            lambda draw=draw: draw().counts,
            partial(measured_mixture, local, rho, cases.SHOTS, rng),
        ):
            runs = [tomo.estimate(counts()).fidelity(case.target) for _ in range(RUNS)]
            error = np.sqrt(np.mean([(run.value - case.fidelity) ** 2 for run in runs]))
            cells.append(f"{error:.4f} ({np.median([run.stderr for run in runs]):.4f})")
        print(f"| {name}, {qubits} | {' | '.join(cells)} |", flush=True)


def parity(rng):
    """GHZ against populations plus parity, with 24,576 shots each: rms error (and stderr)."""
    print("| qubits | noise | true | sparse, 3 circuits | populations plus parity, n + 1 |")
    print("|---" * 5 + "|")
    for n, noise, strength in [
        (8, "depolarising", 0.028),
        (50, "depolarising", 0.0045),
        (50, "dephasing", 0.005),
        (50, "coherent", 0.04),
    ]:
        source = chain_source(chain_of("GHZ", n, np.zeros(n)), noise, strength, rng)
        target = {0: 0.5**0.5, 2**n - 1: 0.5**0.5}
        plan = cases.suited_plan(target, n)
        bases = [np.array([np.eye(2), *plan.rotations[:, qubit]]) for qubit in range(n)]
        design, ours, usual = SimpleNamespace(bases=bases), [], []
        for _ in range(RUNS):
            counts = tomo.Counts(plan, source.tallies(design, [8192] * 3, rng))
            ours.append(tuple(tomo.estimate(counts).fidelity(target)))
            usual.append(populations_and_parity(source, n, rng))
        cells = [
            f"{np.sqrt(np.mean((value - source.fidelity) ** 2)):.4f} ({np.median(stderr):.4f})"
            for value, stderr in map(np.transpose, (ours, usual))
        ]
        print(f"| {n} | {noise} | {source.fidelity:.4f} | {' | '.join(cells)} |", flush=True)


def cost(rng):
    """CPU time and peak memory of estimate and fidelity: 32 levels, with 0.2 % readout flips."""
    costs = []
    for qubits, shots in (15, 4096), (150, 4096), (15, 40960), (150, 40960):
        terms = lab.scattered(qubits, rng)
        clean = cases.pure(cases.fixed_plan(qubits), terms, rng, shots).counts

        def work(counts, terms=terms):
            return tomo.estimate(counts).fidelity(terms)

        draws = [partial(work, lab.misread(clean, 0.002, rng, 4096)) for _ in range(3)]
        seconds = min(timeit.timeit(draw, number=1, timer=time.process_time) for draw in draws[1:])
        costs.append(np.array([seconds, peak_bytes(draws[0]) / 1e6]))
        times, memory = costs[-1] / costs[0]
        print(
            f"{qubits} qubits, {shots} shots: {seconds:.2f} s ({times:.1f} x) and "
            f"{costs[-1][1]:.0f} MB ({memory:.1f} x)",
            flush=True,
        )


if __name__ == "__main__":
    main(
        *(accuracy, mixtures, shared_masks, weak_terms, many_terms, noisy_ghz, gates),
        *(quantities, defaults, crossover, parity, cost),
    )
