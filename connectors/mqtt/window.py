"""Says when the broker is holding messages back until it gets acknowledgements.

A broker lets only so many messages be in flight, that is, sent but not acknowledged. A client of
version 5 names a limit, but the broker may use a lower one, and never says which. So the limit is
learnt: if messages stop, and start again as soon as they are acknowledged, the window was full.
"""

import math

RECEIVE_MAXIMUM = 4096  # the limit that is asked for in version 5
MAX_UNACKNOWLEDGED = RECEIVE_MAXIMUM // 2  # the broker goes on sending during the checkpoint
MOSQUITTO_LIMIT = 20  # the first guess in version 3.1.1
QUIET = 0.25  # seconds without a message, after which the window may be full
MAX_WAIT = 10.0  # seconds; some brokers send a message again if it waits 20 s
PROMPT = 0.2  # seconds within which a message answers an acknowledgement, even from far away


class Window:
    """The packet ids that wait for a checkpoint, on one connection. Times are monotonic."""

    def __init__(self, version: str) -> None:
        self._packet_ids: list[int] = []
        self._limit = MAX_UNACKNOWLEDGED if version == "5" else MOSQUITTO_LIMIT
        self._first_added = self._last_added = self._released_at = -math.inf
        self._stalled_count = 0  # of the messages that were last acknowledged after a quiet spell

    def add(self, packet_ids: list[int], now: float) -> None:
        if not packet_ids:
            return
        if self._stalled_count and now - self._released_at < PROMPT:
            self._limit = self._stalled_count
        if not self._packet_ids:
            self._first_added = now
        self._packet_ids += packet_ids
        self._last_added, self._stalled_count = now, 0
        if len(self._packet_ids) > self._limit:
            self._limit = MAX_UNACKNOWLEDGED

    @property
    def is_full(self) -> bool:
        return len(self._packet_ids) >= self._limit

    def is_due(self, now: float) -> bool:
        """Return whether the messages should be acknowledged now."""
        is_overdue = bool(self._packet_ids) and now - self._first_added >= MAX_WAIT
        return self.is_full or self._is_stalled(now) or is_overdue

    def _is_stalled(self, now: float) -> bool:
        return bool(self._packet_ids) and now - self._last_added >= QUIET

    def release(self, now: float) -> list[int]:
        """Return the ids to acknowledge, in the order of their arrival."""
        if self._is_stalled(now):
            self._stalled_count = min(len(self._packet_ids), MAX_UNACKNOWLEDGED)
            self._released_at = now
        packet_ids, self._packet_ids = self._packet_ids, []
        return packet_ids
