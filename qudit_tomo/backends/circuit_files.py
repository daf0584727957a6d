"""Circuits in files: OpenQASM 2 and 3, QPY and Cirq JSON."""

from collections.abc import Callable, Sequence
from typing import Any

from qudit_tomo.backends import is_circuit, sdk_named, sdk_of
from qudit_tomo.core import disk
from qudit_tomo.core.disk import PathLike

QPY_MAGIC = b"QISKIT"


def _format(data: bytes, path: PathLike) -> tuple[str, Callable[[Any], Any], bytes | str]:
    """Recognise a circuit's format, and give its name, its reader and what that reads."""
    source = data if data.startswith(QPY_MAGIC) else disk.decoded(data, path)
    if isinstance(source, str) and source.lstrip().startswith(("{", "[")):
        from qudit_tomo.backends.cirq.files import from_json

        return "Cirq JSON", from_json, source
    from qudit_tomo.backends.qiskit.files import from_qasm, from_qpy

    return ("OpenQASM", from_qasm, source) if isinstance(source, str) else ("QPY", from_qpy, source)


def read_circuit(path: PathLike) -> Any:
    """Read a circuit. Its format is told from the content, whatever the file's name."""
    kind, reader, source = _format(disk.read_bytes(path), path)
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


def empty_circuit(sdk: str, shape: Sequence[int]) -> Any:
    """Make a register in level 0, for measurement circuits that follow no preparation."""
    return sdk_named(sdk).empty_circuit(shape)


def circuit_text(circuit: Any) -> tuple[str, str]:
    """Give a file ending, and one of our circuits as OpenQASM 3 or Cirq JSON."""
    return sdk_named(str(sdk_of(circuit))).circuit_text(circuit)
