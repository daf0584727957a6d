"""Loops that NumPy cannot vectorise, compiled by Numba when they are first called."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_R = TypeVar("_R")


def compiled(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make a function of arrays run as machine code, which Numba keeps on disk between runs.

    Importing Numba takes a while, so that waits for the first call too. One such function can
    therefore not call another.
    """

    @cache
    def kernel() -> Any:
        import numba

        flags = {"contract", "reassoc", "nsz"}
        return numba.njit(cache=True, nogil=True, fastmath=flags, error_model="numpy")(function)

    @wraps(function)
    def call(*arguments: _P.args, **options: _P.kwargs) -> _R:
        result: _R = kernel()(*arguments, **options)
        return result

    return call
