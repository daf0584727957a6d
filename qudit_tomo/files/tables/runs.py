"""The runs in a table. The n-th time that each setting was measured belongs to run n."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qudit_tomo.data.plan import Plan
from qudit_tomo.files.tables.entries import Entry, TableContent
from qudit_tomo.files.tables.totals import described
from qudit_tomo.measurements import Measurement
from qudit_tomo.measurements.povms import Povms
from qudit_tomo.measurements.products import ProductBases
from qudit_tomo.measurements.projectors import Projectors

# The chance, for a whole table, of taking a sound run for a copy.
FALSE_COPY = 1e-2

# The entries of one run, by their row in the plan's table and their level.
Run = dict[int, dict[int, Entry]]


def split_runs(found: TableContent, are_bases: bool) -> list[Run]:
    """Divide the entries into runs. The first has every setting, and later ones may have fewer."""
    by_row: dict[int, list[Entry]] = defaultdict(list)
    for entry in found.entries:
        by_row[entry.row].append(entry)
    # A column that just numbers the rows does not name runs.
    is_marked = len({entry.run for entry in found.entries}) < len(found.entries)
    runs: list[Run] = []
    for row, entries in by_row.items():
        for number, tally in enumerate(_repeats(entries, is_marked, are_bases)):
            if number == len(runs):
                runs.append({})
            runs[number][row] = tally
    return runs


def check_are_runs(found: TableContent, runs: Sequence[Run]) -> None:
    """Refuse repeats that may be something else in the shape of a run, such as dark counts."""
    if len(runs) > 1 and found.doubts and not found.names_its_runs:
        entry = _first(runs[1])
        raise ValueError(
            f"{entry.cell.place}: setting {entry.setting[:40]} is repeated, and {found.doubts[0]} "
            "suggests that it is no further run of the same state. If it is one, remove that or "
            "add a column named run; if not, give each table its own file."
        )


def _first(run: Run) -> Entry:
    return next(entry for tally in run.values() for entry in tally.values())


def _repeats(entries: Sequence[Entry], is_marked: bool, are_bases: bool) -> list[dict[int, Entry]]:
    """Divide one setting's entries by their run, and then by how often their outcome came."""
    if len(once := {entry.level: entry for entry in entries}) == len(entries):
        return [once]
    tallies: dict[tuple[str, int], dict[int, Entry]] = defaultdict(dict)
    times: Counter[tuple[str, int]] = Counter()
    for entry in entries:
        mark = entry.run if is_marked else ""
        tallies[mark, times[mark, entry.level]][entry.level] = entry
        times[mark, entry.level] += 1
    for (mark, repeat), tally in tallies.items():
        # With nothing to mark it as a run, only a whole setting can be one.
        if repeat and len(tally) < max(len(tallies[mark, 0]), 1 + are_bases):
            entry = next(iter(tally.values()))
            first = tallies[mark, 0][entry.level].cell.place.rpartition(", ")[2]
            raise ValueError(
                f"{entry.cell.place}: {described(entry, are_bases)} is repeated (first at "
                f"{first}). Add the two up, remove one, or tell them apart in a column named run."
            )
    return list(tallies.values())


def check_distinct(runs: Sequence[Run]) -> None:
    """Refuse a run that is a copy of an earlier one, or the sum of all the earlier ones."""
    seen: set[tuple[int, frozenset[tuple[int, float]]]] = set()
    sums: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for run in runs if len(runs) > 1 else ():
        surprise, is_copy = 0.0, True
        for row, tally in run.items():
            counts = {level: entry.count for level, entry in tally.items() if entry.count}
            key = row, frozenset(counts.items())
            is_copy = is_copy and (key in seen or counts == sums[row])
            seen.add(key)
            for level, count in counts.items():
                sums[row][level] += count
            # Two independent tallies near n are equal about once in sqrt(4 pi n) times, and a
            # basis with a fixed total has one free tally fewer.
            free = sorted(n for n in counts.values() if n > 1)[: -1 if len(tally) > 1 else None]
            surprise += sum(math.log(2 * math.pi * count) / 2 for count in free)
        if is_copy and surprise > math.log(math.comb(len(runs), 2) / FALSE_COPY):
            entry = _first(run)
            raise ValueError(
                f"{entry.cell.place}: the counts of setting {entry.setting[:40]} are repeated, or "
                "are the sum of those before, so they would count twice; give each run once."
            )


def plan_of_rows(plan: Plan, rows: Sequence[int]) -> Plan:
    """Make the plan of these rows, in rising order, of projectors or of qubits read one by one."""
    parts: list[Measurement] = []
    chosen = np.array(rows)
    for part, span in plan.rows():
        own = chosen[(chosen >= span.start) & (chosen < span.stop)]
        names = tuple(plan.labels[row] for row in own)
        if len(own) and isinstance(part, Projectors):
            parts.append(replace(part, vectors=part.vectors[own - span.start], names=names))
        elif len(own) and isinstance(part, Povms):
            parts.append(replace(part, elements=part.elements[own - span.start], names=names))
        elif len(own) and isinstance(part, ProductBases):
            parts.append(replace(part, choices=part.choices[own - span.start], names=names))
        elif len(own):
            parts.append(part)
    return Plan.from_parts(plan.dimension, parts, plan.dims)
