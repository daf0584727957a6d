"""What a circuit must be, in either SDK, for its settings to measure it as a gate."""

from collections.abc import Sequence

from qudit_tomo.core.advice import option, quoted, refusal
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.synthesis import Setting


def check_gate(resets: bool) -> None:
    if resets:
        raise ValueError(
            "The circuit resets or initialises a measured qubit, which erases the input, so it is "
            "a preparation and not a gate; remove that step, or find its state with run."
        )


def check_repeatable(
    settings: Sequence[Setting], measures: bool, moves: bool, warnings: Sequence[Diagnostic]
) -> None:
    """Refuse to repeat a gate whose copies would not all run as the first one does.

    Args:
        measures: Whether the gate holds a measurement.
        moves: Whether routing leaves its qubits in other places than they began.
        warnings: Those that hold for the backend's circuits.
    """
    if all(setting.repeats == 1 for setting in settings):
        return
    once = f"leave {option('repeats')} out"
    if measures:
        raise refusal(f"The gate holds a measurement, whose bit a repeat would overwrite; {once}.")
    if moves:
        raise refusal(
            "Routing leaves the gate's qubits in other places than they began, so a repeat would "
            f"act on others. Write it with gates between neighbours alone, or {once}."
        )
    for warning in (one for one in warnings if one.code == "recompiled"):
        raise refusal(f"The repeats of the gate could be merged. {quoted(warning)} Or {once}.")
