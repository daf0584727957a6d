"""The plans and states that the command reads."""

import re
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from qudit_tomo import backends
from qudit_tomo.backends.circuit_files import QPY_MAGIC, read_circuit
from qudit_tomo.cli import output
from qudit_tomo.cli.arguments import PLAN_SHAPE
from qudit_tomo.core import checks, disk
from qudit_tomo.core.arrays import Array
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.files.saved import is_saved, load
from qudit_tomo.files.tables.grids import is_workbook
from qudit_tomo.files.tables.states import NPY_MAGIC, array_from_npy, state_from_table
from qudit_tomo.results.result import Result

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


def read_state(path: str, qubits: Any = None) -> Array:
    """`qubits` applies to a circuit that is wider than the state."""
    if is_saved(path):
        found = load(path)
        if not isinstance(found, Result):
            raise ValueError(f"{path} holds no state; give a saved result, a circuit or a list.")
        return found.state
    data = disk.read_bytes(path)
    if data.startswith(NPY_MAGIC):
        return _vector(array_from_npy(data, path), path)
    text = "" if data.startswith(QPY_MAGIC) or is_workbook(data) else disk.decoded(data, path)
    if re.match(r"\s*[\[{]", text) and '"cirq_type"' not in text:
        document = disk.parsed_json(text, path)
        listed = document.get("state") if isinstance(document, dict) else document
        return _vector(checks.finite_array(f"The state in {path}", listed, float), path)
    if path.lower().endswith(TABLE_SUFFIXES) and not re.search(r"OPENQASM|qreg |qubit\[", text):
        vector, found = state_from_table(data, path)
        tell_notes(found.notes)
        return _vector(vector, path)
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


def _vector(numbers: Array, path: str) -> Array:
    paired = numbers.shape[1:] == (2,) and numbers.dtype.kind in "iuf"
    return checks.unit_vector(f"The state in {path}", numbers @ [1, 1j] if paired else numbers)


def tell_notes(notes: Iterable[str]) -> None:
    for sentence in notes:
        output.note(f"Note: {sentence}")


def plan_options(options: Namespace) -> dict[str, Any]:
    ready = {"plan": read_plan(options.plan)} if options.plan else {}
    return given(options, *PLAN_SHAPE) | ready
