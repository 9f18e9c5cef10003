"""The pauses between attempts to reach a server."""

import random

FIRST_DELAY, MAX_DELAY = 0.25, 30.0  # seconds
MAX_REQUESTED_DELAY = 3600.0  # a server that asks for more is tried again after this long


class TemporaryError(Exception):
    """An attempt failed, and a later one may work. `retry_after` is the server's own wish."""

    def __init__(self, reason: str, retry_after: float | None = None) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


class Busy(TemporaryError):
    """The server says that it can take nothing now, so what was sent is not to blame."""


class ServerFault(TemporaryError):
    """The server answered that it broke. What was sent may be the cause."""


class Backoff:
    """Doubles the pause after each failure. Jitter keeps many clients from returning at once."""

    def __init__(self) -> None:
        self._delay = FIRST_DELAY

    def next_delay(self, requested: float | None = None) -> float:
        delay, self._delay = self._delay, min(2 * self._delay, MAX_DELAY)
        return max(delay * random.uniform(0.75, 1), min(requested or 0, MAX_REQUESTED_DELAY))

    def reset(self) -> None:
        self._delay = FIRST_DELAY
