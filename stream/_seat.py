"""Keeping a second thread out of a detector, at no cost to its quick path.

A quick call goes through the seat and holds the GIL throughout, so it is all or nothing. All other
work takes the engine off the seat, which sends quick calls the slow way, to fail at the lock.
"""

import threading

from .cengine.engine import NO_ENGINE, Engine, new_seat


class Seat:
    __slots__ = ("_lock", "engine", "handle")

    def __init__(self) -> None:
        self.handle = new_seat()
        self.engine: Engine | None = None  # for quick calls, if they are allowed
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        if not self._lock.acquire(blocking=False):
            raise RuntimeError("another thread is using this detector; give each its own, or lock")
        self.handle.engine = NO_ENGINE

    def __exit__(self, *exception: object) -> None:
        if self.engine is not None:
            self.handle.engine = self.engine.handle
        self._lock.release()
