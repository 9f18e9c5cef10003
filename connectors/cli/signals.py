"""Ending a run cleanly on SIGINT or SIGTERM."""

import signal
from collections.abc import Callable


def stop_on_signals() -> Callable[[], bool]:
    """Install the handlers, and return a function that says whether a signal has arrived.

    The handlers only record the signal, so that no batch is left half fed.
    """
    received: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: received.append(number))
    return lambda: bool(received)
