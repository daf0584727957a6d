"""Whether error bars, fidelities and warnings hold. Run: python -m benchmarks.honesty"""

import itertools
import os
from pathlib import Path

import numpy as np

import qudit_tomo as tomo
from benchmarks.common import main, print_header, print_row
from tests.support.coverage import flip_coverage, outcomes
from tests.support.draws import measured, measured_mixture, read_device_counts
from tests.support.reference import infidelity
from tests.support.states import ghz, haar, mixed, named_states, unit


def silently_wrong(errors, bounds, warned):
    return (errors > 0.05) & (errors > 2 * bounds) & ~warned


def bound(rng):
    """coverage of infidelity_bound at d = 8 with 2^15 shots, 2000 runs (analytic: 200)"""
    print_header(
        "Scheme", "Method", "Bound holds", "Bound over the error", "Warn", "Silently wrong"
    )
    for scheme, method in (("tree", "likelihood"), ("local", "likelihood"), ("tree", "analytic")):
        runs = 2000 if method == "likelihood" else 200
        errors, bounds, warned = outcomes(tomo.Plan(8, scheme=scheme), 2**15, runs, rng, method)
        silent = silently_wrong(errors, bounds, warned)
        print_row(
            f"`{scheme}`",
            method,
            f"{(errors <= bounds).mean():.1%}",
            f"{np.median(bounds) / np.median(errors):.1f}",
            f"{warned.mean():.1%}",
            f"{silent.sum()} of {runs}",
        )


def thin(rng):
    """d = 24, three tree bases, 2^12 shots, 150 runs"""
    print_header("Method", "Warn", "Silently wrong")
    for method in ("likelihood", "analytic"):
        errors, bounds, warned = outcomes(tomo.Plan(24), 2**12, 150, rng, method)
        silent = silently_wrong(errors, bounds, warned)
        print_row(method, f"{warned.mean():.0%}", f"{silent.sum()} of {len(silent)}")


def large_trees(rng):
    """fixed trees on many levels"""
    print_header(
        "d", "Tree bases", "Shots", "Runs", "Infidelity", "Bound holds", "Warn", "Silently wrong"
    )
    cases = [(64, 3, 19, 100), (256, 3, 23, 50), (1000, 3, 24, 30), (1000, 3, 28, 30)]
    for size, bases, power, runs in [*cases, (1000, 5, 20, 30), (4096, 4, 23, 30)]:
        errors, bounds, warned = outcomes(tomo.Plan(size, bases=bases), 2**power, runs, rng)
        silent = silently_wrong(errors, bounds, warned)
        print(
            f"| {size} | {bases} | 2^{power} | {runs} | {np.median(errors):.1e} | "
            f"{(errors <= bounds).mean():.0%} | {warned.mean():.0%} | {silent.sum()} |",
            flush=True,
        )


def stderr(rng):
    """how often the true fidelity is within two stderr, d = 8, 100 runs"""
    print_header("Scheme", "Shots", "At a fidelity of 1", "Another target", "With white noise")
    for scheme in ("tree", "local"):
        for shots in (2**13, 2**17):
            plan, rows = tomo.Plan(8, scheme=scheme), []
            for state in (haar(8, rng) for _ in range(100)):
                near = unit(state + 0.4 * haar(8, rng))
                pure = tomo.estimate(measured(plan, state, shots, rng))
                noisy = tomo.estimate(measured(plan, state, shots, rng, white_noise=0.1))
                found = [pure.fidelity(state), pure.fidelity(near), noisy.fidelity(state)]
                truths = [1, 1 - infidelity(state, near), 0.9 + 0.1 / 8]
                rows.append(
                    [(abs(f.value - t), f.stderr) for f, t in zip(found, truths, strict=True)]
                )
            gaps, bars = np.moveaxis(rows, -1, 0)
            cases = zip((gaps <= 2 * bars).mean(axis=0), np.median(bars, axis=0), strict=True)
            print_row(f"`{scheme}`", shots, *(f"{share:.0%}, {bar:.5f}" for share, bar in cases))


def noise(rng):
    """error of the fidelity, local, 4 qubits, 2^16 shots, 20 % noise; 40 Haar and 4 named states"""
    plan, named = tomo.Plan(16, scheme="local"), named_states(4)
    print_header("Noise", "Fidelity's error: median", "Worst", "Warn")
    for kind in ("white noise", "dephasing", "second state"):
        gaps, warned = [], 0
        states = [named[name] for name in ("GHZ 1/8", "W", "cluster", "|+i>^n")]
        for state in states + [haar(16, rng) for _ in range(40)]:
            rho = mixed(state, kind, 0.2, rng)
            result = tomo.estimate(measured_mixture(plan, rho, 2**16, rng))
            gaps.append(abs(result.fidelity(state).value - np.vdot(state, rho @ state).real))
            warned += bool(result.warnings)
        print_row(kind, f"{np.median(gaps):.4f}", f"{max(gaps):.4f}", f"{warned} of {len(gaps)}")


def weak_noise(rng):
    """each qubit flips with 0.3, 1 and 2 %; d = 8, 8192 shots, 100 runs: stderr / bound cover"""
    print_header("Scheme", "State", "Flip", "0.3 %", "1 %", "2 %")
    for scheme, draw, pauli in itertools.product(("local", "tree"), (ghz, haar), "ZX"):
        plan = tomo.Plan(8, scheme=scheme)
        found = [flip_coverage(plan, draw, pauli, p, 100, rng) for p in (0.003, 0.01, 0.02)]
        cells = (f"{bars:.0%} / {bounds:.0%}" for bars, bounds in found)
        print_row(f"`{scheme}`", draw.__name__, pauli, *cells)


def hidden_mixture(rng):
    """8 % of a second state, 8192 shots, 100 runs: how many flatter by 3 stderr with no warning"""
    print_header("d", "Scheme", "Bases", "Too high in silence, of 100", "By at most")
    for size in (4, 8):
        for scheme, bases in (("tree", 3), ("local", 3), ("tree", 5), ("local", 5)):
            plan, gaps = tomo.Plan(size, scheme=scheme, bases=bases), []
            for state in (haar(size, rng) for _ in range(100)):
                rho = mixed(state, "second state", 0.08, rng)
                result = tomo.estimate(measured_mixture(plan, rho, 8192, rng))
                value, error = result.fidelity(state)
                gap = value - np.vdot(state, rho @ state).real
                if gap > 3 * error and not result.warnings:
                    gaps.append(gap)
            print_row(size, f"`{scheme}`", bases, len(gaps), f"{max([0, *gaps]):.3f}")


def device_counts(rng):
    """published counts of real devices, from the folder in QUDIT_TOMO_DATA"""
    folder = os.environ.get("QUDIT_TOMO_DATA")
    print_header("Counts", "Fidelity", "Infidelity of `state`", "Rank", "p-value", "Warnings")
    for path in sorted(Path(folder).glob("*.json")) if folder else []:
        counts, target = read_device_counts(path)
        result = tomo.estimate(counts)
        print_row(
            f"`{path.stem}`",
            result.fidelity(target),
            f"{infidelity(result.state, target):.4f}",
            result.rank,
            f"{result.p_value:.2g}",
            ", ".join(f"`{warning.code}`" for warning in result.warnings),
        )


if __name__ == "__main__":
    main(bound, thin, large_trees, stderr, noise, weak_noise, hidden_mixture, device_counts)
