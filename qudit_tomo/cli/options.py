"""The command's arguments. Options have the names that they have in Python."""

import argparse
from typing import Any, NoReturn

from qudit_tomo import __version__
from qudit_tomo.plan import SCHEMES
from qudit_tomo.result import METHODS

CIRCUIT = "a preparation in OpenQASM 2 or 3, QPY or Cirq JSON"
STATE = "a circuit, a saved result, or a JSON list of amplitudes or of [re, im]"
FORMATS = ("qasm3", "cirq", "cirq-qudit")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See {self.prog} --help.\n")


def _numbers(kind: Any) -> dict[str, Any]:
    """A list of numbers, parted by spaces or by commas."""

    def number_list(text: str) -> list[Any]:
        return [kind(item) for item in text.split(",")]

    class Extend(argparse.Action):
        def __call__(self, _: Any, options: Any, values: Any, flag: Any = None) -> None:
            earlier = getattr(options, self.dest) or []
            setattr(options, self.dest, earlier + [item for group in values for item in group])

    return {"type": number_list, "nargs": "+", "action": Extend}


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="qudit-tomo", description="Pure-state tomography from three bases.")
    top.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    for name, summary, fill in (
        ("run", "find the state that a circuit prepares", _run),
        ("plan", "write a plan, with what a lab needs to measure it", _plan),
        ("circuits", "write a plan's measurement circuits", _circuits),
        ("estimate", "find the state behind a file of counts", _estimate),
        ("study", "simulate which scheme, bases and shots an infidelity takes", _study),
    ):
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        fill(command)
        command.add_argument("--json", action="store_true", help="print one JSON object")
    return top


def _shape_of_plan(command: argparse.ArgumentParser, schemes: tuple[str, ...]) -> None:
    add = command.add_argument
    add("--dimension", type=int, help="number of levels")
    add("--bases", type=int, help="number of bases, the computational one included (default: 3)")
    add("--scheme", choices=schemes, help=f"default: {schemes[0]}")
    add("--phases", **_numbers(float), help="the paper's phase for each further basis, in radians")
    add("--weights", **_numbers(float), help="the paper's a, with --phases")


def _on_a_backend(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--plan", metavar="FILE", help="a saved plan, in place of the five options above")
    add("--qubits", **_numbers(int), help="the qubits that hold the state (default: all)")
    add(
        "--backend",
        metavar="NAME",
        help="aer, a fake device (fake_manila) or an IBM device of your saved account (ibm_fez); "
        "for Cirq circuits, cirq or a virtual Google processor (virtual_willow_pink)",
    )


def _result(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--method", choices=METHODS, help="default: likelihood")
    add("--rank", type=int, help="pure states that the model mixes (default: the counts choose)")
    add("--target", metavar="FILE", help=f"report the fidelity to this state: {STATE}")
    add("--out", metavar="FILE", help="save the result, with its counts; earlier counts are kept")
    add("--plot", metavar="FILE", help="draw the result, as PNG, PDF or SVG")


def _run(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", help=CIRCUIT)
    _shape_of_plan(command, ("auto", *SCHEMES))
    _on_a_backend(command)
    add("--shots", type=int, help="for each basis (default: 8192)")
    add("--rounds", type=int, help="divide the shots among adaptive rounds (default: 1)")
    add("--mitigate", action="store_true", help="calibrate the readout, and allow for its errors")
    add("--seed", type=int, help="make a simulator's counts repeatable")
    add("--checkpoint", metavar="FILE", help="record every job; repeat the command to resume")
    _result(command)


def _plan(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    _shape_of_plan(command, SCHEMES)
    add("--out", metavar="FILE", required=True, help="the plan; its tables are written beside it")
    add("--guess", metavar="FILE", help=f"adapt the bases to this state: {STATE}")
    add("--counts", metavar="FILE", nargs="+", action="extend", help="or to the counts so far")
    _plans_of_tables(command)


def _plans_of_tables(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--plan",
        metavar="FILE",
        action="append",
        help="the plan that the tables measured; or repeat it, for each table in order",
    )
    command.add_argument(
        "--readout",
        metavar="FILE",
        help="a JSON list of confusion matrix[read][prepared], one for each qubit or qudit",
    )


def _circuits(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", nargs="?", help=f"{CIRCUIT}; without one, only the measurements")
    _shape_of_plan(command, ("auto", *SCHEMES))
    _on_a_backend(command)
    add("--format", choices=FORMATS, help="default: that of the preparation's SDK, or qasm3")
    add("--out", metavar="FOLDER", required=True, help="gets plan.json and a file per setting")


def _estimate(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "counts",
        metavar="FILE",
        nargs="+",
        help="a table, JSON count dictionaries, saved counts, a saved result or a checkpoint; "
        "several are pooled",
    )
    _plans_of_tables(command)
    _result(command)


def _study(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--dimension", **_numbers(int), help="try Haar-random states of these dimensions")
    add("--state", metavar="FILE", help=f"or try your own: {STATE}")
    add("--infidelity", type=float, help="name the cheapest case that reaches this")
    add("--scheme", nargs="+", action="extend", choices=SCHEMES, help="default: tree local")
    add("--bases", **_numbers(int), help="default: 3 5")
    add("--shots", **_numbers(int), help="for each basis (default: 1024 8192 65536)")
    add("--rounds", **_numbers(int), help="default: 1")
    add("--method", nargs="+", action="extend", choices=METHODS, help="default: likelihood")
    add("--white-noise", type=float, help="weight of the maximally mixed state (default: 0)")
    add("--trials", type=int, help="runs of each case (default: 50)")
    add("--seed", type=int, help="make the study repeatable")
    add("--jobs", type=int, help="local processes (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="work on the Dask cluster with this scheduler")
    add("--plot", metavar="FILE", help="draw the study, as PNG, PDF or SVG")
