"""Read Cirq JSON, evaluating nothing."""

import json
from typing import Any

import cirq


def from_json(text: str) -> Any:
    json.loads(text, object_hook=_without_code)
    return cirq.read_json(json_text=text)


def _without_code(fields: dict[str, Any]) -> dict[str, Any]:
    """Refuse text in place of an expression, which SymPy would evaluate."""
    if _is_sympy(fields) and fields["cirq_type"] not in ("sympy.Symbol", "sympy.Float"):
        for name, value in fields.items():
            operands = (
                value if isinstance(value, list) else ([value] if name != "cirq_type" else [])
            )
            if not all(isinstance(item, int | float) or _is_sympy(item) for item in operands):
                raise ValueError(f"a {fields['cirq_type']} holds text, which could be code")
    return fields


def _is_sympy(value: Any) -> bool:
    return isinstance(value, dict) and str(value.get("cirq_type")).startswith("sympy.")
