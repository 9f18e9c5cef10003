"""Turns a subscriber's messages into observations, and acknowledges them after a checkpoint.

Messages are decoded in groups that arrived together. A group counts as read, and so may be
acknowledged, only once all of its observations have been returned. Only `--limit` can cut a group
short. The group is then a single message, and the session notes how much of it was read.
"""

import time

from fpopstream.connectors.core.arrival import with_arrival_time
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.payload import MessageQueue, Payload, decode_all
from fpopstream.connectors.core.source import Source

from .framing import Incoming
from .screening import Screen, TopicStats
from .session import Session
from .subscriber import Subscriber

MAX_GROUP = 1000  # messages in one read, so that checkpoints and other sources get their turn


class Receiver(Source):
    def __init__(
        self,
        name: str,
        subscriber: Subscriber,
        session: Session | None,
        screen: Screen,
        payload: Payload,
        stats: TopicStats,
    ) -> None:
        self._name, self._subscriber, self._session = name, subscriber, session
        self._screen, self._payload, self._stats = screen, payload, stats
        self._batches: list[Batch] = []  # of the current group, and not yet returned
        self._new: list[Incoming] = []  # the messages of that group, without the repeats
        self._packet_ids: list[int] = []  # of all its messages

    def read(self, limit: int) -> list[Batch]:
        subscriber, batches, count = self._subscriber, list[Batch](), 0
        if not (self._batches or subscriber.messages):
            subscriber.poll()
        while limit and count < MAX_GROUP and (self._batches or subscriber.messages):
            if not self._batches:
                count += self._decode_group(limit, MAX_GROUP - count)
            taken, self._batches = _split(self._batches, limit)
            batches += taken
            limit -= sum(map(len, taken))
            self._record(taken)
        self._stats.add_to_totals()
        return batches

    def fileno(self) -> int | None:
        return self._subscriber.fileno()

    @property
    def address(self) -> str:
        return self._name

    @property
    def problem(self) -> str | None:
        return self._subscriber.outage.problem

    @property
    def pending(self) -> bool:
        return bool(self._batches) or self._subscriber.has_unread

    @property
    def behind(self) -> bool:
        return self.pending or self._subscriber.window.is_full

    @property
    def wants_checkpoint(self) -> bool:
        return self._subscriber.window.is_due(time.monotonic())

    def committed(self) -> None:
        self._subscriber.acknowledge()

    def _decode_group(self, limit: int, max_count: int) -> int:
        """Decode the next messages into `_batches`, and return their number."""
        group = self._take_group(limit, max_count)
        self._new, self._packet_ids, already_read = group, [], 0
        if session := self._session:
            self._packet_ids = [each.packet_id for each in group if each.packet_id]
            self._new = [each for each in group if not session.is_repeat(each)]
            self._stats.repeated += len(group) - len(self._new)
        screened = map(self._screen.readable_body, self._new)
        readable = [(each, body) for each, body in zip(self._new, screened, strict=True) if body]
        if session and readable:
            already_read = session.already_read(readable[0][0])
        topics, bodies = [each.topic for each, _ in readable], [body for _, body in readable]
        _, batches = _split(decode_all(self._payload, MessageQueue(topics, bodies)), already_read)
        self._batches = [with_arrival_time(batch, group[0].arrival) for batch in batches]
        return len(group)

    def _take_group(self, limit: int, max_count: int) -> list[Incoming]:
        """A message has no more observations than bytes, so several are taken only if all fit."""
        messages = self._subscriber.messages
        group = [messages.popleft()]
        limit -= len(group[0].body or b"")
        while messages and len(group) < max_count and messages[0].arrival == group[0].arrival:
            if (limit := limit - len(messages[0].body or b"")) < 0:
                break
            group.append(messages.popleft())
        return group

    def _record(self, returned: list[Batch]) -> None:
        if self._session and self._batches:
            self._session.record_part(self._new[-1], sum(map(len, returned)))
        elif self._session:
            self._session.record(self._new)
            self._subscriber.window.add(self._packet_ids, time.monotonic())


def _split(batches: list[Batch], count: int) -> tuple[list[Batch], list[Batch]]:
    """Return the first `count` observations, and the rest."""
    for place, batch in enumerate(batches):
        if count < len(batch):
            head = [batch[:count]] if count else []
            return batches[:place] + head, [batch[count:], *batches[place + 1 :]]
        count -= len(batch)
    return batches, []
