"""The count in a table's cell. A form that could mean two numbers is refused."""

import re
from collections.abc import Iterable

from qudit_tomo.core import checks

_GROUPED = re.compile(
    r"[1-9]\d{0,2}(?P<mark>[,.' _\u2019\u00a0\u2009\u202f])\d{3}((?P=mark)\d{3})*"
)
_DECIMAL = re.compile(r"\+?(?P<whole>\d+)((?P<mark>[.,])(?P<rest>\d*))?(e\+?(?P<power>\d{1,2}))?")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell can only be using for decimals, such as the dot of 1234.000."""
    found = (re.fullmatch(r"(?:\d{4,}|0)([.,])000", cell) for cell in cells if not cell.isdigit())
    return {match[1] for match in found if match}


def count_in(cell: str, place: str, marks: set[str]) -> int:
    text = cell.strip("'").lower()
    if not text:
        raise ValueError(f"{place}: a count is missing; fill it in, with 0 if nothing was seen.")
    grouped, decimal = _GROUPED.fullmatch(text), _DECIMAL.fullmatch(text)
    if len(text) > 40 or not (grouped or decimal):
        cause = "negative" if re.match(r"-\d", text) else "not a number"
        raise ValueError(f"{place}: the count {cell[:40]!r} is {cause}; give the raw tally.")
    if grouped and not decimal:
        return int(re.sub(r"\D", "", text))
    assert decimal is not None
    if grouped and decimal["mark"] not in marks:
        raise ValueError(
            f"{place}: the count {cell} is ambiguous: {decimal['mark']!r} may be a thousands "
            "separator or a decimal mark. Write counts as plain digits."
        )
    rest, power = decimal["rest"] or "", int(decimal["power"] or 0)
    if power > len(rest):
        raise ValueError(
            f"{place}: the count {cell} may have been rounded by a spreadsheet; write it in full."
        )
    if rest[power:].strip("0"):
        raise ValueError(
            f"{place}: the count {cell} is not a whole number; give raw tallies, not rates or "
            "probabilities."
        )
    count = int(decimal["whole"] + rest[:power])
    return checks.whole_number(f"{place}: a count", count, 0, checks.MAX_SHOTS)
