"""Time and memory, as ratios within one run. Run: python -m benchmarks.speed"""

import os
import re
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

import qudit_tomo as tomo
from benchmarks.common import main, print_header, print_row, seconds
from qudit_tomo.estimators.choice import estimator_for
from tests.helpers import ROOT, cirq_prep
from tests.support.costs import peak_bytes
from tests.support.draws import measured, measured_mixture
from tests.support.noisy_grid import noisy_case
from tests.support.reference import literal_estimate
from tests.support.states import haar

# Release 0.3.0.
WITHOUT_NUMBA = "999d4b0"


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
    """local scheme, 128 shots per basis and level, with a fidelity's stderr; median of 3 states"""
    print_header("Qubits", "State", "Seconds", "FFTs of length 2^15", "MB")
    for qubits in 6, 9:
        _timed(*_case(qubits, "pure", rng))
    for qubits, kind in (
        *((qubits, "noisy ansatz") for qubits in (6, 10)),
        *((qubits, "pure") for qubits in (10, 15, 18)),
        *((15, kind) for kind in ("white noise", "phase flips")),
    ):
        cases = [_case(qubits, kind, rng) for _ in range(3)]
        took, ffts = np.median([_timed(*case) for case in cases], axis=0)
        memory = peak_bytes(partial(tomo.estimate, cases[0][0]))
        print_row(qubits, kind, f"{took:.2f}", f"{ffts:,.0f}", f"{memory / 1e6:.0f}")


def adaptive_rounds(rng):
    """a Cirq qudit of 8 levels, with 1000 shots for each basis and round"""
    print_header("Rounds", "Seconds", "Time for each round, over that of 5 rounds")
    prep, first = cirq_prep(haar(8, rng), (8,)), None
    for rounds in 5, 10, 25, 50:
        took = seconds(partial(tomo.run, prep, rounds=rounds, shots=1000 * rounds, seed=1), 2)
        first = first or took / rounds
        print_row(rounds, f"{took:.2f}", f"{took / rounds / first:.2f}")


def cold_cache(rng):
    """the README's first command and example, before Numba and with its cache empty or full"""
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    command = "from qudit_tomo.cli import main; main(['run', 'circuits/w.qasm'])"
    print_header("Run", "Seconds in 0.3.0", "The first time", "Later")
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", WITHOUT_NUMBA], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
        for name, code in ("Command", command), ("Example", example):
            rounds = [_process_times(code, earlier, ROOT, ROOT) for _ in range(3)]
            print_row(name, *(f"{took:.1f}" for took in np.median(rounds, axis=0)))


def _process_times(code, *folders):
    """Run the code on the package in each folder in turn, from an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        run = partial(subprocess.check_output, [sys.executable, "-c", code], env=environment)
        return [seconds(partial(run, cwd=folder), 1) for folder in folders]


def twenty_qubits(rng):
    """the same for one state of 20 qubits"""
    rows = []
    memory = peak_bytes(lambda: rows.append(_timed(*_case(20, "pure", rng))))
    print(f"{rows[0][0]:.0f} s and {memory / 1e6:.0f} MB, with the counts and a fidelity")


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


def _case(qubits, kind, rng):
    """Counts and their target. The ansatz has 0.75 % noise on each CX, and the others are random.

    White noise has the weight 0.08, and each of four qubits has its phase flipped in 2 % of shots.
    """
    plan, shots = tomo.Plan(2**qubits, scheme="local"), 2 ** (qubits + 7)
    if kind == "noisy ansatz":
        state, rho = noisy_case("ansatz", qubits, "depolarising", int(rng.integers(1000)))
        return measured_mixture(plan, rho, shots, rng), state
    state, levels = haar(2**qubits, rng), np.arange(2**qubits)
    if kind != "phase flips":
        return measured(plan, state, shots, rng, white_noise=0.08 * (kind != "pure")), state
    states = [state, *(state * (1 - 2 * (levels >> bit & 1)) for bit in range(4))]
    tables = [measured(plan, each, None, rng).table for each in states]
    chances = np.tensordot([0.92, *[0.02] * 4], tables, 1)
    return tomo.Counts(plan, rng.multinomial(plan.split_shots(shots), chances)), state


def _timed(counts, target):
    """The seconds of an estimate with its fidelity, and that time in FFTs of length 2^15."""
    took = seconds(lambda: tomo.estimate(counts).fidelity(target), 1)
    return took, took / seconds(partial(np.fft.fft, np.exp(1j * np.arange(2**15))), 50)


if __name__ == "__main__":
    main(
        *(against_a_loop, against_the_fft, likelihood_at_scale, adaptive_rounds, cold_cache),
        *(twenty_qubits, memory_forecast),
    )
