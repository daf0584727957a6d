"""Checks of the arrays that `Counts` is given. Each error names the cell and the remedy."""

import numbers
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.register import Register
from qudit_tomo.data.plan import Plan, check_plan

# Rows of probabilities typed to three decimals sum to 1 within this.
ROUNDED_SUM = 0.01
# The arrays that describe the detectors, each with the value that changes nothing.
IDEAL_RESPONSE = {"efficiency": 1.0, "exposure": 1.0, "background": 0.0}


def unbroadcast(view: Array) -> Array:
    """Cut each axis along which a broadcast view only repeats itself to length 1."""
    return view[tuple(slice(None) if stride else slice(1) for stride in view.strides)]


def ideal_response(shape: tuple[int, ...]) -> dict[str, Array]:
    """Give the arrays of perfect detectors, for a table of this shape."""
    return {name: np.broadcast_to(value, shape) for name, value in IDEAL_RESPONSE.items()}


def complete_rows(plan: Plan) -> Array:
    """Mark the settings that are whole bases."""
    return np.repeat([p.is_complete for p in plan.parts], [p.settings for p in plan.parts])


def checked_counts(plan: Plan, table: Any, leaked: ArrayLike | None) -> tuple[Any, Array]:
    """Give the rows as the plan keeps them, and the leaked shots.

    A table holds integers, unless some count is fractional.
    """
    has_tallies = isinstance(table, Sequence) and any(isinstance(row, Mapping) for row in table)
    if check_plan(plan).is_sparse or (plan.is_wide and has_tallies):
        _check_unused("leaked", 0 if leaked is None else leaked, 0)
        return tuple(_checked_tallies(plan, table)), frozen(np.zeros(len(plan.labels), np.int64))
    if has_tallies:
        tallies, table = _checked_tallies(plan, table), np.zeros((len(table), plan.outcomes))
        for row, tally in zip(table, tallies, strict=True):
            row[list(tally)] = list(tally.values())
    rows = _tallies("counts", _checked_table(plan, "counts", table))
    complete = complete_rows(plan)
    outside = np.zeros(len(rows), np.int64)
    if leaked is not None:
        outside = _tallies("leaked", checks.finite_array("leaked", leaked, float))
        if outside.shape != (len(rows),) or (outside < 0).any():
            raise ValueError(f"leaked must be {len(rows)} counts, one per setting: {leaked!r}.")
        if outside[~complete].any():
            raise ValueError("A single projector has no leaked shots; give its trials instead.")
    totals = rows.sum(axis=1) + outside
    if (empty := complete & (totals == 0)).any():
        raise ValueError(
            f"The counts of setting {plan.labels[int(empty.argmax())]} are all zero; every "
            "setting needs at least one shot."
        )
    if any(not totals[span].any() for part, span in plan.rows() if not part.is_complete):
        raise ValueError("The counts of the projectors are all zero; at least one needs a count.")
    if rows.dtype.kind == "f" and totals.max() < 1 + ROUNDED_SUM:
        raise ValueError(
            f"No setting's counts sum to more than {totals.max():g}, so they look like "
            "probabilities; give raw tallies, or use Counts.from_probabilities if they are exact."
        )
    return frozen(rows), frozen(outside)


def _checked_tallies(plan: Plan, table: Any) -> list[dict[int, Any]]:
    if not isinstance(table, Sequence | np.ndarray) or len(table) != len(plan.labels):
        raise ValueError(
            f"Counts for this plan must be a list of {len(plan.labels)} dictionaries, "
            f"{{outcome: shots}}, for {', '.join(plan.labels[:8])}; got {repr(table)[:80]}."
        )
    read = plan.register.carrier
    register = read if read.dimension == plan.outcomes else Register((plan.outcomes,))
    named = zip(plan.labels, table, strict=True)
    return [_checked_tally(register, not plan.is_wide, *one) for one in named]


def _checked_tally(register: Register, fractional: bool, label: str, row: Any) -> dict[int, Any]:
    """Check one setting's {outcome: shots}. Only a table can hold shots that are fractional."""
    name, outcomes = f"setting {label}", register.dimension
    if not isinstance(row, Mapping):
        dense = checks.finite_array(f"The counts of {name}", row, float)
        if dense.shape != (outcomes,):
            raise ValueError(f"The counts of {name} must be a dictionary, {{outcome: shots}}.")
        row = {level: dense[level] for level in np.flatnonzero(dense).tolist()}
    tally: dict[int, Any] = defaultdict(int)
    for key, shots in row.items():
        valid = isinstance(shots, numbers.Real) and 0 <= float(shots) <= checks.MAX_SHOTS
        if not valid or not (fractional or shots == int(shots)):
            raise ValueError(
                f"Outcome {key!r} of {name} has {shots!r} shots; give raw tallies, which are whole "
                "numbers and never negative."
            )
        level = register.checked_level(f"The tally of {name}", key, outcomes)
        tally[level] += shots if fractional else int(shots)
    if not (fractional or any(tally.values())):
        raise ValueError(f"The counts of {name} are all zero; every setting needs a shot.")
    return {level: tally[level] for level in sorted(tally) if tally[level]}


