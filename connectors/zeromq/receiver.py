"""Receiving observations on a SUB or PULL socket.

The receiver takes only the messages that are already waiting. A busy feed therefore comes in
batches, and a lone message is never delayed.

When it is behind, it moves the waiting messages to a `Backlog`. While the loop does not call it at
all, as when a sink is blocked, a thread does that.
"""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import cast

import zmq

from fpopstream._internal import STRAY_BYTES
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.payload import Message, Payload
from fpopstream.connectors.core.source import Source, SourceContext
from fpopstream.connectors.payloads.resequencer import Resequencer
from fpopstream.connectors.payloads.text import TextPayload

from .backlog import Backlog
from .connection import Connection
from .sockets import Socket, has_input

log = logging.getLogger(__name__)

# At a frame over its own size limit, ZeroMQ drops the connection and its good messages, and tells
# nobody why. So that limit is only a last resort, and the receiver applies `max_message` itself.
DISCONNECT_SIZE = 1 << 30
MAX_TOPIC_SIZE = 1 << 16
NOBLOCK = int(zmq.NOBLOCK)  # a plain int is faster to pass than the enum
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
        self._stats, self._max_message = context.stats, context.max_message
        self._descriptor = cast(int, self._socket.getsockopt(zmq.FD))
        self._resequencer = Resequencer(context.stats, connection.count_accepted)
        if self._socket.type == zmq.PULL and isinstance(payload, TextPayload):
            payload.resequencer = self._resequencer  # what a PUB socket skips never comes
        self._backlog, self._has_backlog = Backlog(backlog_size), backlog_size > 0
        self._is_winding_down = self._was_told_to_wind_down = False  # the latter, since `read`
        self._lock = threading.Lock()  # for the socket and the backlog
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
            if not self._backlog:
                self._resequencer.stop()
            return not (self._backlog or self._resequencer)

    def read(self, limit: int) -> list[Batch]:
        self._read_at = time.monotonic()
        self._is_winding_down, self._was_told_to_wind_down = self._was_told_to_wind_down, False
        if not self._is_winding_down:
            self._resequencer.resume()
        with self._lock:
            batches = self._payload.decode(chain(self._backlog.take(), self._receive()), limit)
            if self._payload.pending:
                self._read_ahead()
            self._connection.poll(lambda: has_input(self._socket))
        return batches

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        if unread := len(self._backlog) + len(self._resequencer):
            log.warning("%s: closed with %d messages unread", self.address, unread)

    def _has_work(self) -> bool:
        return self._payload.pending or bool(self._backlog) or self._resequencer.has_due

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
        self._backlog.fill(islice(self._receive(), MAX_READ_AHEAD))
        if self._backlog.is_full and time.monotonic() >= self._next_full_warning:
            self._next_full_warning = time.monotonic() + FULL_WARNING_INTERVAL
            log.warning(
                "%s: the backlog is full, so the senders must wait. One that uses heartbeats may "
                "time out and lose data; see --backlog",
                self.address,
            )

    def _receive(self) -> Iterator[Message]:
        """Yield each waiting message. A bad one has an empty body, so that it still counts."""
        receive, max_size, skip = self._socket.recv, self._max_message, self._stats.skip_message
        while True:
            try:
                frame = receive(NOBLOCK, copy=False)  # a Frame has `more`, which saves a call
            except zmq.Again:
                return
            topic, frames = "", 1
            if frame.more:
                topic = str(frame.buffer[:MAX_TOPIC_SIZE], "utf-8", STRAY_BYTES)
            while frame.more:
                frame, frames = receive(NOBLOCK, copy=False), frames + 1
            if frames > 2:
                skip(topic, f"it has {frames} frames, not a payload or a topic and a payload")
                yield topic, b""
            elif len(frame) > max_size:
                skip(topic, f"its {len(frame)} bytes are over max_message, {max_size}")
                yield topic, b""
            else:
                yield topic, frame.bytes
