"""What the benchmark scripts share: options, draws and timing."""

import argparse
import timeit
import warnings
from pathlib import Path

import numpy as np

import qudit_tomo as tomo

OUTPUT = Path(__file__).parent / "output"


def main(*sections):
    """Run the named sections, or all, each with its own random generator."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser()
    parser.add_argument("sections", nargs="*", help=", ".join(by_name))
    parser.add_argument("--seed", type=int, default=np.random.default_rng().integers(10**6))
    options = parser.parse_args()
    warnings.simplefilter("ignore", tomo.TomographyWarning)
    print(f"seed {options.seed}")
    for name in options.sections or by_name:
        print(f"\n## {name}: {by_name[name].__doc__}", flush=True)
        by_name[name](np.random.default_rng(options.seed))


def save_figure(figure, name):
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / name, dpi=90)
    print(f"wrote benchmarks/output/{name}")


def seconds(call, repeat=5):
    return min(timeit.repeat(call, number=1, repeat=repeat))
