"""The value of each count, and the totals that a table states: checked, or used as its shots."""

import math
from collections.abc import Sequence
from decimal import Decimal

from qudit_tomo.core import checks
from qudit_tomo.files.tables.cells import Cell, number_in
from qudit_tomo.files.tables.entries import Entry, TableContent

# Shares that were typed with few digits add up to 1 within this.
MAX_SHARE_GAP = 0.03
# Rounding is warned of when it passes this part of a typical count's shot noise.
MAX_ROUNDING = 0.5


def fill_counts(found: TableContent, marks: set[str], are_bases: bool) -> None:
    """Give each entry its count. Shares of a basis are multiplied by its shots."""
    is_percent = False
    for entry in found.entries:
        cell = entry.cell
        if cell.text.isdecimal() and len(cell.text) < len(str(checks.MAX_SHOTS)):
            entry.count = int(cell.text)
            continue
        if are_bases and cell.text.endswith("%"):
            cell, is_percent = Cell(cell.text.rstrip(" %"), cell.place), True
        entry.count = number_in(cell, "count", marks, f" ({described(entry, are_bases)})")
    if not (are_bases and _multiply_shares(found, marks, is_percent)):
        _check_totals(found, marks)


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
    digits = min(int(Decimal(f"{e.count:.12g}").as_tuple().exponent) for e in entries)
    step, coarsest = 10.0**digits / whole, 0.0
    for (group, cell, listed), share in zip(bases, sums, strict=True):
        shots, *others = listed or [whole]
        if others or shots % 1 or abs(share - whole) > gap:
            raise ValueError(
                f"{cell.place}: the shares of setting {group[0].setting} add up to {share:.6g}, "
                f"with {cell.text} shots. Give shares that add up to {whole}, with those outside "
                "the levels as 'leaked', and one whole number of shots."
            )
        for entry in group:
            exact = entry.count / whole * shots
            # A product that no rounding explains stays fractional, and so is warned of.
            is_whole = abs(exact - round(exact)) <= step * shots / 2 + 1e-6 * shots
            entry.count = round(exact) if is_whole else exact
        coarsest = max(coarsest, step * math.sqrt(shots * len(group) / 12))
    found.note("the table holds shares, so each is multiplied by the shots of its setting.")
    if coarsest > MAX_ROUNDING:
        found.warn(
            "rounded-shares",
            f"the shares are rounded to {step:g}, which is coarse beside their shot noise, so the "
            "error bars may be too small. Give more digits, or the raw counts.",
        )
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
    for cell, candidates in (total for total in found.totals if total.cell.text):
        total = number_in(cell, "total", marks)
        nearest = min((sums[id(group)] for group in candidates), key=lambda s: abs(s - total))
        if abs(total - nearest) > rounding:
            raise ValueError(
                f"{cell.place}: the total is {cell.text}, but its counts add up to {nearest:.15g}. "
                "Look for a count that is wrong, missing or unnamed; or remove the total."
            )
