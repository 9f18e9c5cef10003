"""The pauses between attempts to reach a server."""

import random
import time

from .secrets import redact

FIRST_DELAY, MAX_DELAY = 0.25, 30.0  # seconds
MAX_REQUESTED_DELAY = 3600.0  # a server that asks for more is tried again after this long
REMINDER_INTERVAL = 300.0  # seconds between warnings of the same failure
BRIEF_OUTAGE = 5.0  # seconds; a server that restarts is back within this time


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


class Outage:
    """Whether a server has been failing for more than a moment, and why. Any thread may read it."""

    def __init__(self) -> None:
        self._failure: tuple[float, str] | None = None  # when it began, and the latest reason

    def record_failure(self, reason: str) -> None:
        self._failure = self._failure[0] if self._failure else time.monotonic(), redact(reason)

    def end(self) -> None:
        self._failure = None

    @property
    def problem(self) -> str | None:
        failure = self._failure
        return failure[1] if failure and time.monotonic() - failure[0] > BRIEF_OUTAGE else None
