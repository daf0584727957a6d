"""Single projectors with a known number of trials, as settings that answer yes or no."""

from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array
from qudit_tomo.data import table_checks
from qudit_tomo.data.plan import Plan, check_plan
from qudit_tomo.measurements import Projectors
from qudit_tomo.measurements.povms import Povms, Trials
from qudit_tomo.measurements.readout import Confusion, Readout


def with_trials(
    plan: Plan, table: Any, trials: Any, readout: Any, response: dict[str, Any]
) -> tuple[Plan, Array, Any]:
    """Give the plan and the table a last outcome for no, and give the readout that goes with them.

    With N trials no rate is left to fit. The mean count is N efficiency p + background, which is
    the same as a readout that errs.
    """
    parts = [
        Trials.of(part)
        for part in check_plan(plan).parts
        if isinstance(part, Projectors | Povms) and not part.is_complete
    ]
    if len(parts) < len(plan.parts) or len({part.outcomes for part in parts}) > 1:
        raise ValueError(
            f"trials is for single projectors, or POVMs that leave an outcome out, but {plan!r} "
            "has other settings, whose counts show their own totals. Leave trials out, and give "
            "shots that had no outcome as leaked=."
        )
    seen, _ = table_checks.checked_counts(plan, table, None)
    totals = _checked_trials(plan, trials, seen.sum(axis=1))
    detectors = table_checks.checked_response(plan, seen, response)
    if (detectors["exposure"] != 1).any():
        raise ValueError("The trials say how long each setting was measured; leave exposure out.")
    found, stray = detectors["efficiency"], detectors["background"] / totals[:, None]
    if (found != 1).any() or stray.any():
        if readout is not None:
            raise ValueError("With trials, give readout, or efficiency and background; not both.")
        readout = list(map(_readout, plan.labels, found, stray))
    whole = np.column_stack([seen, totals - seen.sum(axis=1)])
    return Plan.from_parts(plan.dimension, parts, plan.dims), whole, readout


def _checked_trials(plan: Plan, trials: Any, seen: Array) -> Array:
    totals = checks.finite_array("trials", trials, float)
    is_whole = ((totals >= 1) & (totals % 1 == 0)).all()
    if not is_whole or totals.shape not in ((), seen.shape, (*seen.shape, 1)):
        raise ValueError(
            f"trials must be a positive whole number, or one for each of the {len(seen)} "
            f"settings; got {trials!r:.80}."
        )
    totals = np.broadcast_to(totals.ravel(), seen.shape)
    if (over := seen > totals).any():
        row = int(over.argmax())
        raise ValueError(
            f"Setting {plan.labels[row]} has {seen[row]:g} counts in {totals[row]:g} trials; give "
            "as trials how often it was tried, whatever the answer."
        )
    return totals


def _readout(label: str, efficiency: Array, stray: Array) -> Readout:
    read = np.column_stack([np.diag(efficiency), np.zeros(len(stray))]) + stray[:, None]
    if (most := read.sum(axis=0).max()) > 1 + 1e-9:
        raise ValueError(
            f"Setting {label} would be answered in {most:.4g} of its trials. With trials, the "
            "efficiency is the chance that a yes is seen, less background / trials; give that."
        )
    return Readout([Confusion.of(np.vstack([read, (1 - read.sum(axis=0)).clip(0)]))])
