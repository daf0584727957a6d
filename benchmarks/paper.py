"""The two figures of Zambrano, Pereira and Delgado, drawn again. Run: python -m benchmarks.paper"""

import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

import qudit_tomo as tomo
from benchmarks.common import main, print_header, save_figure, seconds
from qudit_tomo.plots.curves import curves
from qudit_tomo.results.estimate import estimate_quietly
from tests.support.draws import measured, seed_from
from tests.support.reference import infidelity, literal_estimate
from tests.support.states import haar

DIMENSIONS = (5, 10, 15, 20, 25, 30)
BASES = (3, 5, 9)
POWERS = (13, 15, 17, 19)
STATES = {"the paper's method": 1000, "our defaults": 100}


def quartiles(way, bases, power, dimension, seed):
    rng, errors = np.random.default_rng(seed), []
    for state in (haar(dimension, rng) for _ in range(STATES[way])):
        if way == "our defaults":
            plan, method = tomo.Plan(dimension, bases=bases), "likelihood"
        else:
            plan, method = (
                tomo.Plan(dimension, phases=rng.uniform(0, 2 * np.pi, bases - 1)),
                "analytic",
            )
        result = estimate_quietly(measured(plan, state, 2**power, rng), method, None)
        errors.append(infidelity(result.state, state))
    return np.quantile(errors, [0.25, 0.5, 0.75])


def accuracy(rng):
    """infidelity against dimension; printed, the medians at d = 30 for 2^13 to 2^19 shots"""
    cases = list(itertools.product(STATES, BASES, POWERS, DIMENSIONS))
    with ProcessPoolExecutor() as pool:
        work = pool.map(quartiles, *zip(*cases, strict=True), [seed_from(rng) for _ in cases])
        found = dict(zip(cases, tqdm(work, total=len(cases), disable=None), strict=True))
    panels = {
        f"{way}, {bases} bases": {
            f"$2^{{{power}}}$ shots": np.array(
                [[d, *found[way, bases, power, d]] for d in DIMENSIONS]
            )
            for power in POWERS
        }
        for way, bases in itertools.product(STATES, BASES)
    }
    print_header("At d = 30", *(f"2^{power} shots" for power in POWERS))
    for title, lines in panels.items():
        print(f"| {title} | " + " | ".join(f"{rows[-1, 2]:.1e}" for rows in lines.values()) + " |")
    save_figure(curves(panels, "dimension", None), "paper-accuracy.png")


def time(rng):
    """time against dimension, from exact probabilities; median of 5 states"""
    phases = [0.3, 1.9]
    ways = {
        "the paper's method, a loop over nodes": (14, lambda c: literal_estimate(c.table, phases)),
        "analytic": (18, lambda counts: tomo.estimate(counts, method="analytic")),
        "likelihood": (14, tomo.estimate),
    }
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for label, (most, call) in ways.items():
        sizes, took = 2 ** np.arange(2, most + 1, 2), []
        for size in sizes:
            plan = tomo.Plan(size, phases=phases)
            drawn = (measured(plan, haar(size, rng), None, rng) for _ in range(5))
            took.append(np.median([seconds(lambda c=c, call=call: call(c), 1) for c in drawn]))
        axes.loglog(sizes, took, "o-", label=label)
        print(f"{label}: {took[-1]:.3f} s at d = {sizes[-1]}")
    axes.set(xlabel="dimension", ylabel="seconds")
    axes.grid(alpha=0.3)
    axes.legend()
    save_figure(figure, "paper-time.png")


if __name__ == "__main__":
    main(accuracy, time)
