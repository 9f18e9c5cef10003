"""The `Payload` protocol: bytes in, observations out, whatever carried them."""

import sys
from collections.abc import Iterable, Iterator
from typing import ClassVar, Protocol

from .batch import Batch
from .ingest_stats import IngestStats
from .parsing.columns import Columns

Message = tuple[str, bytes]  # a topic, which may be empty, and a body


class MessageQueue(Iterator[Message]):
    """Messages that a payload can also look at before it takes them, and so parse many at once.

    A subclass may `_fetch` more, so a queue that has run empty can yield again.
    """

    def __init__(self, topics: Iterable[str] = (), bodies: Iterable[bytes] = ()) -> None:
        self._topics, self._bodies, self._next = list(topics), list(bodies), 0

    def __len__(self) -> int:
        return len(self._topics) - self._next

    def __next__(self) -> Message:
        if self._next == len(self._topics) and not self._refill():
            raise StopIteration
        self._next = (place := self._next) + 1
        return self._topics[place], self._bodies[place]

    def peek(self, count: int) -> tuple[list[str], list[bytes]]:
        """Return the topics and bodies of the next few messages, and none only if none is left."""
        if self._next == len(self._topics):
            self._refill()
        places = slice(self._next, self._next + count)
        return self._topics[places], self._bodies[places]

    def drop(self, count: int) -> None:
        """Take the first `count` of the messages that `peek` has just returned."""
        self._next += count

    def _fetch(self) -> tuple[list[str], list[bytes]]:
        return [], []

    def _refill(self) -> bool:
        (self._topics, self._bodies), self._next = self._fetch(), 0
        return bool(self._topics)


class Payload(Protocol):
    """Decodes the messages of one source. `payloads.PAYLOADS` lists the kinds."""

    # The bytes in one binary record, at multiples of which a file or a pipe is cut into messages.
    # It is None for lines of text, which the reader decodes when they come from a file or a pipe.
    record_size: ClassVar[int | None]
    # How many messages a source should queue for each sender, given their usual size.
    queue_size: ClassVar[int]

    def __init__(self, columns: Columns, stats: IngestStats) -> None:
        """Raise ValueError if the payload cannot follow `columns`."""

    def decode(self, messages: Iterator[Message], limit: int) -> list[Batch]:
        """Return up to `limit` observations, in non-empty batches. Report bad input to `stats`.

        The payload takes a bounded number of messages from the iterator. If it does not use one up,
        it keeps the rest for the next call. It may be faster if the iterator is a `MessageQueue`.
        """

    @property
    def pending(self) -> bool:
        """Whether the last `decode` stopped before it had used up its messages."""


def decode_all(payload: Payload, messages: Iterator[Message]) -> list[Batch]:
    batches = payload.decode(messages, sys.maxsize)
    while payload.pending:
        batches += payload.decode(messages, sys.maxsize)
    return batches
