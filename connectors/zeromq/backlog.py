"""Messages that were taken from a socket ahead of their turn, so that heartbeats are answered.

A heartbeat travels in line with its sender's messages. While ZeroMQ's queue is full it stays
unread, so the sender ends the connection, and whatever was on its way is lost. The receiver cannot
prevent that with heartbeats of its own: those make libzmq 4.3 abort when a sender leaves a full
queue, and make TCP discard the last messages of a sender that has closed.

Nor will a longer queue do, because ZeroMQ limits it by the number of messages from each sender, and
a short message can keep a buffer of several kilobytes alive. Here they are packed, and limited in
bytes.
"""

from collections import deque

from .chunks import Chunk, ChunkReader

# What each message counts for beyond its packed size. It bounds the time to work off a backlog.
MESSAGE_OVERHEAD = 6


class Backlog:
    """A queue of chunks that takes about `capacity` bytes at most. Its length is in messages."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._size, self._count = capacity, 0, 0
        self._chunks = deque[Chunk]()

    def __len__(self) -> int:
        return self._count

    @property
    def is_full(self) -> bool:
        return self._size >= self._capacity

    def fill(self, reader: ChunkReader, max_count: int) -> None:
        """Take up to this many messages, until there are no more or the backlog is full."""
        while max_count and not self.is_full and (chunk := reader.read(max_count)):
            self._chunks.append(chunk)
            self._size += _cost(chunk)
            self._count += chunk.message_count
            max_count -= chunk.message_count

    def take(self) -> Chunk | None:
        if not self._chunks:
            return None
        chunk = self._chunks.popleft()
        self._size -= _cost(chunk)
        self._count -= chunk.message_count
        return chunk


def _cost(chunk: Chunk) -> int:
    return len(chunk.data) + MESSAGE_OVERHEAD * chunk.message_count
