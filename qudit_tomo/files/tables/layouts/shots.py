"""Single shots, such as classical shadows, tallied into counts."""

import re
from collections import Counter

from qudit_tomo.files.tables.cells import Cell, plain_digits
from qudit_tomo.files.tables.entries import Entry, Settings, TableContent
from qudit_tomo.files.tables.grids import Grid

_LETTERS = str.maketrans("012xyz", "XYZXYZ", " ")
_PAIRS = re.compile(r"[XYZ] [-+]?[01]( [XYZ] [-+]?[01])+", re.I)


def bare_shots(grid: Grid, settings: Settings, order: str | None) -> TableContent | None:
    """Read rows with no headings: `XZY 011`, or `X 1 Z -1 Y -1` with each qubit in turn."""
    rows = [row for row in grid.rows if not row.is_comment and len(row.cells) > 1]
    if not rows:
        return None
    first = rows[0].cells
    by_qubit = bool(_PAIRS.fullmatch(" ".join(first)))
    word = re.compile(f"[XYZ]{{{len(first[0])}}} [-+01]{{{max(len(first[0]), 2)}}}", re.I)
    if not (by_qubit or all(word.fullmatch(" ".join(row.cells)) for row in rows)):
        return None
    found = TableContent(grid.name)
    # The first line may give the number of qubits.
    others = (row for row in grid.rows if row.is_comment or len(row.cells) == 1)
    found.skip_rows(row for row in others if row.cells != [str(len(first) // 2)])
    for row in rows:
        bases, outcomes = " ".join(row.cells[::2]), " ".join(row.cells[1::2])
        found.entries.append(Entry(bases, outcomes, Cell("", grid.place(row))))
    tally_shots(found, settings, by_qubit, order)
    return found


def tally_shots(found: TableContent, settings: Settings, by_qubit: bool, order: str | None) -> None:
    """Replace an entry for each shot by one for each outcome that was seen.

    With `by_qubit`, a setting and an outcome each list the qubits from 0 up, parted by spaces.
    """
    shots = found.entries
    columns = [doubt for doubt in found.doubts if not doubt.startswith("line")]
    if columns and not found.names_its_runs:
        raise ValueError(
            f"{found.name}: there is no column of counts, so each row is one shot, but "
            f"{columns[0]} may tell experiments apart. Name it run or notes, or give each "
            "experiment its own file."
        )
    if by_qubit and (settings.plan is None or settings.plan.scheme == "pauli"):
        _spell_qubits(found, order)
    # A column that numbers the shots of each setting does not name runs.
    has_runs = len({(shot.run, shot.setting) for shot in shots}) < len(shots)
    keys = [(shot.run if has_runs else "", shot.setting, shot.outcome) for shot in shots]
    first = dict(zip(reversed(keys), reversed(shots), strict=True))
    tally = Counter(keys)
    found.entries, found.totals = [first[key] for key in tally], []
    for entry, ((run, _, outcome), count) in zip(found.entries, tally.items(), strict=True):
        if not outcome:
            raise ValueError(f"{entry.cell.place}: the outcome is missing; fill it in.")
        entry.run, entry.cell = run, Cell(str(count), entry.cell.place)
    pairs = Counter((shot.setting, shot.outcome) for shot in shots)
    is_full = len(pairs) == len({setting for setting, _ in pairs}) * (settings.outcomes or 0)
    if is_full and len(set(pairs.values())) == 1:
        raise ValueError(
            f"{found.name} lists all outcomes alike, and has no counts; add a column named count."
        )
    found.note(f"there is no column of counts, so each of the {len(shots):,} rows is one shot.")
    found.holds_shots = found.names_its_runs = True


def _spell_qubits(found: TableContent, order: str | None) -> None:
    """Turn `0 2 1` and `1 -1 -1` into XZY and 011, with the most significant digit first."""
    shots = found.entries
    for shot in shots:
        shot.setting, shot.outcome = plain_digits(shot.setting), plain_digits(shot.outcome)
    are_signs = any("-" in shot.outcome or "+" in shot.outcome for shot in shots)
    if not are_signs and not any("0" in shot.outcome for shot in shots):
        raise ValueError(
            f"{found.name}: no outcome is 0 or -1, so 1 may be a bit or an eigenvalue. Write each "
            "outcome as a sign, + or -."
        )
    if shots[0].setting[:1].isdigit():
        found.note("the bases 0, 1 and 2 are read as X, Y and Z.")
    found.order = order or "cirq"
    if order == "qiskit":
        found.note("the first column is qubit 0, and so the last digit in Qiskit's order.")
    qubits, step = len(shots[0].setting.split()), -1 if order == "qiskit" else 1
    word = re.compile(f"[XYZ]{{{qubits}}} " + ("[-+]" if are_signs else "[01]") + f"{{{qubits}}}")
    bits = str.maketrans("+-", "01")
    for shot in shots:
        letters, signs = shot.setting.translate(_LETTERS), shot.outcome
        if are_signs:
            signs = signs.replace("-1", "-").replace("+1", "+").replace("1", "+")
        if not word.fullmatch(f"{letters} {(signs := signs.replace(' ', ''))}"):
            raise ValueError(
                f"{shot.cell.place}: the bases {shot.setting[:40]!r} and outcomes "
                f"{shot.outcome[:40]!r} are no shot of {qubits} qubits. Give each qubit X, Y or Z "
                "(or 0, 1 or 2), and either 0 or 1 throughout, or +1 or -1."
            )
        shot.setting, shot.outcome = letters[::step], signs.translate(bits)[::step]
