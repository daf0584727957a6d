"""From one circuit with parameters, and their values, to a circuit for each step of a sweep."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qudit_tomo import backends
from qudit_tomo.backends.interface import Sdk
from qudit_tomo.core.advice import option, refusal

MAX_STEPS = 100_000


def parameter_names(circuit: Any) -> list[str]:
    return _sdk(circuit).parameter_names(circuit)


def bound(circuit: Any, values: Mapping[str, float]) -> Any:
    return _sdk(circuit).bound(circuit, values)


def parameter_values(circuit: Any, parameters: Any) -> list[dict[str, float]]:
    """Check the option `parameters`, and give the value of each parameter, by name, at each step.

    >>> import cirq, sympy
    >>> circuit = cirq.Circuit(cirq.rx(sympy.Symbol("t")).on(cirq.q(0)))
    >>> parameter_values(circuit, cirq.Linspace("t", 0, 1, 3))
    [{'t': 0.0}, {'t': 0.5}, {'t': 1.0}]
    """
    if not backends.is_circuit(circuit):
        raise refusal(
            f"{option('parameters')} goes with one circuit, got {type(circuit).__name__}; leave "
            "it out for a list of circuits.",
            TypeError,
        )
    if not (names := parameter_names(circuit)):
        raise refusal(f"The circuit has no parameter to set; leave {option('parameters')} out.")
    rows = _sdk(circuit).parameter_rows(parameters)
    if hasattr(rows, "keys"):
        rows = _rows_of_columns({name: rows[name] for name in rows.keys()})  # noqa: SIM118
    if isinstance(rows, str | bytes | set) or not isinstance(rows, Iterable):
        raise TypeError(
            f"parameters must be rows of values, a list of dictionaries or a cirq.Sweep; got "
            f"{repr(parameters)[:80]}."
        )
    found = []
    for step, row in enumerate(rows):
        if step == MAX_STEPS:
            raise refusal(
                f"{option('parameters')} passes the limit of {MAX_STEPS:,} steps; split it up."
            )
        found.append(_checked_row(row, names, step))
    return found


def _sdk(circuit: Any) -> Sdk:
    return backends.sdk_named(str(backends.sdk_of(circuit)))


def _rows_of_columns(columns: Mapping[Any, Any]) -> list[dict[Any, Any]]:
    """Read a dictionary or data frame of columns. A dictionary of numbers is one step."""
    listed = [list(v) if isinstance(v, Iterable) else [v] for v in columns.values()]
    if len(lengths := set(map(len, listed))) > 1:
        raise refusal(
            f"The columns of {option('parameters')} have the lengths {sorted(lengths)}; give each "
            "parameter a value at every step."
        )
    return [dict(zip(columns, row, strict=True)) for row in zip(*listed, strict=True)]


def _checked_row(row: Any, names: Sequence[str], step: int) -> dict[str, float]:
    expected = f"the circuit's parameters are {', '.join(names[:12])}"
    if len(names) > 12:
        expected += f" and {len(names) - 12} more"
    values: dict[str, Any] = {}
    if isinstance(row, Mapping):
        for key, value in row.items():
            # A Qiskit ParameterVector is a list of parameters, and takes a list of values.
            is_vector = hasattr(key, "params") and isinstance(value, Iterable)
            values |= (
                dict(zip(map(str, key), value, strict=True)) if is_vector else {str(key): value}
            )
        if odd := sorted(values.keys() ^ set(names)):
            fault = "has no value for" if odd[0] in names else "sets the unknown"
            raise refusal(f"Step {step} of {option('parameters')} {fault} {odd[0]!r}; {expected}.")
    else:
        listed = list(row) if isinstance(row, Iterable) and not isinstance(row, str) else [row]
        if len(listed) != len(names):
            raise refusal(
                f"Step {step} of {option('parameters')} has {len(listed)} values, but {expected}. "
                "Give a row for each step, with one value for each."
            )
        values = dict(zip(names, listed, strict=True))
    for name, value in values.items():
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise refusal(
                f"Step {step} of {option('parameters')} sets {name} to {value!r}; give a finite "
                "real number."
            )
    return {name: float(values[name]) for name in names}
