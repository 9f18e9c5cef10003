"""The `Payload` protocol: bytes in, observations out, whatever carried them."""

from collections.abc import Iterator
from typing import ClassVar, Protocol

from .batch import Batch
from .columns import Columns
from .ingest_stats import IngestStats

Message = tuple[str, bytes]  # a topic, which may be empty, and a body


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
        it keeps the rest for the next call.
        """

    @property
    def pending(self) -> bool:
        """Whether the last `decode` stopped before it had used up its messages."""
