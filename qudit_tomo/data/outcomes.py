"""Which level an outcome's name means. Names are judged together, and never guessed at."""

import re
from collections.abc import Mapping

# Outcomes past every table's columns stand for shots that left the levels.
LEAKED = 2**40
MAX_BITS = 62

_WRAPPED = re.compile(r"""['|="]*(.*?)[>⟩〉"']*""")
_PREFIXED = re.compile(r"0x[0-9a-f]{1,15}|0b[01]{1,62}")


def outcome_numbers(places: Mapping[str, str], outcomes: int, typed: bool) -> dict[str, int]:
    """The level for each name. `places` says where each name first stands, for messages.

    Names that a person `typed` may count from 1, and must write a leaked shot as such. Those of
    an SDK count from 0, and may go on to the user's own registers after a space.
    """
    numbers: dict[str, int] = {}
    digits: dict[str, str] = {}
    for name, place in places.items():
        text = _WRAPPED.fullmatch(" ".join(name.lower().split()))[1]  # type: ignore[index]
        if re.fullmatch("[01]+( [01]+)+", text):
            single = re.fullmatch("[01]( [01])+", text)
            text = text.replace(" ", "") if typed and single else text.split()[0]
        text = _without_exponent(text)
        text = re.sub(r"(?<=[0-9])[.,]0{1,2}$|(?<=[0-9])\.0{4,}$", "", text)
        if text in ("leaked", "leakage"):
            numbers[name] = LEAKED
        elif _PREFIXED.fullmatch(text):
            numbers[name] = int(text, 0)
        elif re.fullmatch(f"[01]{{1,{MAX_BITS}}}|[0-9]{{1,18}}", text):
            digits[name] = text
        else:
            raise ValueError(
                f"{place}: the outcome {name[:40]!r} is neither a level from 0 to {outcomes - 1} "
                "nor a bit string; write it as one of those."
            )
    if _are_bit_strings(digits, places, outcomes):
        return numbers | {name: int(text, 2) for name, text in digits.items()}
    levels = {name: min(int(text), LEAKED) for name, text in digits.items()}
    return numbers | (_from_zero(levels, places, outcomes) if typed and levels else levels)


def _without_exponent(text: str) -> str:
    """1.200e+01, as NumPy saves it, is 12. 1e+01 is left alone, since it may have been rounded."""
    if found := re.fullmatch(r"([0-9])\.?([0-9]*)e\+([0-9]{2})", text):
        digits, length = found[1] + found[2], int(found[3]) + 1
        if length <= len(digits) and not digits[length:].strip("0"):
            return digits[:length]
    return text


def _are_bit_strings(digits: Mapping[str, str], places: Mapping[str, str], outcomes: int) -> bool:
    widths = {len(text) for text in digits.values()}
    if max(widths, default=1) == 1:
        return False
    name = max(digits, key=lambda name: int(digits[name]))
    largest, top_digit = digits[name], int(max("".join(digits.values())))
    padded = next((n for n, text in digits.items() if len(text) > 1 and text[0] == "0"), None)
    if top_digit > 1:
        radix = round(outcomes ** (1 / max(widths)))
        if padded and int(largest) > 9 and top_digit < radix < 10:
            raise ValueError(
                f"{places[name]}: the outcome {largest} may be decimal, or a digit for each qudit; "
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
