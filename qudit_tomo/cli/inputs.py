"""The plans and states that the command reads."""

import re
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import numpy as np

from qudit_tomo import backends
from qudit_tomo.backends.circuit_files import QPY_MAGIC, read_circuit
from qudit_tomo.cli import output
from qudit_tomo.cli.arguments import PLAN_SHAPE, postselection
from qudit_tomo.core import checks, disk
from qudit_tomo.core.arrays import Array
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.files.saved import is_saved, load
from qudit_tomo.files.tables.grids import is_workbook
from qudit_tomo.files.tables.states import NPY_MAGIC, array_from_npy, state_from_table
from qudit_tomo.results.result import Result
from qudit_tomo.sparse.result import SparseResult

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")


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


def read_target(path: str) -> Any:
    """A vector, {bit string: amplitude} or a circuit: whichever the file holds."""
    if is_saved(path):
        found = load(path)
        if not isinstance(found, Result):
            raise ValueError(f"{path} holds no state; give a saved result, a circuit or a list.")
        if isinstance(found, SparseResult):
            qubits = len(found.counts.plan.dims)
            return {f"{level:0{qubits}b}": value for level, value in found.terms.items()}
        return found.state
    data = disk.read_bytes(path)
    if data.startswith(NPY_MAGIC):
        return _vector(array_from_npy(data, path), path)
    text = "" if data.startswith(QPY_MAGIC) or is_workbook(data) else disk.decoded(data, path)
    if re.match(r"\s*[\[{]", text) and '"cirq_type"' not in text:
        document = disk.parsed_json(text, path)
        if isinstance(document, dict) and re.fullmatch("[01]+", "".join(document)):
            return _terms(document, path)
        listed = document.get("state") if isinstance(document, dict) else document
        return _vector(checks.finite_array(f"The state in {path}", listed, float), path)
    if path.lower().endswith(TABLE_SUFFIXES) and not re.search(r"OPENQASM|qreg |qubit\[", text):
        vector, found = state_from_table(data, path)
        tell_notes(found.notes)
        return _vector(vector, path)
    return read_circuit(path)


def read_state(path: str) -> Array:
    """Read a target as a state vector."""
    return state_of(read_target(path), path)


def state_of(target: Any, path: str, qubits: Any = None, conditions: Any = None) -> Array:
    """Turn what `read_target` found at `path` into a vector.

    `qubits` applies to a circuit that is wider than the state, and the `conditions` of
    --postselect to one that is random without them.
    """
    if isinstance(target, np.ndarray):
        return target
    if isinstance(target, dict):
        levels = 2 ** len(next(iter(target)))
        vector = np.zeros(
            checks.whole_number("A vector's length", levels, 2, checks.MAX_DIMENSION), complex
        )
        vector[[int(bits, 2) for bits in target]] = list(target.values())
        return _vector(vector, path)
    width = len(backends.program_for(target, None, None).shape)
    if qubits is not None and len(qubits) == width <= max(qubits):
        qubits = None
    state = backends.ideal_state(target, qubits)
    if state is None and conditions:
        state = backends.ideal_state(target, qubits, postselection(conditions, target))
    if state is None:
        raise ValueError(
            f"{path} does not prepare one pure state of at most 2^24 levels; give the state as a "
            "JSON list of [re, im]."
        )
    return state


def _terms(document: dict[str, Any], path: str) -> dict[str, complex]:
    if len(set(map(len, document))) > 1:
        raise ValueError(f"The bit strings in {path} differ in length; write every qubit's bit.")
    pairs = [value if isinstance(value, list) else [value, 0] for value in document.values()]
    numbers = checks.finite_array(f"The amplitudes in {path}", pairs, float)
    if numbers.shape != (len(document), 2):
        raise ValueError(f"Each amplitude in {path} must be a number or [re, im].")
    return dict(zip(document, (numbers @ [1, 1j]).tolist(), strict=True))


def _vector(numbers: Array, path: str) -> Array:
    paired = numbers.shape[1:] == (2,) and numbers.dtype.kind in "iuf"
    return checks.unit_vector(f"The state in {path}", numbers @ [1, 1j] if paired else numbers)


def tell_notes(notes: Iterable[str]) -> None:
    for sentence in notes:
        output.note(f"Note: {sentence}")


def plan_options(options: Namespace) -> dict[str, Any]:
    ready = {"plan": read_plan(options.plan)} if options.plan else {}
    return given(options, *PLAN_SHAPE) | ready
