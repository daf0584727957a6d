"""A value that is computed on first use."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

_T = TypeVar("_T")


class Lazy(Generic[_T]):
    """`function(*arguments)`, computed at most once. Unlike a closure, it can be pickled."""

    def __init__(self, function: Callable[..., _T], *arguments: Any) -> None:
        self._compute = partial(function, *arguments)

    @staticmethod
    def of(value: _T) -> "Lazy[_T]":
        """Wrap a value that is known already."""
        return Lazy(_itself, value)

    @cached_property
    def value(self) -> _T:
        return self._compute()


def _itself(value: _T) -> _T:
    return value
