"""Error bars of energies, entropies and the like. Run: python -m benchmarks.quantities"""

import os
import time
import tracemalloc
from collections import defaultdict

import numpy as np

import qudit_tomo as tomo
from benchmarks.common import main
from tests.support.draws import measured, measured_mixture
from tests.support.noisy_grid import CORRELATED, HELD_OUT, NOISELESS, TUNED, UNEVEN
from tests.support.states import haar
from tests.support.true_quantities import (
    energy,
    entanglement_of_a_product,
    grid_run,
    within_two_stderr,
)

RUNS = int(os.environ.get("RUNS", "10"))


def cells(rows):
    errors, stderrs = np.transpose(rows)
    rms = np.sqrt(np.mean(np.square(errors)))
    return (
        f"{within_two_stderr(rows):4.0%} {errors.mean():+.4f} {rms:.4f} "
        f"{np.median(stderrs) / max(rms, 1e-12):4.1f}"
    )


def grid(cases, rng):
    found, warned = defaultdict(lambda: defaultdict(list)), []
    for case in cases:
        for _ in range(RUNS):
            result, errors = grid_run(*case, rng)
            warned.append(bool(result.warnings))
            for name, rows in errors.items():
                found[name][case] += rows
    print(f"{len(warned)} runs, of which {np.mean(warned):.1%} warn")
    print("within 2 stderr, bias, RMS error, median stderr / RMS | median stderr | least covered")
    print("| cases whose mean error exceeds their RMS stderr, and the worst ratio")
    for name, by_case in found.items():
        every = [row for rows in by_case.values() for row in rows]
        share, least = min((within_two_stderr(rows), case) for case, rows in by_case.items())
        biases = {case: bias_ratio(rows) for case, rows in by_case.items()}
        worst, over = max(biases, key=biases.get), sum(ratio > 1 for ratio in biases.values())
        print(
            f"{name:<15} {cells(every)} | {np.median(np.transpose(every)[1]):.4f} | {share:.0%} "
            f"{least} | {over} of {len(biases)}, {biases[worst]:.1f} {worst}",
            flush=True,
        )


def bias_ratio(rows):
    errors, stderrs = np.transpose(rows)
    return abs(errors.mean()) / np.sqrt(np.mean(stderrs**2))


def tuned(rng):
    """local bases, 8192 shots, gate-level noise: the grid on which the noise model was tuned"""
    grid(TUNED, rng)


def uneven(rng):
    """the same on other states, and noise that differs from site to site"""
    grid(UNEVEN, rng)


def correlated(rng):
    """the same on other states, and noise that acts on several sites together"""
    grid(CORRELATED, rng)


def held_out(rng):
    """the same on states and noises on which nothing was tuned"""
    grid(HELD_OUT, rng)


def noiseless(rng):
    """the same with no noise"""
    grid(NOISELESS, rng)


def product_states(rng):
    """how often a random product state passes for entangled, with no warning"""
    print("negativity: mean, over 2 and 3 stderr | entropy's excess: the same | warn")
    for dims, scheme, shots, white, runs in (
        ((2, 2), "local", 8192, 0, 20),
        ((2, 2), "local", 300, 0, 10),
        ((2, 2), "tree", 8192, 0, 10),
        ((3, 3), "local", 8192, 0, 10),
        ((2,) * 3, "local", 8192, 0.04, 10),
        ((2,) * 3, "tree", 8192, 0.04, 10),
        ((2,) * 6, "local", 8192, 0, 2),
    ):
        plan = tomo.Plan(dims, scheme=scheme)
        rows = [entanglement_of_a_product(plan, shots, white, rng) for _ in range(runs * RUNS)]
        *estimates, warned = (np.array(column) for column in zip(*rows, strict=True))
        shares = [
            f"{values.mean():.4f} "
            + " ".join(f"{np.mean((values > k * stderrs) & ~warned):5.1%}" for k in (2, 3))
            for values, stderrs in (each.T for each in estimates)
        ]
        name = f"{dims} {scheme}, {shots} shots, white noise {white}, {len(rows)} runs"
        print(f"{name:<62}", " | ".join([*shares, f"{warned.mean():.0%}"]), flush=True)


def white_noise(rng):
    """white noise of 0.04 on random and GHZ states, where its weight has a true value"""
    print("within 2 stderr, bias, RMS error, median stderr / RMS: white noise | purity")
    for levels, scheme, runs in (
        (2, "tree", 4),
        (8, "local", 4),
        (64, "local", 2),
        (256, "local", 1),
    ):
        for family in ("Haar", "GHZ"):
            plan, rows = tomo.Plan(levels, scheme=scheme), []
            for _ in range(runs * RUNS):
                state = haar(levels, rng) if family == "Haar" else [1, *[0] * (levels - 2), 1j]
                found = tomo.estimate(measured(plan, state, 8192, rng, white_noise=0.04))
                purity = found.purity - 0.96**2 - (1 - 0.96**2) / levels
                white = found.white_noise - 0.04, found.white_noise_stderr
                rows.append((white, (purity, found.purity_stderr)))
            columns = " | ".join(map(cells, zip(*rows, strict=True)))
            print(f"{family:<4} d = {levels:<4} {len(rows):3} runs  {columns}", flush=True)


def schmidt_number(rng):
    """two qutrits whose fidelity to a maximally entangled state is on, or above, k / 3"""
    plan, pair = tomo.Plan((3, 3), scheme="local", bases=7), np.eye(3).ravel() / 3**0.5
    print("runs that prove 1, 2, 3: with the target | with none")
    for fidelity, true in ((1 / 3, 1), (2 / 3, 2), (0.8, 3), (0.95, 3)):
        kept = (9 * fidelity - 1) / 8
        rho = kept * np.outer(pair, pair) + (1 - kept) * np.eye(9) / 9
        results = [tomo.estimate(measured_mixture(plan, rho, 8192, rng)) for _ in range(2 * RUNS)]
        proven = [[each.schmidt_number(target) for each in results] for target in (pair, None)]
        tallies = " | ".join(str(np.bincount(row, minlength=4)[1:]) for row in proven)
        print(f"fidelity {fidelity:.3f}, Schmidt number {true}: {tallies}", flush=True)


def wide(rng):
    """time and memory of a question on 15 qubits, beside those of the fit"""
    state, chain = haar(2**15, rng), energy(15)
    counts = measured(tomo.Plan((2,) * 15, scheme="local"), state, 2**23, rng, white_noise=0.02)

    def timed(name, call):
        tracemalloc.start()
        start, answer = time.process_time(), call()
        took, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{name:<28} {took:5.1f} s {peak / 2**20:5.0f} MiB", flush=True)
        return answer

    result = timed("fit", lambda: tomo.estimate(counts))
    found = timed(f"energy of {len(chain)} strings", lambda: result.expectation(chain))
    timed("entropy of two qubits", lambda: result.entropy([3, 11]))
    true = 0.98 * np.vdot(state, chain.to_matrix(sparse=True) @ state).real
    print(f"energy {found}, truly {true:.4f}; a density matrix would take 16384 MiB")


if __name__ == "__main__":
    grids = tuned, uneven, correlated, held_out, noiseless
    main(*grids, product_states, white_noise, schmidt_number, wide)
