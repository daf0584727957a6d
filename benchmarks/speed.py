"""Time and memory, as ratios within one run. Run: python -m benchmarks.speed"""

from functools import partial

import numpy as np

import qudit_tomo as tomo
from benchmarks.common import main, seconds
from qudit_tomo.estimators.choice import estimator_for
from tests.support.costs import peak_bytes
from tests.support.draws import measured
from tests.support.reference import literal_estimate
from tests.support.states import haar


def against_a_loop(rng):
    """the analytic estimate at d = 1000, against the paper's method as a loop over nodes"""
    phases = [0.3, 1.9]
    counts = measured(tomo.Plan(1000, phases=phases), haar(1000, rng), None, rng)
    ours = seconds(lambda: tomo.estimate(counts, method="analytic"), 200)
    loop = seconds(lambda: literal_estimate(counts.table, phases), 10)
    print(f"{ours * 1e3:.2f} ms, {loop / ours:.0f} times faster than the loop")


def against_the_fft(rng):
    """the analytic estimate at d = 2^20, against numpy.fft.fft of that length"""
    plan, state = tomo.Plan(2**20), haar(2**20, rng)
    for shots in (None, 2**30):
        counts = measured(plan, state, shots, rng)

        def estimate(counts=counts):
            return tomo.estimate(counts, method="analytic").state

        rounds = [(seconds(estimate, 2), seconds(lambda: np.fft.fft(state), 2)) for _ in range(8)]
        ours, fft = np.min(rounds, axis=0)
        print(
            f"shots={shots}: {ours * 1e3:.0f} ms = {ours / fft:.1f} x FFT, "
            f"{peak_bytes(estimate) / 2**20:.0f} bytes a level"
        )


def likelihood_at_scale(rng):
    """local scheme, 128 shots per basis and level, with error bars; median of 3 states"""
    print("| qubits | state | seconds | FFTs | MB | FFTs more for a fidelity's stderr |")
    tomo.estimate(measured(tomo.Plan(2**9, scheme="local"), haar(2**9, rng), 2**16, rng))
    for qubits, noise in ((10, 0), (10, 0.02), (12, 0), (12, 0.02), (15, 0), (15, 0.02), (18, 0)):
        rows = [_timed(qubits, noise, rng) for _ in range(3)]
        took, fft, more = np.median([row[1:] for row in rows], axis=0)
        memory = peak_bytes(partial(tomo.estimate, rows[-1][0]))
        print(
            f"| {qubits} | {'noisy' if noise else 'pure'} | {took:.2f} | {took / fft:.0f} | "
            f"{memory / 1e6:.0f} | {more / fft:.0f} |",
            flush=True,
        )


def twenty_qubits(rng):
    """the same for one state of 20 qubits"""
    rows = []
    memory = peak_bytes(lambda: rows.append(_timed(20, 0, rng)))
    _, took, fft, _ = rows[0]
    print(f"{took:.0f} s = {took / fft:.0f} FFTs; {memory / 1e6:.0f} MB with counts and fidelity")


def memory_forecast(rng):
    """the peak memory of counts and their fit, against what a run expects before its first shot"""
    for scheme, bases, method in [
        ("local", 3, "likelihood"),
        ("local", 5, "likelihood"),
        ("tree", 3, "likelihood"),
        ("local", 3, "analytic"),
    ]:
        plan, state = tomo.Plan(2**17, scheme=scheme, bases=bases), haar(2**17, rng)

        def fit(plan=plan, state=state, method=method):
            return tomo.estimate(measured(plan, state, 2**24, rng), method=method)

        ratio = peak_bytes(fit) / estimator_for(plan, method, None).peak_bytes(
            plan, len(plan.labels)
        )
        print(f"{scheme}, {bases} bases, {method}: {ratio:.2f} of the forecast", flush=True)


def _timed(qubits, noise, rng):
    """Counts, and the seconds of their estimate, of an FFT, and of a fidelity.

    With the chance `noise`, each of four qubits has its phase flipped.
    """
    plan, state = tomo.Plan(2**qubits, scheme="local"), haar(2**qubits, rng)
    shots, levels = 2 ** (qubits + 7), np.arange(2**qubits)
    if noise:
        states = [state, *(state * (1 - 2 * (levels >> bit & 1)) for bit in range(4))]
        tables = [measured(plan, each, None, rng).table for each in states]
        chances = np.tensordot([1 - 4 * noise, *[noise] * 4], tables, 1)
        counts = tomo.Counts(plan, rng.multinomial(plan.split_shots(shots), chances))
    else:
        counts = measured(plan, state, shots, rng)
    results = []
    took = seconds(lambda: results.append(tomo.estimate(counts)), 1)
    more = seconds(lambda: results[0].fidelity(state), 1)
    return counts, took, seconds(lambda: np.fft.fft(state), 20), more


if __name__ == "__main__":
    main(against_a_loop, against_the_fft, likelihood_at_scale, twenty_qubits, memory_forecast)
