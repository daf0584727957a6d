"""A progress bar that shows only on a terminal."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def progress(total: int, unit: str) -> Iterator[Callable[[int], Any]]:
    """Yields a function that advances the bar. Its clock runs on while a job is in a queue."""
    if not getattr(sys.stderr, "isatty", bool)():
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
