"""Checks of `qubits`, `postselect` and `physical_qubits` that are the same in both SDKs."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any

from qudit_tomo.core.advice import option, refusal


def selected(qubits: Any, available: Mapping[int, Any], own: Callable[[Any], Any]) -> list[Any]:
    """Resolve `qubits`: an integer is a key of `available`, and `own` takes an SDK's qubit."""
    if qubits is None:
        qubits = list(available)
    if isinstance(qubits, str | set | frozenset) or not hasattr(qubits, "__iter__"):
        raise TypeError(
            f"qubits must be a list, such as [0, 1], since their order matters; got {qubits!r}."
        )
    chosen = []
    for qubit in qubits:
        if isinstance(qubit, bool) or not hasattr(qubit, "__index__"):
            chosen.append(own(qubit))
        elif int(qubit) in available:
            chosen.append(available[int(qubit)])
        else:
            numbers = ", ".join(map(str, list(available)[:12])) + (
                ", ..." if len(available) > 12 else ""
            )
            raise ValueError(
                f"qubits holds {qubit}, but the circuit has {len(available)} qubits, numbered "
                f"{numbers}; use those (in a transpiled circuit, the logical ones)."
            )
    if not chosen:
        raise ValueError("There is no qubit to measure; give a circuit with qubits, or name some.")
    if len(set(chosen)) < len(chosen):
        raise refusal(f"{option('qubits', qubits)} repeats a qubit; name each one once.")
    return chosen


def conditions(postselect: Any, example: str) -> list[tuple[Any, Any]]:
    """Give the items of `postselect`."""
    if postselect is None:
        return []
    if not isinstance(postselect, Mapping):
        raise TypeError(
            f"postselect must be a dictionary, such as {example}, of the values to keep; got "
            f"{postselect!r}."
        )
    return list(postselect.items())


def kept_value(name: Any, value: Any, outcomes: int) -> int:
    if not hasattr(value, "__index__") or not 0 <= int(value) < outcomes:
        raise ValueError(
            f"postselect keeps {value!r} for {name!r}, which reads 0 to {outcomes - 1}; give one "
            "of those whole numbers."
        )
    return int(value)


def places(physical_qubits: Any, count: int, own: Callable[[Any], Any]) -> list[Any]:
    """Resolve `physical_qubits`, each through `own`, for a preparation of `count` qubits."""
    if isinstance(physical_qubits, str | set | frozenset | Mapping) or not hasattr(
        physical_qubits, "__iter__"
    ):
        raise TypeError(
            f"physical_qubits must be a list, in the order of the preparation's qubits; got "
            f"{physical_qubits!r}."
        )
    chosen = [own(qubit) for qubit in physical_qubits]
    if len(chosen) != count:
        raise refusal(
            f"{option('physical_qubits', physical_qubits)} must name one qubit for each of the "
            f"preparation's {count}; choose those to measure with {option('qubits')}."
        )
    if len(set(chosen)) < count:
        raise refusal(
            f"{option('physical_qubits', physical_qubits)} repeats a qubit; name each once."
        )
    return chosen


def with_options(fingerprint: str, **options: Any) -> str:
    """Give a fingerprint that covers the options too. With none given it is unchanged."""
    given = {name: value for name, value in options.items() if value}
    if not given:
        return fingerprint
    return hashlib.sha256(f"{fingerprint}{given}".encode()).hexdigest()[:16]
