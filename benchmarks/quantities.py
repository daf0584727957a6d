"""Error bars of energies, entropies and the like. Run: python -m benchmarks.quantities"""

import os
import time
import tracemalloc
from collections import Counter
from functools import partial

import numpy as np
from qiskit import quantum_info as qi

import qudit_tomo as tomo
from benchmarks.common import main, print_header, print_row
from tests.support.draws import measured, measured_mixture, seed_from
from tests.support.noisy_grid import noisy_case, preparation
from tests.support.shots import shadows
from tests.support.states import haar
from tests.support.true_quantities import (
    energy,
    entanglement_of_a_product,
    within_two_stderr,
)

RUNS = int(os.environ.get("RUNS", "10"))


def cells(rows):
    errors, stderrs = np.transpose(rows)
    rms = np.sqrt(np.mean(np.square(errors)))
    return (
        f"{within_two_stderr(rows):.0%}, {errors.mean():+.4f}, {rms:.4f}, "
        f"{np.median(stderrs) / max(rms, 1e-12):.1f}"
    )


def _ising(rng):
    prep = preparation("ising_quench", 12)
    state = qi.Statevector(prep)
    result, zz = tomo.run(prep, scheme="local", seed=seed_from(rng)), "Z5 Z6"
    return result, {
        "ZZ, 12-qubit Ising quench": (
            result.expectation(zz),
            state.expectation_value(qi.Pauli("ZZ"), [5, 6]).real,
        ),
        "Its half-chain entropy": (
            result.entropy(range(6)),
            qi.entropy(qi.partial_trace(state, range(6))),
        ),
    }


def _xy(rng):
    rho = noisy_case("xy_quench", 6, "amplitude damping")[1]
    result = tomo.estimate(measured_mixture(tomo.Plan((2,) * 6, scheme="local"), rho, 8192, rng))
    true = qi.entropy(qi.partial_trace(rho, range(3)))
    return result, {"Half-chain entropy, noisy 6-qubit XY quench": (result.entropy(range(3)), true)}


def _pair(levels, rng):
    pair, level = np.eye(levels).ravel() / levels**0.5, np.arange(levels**2) // levels
    rho = 0.97 * np.outer(pair, pair) * np.exp(-0.02 * np.subtract.outer(level, level) ** 2)
    rho += 0.03 * np.eye(levels**2) / levels**2
    plan, name = tomo.Plan.mutually_unbiased((levels, levels)), f"{levels} x {levels} levels"
    result = tomo.estimate(measured_mixture(plan, rho, 15_000, rng))
    return result, {
        f"Fidelity, dephased pair of {name}": (result.fidelity(pair), pair @ rho @ pair),
        f"Purity, {name}": ((result.purity, result.purity_stderr), np.sum(rho**2)),
    }


def _shadows(rng):
    state = noisy_case("ansatz", 6, "none")[0]
    result = tomo.estimate(
        tomo.Counts.from_shots(*shadows(np.outer(state, state.conj()), 2000, rng))
    )
    return result, {"Fidelity, 2000 shadows of 6 qubits": (result.fidelity(state), 1)}


def hard_quantities(rng):
    """quantities that the settings fix far better, or far worse, than they fix the state"""
    print_header("Quantity", "True", "Mean found", "Median `stderr`", "Covers", "Warnings")
    for draw in _ising, _xy, partial(_pair, 5), partial(_pair, 7), _shadows:
        results, runs = zip(*(draw(rng) for _ in range(RUNS)), strict=True)
        codes = Counter(warning.code for result in results for warning in result.warnings)
        for name, (_, true) in runs[0].items():
            values, stderrs = np.transpose([tuple(run[name][0]) for run in runs])
            print_row(
                name,
                *(f"{number:.4f}" for number in (true, values.mean(), np.median(stderrs))),
                f"{sum(abs(values - true) <= 2 * stderrs)} of {RUNS}",
                ", ".join(f"{count} `{code}`" for code, count in codes.items()),
            )


def product_states(rng):
    """how often a random product state passes for entangled, with no warning"""
    print_header(
        *("Sites", "Scheme", "Shots", "White noise", "Runs"),
        *(
            "Mean negativity",
            "Over 2, 3 `stderr`",
            "Entropy's excess",
            "Over 2, 3 `stderr`",
            "Warn",
        ),
    )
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
            f"{values.mean():.4f} | "
            + ", ".join(f"{np.mean((values > k * stderrs) & ~warned):.1%}" for k in (2, 3))
            for values, stderrs in (each.T for each in estimates)
        ]
        sites = " x ".join(map(str, dims))
        print_row(sites, f"`{scheme}`", shots, white, len(rows), *shares, f"{warned.mean():.0%}")


def white_noise(rng):
    """white noise of 0.04 on random and GHZ states, where its weight has a true value"""
    print_header("State", "d", "Runs", "White noise", "Purity")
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
            print_row(family, levels, len(rows), *map(cells, zip(*rows, strict=True)))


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
    main(hard_quantities, product_states, white_noise, schmidt_number, wide)
