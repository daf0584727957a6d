"""Let a later layer give a function another body for its own subclass of `Plan` or `Counts`."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

_F = TypeVar("_F", bound=Callable[..., Any])
_BODIES: dict[Any, dict[type, Callable[..., Any]]] = {}


def overloadable(function: _F) -> _F:
    """As `functools.singledispatch`, but the first argument may also be given by name."""
    first = next(iter(inspect.signature(function).parameters))
    bodies: dict[type, Callable[..., Any]] = {}

    @wraps(function)
    def dispatch(*arguments: Any, **options: Any) -> Any:
        subject = arguments[0] if arguments else options.get(first)
        return bodies.get(type(subject), function)(*arguments, **options)

    _BODIES[dispatch] = bodies
    return cast(_F, dispatch)


def overloads(function: Callable[..., Any], kind: type) -> Callable[[_F], _F]:
    """Decorate the body that an `overloadable` function has for a first argument of this class."""

    def register(body: _F) -> _F:
        _BODIES[function][kind] = body
        return body

    return register
