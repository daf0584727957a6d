"""What the command asks of a gate's result."""

from argparse import Namespace
from typing import Any

from qudit_tomo.backends.unitaries import as_unitary
from qudit_tomo.cli import inputs, questions
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.records import pairs
from qudit_tomo.core.register import Register
from qudit_tomo.results.gate import GateResult
from qudit_tomo.runner.arguments import bound_target


def checked_target(
    options: Namespace, dimension: int, sites: Register, values: dict[str, float] | None = None
) -> Array | None:
    """Read the target, and refuse the flags that ask about a state, before any shot is spent."""
    reason = "is for a state, and this is a gate; leave it out."
    questions.refuse_all_but(options, ("target", "plot"), reason)
    if (options.out or "").lower().endswith(".csv"):
        raise ValueError("A gate has no table of amplitudes; end --out in .json.")
    if options.target is None:
        return None
    return as_unitary(bound_target(inputs.read_gate(options.target), values), sites, dimension)


def fields_of(result: GateResult, target: Array | None) -> dict[str, Any]:
    """Give the figures as plain JSON. Those that need a target are None if there is none."""
    fields: dict[str, Any] = dict.fromkeys(["fidelity", "average_fidelity", "coherent_errors"])
    if target is not None or result.intended is not None:
        angles = result.coherent_errors(target)
        fields = {
            "fidelity": result.fidelity(target).to_json(),
            "average_fidelity": result.average_fidelity(target).to_json(),
            "coherent_errors": {label: angle.to_json() for label, angle in angles.items()},
        }
    spam, plan = result.spam_error, result.counts.plan
    return fields | {
        "unitary": pairs(result.unitary),
        "leakage": result.leakage.to_json(),
        "spam_error": None if spam is None else spam.to_json(),
        "p_value": result.p_value,
        "repeats": result.repeats,
        "dimension": plan.dimension,
        "labels": plan.labels,
        "counts": result.counts.table.tolist(),
    }
