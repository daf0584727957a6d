"""The parser of the command line."""

import argparse
from typing import NoReturn

from qudit_tomo import __version__
from qudit_tomo.cli.commands import certify, circuits, estimate, fetch, gate, plan, run, study

COMMANDS = (run, certify, gate, fetch, plan, circuits, estimate, study)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See {self.prog} --help.\n")


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="qudit-tomo", description="Pure-state tomography from three bases.")
    top.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    for module in COMMANDS:
        name, summary = module.__name__.rpartition(".")[2], module.SUMMARY
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.set_defaults(execute=module.execute)
    return top
