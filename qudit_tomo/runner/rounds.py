"""Adaptive rounds: how they share the shots, and which bases come next."""

import math

from qudit_tomo.core import checks
from qudit_tomo.core.advice import option
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.counts.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimators.dense.fitted import DenseFit
from qudit_tomo.results.estimate import estimate_quietly
from qudit_tomo.results.result import Result
from qudit_tomo.runner.choice import adapted_like

MAX_ROUNDS = 50
# The first round under `precision`: enough shots for a bound that can be extrapolated.
FIRST_SHOTS, FIRST_SHOTS_PER_LEVEL = 384, 12
# A round aims this far past the shots that the bound predicts, since another wait in a queue costs
# more than those shots do.
MARGIN = 1.15
# An early bound may fall much faster than 1 / shots, so the total grows no more than this at once.
MAX_GROWTH = 4
# Up to here a prediction is followed whole: at worst that spends little over twice what was needed.
TRUSTED_GROWTH = 2.5


def check_rounds(first: Plan, shots: int, rounds: int) -> None:
    checks.whole_number("rounds", rounds, 1, MAX_ROUNDS)
    checks.whole_number("bases times rounds", first.bases * rounds, 1, checks.MAX_BASES)
    shots = checks.whole_number("shots", shots, rounds)
    first.split_shots(round_shots(shots, 0, rounds))


def round_shots(shots: int, round_: int, rounds: int) -> int:
    """Give one round's share of each basis's `shots`. The shares sum to `shots`."""
    return (shots + round_) // rounds


def adapts_after(rounds: int) -> bool:
    """Tell whether the bases are adapted anew after this many rounds: 1, 2, 3, 4, 6, 9, 13, ...

    A fit takes the longer the more bases it holds, and little changes until the shots have grown
    by half. So 50 rounds take 11 fits, and the rounds between them repeat the last bases.
    """
    last = 1
    while last < rounds:
        last = max(last + 1, last * 3 // 2)
    return last == rounds


def next_plan(counts: Counts, bases: int) -> Plan:
    """Adapt bases to the best estimate that the counts so far give."""
    return plan_after(estimate_quietly(counts, "likelihood", None), bases)


def plan_after(result: Result, bases: int) -> Plan:
    """Adapt bases to a result, and to any part of it that has leaked to levels that they read."""
    fit, guess = result.fit, result.state
    if isinstance(fit, DenseFit) and fit.model.levels > len(guess):
        guess = fit.model.dominant
    return adapted_like(result.counts.plan, guess, bases)


def next_shots(spent: int, cap: int, bound: float | None, precision: float, levels: int = 2) -> int:
    """Give the shots in all for the next round under `precision`, or 0 to stop.

    A bound falls as 1 / shots, so spent * bound / precision shots should do. A prediction that is
    far off is trusted only for half the way.

    Args:
        spent: Shots so far, of at most `cap`.
        bound: The bound on the infidelity that they give, or None if there is none yet.
    """
    if bound is None:
        # No bound falls under about 2 / shots, even for one of the computational levels.
        total = max(FIRST_SHOTS, FIRST_SHOTS_PER_LEVEL * levels, 2 / precision, MAX_GROWTH * spent)
    elif bound <= precision:
        return 0
    else:
        growth = MARGIN * bound / precision
        total = spent * (
            growth if growth <= TRUSTED_GROWTH else min(max(2, growth / 2), MAX_GROWTH)
        )
    return (cap if total * MARGIN >= cap else math.ceil(total)) - spent


def precision_diagnostics(result: Result, precision: float | None) -> list[Diagnostic]:
    bound = result.infidelity_bound
    if precision is None or bound <= precision:
        return []
    remedy = (
        f"That takes about {bound / precision:,.1f} times as many; raise the cap, "
        f"{option('shots')}."
    )
    if result.warnings:
        remedy = "Follow the other warnings first, since more shots may not cure them."
    return [
        Diagnostic(
            "precision-not-reached",
            f"The shots ran out at an infidelity bound of {bound:.2g}, before "
            f"{option('precision', precision)} was reached. {remedy}",
        )
    ]
