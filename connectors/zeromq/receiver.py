"""Receiving observations on a SUB or PULL socket.

The receiver takes only the messages that are already waiting. A busy feed therefore comes in
batches, and a lone message is never delayed.

When it is behind, it moves the waiting messages to a `Backlog`. While the loop does not call it at
all, as when a sink is blocked, a thread does that.
"""

import logging
import threading
import time
from collections.abc import Sequence
from typing import cast

import zmq

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.payload import Payload
from fpopstream.connectors.core.source import Source, SourceContext
from fpopstream.connectors.payloads.resequencer import Resequencer
from fpopstream.connectors.payloads.text import TextPayload

from .backlog import Backlog
from .chunks import ChunkReader
from .connection import Connection
from .inbox import Inbox
from .sockets import Socket, has_input

log = logging.getLogger(__name__)

# At a frame over its own size limit, ZeroMQ drops the connection and its good messages, and tells
# nobody why. So that limit is only a last resort, and the receiver applies `max_message` itself.
DISCONNECT_SIZE = 1 << 30
MAX_READ_AHEAD = 20_000  # messages at a time; ten batches, so that taking outruns decoding
STALL_TIME = 0.1  # seconds without a read, after which the thread takes the messages
STALL_POLL_MS = 10  # for which the thread may keep the loop from the socket
FULL_WARNING_INTERVAL = 300.0  # seconds


def configure_receiver(
    socket: Socket, topics: Sequence[str], queue_size: int, max_message: int
) -> None:
    socket.rcvhwm = queue_size
    socket.maxmsgsize = max(DISCONNECT_SIZE, 2 * max_message)
    if socket.type == zmq.SUB:
        for topic in topics or [""]:
            socket.subscribe(topic.encode(errors="surrogateescape"))  # UTF-8 in any locale


class Receiver(Source):
    def __init__(
        self, connection: Connection, payload: Payload, context: SourceContext, backlog_size: int
    ) -> None:
        self._connection, self._socket, self._payload = connection, connection.socket, payload
        self._descriptor = cast(int, self._socket.getsockopt(zmq.FD))
        self._resequencer = Resequencer(context.stats, connection.count_accepted)
        if self._socket.type == zmq.PULL and isinstance(payload, TextPayload):
            payload.resequencer = self._resequencer  # what a PUB socket skips never comes
        self._backlog, self._has_backlog = Backlog(backlog_size), backlog_size > 0
        self._reader = ChunkReader(self._socket, context.max_message)
        self._inbox = Inbox(self._reader, self._backlog, context.stats)
        self._is_winding_down = self._was_told_to_wind_down = False  # the latter, since `read`
        self._lock = threading.Lock()  # for the socket, the backlog and the inbox
        self._read_at, self._next_full_warning = time.monotonic(), 0.0
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._cover_stalls, name="zeromq", daemon=True)
        self._thread.start()

    def fileno(self) -> int:
        return self._descriptor

    @property
    def address(self) -> str:
        return self._connection.address

    @property
    def pending(self) -> bool:
        if self._has_work() or not self._lock.acquire(blocking=False):
            return True
        try:
            # The descriptor is edge-triggered: it stays quiet for messages that are already queued.
            return has_input(self._socket)
        finally:
            self._lock.release()

    @property
    def behind(self) -> bool:
        return self._has_work()

    def wind_down(self) -> bool:
        self._is_winding_down = self._was_told_to_wind_down = True
        with self._lock:
            if not self._inbox:
                self._resequencer.stop()
            return not (self._inbox or self._resequencer)

    def read(self, limit: int) -> list[Batch]:
        self._read_at = time.monotonic()
        self._is_winding_down, self._was_told_to_wind_down = self._was_told_to_wind_down, False
        if not self._is_winding_down:
            self._resequencer.resume()
        with self._lock:
            self._inbox.reads_ahead = not self._is_winding_down
            batches = self._payload.decode(self._inbox, limit)
            if self._payload.pending:
                self._read_ahead()
            self._connection.poll(lambda: has_input(self._socket))
        return batches

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        # Without a backlog, the inbox holds only what `--limit` would have left in the socket.
        if unread := self._has_backlog * len(self._inbox) + len(self._resequencer):
            log.warning("%s: closed with %d messages unread", self.address, unread)

    def _has_work(self) -> bool:
        return self._payload.pending or bool(self._inbox) or self._resequencer.has_due

    def _cover_stalls(self) -> None:
        while self._has_backlog and not self._closed.wait(STALL_TIME):
            while self._is_stalled() and not self._closed.is_set():
                with self._lock:
                    if self._socket.poll(STALL_POLL_MS):
                        self._read_ahead()

    def _is_stalled(self) -> bool:
        has_room = not (self._is_winding_down or self._backlog.is_full)
        return has_room and time.monotonic() - self._read_at > STALL_TIME

    def _read_ahead(self) -> None:
        if self._is_winding_down or not self._has_backlog:
            return
        self._backlog.fill(self._reader, MAX_READ_AHEAD)
        if self._backlog.is_full and time.monotonic() >= self._next_full_warning:
            self._next_full_warning = time.monotonic() + FULL_WARNING_INTERVAL
            log.warning(
                "%s: the backlog is full, so the senders must wait. One that uses heartbeats may "
                "time out and lose data; see --backlog",
                self.address,
            )
