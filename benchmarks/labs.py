"""Registers of qudits, single projectors and real detectors.

python -m benchmarks.labs registers detectors --seed 1
"""

import os
import time

import numpy as np

import qudit_tomo as tomo
from benchmarks.common import main, print_header, print_row
from tests.support.draws import measured
from tests.support.labs import REGISTER_STATES, detected, words
from tests.support.reference import infidelity, probabilities
from tests.support.states import haar

RUNS = int(os.environ.get("RUNS", "60"))
HEADINGS = (
    *("Case", "Median infidelity", "Worst", "Bound holds", "Covers", "`stderr` over RMS error"),
    *("Fidelity's worst error", "Warn", "Seconds"),
)


def judged(counts, state, true_fidelity=1.0):
    start = time.process_time()
    result = tomo.estimate(counts)
    value, stderr = result.fidelity(state)
    error, gap = infidelity(result.state, state), abs(value - true_fidelity)
    covered = error <= result.infidelity_bound, gap <= 2 * stderr
    return error, *covered, bool(result.warnings), stderr, gap, time.process_time() - start


def report(name, rows, limit=None):
    errors, bounded, covered, warned, stderr, gap, seconds = np.transpose(rows)
    scale, unit = (limit, " GM") if limit else (1, "")
    print_row(
        name,
        f"{np.median(errors) / scale:.3g}{unit}",
        f"{errors.max():.2g}",
        f"{bounded.mean():.0%}",
        f"{covered.mean():.0%}",
        f"{np.median(stderr) / np.sqrt(np.mean(gap**2)):.2g}",
        f"{gap.max():.2g}, at {(gap / stderr)[gap.argmax()]:.1f} `stderr`",
        f"{warned.mean():.0%}",
        f"{np.median(seconds):.2f}",
    )


def on_register(dims, family, runs, shots, rng):
    plan = tomo.Plan(dims, scheme="local")
    states = (REGISTER_STATES[family](dims, rng) for _ in range(runs))
    rows = [judged(measured(plan, state, shots, rng), state) for state in states]
    report(f"{dims} {family}", rows, (plan.dimension - 1) / (3 * shots))


def registers(rng):
    """The local scheme on qudits, 8192 shots a basis."""
    print_header(*HEADINGS)
    for dims in [(3, 3), (5, 5), (2, 3, 4), (3, 3, 3, 3)]:
        for family in REGISTER_STATES:
            on_register(dims, family, RUNS if family == "haar" else RUNS // 3, 8192, rng)


def large_registers(rng):
    """Up to 2^16 levels, with 100 shots a level in each basis."""
    print_header(*HEADINGS)
    for dims in [(32, 32), (16,) * 4]:
        for family in ("haar", "with phases"):
            on_register(dims, family, 1, 100 * int(np.prod(dims)), rng)


def pauli(rng):
    """All 3^n Pauli settings, 100 shots each, on a Haar state with 5 % white noise."""
    print_header(*HEADINGS)
    for qubits in (3, 5, 7):
        plan, state = tomo.Plan.from_labels(words("XYZ", qubits)), haar(2**qubits, rng)
        runs = (measured(plan, state, 100, rng, white_noise=0.05) for _ in range(8 - qubits))
        rows = [judged(counts, state, 0.95 + 0.05 / 2**qubits) for counts in runs]
        report(f"{qubits} qubits", rows, (2**qubits - 1) / (100 * 3**qubits))


def noisy(state, white):
    rho = (1 - white) * np.outer(state, state.conj()) + white * np.eye(len(state)) / len(state)
    return rho, 1 - white + white / len(state)


def detectors(rng):
    """d = 7, five bases: efficiencies of 0.6 to 1, exposures of 1 to 10 s, 100 dark counts."""
    print_header(*HEADINGS)
    plan = tomo.Plan(7, bases=5)
    for rate, timed, white in [(2000, (5, 1), 0), (2000, (5, 7), 0), (2000, (5, 7), 0.03)]:
        rows = []
        for state in (haar(7, rng) for _ in range(2 * RUNS)):
            rho, fidelity = noisy(state, white)
            rates, exposure = rate * rng.uniform(0.8, 1.2, (5, 1)), rng.uniform(1, 10, timed)
            counts = detected(plan, rho, rates, rng, rng.uniform(0.6, 1, 7), exposure, 100)
            rows.append(judged(counts, state, fidelity))
        report(f"exposures {timed}, white {white}", rows)


def calibration(rng):
    """d = 3, five bases, 3 % white noise, with the readout given as counts of 500 shots a level."""
    print_header(*HEADINGS)
    plan, rows = tomo.Plan(3, bases=5), []
    confusion = np.array([[0.97, 0.05, 0.02], [0.02, 0.92, 0.08], [0.01, 0.03, 0.9]])
    for state in (haar(3, rng) for _ in range(2 * RUNS)):
        rho, fidelity = noisy(state, 0.03)
        table = rng.multinomial(8192, probabilities(plan.matrices(), rho) @ confusion.T)
        seen = rng.multinomial(500, confusion.T).T
        rows.append(judged(tomo.Counts(plan, table, readout=[seen]), state, fidelity))
    report("calibration counts", rows)


def projectors(rng):
    """Photon pairs with 3 % white noise, at 5000 counts for a probability of 1."""
    print_header(*HEADINGS)
    for letters in ("HVDR", "HVDARL"):
        plan = tomo.Plan.from_labels(words(letters, 2))
        for family in ("haar", "with phases", "plain product"):
            rows = []
            for state in (REGISTER_STATES[family]((2, 2), rng) for _ in range(RUNS)):
                rho, fidelity = noisy(state, 0.03)
                rows.append(judged(detected(plan, rho, 5000, rng), state, fidelity))
            report(f"{len(plan.labels)} projectors, {family}", rows)


def pooling(rng):
    """`sum` of counts of different plans of 64 levels, with the tables joined."""
    for count in (100, 400, 1600):
        plans = (tomo.Plan.random(64, seed=seed) for seed in range(count))
        runs = [measured(plan, haar(64, rng), 1000, rng) for plan in plans]
        start = time.process_time()
        rows = len(sum(runs).table)
        seconds = time.process_time() - start
        print(f"{count} plans, {rows} rows: {seconds:.3f} s, {1e6 * seconds / count:.0f} us a plan")


if __name__ == "__main__":
    main(registers, large_registers, pauli, detectors, calibration, projectors, pooling)
