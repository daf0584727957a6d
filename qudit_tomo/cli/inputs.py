"""What the files named on a command line hold."""

import itertools
import re
from argparse import Namespace
from typing import Any

import numpy as np

from qudit_tomo import backends, checks
from qudit_tomo.arrays import Array, resized
from qudit_tomo.backends.circuit_files import QPY_MAGIC, read_circuit
from qudit_tomo.counts import Counts
from qudit_tomo.files import disk
from qudit_tomo.files.saved import is_saved, load
from qudit_tomo.files.tables import read_table
from qudit_tomo.plan import Plan
from qudit_tomo.result import Result

DISAGREEMENT = 1e-6


def given(options: Namespace, *names: str) -> dict[str, Any]:
    """The options that were typed, so that Python's own defaults serve for the rest."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def read_plan(path: str) -> Plan:
    found = load(path)
    found = found.counts if isinstance(found, Result) else found
    found = found.plan if isinstance(found, Counts) else found
    if not isinstance(found, Plan):
        raise ValueError(f"{path} holds a sweep, not one plan; give a file from qudit-tomo plan.")
    return found


def read_state(path: str, qubits: Any = None) -> Array:
    """`qubits` applies to a circuit that is wider than the state."""
    if is_saved(path):
        found = load(path)
        if not isinstance(found, Result):
            raise ValueError(f"{path} holds no state; give a saved result, a circuit or a list.")
        return found.state
    data = disk.read_bytes(path)
    text = "" if data.startswith(QPY_MAGIC) else disk.decoded(data, path)
    if re.match(r"\s*[\[{]", text) and '"cirq_type"' not in text:
        document = disk.parsed_json(text, path)
        listed = document.get("state") if isinstance(document, dict) else document
        numbers = checks.finite_array(f"The state in {path}", listed, float)
        paired = numbers.ndim == 2 and numbers.shape[1] == 2
        return checks.unit_vector(f"The state in {path}", numbers @ [1, 1j] if paired else numbers)
    circuit = read_circuit(path)
    width = len(backends.program_for(circuit, None, None).shape)
    if qubits is not None and len(qubits) == width <= max(qubits):
        qubits = None
    state = backends.ideal_state(circuit, qubits)
    if state is None:
        raise ValueError(
            f"{path} does not prepare one pure state of at most 2^24 levels; give the state as a "
            "JSON list of [re, im]."
        )
    return state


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
