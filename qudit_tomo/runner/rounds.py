"""Adaptive rounds: how they share the shots, and which bases come next."""

from qudit_tomo.core import checks
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.results.estimate import estimate_quietly

MAX_ROUNDS = 50


def check_rounds(first: Plan, shots: int, rounds: int) -> None:
    checks.whole_number("rounds", rounds, 1, MAX_ROUNDS)
    checks.whole_number("bases times rounds", first.bases * rounds, 3, checks.MAX_BASES)
    shots = checks.whole_number("shots", shots, rounds)
    first.split_shots(round_shots(shots, 0, rounds))


def round_shots(shots: int, round_: int, rounds: int) -> int:
    """One round's share of each basis's `shots`. The shares sum to `shots`."""
    return (shots + round_) // rounds


def next_plan(counts: Counts, bases: int) -> Plan:
    """Bases adapted to the best estimate that the counts so far give."""
    return Plan.for_state(estimate_quietly(counts, "likelihood", None).state, bases=bases)
