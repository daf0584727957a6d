"""Read QPY and OpenQASM, evaluating nothing."""

import io
import re
from contextlib import redirect_stderr
from typing import Any

from qiskit import qasm2, qasm3, qpy

# Older QPY keeps expressions as text, which its reader would evaluate.
OLDEST_QPY = 13


def from_qpy(data: bytes) -> Any:
    version = data[len(b"QISKIT")]
    if version < OLDEST_QPY:
        raise ValueError(
            f"its format {version} can carry code; save it again with format {OLDEST_QPY} or later"
        )
    return qpy.load(io.BytesIO(data))


def from_qasm(text: str) -> Any:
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
