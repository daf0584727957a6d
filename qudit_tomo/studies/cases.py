"""The ways to measure that a study compares."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.register import checked_dims
from qudit_tomo.data.plan import SCHEMES, Plan
from qudit_tomo.estimators.choice import estimator_for, methods
from qudit_tomo.runner.rounds import check_rounds

# `study` knows its defaults by identity: they are narrowed to what each system can do.
DEFAULT_SCHEMES = ("tree", "local")
DEFAULT_BASES = (3, 5)


class Case(NamedTuple):
    """One way to measure. `shots` is per basis. `dims` is empty where no sites were given."""

    dimension: int
    scheme: str
    bases: int
    shots: int
    rounds: int
    method: str
    dims: tuple[int, ...] = ()
    own_plan: Plan | None = None

    @property
    def total_shots(self) -> int:
        return self.bases * self.shots

    def plan(self) -> Plan:
        return self.own_plan or Plan(
            self.dims or self.dimension, bases=self.bases, scheme=self.scheme
        )


def listed(name: str, value: Any) -> list[Any]:
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not values:
        raise ValueError(f"{name} is an empty list; give at least one value.")
    return values


def systems_of(dimension: Any) -> list[Any]:
    """Read numbers of levels and registers.

    A tuple with a repeat, as (3, 3), can only be a register.
    """
    values = listed("dimension", dimension)
    is_flat = not any(isinstance(value, Iterable) for value in values)
    is_register = isinstance(dimension, tuple) and is_flat and len(set(values)) < len(values)
    return [dimension] if is_register else values


def cases_of(
    systems: list[Any],
    plans: list[Plan],
    scheme: Any,
    bases: Any,
    shots: Any,
    rounds: Any,
    method: Any,
) -> list[Case]:
    """List every combination of the options: the schemes on each system, then the user's plans."""
    ways = [way for system in systems for way in _schemes(system, scheme, bases)]
    for number, plan in enumerate(plans, 1):
        name = "own plan" + (f" {number}" if len(plans) > 1 else "")
        ways.append(Case(plan.dimension, name, plan.bases, 0, 0, "", sites_of(plan), plan))
    cases = [
        way._replace(
            shots=checks.whole_number("shots", each, 1),
            rounds=checks.whole_number("rounds", times, 1),
            method=checks.one_of("method", estimator, methods()),
        )
        for way, each, times, estimator in itertools.product(
            ways, listed("shots", shots), listed("rounds", rounds), listed("method", method)
        )
    ]
    for case in cases:
        _check(case)
    return list(dict.fromkeys(cases))


def sites_of(plan: Plan) -> tuple[int, ...]:
    return plan.dims if len(plan.dims) > 1 else ()


def fills_qubits(dimension: int) -> bool:
    return dimension.bit_count() == 1


def _schemes(system: Any, scheme: Any, bases: Any) -> Iterator[Case]:
    dims = checked_dims(system) if isinstance(system, Iterable) else ()
    dimension = checks.whole_number("dimension", math.prod(dims) if dims else system, 2)
    if scheme is DEFAULT_SCHEMES and len(dims) > 1:
        # A tree would take gates between the sites.
        scheme = "local"
    elif scheme is DEFAULT_SCHEMES and not (dims or fills_qubits(dimension)):
        # With no sites given, the local scheme is one of qubits, but this is one qudit.
        scheme = "tree"
    for name, count in itertools.product(listed("scheme", scheme), listed("bases", bases)):
        name, count = checks.one_of("scheme", name, SCHEMES), checks.whole_number("bases", count, 3)
        yield Case(dimension, name, count, 0, 0, "", dims)


def _check(case: Case) -> None:
    plan = case.plan()
    estimator_for(plan, case.method, None)
    if case.rounds == 1:
        plan.split_shots(case.shots)
    elif len(case.dims) > 1 and case.scheme != "tree":
        raise refusal(
            f"Later rounds measure trees, which take gates between the sites {case.dims}; use "
            f"{option('rounds', 1)}, or {option('scheme', 'tree')} if you have such gates."
        )
    else:
        checks.whole_number("The number of bases in a round", plan.bases, 3)
        check_rounds(plan, case.shots, case.rounds)
