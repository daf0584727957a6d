"""Loops that NumPy cannot vectorise, compiled by Numba when they are first called."""

import importlib
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_R = TypeVar("_R")

_F = TypeVar("_F", bound=Callable[..., Any])

# Sums may be reordered and fused, which lets them use vector registers. NaN keeps its meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}
_new_helpers: list[Callable[..., Any]] = []


def helper(function: _F) -> _F:
    """Let the `compiled` functions of the same file call this one."""
    _new_helpers.append(function)
    return function


def compiled(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make a function of arrays run as machine code, which Numba keeps on disk between runs.

    Importing Numba takes a while, so that waits for the first call too.
    """

    @cache
    def kernel() -> Any:
        numba: Any = importlib.import_module("numba")
        while _new_helpers:
            numba.extending.register_jitable(**_OPTIONS)(_new_helpers.pop())
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)

    @wraps(function)
    def call(*arguments: _P.args, **options: _P.kwargs) -> _R:
        result: _R = kernel()(*arguments, **options)
        return result

    return call
