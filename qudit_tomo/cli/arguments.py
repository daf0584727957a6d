"""Arguments that several subcommands share. Options have the names that they have in Python."""

import argparse
import re
from typing import Any

from qudit_tomo import backends

CIRCUIT = "a preparation in OpenQASM 2 or 3, QPY or Cirq JSON"
STATE = "a circuit, a saved result, or amplitudes as .npy, a table or a JSON list"
GATE = "the intended gate: a circuit, a saved result, or a matrix as .npy or JSON"
PLAN_SHAPE = ("dimension", "bases", "scheme", "phases", "weights")


def numbers(kind: Any) -> dict[str, Any]:
    """Describe a flag that takes numbers, parted by spaces or by commas."""

    def number_list(text: str) -> list[Any]:
        return [kind(item) for item in text.split(",")]

    class Extend(argparse.Action):
        def __call__(self, _: Any, options: Any, values: Any, flag: Any = None) -> None:
            earlier = getattr(options, self.dest) or []
            setattr(options, self.dest, earlier + [item for group in values for item in group])

    return {"type": number_list, "nargs": "+", "action": Extend}


def dimension(text: str) -> int | tuple[int, ...]:
    """Read a number of levels such as 45, or a register such as 3x3x5 or 3,3,5."""
    sites = re.fullmatch(r"[0-9]+(x[0-9]+)*", re.sub(r"\s*[,X\u00d7]\s*", "x", text.strip("() ")))
    if not sites:
        raise argparse.ArgumentTypeError(f"{text!r} is no dimension; write it as 5, 3x3x5 or 3,3")
    return tuple(map(int, sites[0].split("x"))) if sites[1] else int(text)


def preparations(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", nargs="+", help=f"{CIRCUIT}; several are a sweep")
    parameters(command, "sweep the circuit's parameters")


def parameters(command: argparse.ArgumentParser, purpose: str) -> None:
    command.add_argument(
        "--parameters",
        metavar="TABLE",
        help=f"{purpose}: CSV or .xlsx, with their names as headings and a row for each step",
    )


def shape_of_plan(command: argparse.ArgumentParser, schemes: tuple[str, ...]) -> None:
    add = command.add_argument
    add("--dimension", type=dimension, help="number of levels, or those of each qudit: 3x3 or 3,3")
    add("--bases", type=int, help="number of bases, the computational one included (default: 3)")
    add("--scheme", choices=schemes, help=f"default: {schemes[0]}")
    add("--phases", **numbers(float), help="the paper's phase for each further basis, in radians")
    add("--weights", **numbers(float), help="the paper's a, with --phases")


def repeats(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--repeats",
        **numbers(int),
        help="how often the gate acts in a circuit (default: 1); with several, such as 1,5,17, the "
        "errors of the inputs are fitted apart",
    )


def backend(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--backend",
        metavar="NAME",
        help="aer, a fake device (fake_manila) or an IBM device of your saved account (ibm_fez); "
        "for Cirq circuits, cirq or a virtual Google processor (virtual_willow_pink)",
    )


def ready_plan(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--plan", metavar="FILE", help="a saved plan, in place of the five options above"
    )


def on_a_backend(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--qubits", **numbers(int), help="the qubits that hold the state (default: all)")
    backend(command)
    add(
        "--physical-qubits",
        **numbers(physical_qubit),
        metavar="QUBIT",
        help="where the preparation's qubits go: numbers, or ROW_COLUMN on a grid",
    )


def physical_qubit(text: str) -> int | tuple[int, ...]:
    return tuple(map(int, text.split("_"))) if "_" in text else int(text)


def postselection(conditions: list[tuple[str, int]] | None, prep: Any) -> dict[Any, int] | None:
    """Read `--postselect` for a circuit. In Cirq a number is the name of a key."""
    if not conditions:
        return None
    numbered = backends.sdk_of(prep) == "Qiskit"
    wanted = {int(k) if numbered and k.isdecimal() else k: value for k, value in conditions}
    if len(wanted) < len(conditions):
        raise ValueError("--postselect names a bit twice; give each one value.")
    return wanted
