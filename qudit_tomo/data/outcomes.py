"""Which level an outcome's name means. Names are judged together, and never guessed at."""

import math
import re
from collections.abc import Mapping, Sequence

# The outcome of a shot that left the levels. It is negative, since any other int is some level.
LEAKED = -1
LEAKED_NAMES = ("leaked", "leakage")
# Longer names are refused before `int` spends time on them. The widest register has 150 qubits.
MAX_DIGITS = 1024

_WRAPPED = re.compile(r"""['|="(\[]*(.*?)[>⟩〉"')\]]*""")
_PREFIXED = re.compile(f"0x[0-9a-f]{{1,{MAX_DIGITS}}}|0b[01]{{1,{MAX_DIGITS}}}")
_PARTED = re.compile(r"[0-9]{1,9}((, ?|[ ;:_/-])[0-9]{1,9})+")


def bare_name(name: str) -> str:
    """Strip the ket, brackets or quotes around a name."""
    return _WRAPPED.fullmatch(" ".join(name.split()))[1]  # type: ignore[index]


def outcome_numbers(
    places: Mapping[str, str], outcomes: int, typed: bool, shape: Sequence[int] = ()
) -> dict[str, int]:
    """Give the level for each name: a decimal number, a bit string, or a digit for each qudit.

    Args:
        places: Where each name first stands, for messages.
        outcomes: How many levels there are.
        typed: Names that a person typed may count from 1, and must write a leaked shot as such.
            Those of an SDK count from 0, and may go on to the user's own registers after a space.
        shape: The levels of each site of a register, the most significant first.

    >>> outcome_numbers({"021": "line 2", "1,0,4": "line 3"}, 45, True, (3, 3, 5))
    {'1,0,4': 19, '021': 11}
    """
    of_qudits = len(shape) > 1 and max(shape) > 2
    numbers: dict[str, int] = {}
    digits: dict[str, str] = {}
    for name, place in places.items():
        text = bare_name(name.lower())
        parts = re.findall("[0-9]+", text) if _PARTED.fullmatch(text) else []
        if of_qudits and len(parts) == len(shape):
            numbers[name] = _level(list(map(int, parts)), shape, name, place)
            continue
        if typed and len(parts) == (outcomes - 1).bit_length() and set(parts) <= {"0", "1"}:
            text = "".join(parts)
        elif not of_qudits and re.fullmatch("[01]+( [01]+)+", text):
            single = re.fullmatch("[01]( [01])+", text)
            # Qiskit puts its spaces too early if registers overlap, as in our dynamic circuits.
            width = max(text.index(" "), (outcomes - 1).bit_length())
            text = text.replace(" ", "")[: None if typed and single else width]
        text = re.sub(r"(?<=[0-9])[.,]0{1,2}$|(?<=[0-9])\.0{4,}$", "", _without_exponent(text))
        if text in LEAKED_NAMES:
            numbers[name] = LEAKED
        elif _PREFIXED.fullmatch(text):
            numbers[name] = int(text, 0)
        elif re.fullmatch(f"[0-9]{{1,{MAX_DIGITS}}}", text):
            digits[name] = text
        else:
            remedy = ", or name the outcomes in order with --outcomes" if typed else ""
            raise ValueError(
                f"{place}: the outcome {name[:40]!r} is neither a level from 0 to {outcomes - 1} "
                f"nor a string of digits; write it as one of those{remedy}."
            )
    if of_qudits and _are_qudit_digits(digits, places, shape):
        return numbers | {
            name: _level(list(map(int, text.zfill(len(shape)))), shape, name, places[name])
            for name, text in digits.items()
        }
    if not of_qudits and _are_bit_strings(digits, places, outcomes):
        return numbers | {name: int(text, 2) for name, text in digits.items()}
    levels = {name: int(text) for name, text in digits.items()}
    return numbers | (_from_zero(levels, places, outcomes) if typed and levels else levels)


def _without_exponent(text: str) -> str:
    """Read 1.200e+01, as NumPy saves it, as 12. 1e+01 stays, since it may have been rounded."""
    if found := re.fullmatch(r"([0-9])\.?([0-9]*)e\+([0-9]{2})", text):
        digits, length = found[1] + found[2], int(found[3]) + 1
        if length <= len(digits) and not digits[length:].strip("0"):
            return digits[:length]
    return text


