"""How many threads the searches inside one public call may use.

The number is kept in a context variable, because searches are made at many depths of a call. It is
1 outside any such call, so a detector never starts a thread.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from . import checks

current_workers = ContextVar("workers", default=1)


def worker_count(given: int | None) -> int:
    """Check the argument `workers`. None stands for the cores that the process may use."""
    if given is not None:
        return checks.count("workers", given, 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def using_workers(given: int | None) -> Iterator[None]:
    token = current_workers.set(worker_count(given))
    try:
        yield
    finally:
        current_workers.reset(token)
