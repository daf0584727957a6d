"""Circuits in files: OpenQASM 2 and 3, QPY and Cirq JSON."""

import io
import re
from collections.abc import Sequence
from contextlib import redirect_stderr
from typing import Any

from qudit_tomo.backends import is_circuit, sdk_of
from qudit_tomo.core import disk
from qudit_tomo.core.disk import PathLike

QPY_MAGIC = b"QISKIT"
# Older QPY keeps expressions as text, which its reader would evaluate.
OLDEST_QPY = 13


def read_circuit(path: PathLike) -> Any:
    """The format is told from the content, whatever the file's name."""
    data = disk.read_bytes(path)
    if data.startswith(QPY_MAGIC):
        kind, reader, source = "QPY", from_qpy, data
    elif (text := disk.decoded(data, path)).lstrip().startswith(("{", "[")):
        kind, reader, source = "Cirq JSON", _from_cirq_json, text  # type: ignore[assignment]
    else:
        kind, reader, source = "OpenQASM", _from_qasm, text  # type: ignore[assignment]
    try:
        found = reader(source)
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # Qiskit's compiled parsers panic with no plain Exception.
        cause = " ".join(str(getattr(error, "message", error)).split()).rstrip(".")[:300]
        raise ValueError(
            f"{path} cannot be read as {kind}: {cause or 'the syntax is wrong'}. Give one circuit "
            "in OpenQASM 2 or 3, QPY or Cirq JSON."
        ) from None
    if isinstance(found, list) and len(found) == 1:
        found = found[0]
    if not is_circuit(found):
        held = f"{len(found)} items" if isinstance(found, list) else f"a {type(found).__name__}"
        raise ValueError(f"{path} holds {held}; give a file with one circuit.")
    return found


def from_qpy(data: bytes) -> Any:
    from qiskit import qpy

    version = data[len(QPY_MAGIC)]
    if version < OLDEST_QPY:
        raise ValueError(
            f"its format {version} can carry code; save it again with format {OLDEST_QPY} or later"
        )
    return qpy.load(io.BytesIO(data))


def _from_qasm(text: str) -> Any:
    from qiskit import qasm2, qasm3

    if re.search(r'^\s*(OPENQASM\s+2|include\s+"qelib1)', text, re.MULTILINE):
        # Qiskit's own exports need these, but they would overrule a gate that the file defines.
        defined = re.findall(r"\bgate\s+(\w+)", re.sub("//.*", "", text))
        legacy = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in defined]
        return qasm2.loads(text, include_path=(), custom_instructions=legacy)
    complaints = io.StringIO()
    try:
        with redirect_stderr(complaints):
            return qasm3.loads(text)
    except Exception as error:
        # The parser prints the line of most faults, and hides that of others in its exception.
        cause = next(iter(getattr(error.__cause__, "args", ())), None)
        token = getattr(cause, "offendingToken", None)
        place = f"line {token.line}: unexpected {token.text!r}" if token else ""
        raise ValueError(
            complaints.getvalue() or place or getattr(error, "message", str(error))
        ) from None


def _from_cirq_json(text: str) -> Any:
    import json

    import cirq

    json.loads(text, object_hook=_without_code)
    return cirq.read_json(json_text=text)


def _without_code(fields: dict[str, Any]) -> dict[str, Any]:
    """SymPy evaluates any text that it is given in place of an expression."""
    if _is_sympy(fields) and fields["cirq_type"] not in ("sympy.Symbol", "sympy.Float"):
        for name, value in fields.items():
            operands = value if isinstance(value, list) else [value] * (name != "cirq_type")
            if not all(isinstance(item, int | float) or _is_sympy(item) for item in operands):
                raise ValueError(f"a {fields['cirq_type']} holds text, which could be code")
    return fields


def _is_sympy(value: Any) -> bool:
    return isinstance(value, dict) and str(value.get("cirq_type")).startswith("sympy.")


def empty_circuit(sdk: str, shape: Sequence[int]) -> Any:
    """A register in level 0, for measurement circuits that follow no preparation."""
    if sdk == "Qiskit":
        from qiskit import QuantumCircuit

        return QuantumCircuit(len(shape))
    import cirq

    wires = (
        cirq.LineQubit.range(len(shape)) if set(shape) == {2} else cirq.LineQid.for_qid_shape(shape)
    )
    return cirq.Circuit(cirq.IdentityGate(qid_shape=(w.dimension,)).on(w) for w in wires)


def circuit_text(circuit: Any) -> tuple[str, str]:
    """A file ending, and one of our circuits as OpenQASM 3 or Cirq JSON."""
    if sdk_of(circuit) == "Cirq":
        import cirq

        return ".json", cirq.to_json(circuit, indent=None) + "\n"
    from qiskit import qasm3

    try:
        text = qasm3.dumps(circuit)
    except qasm3.QASM3ExporterError as error:
        raise ValueError(
            f"OpenQASM 3 cannot hold this circuit: {error.message} Rewrite it."
        ) from None
    return ".qasm", text + "// Setting {label} of plan {plan}\n".format(**circuit.metadata)
