"""`certify` on each family and noise by itself: python -m benchmarks.certification.

The variable RUNS sets how many runs each row has.
"""

import math
import os
import time
import tracemalloc
from types import SimpleNamespace

import numpy as np
from scipy.linalg import expm

from benchmarks.common import main
from qudit_tomo.certification.certificate import certificate_from
from qudit_tomo.certification.targets import from_terms, from_vector
from qudit_tomo.core.arrays import haar_state
from qudit_tomo.measurements.readout import Confusion
from tests.support import certification as lab

RUNS = int(os.environ.get("RUNS", 200))
SHOTS = 24576
HEADER = (
    "| target | noise | true | bias | rms error | stderr | within 2 | above lower | warned |\n"
    "|---|---|---|---|---|---|---|---|---|"
)


def report(name, noise, target, source, rng, shots=SHOTS):
    runs = [lab.certified(target, source, rng, shots) for _ in range(RUNS)]
    value, stderr, lower = np.array([(run.value, run.stderr, run.lower) for run in runs]).T
    errors = value - source.fidelity
    print(
        f"| {name} | {noise} | {source.fidelity:.4f} | {errors.mean():+.4f} "
        f"| {np.sqrt(np.mean(errors**2)):.4f} | {np.median(stderr):.4f} "
        f"| {np.mean(np.abs(errors) <= 2 * stderr):.1%} "
        f"| {np.mean(lower <= source.fidelity + 1e-12):.1%} "
        f"| {np.mean([bool(run.warnings) for run in runs]):.0%} |",
        flush=True,
    )


def dense_sources(gates, vector, shape, rng):
    """By noise. With no gates, a vector's every site is depolarised once."""
    pure = np.outer(vector, vector.conj())

    def gate_noise(rate):
        rho = np.diag(np.eye(1, len(pure))[0]) if gates else pure
        for matrix, wires in gates or [(None, range(len(shape)))]:
            rho = lab.evolved(rho, [matrix], wires, shape) if gates else rho
            for wire in wires if len(wires) > 1 or not gates else ():
                rho = lab.depolarised(rho, wire, rate, shape)
        return rho

    def source(rho, confusions=None):
        return lab.Dense(rho, vector, shape, confusions)

    slope = -np.log(source(gate_noise(0.003)).fidelity) / 0.003
    noisy = {wanted: gate_noise(-np.log(wanted) / slope) for wanted in (0.97, 0.9, 0.8)}
    yield "gates", source(noisy[0.97])
    yield "gates", source(noisy[0.8])
    yield "gates, 2 % readout", source(noisy[0.9], lab.random_confusions(shape, 0.02, rng))
    axes = [haar_state(size**2, rng).reshape(size, size) for size in shape]

    def overturned(angle):
        state = vector
        for wire, axis in enumerate(axes):
            state = lab.applied(expm(1j * angle * (axis + axis.conj().T)), [wire], state, shape)
        return state

    angle = next(
        a for a in np.arange(0, 9, 0.002) if abs(vector.conj() @ overturned(a)) ** 2 < 0.85
    )
    yield "coherent", source(np.outer(overturned(angle), overturned(angle).conj()))
    shifted = lab.applied(np.roll(np.eye(shape[-1]), 1, 0), [len(shape) - 1], vector, shape)
    other = shifted - vector * (vector.conj() @ shifted)
    orthogonal = np.outer(other, other.conj()) / (other.conj() @ other)
    yield "one flipped site", source(0.8 * pure + 0.2 * orthogonal)
    yield "classical mixture", source(np.diag(np.diag(pure)))
    yield "orthogonal", source(orthogonal)
    yield "near 1", source(0.9998 * pure + 0.0002 * noisy[0.8] / 0.2 - 0.0008 * pure)


def dense_family(name, gates, shape, rng, vector=None):
    vector = lab.vector_of(gates, shape) if gates else vector
    targets = [from_vector(vector, shape, most) for most in (100, 100 - max(shape))]
    for noise, source in dense_sources(gates, vector, shape, rng):
        report(name, noise, targets[bool(source.confusions)], source, rng)


