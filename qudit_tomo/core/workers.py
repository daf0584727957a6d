"""Spread calls over a user's processes, threads or Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import ExitStack
from typing import Any, TypeVar

_R = TypeVar("_R")


def checked_executor(executor: Any) -> futures.Executor | None:
    """Read the option `executor`."""
    executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
    if executor is None or isinstance(executor, futures.Executor):
        return executor
    raise TypeError(
        "executor must be a concurrent.futures executor or a Dask client, got "
        f"{type(executor).__name__}."
    )


def completed(
    work: Callable[..., _R], calls: Sequence[tuple[Any, ...]], executor: futures.Executor | None
) -> Iterator[tuple[int, _R]]:
    """Yield the number and the result of each call as it ends. With no executor they run here."""
    if executor is None:
        yield from ((number, work(*call)) for number, call in enumerate(calls))
        return
    with ExitStack() as stack:
        pending = {}
        for number, call in enumerate(calls):
            pending[future := executor.submit(work, *call)] = number
            # On Ctrl-C or a failure, the calls that have not begun are dropped.
            stack.callback(future.cancel)
        for future in futures.as_completed(pending):
            yield pending[future], future.result()
