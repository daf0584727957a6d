"""Pulse counts, and the time that a lab's files take. Run as `python -m benchmarks.tables`."""

import io
import tempfile
import time
import tracemalloc
from contextlib import redirect_stderr
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl

import qudit_tomo as tomo
from benchmarks.common import main, print_header, print_row
from qudit_tomo.cli.count_files import read_counts
from qudit_tomo.cli.options import parser
from tests.support.states import haar


def pulses(_):
    """Pulses in the first tree basis of one qudit, beside those of a dense unitary."""
    print_header("Levels", "Any transition", "Ladder", "Star", "A general unitary")
    for size in (3, 4, 5, 7, 8, 16, 32):
        free, ladder, star = (len(tomo.Plan(size).pulses(c)[1]) for c in (None, "ladder", "star"))
        print_row(size, free, ladder, star, size * (size - 1) // 2)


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
    counts, seconds = _read(*paths)
    assert counts.table.sum() == 3 * 8192 * len(paths)
    return seconds


def _read(*paths):
    """Give the counts that the command reads, and the CPU time that it takes."""
    options, start = parser().parse_args(["estimate", *map(str, paths)]), time.process_time()
    with redirect_stderr(io.StringIO()):
        counts, _ = read_counts(options)
    return counts, time.process_time() - start


def _pauli_tallies(folder, qubits, rng):
    labels = ["".join("XYZ"[axis] for axis in axes) for axes in np.ndindex((3,) * qubits)]
    table = rng.poisson(50, (len(labels), 2**qubits))
    rows = (f"{labels[s]},{k:0{qubits}b},{n}\n" for (s, k), n in np.ndenumerate(table))
    (path := folder / "pauli.csv").write_text("basis,outcome,count\n" + "".join(rows))
    return path, table.size, table.sum()


def _unrelated_sheet(folder, rows, rng):
    book = openpyxl.Workbook()
    for row in (["basis", 0, 1], ["X", 40, 60], ["Y", 70, 30], ["Z", 90, 10]):
        book.active.append(row)
    log = book.create_sheet("log")
    for row in range(rows):
        log.append([row, "pump", rng.random(), rng.random()])
    book.save(path := folder / "book.xlsx")
    return path, rows, 300


def _shadows(form, folder, shots, rng):
    bases, bits = (rng.integers(values, size=(shots, 100), dtype=np.uint8) for values in (3, 2))
    path = folder / "shadows.csv"
    if form == "npz":
        np.savez(path := folder / "shadows.npz", bases=bases, outcomes=bits)
    elif form == "words":
        words = np.hstack([(bases + ord("X")).view("S100"), (bits + ord("0")).view("S100")])
        np.savetxt(path, words.astype(str), "%s", ",", header="basis,outcome", comments="")
    else:
        head = ",".join(f"{role} {site}" for role in ("basis", "bit") for site in range(100))
        np.savetxt(path, np.hstack([bases, bits]), "%d", ",", header=head, comments="")
    return path, shots, shots


def _growth(name, write, sizes, rng, tries=3):
    """Print the time of two sizes. Linear reading has the same time a row, and so a ratio of 1."""
    found = []
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder:
            path, rows, shots = write(Path(folder), size, rng)
            # The quickest reading pays for no imports, and least for other work on the machine.
            counts, seconds = min((_read(path) for _ in range(tries)), key=lambda read: read[1])
        assert counts.shots.sum() == shots
        found.append((rows, seconds))
    (few, short), (many, long) = found
    ratio = (long / many) / (short / few)
    print(
        f"{name}: {few:,} rows {short:.2f} s, {many:,} rows {long:.2f} s, ratio a row {ratio:.2f}"
    )


def reading(rng):
    """CPU time to read tallies, and how the time a row changes with the rows."""
    _growth("all Pauli settings", _pauli_tallies, (5, 7), rng)
    _growth("beside an unrelated sheet", _unrelated_sheet, (8000, 32_000), rng)


def shadows(rng):
    """The same for single shots of 100 qubits, and the memory that a shot takes at the peak."""
    for form in ("words", "columns", "npz"):
        _growth(form, partial(_shadows, form), (10_000, 100_000), rng, tries=1)
        peaks = []
        for shots in (1000, 4000):
            with tempfile.TemporaryDirectory() as folder:
                path, *_ = _shadows(form, Path(folder), shots, rng)
                tracemalloc.start()
                _read(path)
                peaks.append(f"{tracemalloc.get_traced_memory()[1] / shots:.0f} of {shots}")
                tracemalloc.stop()
        print(f"{form}: bytes a shot, {' and '.join(peaks)}")


if __name__ == "__main__":
    main(pulses, pooling, reading, shadows)
