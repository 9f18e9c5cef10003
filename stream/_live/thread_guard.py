"""Keeps a second thread out of a detector, at no cost to its fast path.

A fast call reaches the engine through `slot` and holds the GIL throughout, so it is atomic. All
other work takes the lock and empties the slot. Another thread's fast call then finds no engine,
takes the slow path, and fails at the lock.
"""

import threading

from fpopstream.cengine.engine import NO_ENGINE, Engine, new_slot


class ThreadGuard:
    __slots__ = ("_lock", "engine", "slot")

    def __init__(self) -> None:
        self.slot = new_slot()
        self.engine: Engine | None = None  # goes into the slot whenever the lock is free
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        if not self._lock.acquire(blocking=False):
            raise RuntimeError("another thread is using this detector; give each its own, or lock")
        self.slot.engine = NO_ENGINE

    def __exit__(self, *exception: object) -> None:
        if self.engine is not None:
            self.slot.engine = self.engine.handle
        self._lock.release()
