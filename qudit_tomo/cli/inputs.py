"""The plans and states that the command reads."""

import os
import re
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from qudit_tomo import backends
from qudit_tomo.backends.circuit_files import QPY_MAGIC, read_circuit
from qudit_tomo.backends.conversions import as_state
from qudit_tomo.cli import output
from qudit_tomo.cli.arguments import PLAN_SHAPE
from qudit_tomo.core import checks, disk
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.register import Register
from qudit_tomo.counts.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.files.saved import is_saved, load
from qudit_tomo.files.tables.containers import NPY_MAGIC, is_workbook
from qudit_tomo.files.tables.plans import plan_from_file
from qudit_tomo.files.tables.states import array_from_npy, state_from_table
from qudit_tomo.measurements.pulses import COUPLINGS
from qudit_tomo.results.gate import GateResult
from qudit_tomo.results.result import Result
from qudit_tomo.states.known import ChainState

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")


def given(options: Namespace, *names: str) -> dict[str, Any]:
    """Give the options that were typed, so that Python's own defaults serve for the rest."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def read_plan(path: str) -> Plan:
    """Read a saved plan, that of saved counts, or a lab's own description of its bases."""
    if not is_saved(path) and not path.lower().endswith((".json", ".jsonl")):
        plan, content = plan_from_file(path)
        tell_notes(content.notes)
        return plan
    found = load(path)
    found = found.counts if isinstance(found, Result | GateResult) else found
    found = found.plan if isinstance(found, Counts) else found
    if not isinstance(found, Plan):
        raise ValueError(f"{path} holds a sweep, not one plan; give a file from qudit-tomo plan.")
    return found


def read_coupling(options: Namespace, default: Any) -> Any:
    """Read --coupling. 0-1,1-2 and 0,1 1,2 and [(0, 1), (1, 2)] are the same pairs."""
    if not (text := " ".join(options.coupling or ())):
        return default
    if text in (*COUPLINGS, "none"):
        return None if text == "none" else text
    pair = r"[(\[]?(\d{1,9})(?: ?[-:] ?|, ?)(\d{1,9})[)\]]?"
    if not re.fullmatch(rf"\[?{pair}([,; ]+{pair})*\]?", text):
        raise ValueError(
            "--coupling must be ladder, star or pairs of levels such as 0-1,1-2, or else all or "
            f"none; got {text!r}."
        )
    return [(int(first), int(second)) for first, second in re.findall(pair, text)]


def read_target(path: str) -> Any:
    """Read a vector, a density matrix, {ket: amplitude} or a circuit: whichever the file holds."""
    if is_saved(path):
        found = load(path)
        if not isinstance(found, Result):
            raise ValueError(f"{path} holds no state; give a saved result, a circuit or a list.")
        if found.fit.holds_every_level:
            return found.state
        if isinstance(found.fit.dominant, ChainState):
            return found.to_mps()
        return {found.counts.register.ket_digits(k): value for k, value in found.terms.items()}
    data = disk.read_bytes(path)
    if data.startswith(NPY_MAGIC):
        array = array_from_npy(data, path)
        # Two rows of two real numbers are a qubit's amplitudes, as [re, im].
        is_matrix = array.shape == (len(array),) * 2 and (len(array) > 2 or array.dtype.kind == "c")
        return array if is_matrix else _vector(array, path)
    text = "" if data.startswith(QPY_MAGIC) or is_workbook(data) else disk.decoded(data, path)
    if re.match(r"\s*[\[{]", text) and '"cirq_type"' not in text:
        document = disk.parsed_json(text, path)
        if isinstance(document, dict) and "density_matrix" in document:
            return _complex_matrix(document["density_matrix"], path)
        if isinstance(document, dict) and re.fullmatch("[0-9,]+", "".join(document)):
            return _terms(document, path)
        listed = document.get("state") if isinstance(document, dict) else document
        return _vector(checks.finite_array(f"The state in {path}", listed, float), path)
    if path.lower().endswith(TABLE_SUFFIXES) and not re.search(r"OPENQASM|qreg |qubit\[", text):
        vector, notes = state_from_table(data, path)
        tell_notes(notes.notes)
        return _vector(vector, path)
    return read_circuit(path)


def read_gate(path: str) -> Any:
    """Read a unitary matrix or a circuit: whichever the file holds."""
    if is_saved(path):
        if not isinstance(found := load(path), GateResult):
            raise ValueError(f"{path} holds no gate; give a gate's result, a circuit or a matrix.")
        return found.unitary
    if (data := disk.read_bytes(path)).startswith(NPY_MAGIC):
        return array_from_npy(data, path)
    if data.lstrip().startswith(b"["):
        return _complex_matrix(disk.parsed_json(disk.decoded(data, path), path), path)
    return read_circuit(path)


def read_state(path: str) -> Array:
    """Read a target as a state vector, where no run says what its sites are."""
    target = read_target(path)
    if backends.is_circuit(target):
        register = backends.program_for(target, None, None).register
    elif isinstance(target, dict):
        register = Register.of_qubits(len(next(iter(target))))
    else:
        register = Register((len(target),))
    return as_state(target, register, name=path).vector()


def read_operator(given: str) -> Any:
    """Read Pauli strings as they were typed, or a file of such text, of JSON or of NumPy's."""
    if not os.path.isfile(given) and not re.search(r"\.[a-z]{3,4}$", given):  # noqa: PTH113
        return given
    if (data := disk.read_bytes(given)).startswith(NPY_MAGIC):
        return array_from_npy(data, given)
    if not re.match(r"\s*[\[{]", text := disk.decoded(data, given)):
        return text
    content = disk.parsed_json(text, given)
    if isinstance(content, dict) or all(
        isinstance(term, list) and term and isinstance(term[0], str) for term in content
    ):
        return content
    return _complex_matrix(content, given)


def _complex_matrix(listed: Any, path: str) -> Array:
    """Read rows of real numbers, or of pairs [re, im]."""
    numbers = checks.finite_array(f"The matrix in {path}", listed, float)
    return numbers @ [1, 1j] if numbers.shape[2:] == (2,) else numbers


def _terms(document: dict[str, Any], path: str) -> dict[str, complex]:
    if len(set(map(len, document))) > 1 and not "".join(document).strip("01"):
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
