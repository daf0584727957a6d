"""Messages whose remedies are data, so that Python and the command each word them in their own way.

Write a remedy into an f-string with `option`, and hand the string to `refusal` or `Diagnostic`:

>>> message = Advice(f"Use {option('bases', 5)} or {option('mitigate', True)}.")
>>> print(message)
Use bases=5 or mitigate=True.
>>> print(for_command(message))
Use --bases 5 or --mitigate.
>>> [remedy.options for remedy in message.remedies]
[{'bases': 5}, {'mitigate': True}]
"""

import json
from collections.abc import Callable, Iterable
from typing import Any, Self

from msgspec import Struct

# A remedy travels through an f-string between two of these. No name of a file can hold one.
_MARK = "\0"


class Remedy(Struct, frozen=True):
    """One thing that a message advises.

    Attributes:
        start: Where its wording for Python begins in the message.
        python: That wording, such as `bases=5`.
        command: Its wording on the command line, such as `--bases 5`.
        options: The keyword arguments that follow it. A value of None is for the user to choose.
    """

    start: int
    python: str
    command: str
    options: dict[str, Any]


def worded(python: str, command: str, **options: Any) -> str:
    """Write a remedy into a message, with one wording for Python and one for the command."""
    return _MARK + json.dumps([python, command, options], default=str) + _MARK


def option(name: str, value: Any = None) -> str:
    """Write a keyword argument into a message. The command has a flag of the same name."""
    flag, shown = name.replace("_", "-"), f'"{value}"' if isinstance(value, str) else value
    if value is None:
        return worded(f"{name}=", f"--{flag}", **{name: None})
    if isinstance(value, bool):
        return worded(f"{name}={value}", f"--{flag}" if value else f"--no-{flag}", **{name: value})
    return worded(f"{name}={shown}", f"--{flag} {value}", **{name: value})


def verb(name: str) -> str:
    """Write the name of a function into a message. The command has a subcommand of that name."""
    return worded(name, f"qudit-tomo {name}")


# The command has no verb that measures and does not fit, but it writes the circuits.
COLLECT = worded("collect", "the circuits of qudit-tomo circuits")


class Advice(str):
    """A message as Python words it, which also lists its `remedies`."""

    remedies: tuple[Remedy, ...]

    def __new__(cls, text: str, remedies: Iterable[Remedy] = ()) -> Self:
        sentence, found = "", list(remedies or getattr(text, "remedies", ()))
        for place, piece in enumerate(text.split(_MARK)):
            if place % 2:
                found.append(Remedy(len(sentence), *json.loads(piece)))
            sentence += found[-1].python if place % 2 else piece
        advice = super().__new__(cls, sentence)
        advice.remedies = tuple(found)
        return advice


def refusal(text: str, kind: type[Exception] = ValueError) -> Exception:
    """Make the error for bad input whose message holds a remedy."""
    return kind(Advice(text))


def for_command(message: str | BaseException) -> str:
    """Word a message, or that of an error, for the command line."""
    return _reworded(message, lambda remedy: remedy.command)


def quoted(message: str | BaseException) -> str:
    """Write a message, or that of an error, into another one without losing its remedies."""
    return _reworded(message, lambda r: worded(r.python, r.command, **r.options))


def _reworded(message: str | BaseException, wording: Callable[[Remedy], str]) -> str:
    source = message.args[0] if isinstance(message, BaseException) and message.args else message
    if not isinstance(source, Advice):
        return str(message)
    text = str(source)
    for remedy in reversed(source.remedies):
        text = text[: remedy.start] + wording(remedy) + text[remedy.start + len(remedy.python) :]
    return text
