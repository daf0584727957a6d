"""The value of each count, and the totals that a table states: checked, or used as its shots."""

import math
from collections.abc import Sequence
from decimal import Decimal

from qudit_tomo.core import checks
from qudit_tomo.data.plan import Plan
from qudit_tomo.files.tables.cells import Cell, number_in
from qudit_tomo.files.tables.entries import Entry, TableContent, Total

# Shares that were typed with few digits add up to 1 within this.
MAX_SHARE_GAP = 0.03
# Rounding is warned of when it passes this part of a typical count's shot noise.
MAX_ROUNDING = 0.5


def fill_counts(found: TableContent, marks: set[str], plan: Plan, trials: int | None) -> None:
    """Give each entry its count. Shares are multiplied by the shots, or by the `trials`."""
    is_percent, are_bases = False, plan.outcomes > 1
    is_partial = not any(part.is_complete for part in plan.parts)
    if trials is not None and not is_partial:
        raise ValueError(
            f"--trials is for single projectors, but the settings of {found.name} show their own "
            "totals; leave it out."
        )
    stated = [t for t in found.totals if is_partial and t.names_trials and t.cell.text]
    if is_partial and not (stated or trials) and any(t.names_trials for t in found.totals):
        found.warn("ignored-data", "the trials are empty, so one rate is fitted; fill them in.")
    for entry in found.entries:
        cell = entry.cell
        if cell.text.isdecimal() and len(cell.text) < len(str(checks.MAX_SHOTS)):
            entry.count = int(cell.text)
            continue
        if (are_bases or stated or trials) and cell.text.endswith("%"):
            cell, is_percent = Cell(cell.text.rstrip(" %"), cell.place), True
        entry.count = number_in(cell, "count", marks, f" ({described(entry, are_bases)})")
    # The number of all the counts is their sum, as it is for bases.
    whole = _sum(found.entries)
    if has_trials := trials is not None or any(
        number_in(total.cell, "total", marks) != whole for total in stated
    ):
        _take_trials(found, stated, marks, trials)
        _multiply_by_trials(found, is_percent or found.is_percent)
    if not (are_bases and not has_trials and _multiply_shares(found, marks, is_percent)):
        _check_totals(found, marks)


def _take_trials(
    found: TableContent, stated: Sequence[Total], marks: set[str], given: int | None
) -> None:
    """Give each entry its trials, which are no total of counts that leave an outcome out."""
    if stated:
        found.totals = [total for total in found.totals if not total.names_trials]
        if given is not None:
            raise ValueError(f"{found.name} gives its own trials; leave --trials out.")
        for cell, groups, _ in stated:
            trials = number_in(cell, "number of trials", marks)
            for entry in groups[0]:
                if entry.trials not in (None, trials):
                    raise ValueError(
                        f"{cell.place}: setting {entry.setting[:40]} has {cell.text} trials here, "
                        f"and {entry.trials:g} above; give it one number."
                    )
                entry.trials = trials
        found.note("each setting is read as a yes or no, asked as often as its trials or shots.")
    for entry in found.entries:
        entry.trials = entry.trials if given is None else given
        if entry.trials is None:
            raise ValueError(
                f"{entry.cell.place}: this count has no trials, but others have; give them too."
            )


def _multiply_by_trials(found: TableContent, is_percent: bool) -> None:
    """Turn the shares of yes into counts, if the table is one of shares."""
    entries, whole = found.entries, 100 if is_percent else 1
    if not is_percent and (
        max(e.count for e in entries) > 1 or not any(e.count % 1 for e in entries)
    ):
        return
    step = _last_digit(entries) / whole
    for entry in entries:
        entry.count = _product(entry.count / whole, entry.trials or 0, step)
    found.note("the table holds shares, so each is multiplied by its trials.")
    _check_rounding(found, step, step * math.sqrt(max(e.trials or 0 for e in entries) / 3))


def _last_digit(entries: Sequence[Entry]) -> float:
    return 10.0 ** min(int(Decimal(f"{e.count:.12g}").as_tuple().exponent) for e in entries)


def _product(share: float, shots: float, step: float) -> float:
    """Give a share's count. One that no rounding explains stays fractional, and is warned of."""
    exact = share * shots
    return round(exact) if abs(exact - round(exact)) <= (step / 2 + 1e-6) * shots else exact


