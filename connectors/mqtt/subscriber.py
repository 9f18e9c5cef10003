"""Stays subscribed to a broker, and acknowledges messages when told to.

The loop's thread uses the connection, and reads only when it is ready for more, so a backlog waits
in the broker. Connecting blocks, so after the first time a thread of its own does that.
"""

import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Sequence

from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.network.backoff import (
    MAX_DELAY,
    REMINDER_INTERVAL,
    Backoff,
    Outage,
    TemporaryError,
)
from fpopstream.connectors.core.text import quoted

from .broker import Broker
from .connection import Connection, Identity, connect
from .framing import Incoming
from .session import Session
from .topics import without_overlap
from .window import RECEIVE_MAXIMUM, Window

log = logging.getLogger(__name__)

# A backlog may come before the reply to a subscription. Beyond these, the reply is not waited for.
MAX_EARLY_MESSAGES, MAX_EARLY_BYTES = 2 * RECEIVE_MAXIMUM, 1 << 24


class Subscriber:
    def __init__(
        self,
        broker: Broker,
        identity: Identity,
        filters: Sequence[str],
        session: Session | None,
        max_message: int,
    ) -> None:
        self.messages: deque[Incoming] = deque()  # that have arrived, for the caller to take
        self.window, self.outage = Window("5"), Outage()
        self._broker, self._identity, self._max_message = broker, identity, max_message
        self._filters, self._session = without_overlap(filters), session
        self._connection: Connection | None = None
        self._subscribing = self._unsubscribing = 0  # the packet ids that wait for a reply
        self._probe: tuple[int, int] | None = None  # a ping, and the session's mark at that time
        self._attempts: queue.SimpleQueue[Connection | str] = queue.SimpleQueue()
        self._closed, self._handover = threading.Event(), threading.Lock()
        self._backoff, self._warnings = Backoff(), IngestStats()
        self._last_error: str | None = None
        self._connected_at = self._warned_at = 0.0
        if session:
            session.set_filters(list(dict.fromkeys([*session.filters, *self._filters])))

    def start(self) -> None:
        """Connect and subscribe, or raise TemporaryError. This blocks."""
        connection = connect(self._broker, self._identity, self._max_message)
        # A broker that is restarting could be mistaken for one that lacks version 5.
        self._broker = self._broker._replace(version=connection.version)
        self._adopt(connection)
        connection.wait_until(lambda: self._take_replies(connection) or self._has_backlog())

    def close(self) -> None:
        with self._handover:
            self._closed.set()
        while not self._attempts.empty():
            if isinstance(attempt := self._attempts.get(), Connection):
                attempt.close()
        if self._connection:
            self._connection.close()

    def fileno(self) -> int | None:
        return self._connection.fileno() if self._connection else None

    @property
    def has_unread(self) -> bool:
        return bool(self.messages or (self._connection and self._connection.has_unread))

    def poll(self) -> None:
        """Fill `messages`. Call this only when all the earlier ones have been dealt with."""
        if self._connection is None and not self._attempts.empty():
            attempt = self._attempts.get()
            if isinstance(attempt, Connection):
                self._adopt(attempt)
            else:
                self._retry(attempt)
        if connection := self._connection:
            try:
                connection.poll()
                self._take_replies(connection)
                if self.messages:  # a backlog may come before the reply to the subscription
                    self.outage.end()
            except TemporaryError as error:
                self._connection = None
                connection.close()
                # A connection that fails at once, as when two clients share an id, is no success.
                if time.monotonic() - self._connected_at > MAX_DELAY:
                    self._backoff.reset()
                self._retry(str(error))

    def acknowledge(self) -> None:
        """Acknowledge the messages in `window`. An id means nothing on another connection."""
        packet_ids = self.window.release(time.monotonic())
        if self._connection and self._session and packet_ids:
            self._connection.acknowledge(packet_ids)
            if self._probe is None and (mark := self._session.mark()):
                self._probe = self._connection.ping(), mark

    def _adopt(self, connection: Connection) -> None:
        """Subscribe even if the session is still there, since a crash may have come before that."""
        self._connection, self.messages = connection, connection.messages
        self._probe = None
        self.window, self._connected_at = Window(connection.version), time.monotonic()
        self._subscribing = connection.subscribe(self._filters, qos=1 if self._session else 0)
        if session := self._session:
            if session.has_connected and not connection.has_session:
                log.warning(
                    "%s: the broker has lost the session, and any messages that waited in it; "
                    "check that its persistence is on",
                    self._broker.name,
                )
            session.begin_connection(connection.has_session)
            removed = [each for each in session.filters if each not in self._filters]
            self._unsubscribing = connection.unsubscribe(removed) if removed else 0

    def _take_replies(self, connection: Connection) -> bool:
        """Return whether the broker has answered every request."""
        if connection.has_reply(self._subscribing):
            self._check_subscriptions(connection)
            self._subscribing = 0
        if self._session and connection.has_reply(self._unsubscribing):
            if not any(code.is_failure for code in connection.take_reply(self._unsubscribing)):
                self._session.set_filters(self._filters)
            self._unsubscribing = 0
        if self._session and self._probe and connection.has_answered(self._probe[0]):
            self._session.forget_before(self._probe[1])
            self._probe = None
        return not (self._subscribing or self._unsubscribing)

    def _check_subscriptions(self, connection: Connection) -> None:
        codes = connection.take_reply(self._subscribing)
        for topic_filter, code in zip(self._filters, codes, strict=False):
            if code.is_failure:
                reason = f" ({str(code).lower()})" if connection.version == "5" else ""
                raise TemporaryError(
                    f"the broker refused the subscription to {quoted(topic_filter)}{reason}"
                )
        if self._session and any(code.value == 0 for code in codes):
            self._warn("the broker allows only QoS 0, so a restart loses messages")
        if self._last_error:
            self._warnings.warn(f"{self._broker.name}: connected again")
        self._last_error = None
        self.outage.end()

    def _has_backlog(self) -> bool:
        size = sum(len(each.topic) + len(each.body or b"") for each in self.messages)
        return len(self.messages) > MAX_EARLY_MESSAGES or size > MAX_EARLY_BYTES

    def _retry(self, reason: str) -> None:
        self.outage.record_failure(f"{self._broker.name}: {reason}")
        if reason != self._last_error or time.monotonic() - self._warned_at > REMINDER_INTERVAL:
            self._warn(f"{reason}; reconnecting")
            self._last_error, self._warned_at = reason, time.monotonic()
        delay = self._backoff.next_delay()
        threading.Thread(target=self._connect_after, args=[delay], name="mqtt", daemon=True).start()

    def _connect_after(self, delay: float) -> None:
        if self._closed.wait(delay):
            return
        try:
            connection = connect(self._broker, self._identity, self._max_message)
        except Exception as error:  # a fault in a library must not end the retries
            self._attempts.put(str(error) or type(error).__name__)
            return
        with self._handover:
            if self._closed.is_set():
                connection.close()
            else:
                self._attempts.put(connection)

    def _warn(self, message: str) -> None:
        self._warnings.warn(f"{self._broker.name}: {message}")