def _check_unused(name: str, value: Any, ideal: float) -> None:
    if np.any(np.asarray(value) != ideal):
        raise ValueError(f"The tallies of a sparse or wide plan take only readout=; omit {name}=.")


def checked_probabilities(plan: Plan, table: ArrayLike) -> Array:
    if check_plan(plan).is_sparse:
        raise ValueError("A sparse plan holds no table of exact probabilities; give it shots.")
    rows = _checked_table(plan, "probabilities", table, rounding=1e-12)
    sums = rows.sum(axis=1)
    gaps = np.where(complete_rows(plan), np.abs(sums - 1), sums - 1)
    worst = int(gaps.argmax())
    if gaps[worst] > 1e-5 or not sums.any():
        raise ValueError(
            f"The probabilities of setting {plan.labels[worst]} sum to {sums[worst]:.6g}, not "
            "1; normalise them, or pass tallies to Counts(plan, table)."
        )
    return frozen(rows.clip(0, None))


def checked_response(plan: Plan, table: Any, given: Mapping[str, Any]) -> dict[str, Array]:
    """Give `efficiency`, `exposure` and `background` as read-only views of the table's shape."""
    if isinstance(table, tuple):
        for name, value in given.items():
            _check_unused(name, value, IDEAL_RESPONSE[name])
        return {name: frozen(np.array(ideal)) for name, ideal in IDEAL_RESPONSE.items()}
    found = {name: _broadcast(plan, name, value, table.shape) for name, value in given.items()}
    if unbroadcast(found["efficiency"]).all() and unbroadcast(found["exposure"]).all():
        return found
    blind = (found["efficiency"] == 0) | (found["exposure"] == 0)
    if (impossible := blind & (table > 0) & (found["background"] == 0)).any():
        row, column = np.argwhere(impossible)[0]
        raise ValueError(
            f"{_cell(plan, row, column)} has {table[row, column]:g} counts, but its efficiency "
            "or exposure is 0; give a positive one."
        )
    if (unseen := blind.all(axis=1)).any():
        raise ValueError(
            f"Setting {plan.labels[int(unseen.argmax())]} has an efficiency or exposure of 0 "
            "throughout; leave it out of the plan."
        )
    return found


def _broadcast(plan: Plan, name: str, value: Any, shape: tuple[int, ...]) -> Array:
    array = _as_rows(checks.finite_array(name, value, float), shape)
    try:
        view = np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {array.shape}, which does not broadcast to the table's {shape}. "
            f"Give one number, one for each outcome ({shape[1]},), one for each setting as a "
            f"column ({shape[0]}, 1), or one for each count."
        ) from None
    if array.min() < 0:
        row, column = np.argwhere(view < 0)[0]
        raise ValueError(
            f"{_cell(plan, row, column)} has the {name} {view[row, column]:g}; give 0 or more."
        )
    return view


def _as_rows(array: Array, shape: tuple[int, ...]) -> Array:
    """Turn a flat list for single projectors into their one column."""
    return array[:, None] if shape[1] == 1 and array.shape == shape[:1] else array


def _cell(plan: Plan, row: Any, column: Any) -> str:
    return f"Setting {plan.labels[row]}" + (f", outcome {column}" if plan.outcomes > 1 else "")


def _checked_table(plan: Plan, name: str, table: ArrayLike, rounding: float = 0.0) -> Array:
    shape = (len(check_plan(plan).labels), plan.outcomes)
    if not plan.fits_a_table:
        raise ValueError(
            f"A table of {name} for {plan.qubits} qubits would not fit in memory; give Counts a "
            "dictionary from outcome to shots for each setting."
        )
    rows = _as_rows(checks.finite_array(name, table, float), shape)
    if rows.shape != shape:
        raise ValueError(
            f"{name} have shape {rows.shape}, but this plan needs {shape}: a row per setting and "
            "a column per outcome."
        )
    if rows.min() < -rounding:
        row, column = np.unravel_index(rows.argmin(), shape)
        raise ValueError(
            f"{_cell(plan, row, column)} is negative ({rows.min():g}); give raw {name}, and pass "
            "any dark or accidental counts as background=, and any readout correction as readout=."
        )
    for part, span in plan.rows():
        if rows[span, part.outcomes :].any():
            raise ValueError(
                f"Setting {plan.labels[span.start]} has only {part.outcomes} outcomes; pass shots "
                "beyond them as leaked=."
            )
    return rows


def _tallies(name: str, values: Array) -> Array:
    if (values > checks.MAX_SHOTS).any():
        raise ValueError(
            f"{name} must be at most {checks.MAX_SHOTS:.0e}, got {values.max():g}; give raw "
            "tallies, or use Counts.from_probabilities for exact probabilities."
        )
    return values if (values != np.rint(values)).any() else values.astype(np.int64)
