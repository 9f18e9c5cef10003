"""Long jobs are done a slice at a time, between batches, so that no event waits long for them."""

import time
from collections.abc import Iterator

SLICE = 0.02  # seconds


def time_slice(seconds: float = SLICE) -> Iterator[None]:
    """Yield at once, and again until the time is up."""
    deadline = time.monotonic() + seconds
    yield
    while time.monotonic() < deadline:
        yield
