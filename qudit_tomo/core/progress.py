"""Progress bars, which show only on a terminal."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# A computation that ends sooner than this shows nothing.
QUIET_SECONDS = 2.0

_computation: ContextVar[Any] = ContextVar("computation", default=None)


@contextmanager
def progress(total: int, unit: str) -> Iterator[Callable[[int], Any]]:
    """Show a bar, and yield the function that advances it.

    Its clock runs on while a job is in a queue.
    """
    if not _on_terminal():
        yield lambda done: None
        return
    from tqdm import tqdm

    finished = threading.Event()
    with tqdm(total=total, unit=unit, leave=False) as bar:

        def tick() -> None:
            while not finished.wait(1):
                bar.refresh()

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield bar.update
        finally:
            finished.set()
            clock.join()


@contextmanager
def computing() -> Iterator[None]:
    """Let `report_step` count the steps of work whose length is not known beforehand."""
    if _computation.get() is not None or not _on_terminal():
        yield
        return
    from tqdm import tqdm

    layout = "{desc}: step {n} [{elapsed}]"
    with tqdm(bar_format=layout, leave=False, delay=QUIET_SECONDS, miniters=1) as bar:
        token = _computation.set(bar)
        try:
            yield
        finally:
            _computation.reset(token)


def report_step(stage: str) -> None:
    if (bar := _computation.get()) is not None:
        bar.set_description_str(stage, refresh=False)
        bar.update()


def _on_terminal() -> bool:
    return bool(getattr(sys.stderr, "isatty", bool)())
