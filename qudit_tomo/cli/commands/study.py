"""`qudit-tomo study`."""

import argparse
import json
from argparse import Namespace
from contextlib import ExitStack
from typing import Any

from qudit_tomo import studies
from qudit_tomo.cli import arguments, inputs, output
from qudit_tomo.data.plan import SCHEMES
from qudit_tomo.estimators.choice import methods

SUMMARY = "simulate which scheme, bases and shots an infidelity takes"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--dimension",
        **arguments.numbers(arguments.dimension),
        help="try Haar-random states of these dimensions, such as 5 or 3x3",
    )
    add("--state", metavar="FILE", help=f"or try your own: {arguments.STATE}")
    add("--plan", metavar="FILE", action="append", help="try this saved plan; may be repeated")
    add("--infidelity", type=float, help="name the cheapest case that reaches this")
    add(
        "--scheme",
        nargs="+",
        action="extend",
        choices=SCHEMES,
        help="default: tree for one qudit, local for a register, both for a power of two",
    )
    add("--bases", **arguments.numbers(int), help="default: 3 5")
    add("--shots", **arguments.numbers(int), help="for each basis (default: 1024 8192 65536)")
    add("--rounds", **arguments.numbers(int), help="default: 1")
    add("--method", nargs="+", action="extend", choices=methods(), help="default: likelihood")
    add("--white-noise", type=float, help="weight of the maximally mixed state (default: 0)")
    add("--trials", type=int, help="runs of each case (default: 50)")
    add("--seed", type=int, help="make the study repeatable")
    add("--jobs", type=int, help="local processes (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="work on the Dask cluster with this scheduler")
    add("--plot", metavar="FILE", help="draw the study, as PNG, PDF or SVG")


def execute(options: Namespace) -> None:
    output.check_outputs(options)
    names = ("dimension", "scheme", "bases", "shots", "rounds", "method", "white_noise")
    asked = inputs.given(options, *names, "infidelity", "trials", "seed", "jobs")
    if options.state is not None:
        asked["state"] = inputs.read_state(options.state)
    if options.plan:
        asked["plan"] = [inputs.read_plan(path) for path in options.plan]
    with ExitStack() as stack:
        if options.scheduler is not None:
            asked["executor"] = stack.enter_context(_dask_client(options.scheduler))
        found = studies.study(**asked)
    if options.json:
        fields = vars(found) | {"rows": [row._asdict() for row in found.rows]}
        if found.infidelity is not None:
            systems = dict.fromkeys(row.system for row in found.rows)
            best = [found.cheapest(found.infidelity, system) for system in systems]
            fields["cheapest"] = [row._asdict() for row in best if row is not None]
        print(json.dumps(fields))
    else:
        print(found)
    if options.plot:
        found.plot().savefig(options.plot, dpi=150)


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('--scheduler needs: pip install "dask[distributed]"') from None
    return Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
