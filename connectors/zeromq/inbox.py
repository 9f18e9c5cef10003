"""A socket's messages in order: those that are unpacked, then the backlog, then the socket."""

from fpopstream._internal import STRAY_BYTES
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.payload import MessageQueue
from fpopstream.connectors.payloads.name_cache import NameCache

from .backlog import Backlog
from .chunks import ChunkReader

MAX_UNPACKED = 2000  # messages to take off the socket at a time, which is a batch


class Inbox(MessageQueue):
    """Its length counts the messages that have left the socket, and that closing it would lose."""

    def __init__(self, reader: ChunkReader, backlog: Backlog, stats: IngestStats) -> None:
        super().__init__()
        self.reads_ahead = True  # if not, a message leaves the socket only in its turn
        self._reader, self._backlog, self._stats = reader, backlog, stats
        self._topic_names = NameCache[bytes](lambda topic: topic.decode("utf-8", STRAY_BYTES))
        self._bad: tuple[str, str] | None = None  # the topic and fault of the next message

    def __len__(self) -> int:
        return super().__len__() + (self._bad is not None) + len(self._backlog)

    def _fetch(self) -> tuple[list[str], list[bytes]]:
        """A bad message is reported in its turn. It has an empty body, so that it still counts."""
        if self._bad is not None:
            (topic, fault), self._bad = self._bad, None
            self._stats.skip_message(topic, fault)
            return [topic], [b""]
        chunk = self._backlog.take() or self._reader.read(MAX_UNPACKED if self.reads_ahead else 1)
        if chunk is None:
            return [], []
        raw_topics, bodies = chunk.unpack()
        topics = self._topic_names.names_of(raw_topics)
        if chunk.fault is not None:
            self._bad = topics.pop(), chunk.fault
            bodies.pop()
        return (topics, bodies) if topics else self._fetch()
