"""The number in a table's cell. A form that could mean two numbers is refused."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from qudit_tomo.core import checks

MAX_LENGTH = 40

_NUMBER_LIKE = re.compile(
    r"'?[-+\u2212]?[.,]?\d[\d.,'_\s\u2019]*(?<![.,])\.?(e[-+]?\d+)? ?%?", re.I
)
_GAP = re.compile(r"#?n/?a|nan|null|none|#[a-z/0]+[!?]", re.I)
_GROUPED = re.compile(
    r"(?P<whole>[1-9]\d{0,2}(?P<group>[,.'_\s\u2019])\d{3}((?P=group)\d{3})*)"
    r"((?!(?P=group))(?P<mark>[.,])(?P<rest>\d+))?"
)
_DECIMAL = re.compile(
    r"\+?(?=[.,]?\d)(?P<whole>\d*)((?P<mark>[.,])(?P<rest>\d*))?(e(?P<power>[-+]?\d{1,2}))?"
)
_WHOLE = re.compile(r"(?<=\d)(\.0*(e\+00)?|e\+00)(?= |$)", re.I)


class Cell(NamedTuple):
    """What was written, and where."""

    text: str
    place: str


def is_number(text: str) -> bool:
    """Tell whether a cell was meant as a number, be it a valid one or not."""
    return text.isdigit() or (len(text) <= MAX_LENGTH and bool(_NUMBER_LIKE.fullmatch(text)))


def is_number_or_gap(text: str) -> bool:
    """Tell whether a cell is a number, or n/a or the like where a number should stand."""
    return is_number(text) or bool(_GAP.fullmatch(text))


def plain_digits(text: str) -> str:
    """Shorten the levels of several sites, as a table of floats writes them: `1.0 -1.0` is 1 -1."""
    text = text.replace("\u2212", "-")
    return _WHOLE.sub("", text) if "." in text or "+00" in text else text


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """Find the marks that some cell can only be using for decimals, as in 0.5 or 1234.000."""
    marks = set()
    for text in texts:
        if text.isdigit():
            continue
        grouped, decimal = _GROUPED.fullmatch(text), _DECIMAL.fullmatch(text.lower())
        found = None if grouped and decimal else grouped or decimal
        if found and found["rest"]:
            marks.add(found["mark"])
    return marks


def number_in(cell: Cell, what: str, marks: set[str], whose: str = "") -> float:
    """Read a number that is never negative. `what` it is and `whose` are for messages.

    1,234 is read only if `marks`, the file's decimal marks, show which of its meanings it has.
    """
    text = cell.text.strip("'").lower()
    if text.isdecimal() and len(text) < len(str(checks.MAX_SHOTS)):
        return int(text)
    if not text:
        if what == "count":
            raise ValueError(f"{cell.place}: a count is missing{whose}; write 0 if none was seen.")
        raise ValueError(f"{cell.place}: the {what} is missing; fill it in.")
    subject = f"{cell.place}: the {what} {cell.text[:MAX_LENGTH]!r}{whose}"
    grouped, decimal = _GROUPED.fullmatch(text), _DECIMAL.fullmatch(text)
    if len(text) > MAX_LENGTH or not (grouped or decimal):
        if not (is_number(text) and text[0] in "-\u2212"):
            raise ValueError(f"{subject} is not a number; write the {what} in plain digits.")
        if not text.strip("-\u22120.,"):
            return 0
        remedy = "give raw counts, and what you subtracted in a column named background"
        raise ValueError(f"{subject} is negative; {remedy if what == 'count' else 'correct it'}.")
    if grouped and decimal and len(marks) != 1:
        raise ValueError(
            f"{subject} is ambiguous: {decimal['mark']!r} may be a thousands separator or a "
            "decimal mark. Write plain digits, and a fraction with more or fewer than 3 decimals."
        )
    parts = decimal if decimal and (not grouped or decimal["mark"] in marks) else grouped
    assert parts is not None
    whole, rest = re.sub(r"\D", "", parts["whole"]), parts["rest"] or ""
    power = int(decimal["power"] or 0) if decimal else 0
    if what == "count" and power > len(rest):
        raise ValueError(f"{subject} may have been rounded by a spreadsheet; write it in full.")
    number = float(f"0{whole}.{rest}e{power}")
    if number > checks.MAX_SHOTS:
        raise ValueError(f"{subject} is past the limit of {checks.MAX_SHOTS:.0e}.")
    return number
