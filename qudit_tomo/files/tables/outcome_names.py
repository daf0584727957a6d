"""A lab's own names for outcomes: in the order that it gives, or in one that is plain."""

import os
import re
from collections.abc import Mapping, Sequence

from qudit_tomo.data.outcomes import LEAKED, LEAKED_NAMES, bare_name, outcome_numbers
from qudit_tomo.files.tables.cells import plain_digits
from qudit_tomo.files.tables.entries import TableContent, listing

# The levels of a transmon or an atom, from the ground state up.
LADDER = ("g", "e", "f", "h")
# The eigenvalues of a Pauli operator, that of outcome 0 first.
EIGENVALUES = (("+", "-"), ("+1", "-1"), ("1", "-1"), ("p", "m"))

_SIGNED = re.compile(r"[-+]?\d+([ ,;]+[-+]?\d+)*")
_LEVEL_WORD = re.compile(r"^(outcome|level|counts?)[ _]?(?=.)|(?<=.)[ _]counts?$", re.I)
# P(0), P_g or pop e (%): the share or the number of an outcome.
_OF_LEVEL = re.compile(
    r"(?:p|n|pop(?:ulation)?|prob(?:ability)?)[ _]?(?:\((\S+)\)|([gefh]+))(?: ?[(\[]?%[)\]]?)?",
    re.I,
)


def named_levels(
    places: Mapping[str, str],
    shape: Sequence[int],
    outcomes: int,
    order: Sequence[str],
    is_pauli: bool,
    found: TableContent,
) -> dict[str, int]:
    """Give the level for each name in `places`, which says where it first stands.

    Args:
        shape: The levels of each site, the most significant first. Their product is `outcomes`.
        order: The user's names for all outcomes, or for the levels of one site. May be empty.
        is_pauli: Whether outcomes may be named by their eigenvalues.
        found: Takes a note of any order that is taken for granted.
    """
    if not order and len(shape) > 1 and set(shape) == {2}:
        # Single shots may have as many names as rows, so whole bit strings are read at once.
        for symbols in ("01", "+-")[: 1 + is_pauli]:
            if all(len(name) == len(shape) and not name.strip(symbols) for name in places):
                if symbols != "01":
                    found.note(
                        "+, - are read as the levels 0 to 1; --outcomes gives another order."
                    )
                bits = str.maketrans(symbols, "01")
                return {name: int(name.translate(bits), 2) for name in places}
    leaks = {name: LEAKED for name in places if _plain(name) in LEAKED_NAMES}
    names = {name: _plain(name) for name in places if name not in leaks}
    if order:
        return leaks | _in_given_order(names, places, shape, outcomes, order)
    inner = {name: of for name in names if (of := _OF_LEVEL.fullmatch(name))}
    if len(inner) == len(names):
        names = {name: _plain(of[1] or of[2]) for name, of in inner.items()}
    for words in _plain_orders(list(names.values()), shape, outcomes, is_pauli):
        levels = _levels(names, words, shape, outcomes)
        if len(words) in (outcomes, max(shape)) and min(levels.values(), default=-1) >= 0:
            found.note(
                f"{listing(words)} are read as the levels 0 to {len(words) - 1}; --outcomes gives "
                "another order."
            )
            return leaks | levels
    _check_signed(names, places)
    cores = dict(zip(names, _without_common_words(list(map(_sites, names))), strict=True))
    numbers = outcome_numbers({cores[n]: places[n] for n in names}, outcomes, True, shape)
    if any(core.isdigit() and int(core) == outcomes == numbers[core] + 1 for core in numbers):
        found.note(f"the outcomes 1 to {outcomes} are read as the levels 0 to {outcomes - 1}.")
    return leaks | {name: numbers[core] for name, core in cores.items()}


def _check_signed(names: Mapping[str, str], places: Mapping[str, str]) -> None:
    """Among levels such as -1, 0, 1, blame the name that is no number, and not a negative one."""
    odd = [name for name, text in names.items() if not re.fullmatch(_SIGNED, text)]
    if odd and 2 * len(odd) < len(names) and any("-" in names[n] for n in names.keys() - odd):
        raise ValueError(
            f"{places[odd[0]]}: the outcome {odd[0][:40]!r} is not made of whole numbers, as the "
            "others are; correct it."
        )