def qubits(rng):
    """Exact density matrices."""
    print(HEADER)
    for name, n, gates in [
        ("GHZ", 6, lab.ghz_gates(6)),
        ("GHZ with a phase", 8, lab.ghz_gates(8, 0.7)),
        ("cluster", 8, lab.cluster_gates(8)),
        ("W", 8, lab.w_gates(8)),
        ("ansatz", 5, lab.ansatz_gates(5, 3, rng)),
    ]:
        dense_family(f"{name}, {n}", gates, (2,) * n, rng)


def generic(rng):
    """Haar-random states, the hardest kind, and qudits. Exact density matrices."""
    print(HEADER)
    for shape in (2,) * 8, (3, 3, 3), (4, 6):
        name = "Haar, " + ("8" if set(shape) == {2} else " x ".join(map(str, shape)))
        dense_family(name, None, shape, rng, haar_state(math.prod(shape), rng))


def wide_target(family, n, settings, phases=None):
    turns = np.exp(1j * (np.zeros(n) if phases is None else phases))
    if family == "cluster":
        return lab.cluster_target(n, settings)
    if family == "W":
        return from_terms({1 << q: turns[q] / n**0.5 for q in range(n)}, n, settings)
    return from_terms({0: 0.5**0.5, 2**n - 1: turns.prod() * 0.5**0.5}, n, settings)


def stabilisers(rng, n=50):
    """Stim's simulation of 50 qubits. The true fidelity is known to 0.0003."""
    print(HEADER)
    dephased = f"Z_ERROR(0.5) {' '.join(map(str, range(n)))}"
    for family in "GHZ", "cluster":
        for noise, rate, ending, readout in [
            ("gates", 0.03 / n, "", 0),
            ("gates", 0.23 / n, "", 0),
            ("gates, 1 % readout", 0.11 / n, "", 0.01),
            ("one flipped site", 0, "X_ERROR(0.2) 20", 0),
            ("classical mixture", 0, dephased, 0),
            ("orthogonal", 0, "Y_ERROR(1) 7", 0),
            ("near 1", 0.0002 / n, "", 0),
        ]:
            confusions = lab.random_confusions([2] * n, readout, rng) if readout else None
            source = lab.StimSource(lab.stim_text(family, n, rate, ending), confusions)
            report(
                f"{family}, {n}",
                noise,
                wide_target(family, n, 100 - 2 * bool(readout)),
                source,
                rng,
            )


def chain_source(tensors, noise, strength, rng, confusions=None):
    n = len(tensors)
    if noise == "coherent":
        axes = rng.normal(size=(n, 3))
        errors = [[expm(1j * strength * np.tensordot(axis, lab.PAULI[1:], 1))] for axis in axes]
        return lab.Chain(tensors, np.array(errors), np.ones((n, 1)))
    rates = {
        "depolarising": np.full((n, 3), strength / 3),
        "dephasing": np.tile([0, 0, strength], (n, 1)),
        "flip": np.outer(np.arange(n) == 7, [strength, 0, 0]),
    }[noise]
    chances = np.column_stack([1 - rates.sum(axis=1), rates])
    return lab.Chain(tensors, np.tile(lab.PAULI, (n, 1, 1, 1)), chances, confusions)


def chains(rng, n=30):
    """What Stim cannot simulate, as exact matrix product states on 30 qubits."""
    print(HEADER)
    coherent = ("coherent", "coherent", (0.07 / n) ** 0.5, 0)
    for family, noises in {
        "GHZ": [coherent],
        "cluster": [coherent],
        "W": [
            coherent,
            ("depolarising", "depolarising", 0.25 / n, 0),
            ("depolarising, 1 % readout", "depolarising", 0.12 / n, 0.01),
            ("one flipped site", "flip", 0.2, 0),
            ("classical mixture", "dephasing", 0.5, 0),
            ("orthogonal", "flip", 1, 0),
            ("near 1", "depolarising", 0.0002 / n, 0),
        ],
    }.items():
        phases = rng.uniform(0, 2 * np.pi, n) * (family != "cluster")
        tensors = lab.chain_of(family, n, phases)
        name = f"{family}{' with phases' * (family != 'cluster')}, {n}"
        for label, noise, strength, readout in noises:
            confusions = lab.random_confusions([2] * n, readout, rng) if readout else None
            source = chain_source(tensors, noise, strength, rng, confusions)
            target = wide_target(family, n, 100 - 2 * bool(readout), phases)
            report(name, label, target, source, rng)


