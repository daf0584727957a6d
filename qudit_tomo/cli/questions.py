"""The targets and operators that the command reads from flags and files."""

import os
import re
from collections.abc import Mapping
from typing import Any

from qudit_tomo.cli import inputs
from qudit_tomo.core import checks, disk
from qudit_tomo.files.saved import is_saved
from qudit_tomo.files.tables.states import NPY_MAGIC, array_from_npy


def read_target(path: str) -> Any:
    """A circuit, terms, a density matrix or a vector, as `Result.fidelity` takes them."""
    content: Any = None if is_saved(path) else _content(path)
    if isinstance(content, Mapping) and "density_matrix" in content:
        return _complex(f"The matrix in {path}", content["density_matrix"], 2)
    shape: tuple[int, ...] = getattr(content, "shape", ())
    # Two rows of two real numbers are a qubit's amplitudes, as [re, im].
    if len(shape) == 2 and shape[0] == shape[1] and (shape[0] > 2 or content.dtype.kind == "c"):
        return content
    return inputs.read_target(path)


def read_operator(given: str) -> Any:
    """Pauli strings as they were typed; or a file that holds such text, JSON or a NumPy matrix."""
    if not os.path.isfile(given) and not re.search(r"\.[a-z]{3,4}$", given):  # noqa: PTH113
        return given
    content = _content(given)
    if content is None:
        return disk.decoded(disk.read_bytes(given), given)
    if isinstance(content, list) and not _is_pauli_list(content):
        return _complex(f"The matrix in {given}", content, 2)
    return content


def _is_pauli_list(content: list[Any]) -> bool:
    return all(isinstance(term, list) and term and isinstance(term[0], str) for term in content)


def _content(path: str) -> Any:
    """What a NumPy or JSON file holds, and None for any other."""
    data = disk.read_bytes(path)
    if data.startswith(NPY_MAGIC):
        return array_from_npy(data, path)
    try:
        text = disk.decoded(data, path)
    except ValueError:
        return None
    return disk.parsed_json(text, path) if re.match(r"\s*[\[{]", text) else None


def _complex(name: str, listed: Any, axes: int) -> Any:
    """From real numbers on that many axes, or from [re, im] along one more."""
    numbers = checks.finite_array(name, listed, float)
    return numbers @ [1, 1j] if numbers.shape[axes:] == (2,) else numbers
