"""The public interface as plain values, for comparison with what a release recorded."""

import inspect

import numpy as np

import qudit_tomo as tomo
from qudit_tomo.cli.options import parser


def signatures():
    """For each public name, its parameters as [name, kind, default]; None if it is no function."""
    from qudit_tomo import experiment

    found = {}
    for module in (tomo, experiment):
        for name in module.__all__:
            value = getattr(module, name)
            found[name] = _parameters(value)
            for member, item in _own_members(value):
                found[f"{name}.{member}"] = _parameters(item)
    return found


def _own_members(value):
    for kind in getattr(value, "__mro__", ()):
        if kind.__module__.startswith("qudit_tomo"):
            names = [*vars(kind), *vars(kind).get("__annotations__", ())]
            yield from ((n, getattr(value, n, None)) for n in names if not n.startswith("_"))


def _parameters(value):
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def flags():
    """For each subcommand, its arguments with their choices."""
    (commands,) = (action for action in parser()._actions if action.dest == "command")
    return {
        name: {
            flag: list(action.choices or [])
            for action in command._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, command in commands.choices.items()
    }


def fingerprints():
    """Of plans whose angles come from plain arithmetic, and so are equal on every machine."""
    plans = {
        f"{scheme} {dimension} {bases}": tomo.Plan(dimension, bases=bases, scheme=scheme)
        for scheme in ("tree", "dynamic", "local")
        for dimension in (2, 3, 4, 5, 8, 16, 30, 64, 1000)
        for bases in (3, 4, 7)
    }
    for scheme in ("tree", "dynamic", "local"):
        plans[f"paper {scheme}"] = tomo.Plan(6, scheme=scheme, phases=[0.25, 1.75], weights=0.6)
    plans["random"] = tomo.Plan.random(7, bases=4, seed=3)
    turn = np.array([[0.6, 0.8j], [0.8j, 0.6]])
    plans["matrices"] = tomo.Plan.from_matrices([np.eye(2), turn, [[0.6, 0.8], [0.8, -0.6]]])
    return {name: [plan.fingerprint, list(plan.labels)] for name, plan in plans.items()}


def later_fingerprints():
    """The same for the kinds of plan that came with 0.2.0."""
    kets = [[1, 0], [0, 1], [0.6, 0.8], [0.6, 0.8j]]
    plans = {
        f"{scheme} {dims} {bases}": tomo.Plan(dims, bases=bases, scheme=scheme)
        for scheme in ("tree", "local")
        for dims in ((2, 2), (2, 3), (3, 3), (3, 3, 5))
        for bases in (3, 5)
    }
    for qubits, bases in (3, 3), (9, 4), (40, 3), (150, 5):
        plans[f"sparse {qubits} {bases}"] = tomo.Plan((2,) * qubits, bases=bases, scheme="sparse")
    plans["pauli"] = tomo.Plan.from_labels(["ZZ", "XY", "YZ"])
    plans["polarisations"] = tomo.Plan.from_labels(["H", "V", "D", "R"], right_circular="H-iV")
    plans["projectors"] = tomo.Plan.from_projectors(kets, labels=["h", "v", "a b", "=c"])
    return {name: [plan.fingerprint, list(plan.labels)] for name, plan in plans.items()}
