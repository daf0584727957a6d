"""Put off Ctrl-C while something is under way that must not be cut in two."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

logger = logging.getLogger("qudit_tomo")


@contextmanager
def interrupt_held(reason: str) -> Iterator[None]:
    """Deliver a first Ctrl-C when the block ends, and a second one at once."""
    usual = signal.getsignal(signal.SIGINT)
    # Only the main thread gets signals, and a handler that is not Python's cannot be put back.
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    held = []

    def hold(*received: object) -> None:
        held.append(received)
        signal.signal(signal.SIGINT, usual)
        logger.warning("%s Press Ctrl-C again to stop at once.", reason)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if held:
            signal.raise_signal(signal.SIGINT)
