"""Receiving observations on a SUB or PULL socket.

The receiver takes only the messages that are already waiting. A busy feed therefore comes in
batches, and a lone message is never delayed.
"""

from collections.abc import Iterator, Sequence
from typing import cast

import zmq

from fpopstream._internal import STRAY_BYTES
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.payload import Message, Payload
from fpopstream.connectors.core.source import Source, SourceContext

from .connection import Connection
from .sockets import Socket, has_input

# ZeroMQ drops a connection, with its good messages too, at a frame over its own size limit. So that
# limit is only a last resort, and the receiver applies `max_message` itself.
DISCONNECT_SIZE = 1 << 26
MAX_TOPIC_SIZE = 1 << 16
NOBLOCK = int(zmq.NOBLOCK)  # a plain int is faster to pass than the enum


def configure_receiver(
    socket: Socket, topics: Sequence[str], queue_size: int, max_message: int
) -> None:
    socket.rcvhwm = queue_size
    socket.maxmsgsize = max(DISCONNECT_SIZE, 2 * max_message)
    if socket.type == zmq.SUB:
        for topic in topics or [""]:
            socket.subscribe(topic.encode(errors="surrogateescape"))  # UTF-8 in any locale


class Receiver(Source):
    def __init__(self, connection: Connection, payload: Payload, context: SourceContext) -> None:
        self._connection, self._socket, self._payload = connection, connection.socket, payload
        self._stats, self._max_message = context.stats, context.max_message
        self._descriptor = cast(int, self._socket.getsockopt(zmq.FD))

    def fileno(self) -> int:
        return self._descriptor

    @property
    def address(self) -> str:
        return self._connection.address

    @property
    def pending(self) -> bool:
        # The descriptor is edge-triggered: it stays quiet for messages that are already queued.
        return self._payload.pending or has_input(self._socket)

    @property
    def behind(self) -> bool:
        return self._payload.pending

    def read(self, limit: int) -> list[Batch]:
        batches = self._payload.decode(self._receive(), limit)
        self._connection.poll(lambda: self.pending)
        return batches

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
                topic = frame.bytes[:MAX_TOPIC_SIZE].decode("utf-8", STRAY_BYTES)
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
