"""Pulse counts, and the time that a lab's files take. Run as `python -m benchmarks.tables`."""

import tempfile
import time
from pathlib import Path

import numpy as np

import qudit_tomo as tomo
from benchmarks.common import main
from qudit_tomo.cli.count_files import read_counts
from qudit_tomo.cli.options import parser
from tests.support.states import haar


def pulses(_):
    """Pulses in the first tree basis of one qudit, beside those of a dense unitary."""
    print("levels  any  ladder  star  dense")
    for size in (3, 4, 5, 7, 8, 16, 32):
        free, ladder, star = (len(tomo.Plan(size).pulses(c)[1]) for c in (None, "ladder", "star"))
        print(f"{size:6} {free:4} {ladder:7} {star:5} {size * (size - 1) // 2:6}")


def pooling(rng):
    """CPU time for the command to read, check and pool files of 16 levels."""
    state = haar(16, rng)
    for name, plan_for in (
        ("one plan", lambda _: tomo.Plan(16)),
        ("a plan each", lambda index: tomo.Plan.random(16, seed=index)),
    ):
        with tempfile.TemporaryDirectory() as folder:
            paths = [str(Path(folder) / f"{index}.json") for index in range(1000)]
            for index, path in enumerate(paths):
                tomo.save(
                    tomo.simulate(plan_for(index), state, seed=int(rng.integers(2**32))), path
                )
            _, few, many = (_seconds_to_pool(paths[:count]) for count in (2, 100, 1000))
        print(f"{name}: 100 files {few:.2f} s, 1000 files {many:.2f} s, ratio {many / few:.1f}")


def _seconds_to_pool(paths):
    options, start = parser().parse_args(["estimate", *paths]), time.process_time()
    counts, _ = read_counts(options)
    assert counts.table.sum() == 3 * 8192 * len(paths)
    return time.process_time() - start


def reading(rng):
    """CPU time to read all Pauli settings with no plan, a count on each row."""
    for qubits in (5, 7):
        labels = ["".join("XYZ"[axis] for axis in axes) for axes in np.ndindex((3,) * qubits)]
        table = rng.poisson(50, (len(labels), 2**qubits))
        rows = (f"{labels[s]},{k:0{qubits}b},{n}\n" for (s, k), n in np.ndenumerate(table))
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "pauli.csv").write_text("basis,outcome,count\n" + "".join(rows))
            options, start = parser().parse_args(["estimate", str(path)]), time.process_time()
            counts, _ = read_counts(options)
            seconds = time.process_time() - start
        assert np.array_equal(counts.table, table)
        print(f"{table.size:,} rows: {seconds:.2f} s, {1e6 * seconds / table.size:.0f} us a row")


if __name__ == "__main__":
    main(pulses, pooling, reading)