def small_budgets(rng):
    """Few settings or shots, where a standard error is hardest to know."""
    print(HEADER)
    gates = lab.ansatz_gates(5, 3, rng)
    vector = lab.vector_of(gates, (2,) * 5)
    dense = dict(dense_sources(gates, vector, (2,) * 5, rng))
    faults = {"gates": (0.01, ""), "one flipped site": (0, "X_ERROR(0.2) 5")}
    for settings, shots in (8, 256), (8, 24576), (25, 24576):
        budget = f"{settings} settings, {shots} shots"
        for noise in "coherent", "orthogonal":
            target = from_vector(vector, (2,) * 5, settings)
            report(f"ansatz, 5; {budget}", noise, target, dense[noise], rng, shots)
        for noise, fault in faults.items():
            source = lab.StimSource(lab.stim_text("cluster", 20, *fault))
            report(
                f"cluster, 20; {budget}",
                noise,
                lab.cluster_target(20, settings),
                source,
                rng,
                shots,
            )


def populations_and_parity(source, n, rng):
    """The usual method, with its standard error: half of the shots in Z, and half at n angles."""
    angles = np.pi * np.arange(n) / n
    equator = [[[1, np.exp(-1j * t)], [1, -np.exp(-1j * t)]] for t in angles]
    bases = np.vstack([np.eye(2)[None], np.array(equator) / np.sqrt(2)])
    half, each = SHOTS // 2, SHOTS // 2 // n
    z, *turned = source.tallies(SimpleNamespace(bases=[bases] * n), [half] + [each] * n, rng)
    population = (z.get(0, 0) + z.get(2**n - 1, 0)) / half
    parities = (
        np.array([sum(c * (-1) ** x.bit_count() for x, c in t.items()) for t in turned]) / each
    )
    variance = population * (1 - population) / half + np.mean(1 - parities**2) / (n * each)
    return (population + np.mean(parities * (-1) ** np.arange(n))) / 2, np.sqrt(variance) / 2


def parity(rng):
    """GHZ against populations plus parity, at equal shots. Means of ten runs."""
    print("| qubits | noise | true | certify | populations plus parity |\n|---|---|---|---|---|")
    for n, noise, strength in [
        (6, "depolarising", 0.005),
        (8, "depolarising", 0.028),
        (50, "depolarising", 0.0045),
        (50, "dephasing", 0.005),
        (50, "coherent", 0.04),
    ]:
        source = chain_source(lab.chain_of("GHZ", n, np.zeros(n)), noise, strength, rng)
        target = wide_target("GHZ", n, 100)
        ours = [
            (c.value, c.stderr) for c in (lab.certified(target, source, rng) for _ in range(10))
        ]
        usual = [populations_and_parity(source, n, rng) for _ in range(10)]
        cells = ["{:.4f} ± {:.4f}".format(*np.mean(runs, axis=0)) for runs in (ours, usual)]
        print(f"| {n} | {noise} | {source.fidelity:.4f} | {' | '.join(cells)} |", flush=True)


def cost(rng):
    """Our own work to draw the settings and read their corrected tallies, at ten times the size."""
    import scipy.special  # noqa: F401 (or the first timing would include it)

    for family in "GHZ", "cluster", "W":
        costs = []
        for n in 15, 150:
            source = chain_source(
                lab.chain_of(family, n, np.zeros(n)), "depolarising", 0.2 / n, rng
            )
            target = wide_target(family, n, 100)
            design = target.design(rng)
            tallies = source.tallies(design, design.shots(SHOTS), rng)
            wires = tuple(Confusion.of(m, 4000) for m in lab.random_confusions([2] * n, 1e-3, rng))
            tracemalloc.start()
            start = time.process_time()
            target.design(rng)
            certificate_from(design, tallies, [wires] * 100)
            costs.append([time.process_time() - start, tracemalloc.get_traced_memory()[1] / 1e6])
            tracemalloc.stop()
        (seconds, megabytes), ratios = costs[1], np.divide(costs[1], costs[0])
        print(
            f"{family}, 150 qubits: {seconds:.2f} s and {megabytes:.0f} MB, which is "
            f"{ratios[0]:.1f} and {ratios[1]:.1f} times those of 15"
        )


if __name__ == "__main__":
    main(qubits, generic, stabilisers, chains, small_budgets, parity, cost)
