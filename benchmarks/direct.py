"""Direct estimates: their coverage and their cost. Run: python -m benchmarks.direct"""

import numpy as np

import qudit_tomo as tomo
from benchmarks.common import main, print_header, print_row, seconds
from tests.support.costs import peak_bytes
from tests.support.labs import detected
from tests.support.shots import ghz_parities, misread, shadows, tally
from tests.support.states import haar

RUNS = 100


def _report(name, estimates, true):
    values, stderrs = np.transpose(estimates)
    errors = values - true
    print(
        f"| {name} | {true:.3f} | {errors.mean():+.4f} | {np.sqrt(np.mean(errors**2)):.4f} | "
        f"{np.median(stderrs):.4f} | {np.mean(abs(errors) < 2 * stderrs):.0%} |",
        flush=True,
    )


def coverage(rng):
    """the truth, bias, root-mean-square error, median stderr, and share within two of them"""
    print_header("Counts", "True", "Bias", "RMS error", "`stderr`", "Covers")
    confusions, found = [[[0.995, 0.01], [0.005, 0.99]]] * 32, []
    for _ in range(RUNS):
        unitaries, bits = ghz_parities(32, 0.4, 0.8, 0.7, 50, rng)
        tallies = [tally(misread(one, confusions, rng)) for one in bits]
        counts = tomo.Counts(tomo.Plan.from_local_bases(unitaries), tallies, readout=confusions)
        found.append(counts.fidelity({0: 1, 2**32 - 1: np.exp(0.4j)}))
    _report("GHZ, 32 qubits", found, 0.68)

    plan, pair = tomo.Plan.mutually_unbiased((7, 7)), np.eye(7).ravel() / 7**0.5
    level = np.arange(49) // 7
    rho = 0.97 * np.outer(pair, pair) * np.exp(-0.02 * np.subtract.outer(level, level) ** 2)
    rho += 0.03 * np.eye(49) / 49
    found = [detected(plan, rho, 15_000, rng).fidelity(pair) for _ in range(RUNS)]
    _report("7 x 7 levels", found, pair @ rho @ pair)

    state, other = haar(16, rng), haar(16, rng)
    rho = 0.8 * np.outer(state, state.conj()) + 0.2 * np.outer(other, other.conj())
    found = [tomo.Counts.from_shots(*shadows(rho, 300, rng)).fidelity(state) for _ in range(RUNS)]
    _report("shadows, 4 qubits", found, np.vdot(state, rho @ state).real)


def snapshots(rng):
    """100 qubits in random Pauli bases, and the 99 ZZ of neighbours, by the number of shots"""
    energy, first = " + ".join(f"Z{site} Z{site + 1}" for site in range(99)), None
    print_header("Shots", "Seconds", "Ratio", "MB", "Ratio")
    for shots in 10_000, 100_000:
        bases, bits = rng.integers(3, size=(shots, 100)), rng.integers(2, size=(shots, 100))

        def estimate(bases=bases, bits=bits):
            return tomo.Counts.from_shots(bases, bits).expectation(energy)

        took, size = seconds(estimate, 1), peak_bytes(estimate)
        first = first or (took, size)
        print_row(
            f"{shots:,}",
            *(f"{took:.1f}", f"{took / first[0]:.1f}"),
            *(f"{size / 1e6:.0f}", f"{size / first[1]:.1f}"),
        )


if __name__ == "__main__":
    main(coverage, snapshots)
