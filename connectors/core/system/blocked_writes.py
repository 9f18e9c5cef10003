"""Lets a run that is stopping give up on a write that does not return, as to a pipe that is full.

Python resumes a write after a signal, unless the handler raises. So once a stop has been asked for,
a timer calls `interrupt_blocked_write` in the main thread. It raises only within `interruptible`.
"""

import errno
import time
from collections.abc import Iterator
from contextlib import contextmanager

BLOCKED_AFTER = 2.0  # seconds after a stop for which one write may wait

_write_starts: list[float] = []


@contextmanager
def interruptible() -> Iterator[None]:
    _write_starts.append(time.monotonic())
    try:
        yield
    finally:
        _write_starts.clear()


def interrupt_blocked_write(stopped_at: float) -> None:
    if _write_starts and time.monotonic() - max(_write_starts[0], stopped_at) > BLOCKED_AFTER:
        raise TimeoutError(errno.ETIMEDOUT, "it was still blocked after the signal to stop")