def _check_rounding(found: TableContent, step: float, beside_noise: float) -> None:
    if beside_noise > MAX_ROUNDING:
        found.warn(
            "rounded-shares",
            f"the shares are rounded to {step:g}, which is coarse beside their shot noise, so the "
            "error bars may be too small. Give more digits, or the raw counts.",
        )


def described(entry: Entry, are_bases: bool) -> str:
    shown = entry.level if entry.outcome.startswith("0x") else entry.outcome[:40]
    return f"setting {entry.setting[:40]}" + (f", outcome {shown}" if are_bases else "")


def _sum(group: Sequence[Entry]) -> float:
    return sum(entry.count for entry in group)


def _multiply_shares(found: TableContent, marks: set[str], is_percent: bool) -> bool:
    """Turn shares into counts, and tell whether the table is one of shares."""
    entries = found.entries
    is_percent = is_percent or found.is_percent or "%" in entries[0].outcome
    if max(entry.count for entry in entries) > 100:
        return False
    # Each basis with its shots, which a long table repeats on each row.
    stated: dict[int, tuple[Sequence[Entry], list[Cell]]] = {}
    for total in found.totals:
        for group in total.groups if total.cell.text else ():
            if id(group) in stated or len({entry.row for entry in group}) == 1:
                stated.setdefault(id(group), (group, []))[1].append(total.cell)
                break
    is_fractional = any(entry.count % 1 for entry in entries)
    sums = [_sum(group) for group, _ in stated.values()]
    whole = 100 if is_percent or (is_fractional and max(sums, default=0) > 2) else 1
    bases = [
        (
            group,
            cells[0],
            {number_in(Cell(t.rstrip(" %"), p), "total", marks) for t, p in cells} - {whole},
        )
        for group, cells in stated.values()
    ]
    gap = MAX_SHARE_GAP * whole
    is_near = sum(abs(total - whole) <= gap for total in sums) > len(sums) / 2
    if not (is_near and any(abs(n - whole) > gap for *_, shots in bases for n in shots)):
        if is_percent and not (is_near and all(cell.text == "100" for _, cell, _ in bases)):
            raise _no_shots(found.name)
        if is_fractional and max(entry.count for entry in entries) <= 1:
            raise _no_shots(found.name)
        return False
    if sum(len(group) for group, *_ in bases) != len(entries):
        raise _no_shots(found.name)
    step, coarsest = _last_digit(entries) / whole, 0.0
    for (group, cell, listed), share in zip(bases, sums, strict=True):
        shots, *others = listed or [whole]
        if others or shots % 1 or abs(share - whole) > gap:
            raise ValueError(
                f"{cell.place}: the shares of setting {group[0].setting} add up to {share:.6g}, "
                f"with {cell.text} shots. Give shares that add up to {whole}, with those outside "
                "the levels as 'leaked', and one whole number of shots."
            )
        for entry in group:
            entry.count = _product(entry.count / whole, shots, step)
        coarsest = max(coarsest, step * math.sqrt(shots * len(group) / 12))
    found.note("the table holds shares, so each is multiplied by the shots of its setting.")
    _check_rounding(found, step, coarsest)
    return True


def _no_shots(name: str) -> ValueError:
    return ValueError(
        f"{name} holds probabilities, but error bars need counts. Give the raw counts; or give "
        "shares that add up to 1, with the shots of every setting under the heading shots."
    )


def _check_totals(found: TableContent, marks: set[str]) -> None:
    groups = {id(group): group for total in found.totals for group in total.groups}
    sums = {key: _sum(group) for key, group in groups.items()}
    # Fractional counts and their total are rounded apart.
    rounding = sum(0.5 for entry in found.entries if entry.count % 1)
    for cell, candidates, _ in (total for total in found.totals if total.cell.text):
        total = number_in(cell, "total", marks)
        nearest = min((sums[id(group)] for group in candidates), key=lambda s: abs(s - total))
        if abs(total - nearest) > rounding:
            raise ValueError(
                f"{cell.place}: the total is {cell.text}, but its counts add up to {nearest:.15g}. "
                "Look for a count that is wrong, missing or unnamed; or remove the total."
            )
