"""The files of counts that the command reads and pools."""

import argparse
import itertools
from argparse import Namespace

import numpy as np

from qudit_tomo.cli.inputs import read_plan
from qudit_tomo.core import disk
from qudit_tomo.core.arrays import resized
from qudit_tomo.data.counts import Counts
from qudit_tomo.files.saved import is_saved, load
from qudit_tomo.files.tables import read_table
from qudit_tomo.results.result import Result

DISAGREEMENT = 1e-6


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--plan",
        metavar="FILE",
        action="append",
        help="the plan that the tables measured; or repeat it, for each table in order",
    )
    command.add_argument(
        "--readout",
        metavar="FILE",
        help="a JSON list of confusion matrix[read][prepared], one for each qubit or qudit",
    )


def read_counts(options: Namespace) -> Counts:
    """Pool the files in `options.counts`. Those that hold no plan take one from `options.plan`."""
    paths = options.counts
    if len({disk.as_path(path).resolve() for path in paths}) < len(paths):
        raise ValueError("A file of counts is named twice, which would count its shots twice.")
    plans = [read_plan(path) for path in options.plan or ()]
    tables = [path for path in paths if not is_saved(path)]
    if tables and len(plans) not in (1, len(tables)):
        for path in tables:
            disk.read_bytes(path)
        raise ValueError(
            f"{', '.join(tables)} must be read with the plan that was measured, and --plan is "
            f"given {len(plans)} times; give it once, or once for each table."
        )
    plan_of = dict(zip(tables, plans * len(tables), strict=False))
    found = [read_table(p, plan_of[p]) if p in plan_of else _saved_counts(p) for p in paths]
    if plans and not tables and not {counts.plan for counts in found} <= set(plans):
        raise ValueError("The saved counts were measured with another plan; leave --plan out.")
    if options.readout is not None:
        text = disk.decoded(disk.read_bytes(options.readout), options.readout)
        found = [counts.with_readout(disk.parsed_json(text, options.readout)) for counts in found]
    for (one, first), (other, second) in itertools.combinations(zip(paths, found, strict=True), 2):
        if first.exact or second.exact:
            continue
        _check_distinct(f"{one} and {other}", first, second)
        if first.plan == second.plan:
            _check_repeat(f"{one} and {other}", first, second)
    return sum(found[1:], found[0])


def _check_distinct(names: str, first: Counts, second: Counts) -> None:
    """One file may hold the other's settings, as a result of pooled rounds does."""
    width = max(first.plan.outcomes, second.plan.outcomes)
    known = {row.tobytes() for row in resized(first.table, width)}
    shared = [row for row in resized(second.table, width) if row.tobytes() in known]
    # Two independent tallies near n are equal about once in sqrt(4 pi n) times.
    surprise = sum(np.log(4 * np.pi * np.sort(row[row > 0])[:-1]).sum() / 2 for row in shared)
    if len(shared) > 1 and surprise > -np.log(DISAGREEMENT):
        raise ValueError(
            f"{names} hold the same counts in {len(shared)} settings, which would count twice; "
            "give each measurement once."
        )


def _check_repeat(names: str, first: Counts, second: Counts) -> None:
    """Two runs of one plan on one state differ by shot noise: by neither more nor nothing."""
    from scipy.special import chdtrc

    both = first.table + second.table
    shares = first.table.sum(axis=1, keepdims=True) / both.sum(axis=1, keepdims=True).clip(1)
    variance = both * shares * (1 - shares)
    filled = variance > 2
    if not filled.any():
        return
    if np.array_equal(first.table, second.table):
        raise ValueError(f"{names} hold the same counts, which would count twice; give only one.")
    misfit = ((first.table - both * shares)[filled] ** 2 / variance[filled]).sum()
    if first.readout == second.readout and chdtrc(filled.sum(), misfit) < DISAGREEMENT:
        raise ValueError(
            f"{names} differ by far more than shot noise, so they cannot be pooled. If they "
            "measured different plans, give --plan once for each; if the state drifted, estimate "
            "each alone."
        )


def _saved_counts(path: str) -> Counts:
    found = load(path)
    found = found.counts if isinstance(found, Result) else found
    if isinstance(found, list):
        raise ValueError(
            f"{path} holds a sweep of {len(found)} states; in Python, estimate each item of "
            "qudit_tomo.load(path)."
        )
    if not isinstance(found, Counts):
        raise ValueError(f"{path} is a plan and holds no counts; pass it with --plan.")
    return found
