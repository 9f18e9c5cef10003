"""Messages that were taken from a socket ahead of their turn, so that heartbeats are answered.

A heartbeat travels in line with its sender's messages. While ZeroMQ's queue is full it stays
unread, so the sender ends the connection, and whatever was on its way is lost. The receiver cannot
prevent that with heartbeats of its own: those make libzmq 4.3 abort when a sender leaves a full
queue, and make TCP discard the last messages of a sender that has closed.

Nor will a longer queue do, because ZeroMQ limits it by the number of messages from each sender, and
a short message can keep a buffer of several kilobytes alive. Here they are packed, and limited in
bytes.
"""

import marshal
from collections import deque
from collections.abc import Iterator

from fpopstream.connectors.core.payload import Message

MAX_CHUNK_BYTES = 1 << 17  # a chunk takes no further message once it has reached this
# What each message counts for beyond its bytes. It also bounds the time to work off a full backlog.
MESSAGE_OVERHEAD = 16


class Backlog:
    """A queue of messages that takes about `capacity` bytes at most."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._size, self._count = capacity, 0, 0
        self._chunks: deque[tuple[bytes, int]] = deque()  # each with the size that it counts for
        self._unpacked: deque[Message] = deque()

    def __len__(self) -> int:
        return self._count

    @property
    def is_full(self) -> bool:
        return self._size >= self._capacity

    def fill(self, messages: Iterator[Message]) -> None:
        """Take messages until there are no more, or the backlog is full."""
        while not self.is_full and self._add_chunk(messages):
            pass

    def take(self) -> Iterator[Message]:
        """Yield the messages in order. Each leaves the backlog only when it is asked for."""
        while self._count:
            if not self._unpacked:
                packed, size = self._chunks.popleft()
                self._unpacked.extend(marshal.loads(packed))
                self._size -= size
            self._count -= 1
            yield self._unpacked.popleft()

    def _add_chunk(self, messages: Iterator[Message]) -> bool:
        chunk, size = [], 0
        for message in messages:
            chunk.append(message)
            size += len(message[0]) + len(message[1]) + MESSAGE_OVERHEAD
            if size >= MAX_CHUNK_BYTES:
                break
        if chunk:
            self._chunks.append((marshal.dumps(chunk), size))
            self._size, self._count = self._size + size, self._count + len(chunk)
        return bool(chunk)
