"""POVMs, and projectors with known trials. Run: python -m benchmarks.povms"""

import numpy as np

import qudit_tomo as tomo
from benchmarks.common import main, print_header
from tests.support.cavity import born, coherent_projectors, parities, spiral
from tests.support.pulses import with_noise
from tests.support.reference import infidelity
from tests.support.states import haar

RUNS, TRIALS, LEVELS = 50, 4000, 4


def _row(name, draw, rng):
    rows = []
    for state in (haar(LEVELS, rng) for _ in range(RUNS)):
        rho = with_noise(state)
        result = tomo.estimate(draw(rho))
        miss = infidelity(result.state, np.linalg.eigh(rho)[1][:, -1])
        value, stderr = result.fidelity(state)
        covered = abs(value - np.vdot(state, rho @ state).real) <= 2 * stderr
        rows.append((miss, stderr, miss <= result.infidelity_bound, covered, bool(result.warnings)))
    (miss, stderr), shares = np.median(rows, axis=0)[:2], 100 * np.mean(rows, axis=0)[2:]
    bound, covered, warned = shares.round().astype(int)
    print(f"| {name} | {miss:.5f} | {bound} | {stderr:.4f} | {covered} | {warned} |", flush=True)


def coverage(rng):
    """median infidelity, % within the bound, the fidelity's stderr, % within two, % that warn"""
    print_header(
        "Settings", "Infidelity", "Bound holds, %", "Fidelity's `stderr`", "Covers, %", "Warn, %"
    )
    kets = np.array([haar(LEVELS, rng) for _ in range(30)])
    cases = {
        "projectors": (tomo.Plan.from_projectors(kets), np.einsum("si,sj->sij", kets, kets.conj())),
        "coherent states": (
            tomo.Plan.from_povms(elements := coherent_projectors(spiral(30), LEVELS)),
            elements,
        ),
    }
    for name, (plan, own) in cases.items():
        for trials in None, TRIALS:

            def draw(rho, plan=plan, own=own, trials=trials):
                chances = born(own.reshape(-1, 1, LEVELS, LEVELS), rho)
                return tomo.Counts(plan, rng.binomial(TRIALS, chances), trials=trials)

            _row(name + (", with `trials`" if trials else ""), draw, rng)
    plan = tomo.Plan.from_povms(elements := parities(spiral(30), LEVELS))
    _row(
        "displaced parities",
        lambda rho: tomo.Counts(plan, rng.multinomial(TRIALS, born(elements, rho))),
        rng,
    )


if __name__ == "__main__":
    main(coverage)