def _level(digits: Sequence[int], shape: Sequence[int], name: str, place: str) -> int:
    level = 0
    for digit, size in zip(digits, shape, strict=True):
        if digit >= size:
            raise ValueError(
                f"{place}: the outcome {name[:40]} has the digit {digit} for a qudit of {size} "
                "levels. Count from 0, or name the levels with --outcomes; write shots outside "
                "the levels under the outcome 'leaked'."
            )
        level = level * size + digit
    return level


def _are_qudit_digits(
    digits: Mapping[str, str], places: Mapping[str, str], shape: Sequence[int]
) -> bool:
    """Tell whether 21 is the digits 0, 2, 1 rather than level twenty-one."""
    sites, outcomes = len(shape), math.prod(shape)
    widths = {len(text) for text in digits.values()}
    if not digits or max(widths) > sites:
        return False
    name = max(digits, key=lambda name: int(digits[name]))
    largest = int(digits[name])
    fit = all(
        int(digit) < size
        for text in digits.values()
        for digit, size in zip(text.zfill(sites), shape, strict=True)
    )
    if widths == {sites}:
        # Levels padded with zeros show themselves by a digit that no qudit has.
        return fit or largest > outcomes
    if not fit or largest < 10 or set(shape[1:]) == {10}:
        return False
    if largest > outcomes:
        # Too large for a level, so these are digits that lost their leading zeros.
        return True
    raise ValueError(
        f"{places[name]}: the outcome {largest} is ambiguous: it may be a level, or digits whose "
        f"leading zeros were lost. Write all {sites} digits, or list every level from 0."
    )


def _are_bit_strings(digits: Mapping[str, str], places: Mapping[str, str], outcomes: int) -> bool:
    widths = {len(text) for text in digits.values()}
    if max(widths, default=1) == 1:
        return False
    name = max(digits, key=lambda name: int(digits[name]))
    largest, top_digit = digits[name], int(max("".join(digits.values())))
    padded = next((n for n, text in digits.items() if len(text) > 1 and text[0] == "0"), None)
    if top_digit > 1:
        radix = round(2 ** (math.log2(outcomes) / max(widths)))
        if padded and int(largest) > 9 and top_digit < radix < 10:
            raise ValueError(
                f"{places[name]}: the outcome {largest} may be decimal, or a digit for each qudit, "
                "but the plan is not of a register of qudits. Give the plan that was measured, or "
                "write each outcome as its level, with no leading zero."
            )
        return False
    bits = (outcomes - 1).bit_length()
    if widths == {max(widths)} and max(widths) >= bits:
        return True
    if int(largest) < 2:
        return True
    if padded is None and int(largest) > outcomes > int(largest, 2):
        # Too large for a level, so these are bit strings that lost their leading zeros.
        return True
    if padded is None and int(largest, 2) >= outcomes:
        return False
    raise ValueError(
        f"{places[name]}: the outcome {largest} is ambiguous: it may be decimal, or a bit string "
        f"whose leading zeros were lost. Write all {bits} bits, or list every level from 0."
    )


def _from_zero(levels: dict[str, int], places: Mapping[str, str], outcomes: int) -> dict[str, int]:
    lowest, highest = min(levels, key=levels.__getitem__), max(levels, key=levels.__getitem__)
    if levels[lowest] > 0 and levels[highest] == outcomes:
        return {name: level - 1 for name, level in levels.items()}
    if levels[highest] >= outcomes:
        raise ValueError(
            f"{places[highest]}: the outcome {highest} is outside this plan's 0 to {outcomes - 1}. "
            "Check the plan; write shots outside its levels under the outcome 'leaked'."
        )
    if levels[lowest] > 0:
        raise ValueError(
            f"{places[lowest]}: the lowest outcome is {lowest}, so it is ambiguous whether "
            "outcomes are counted from 0 or from 1. Count from 0, and list outcome 0 even if its "
            "count is 0."
        )
    return levels