def _sites(name: str) -> str:
    return plain_digits(name) if " " in name else name


def _plain(name: str) -> str:
    return bare_name(_LEVEL_WORD.sub("", _sites(name))).lower().replace("\u2212", "-")


def _in_given_order(
    names: Mapping[str, str],
    places: Mapping[str, str],
    shape: Sequence[int],
    outcomes: int,
    order: Sequence[str],
) -> dict[str, int]:
    words = [_plain(word) for word in order]
    if len(set(words)) < len(words) or len(words) not in (outcomes, max(shape)):
        each = f", or the {max(shape)} levels of a site" if len(shape) > 1 else ""
        raise ValueError(
            f"--outcomes must name each of the plan's {outcomes} outcomes once{each}; got "
            f"{listing(order)}."
        )
    levels = _levels(names, words, shape, outcomes)
    for name, level in levels.items():
        if level < 0:
            raise ValueError(
                f"{places[name]}: the outcome {name[:40]!r} is not among --outcomes "
                f"{listing(order)}. Correct it; name shots outside the levels 'leaked'."
            )
    return levels


def _levels(
    names: Mapping[str, str], words: Sequence[str], shape: Sequence[int], outcomes: int
) -> dict[str, int]:
    """Look names up in `words`, which name all outcomes or a site's levels.

    A name that is neither gets -1.
    """
    if len(words) != outcomes:
        return {name: _spelt(text, words, shape) for name, text in names.items()}
    index = {word: level for level, word in enumerate(words)}
    return {name: index.get(text, -1) for name, text in names.items()}


def _spelt(text: str, words: Sequence[str], shape: Sequence[int]) -> int:
    """Find the level that `text` spells with a word for each site, in one way only, or -1."""
    partial = {(text, 0)}
    for size in shape:
        partial = {
            (rest.removeprefix(word).lstrip(" ,;_/"), level * size + digit)
            for rest, level in partial
            for digit, word in enumerate(words[:size])
            if rest.startswith(word)
        }
        if not partial:
            break
    levels = [level for rest, level in partial if not rest]
    return levels[0] if len(levels) == 1 else -1


def _plain_orders(
    names: Sequence[str], shape: Sequence[int], outcomes: int, is_pauli: bool
) -> list[Sequence[str]]:
    """List the orders that need no telling: g, e, f; -1, 0, 1; ch4, ch5; and +, - for Pauli."""
    if all(name.isdigit() or name.startswith("0x") for name in names):
        return []
    orders: list[Sequence[str]] = [*EIGENVALUES * is_pauli, LADDER[: max(shape)]]
    sites = list({word for name in names for word in re.split("[ ,;]+", name)})
    for words, size in ((list(set(names)), outcomes), (sites, max(shape))):
        cores = _without_common_words(words)
        if len(words) == size and all(re.fullmatch(r"[-+]?\d{1,4}", core) for core in cores):
            ranked = sorted(zip(map(int, cores), words, strict=True))
            is_run = [number - ranked[0][0] for number, _ in ranked] == list(range(size))
            if is_run and (ranked[0][0] < 0 or cores != words):
                orders.append([word for _, word in ranked])
    return orders


def _without_common_words(names: Sequence[str]) -> list[str]:
    """Shorten `ch0 (10 s)`, `ch1 (10 s)` to 0, 1.

    Names that this leaves with no number stay whole.
    """
    start = re.sub(r"[-+]?\d.*|[-+]$", "", os.path.commonprefix(list(names)))  # noqa: RUF071
    end = os.path.commonprefix([name[::-1] for name in names])[::-1]  # noqa: RUF071
    end = re.sub(r"^\d*[^ (\[)%]*", "", end) if re.search(r"[(\[)%]", end) else ""
    cores = [name.removeprefix(start).removesuffix(end) for name in names]
    return cores if all(re.match(r"[-+]?\d", core) for core in cores) else list(names)
