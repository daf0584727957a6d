"""Time and memory, as ratios within one run. Run: python -m benchmarks.speed"""

import numpy as np

import qudit_tomo as tomo
from benchmarks.common import main, seconds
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
    tomo.estimate(measured(tomo.Plan(4), haar(4, rng), 1000, rng))
    took = {}
    for qubits in (10, 12, 15):
        plan, rows = tomo.Plan(2**qubits, scheme="local"), []
        for state in (haar(2**qubits, rng) for _ in range(3)):
            counts = measured(plan, state, 2 ** (qubits + 7), rng)
            rows.append(seconds(lambda counts=counts: tomo.estimate(counts), 1))
        took[qubits], fft = np.median(rows), seconds(lambda state=state: np.fft.fft(state), 50)
        memory = peak_bytes(lambda counts=counts: tomo.estimate(counts))
        print(
            f"{qubits} qubits: {took[qubits]:.2f} s = {took[qubits] / fft:.0f} x FFT, "
            f"{memory / 1e6:.0f} MB"
        )
    for small in (10, 12):
        growth = (took[15] / took[small]) ** (np.log(10) / np.log(2 ** (15 - small)))
        print(f"from {small} to 15 qubits, ten times the dimension costs {growth:.1f} times")


if __name__ == "__main__":
    main(against_a_loop, against_the_fft, likelihood_at_scale)
