"""Event ids that carry on when an ended stream returns, so that none names two changes.

A returning stream gets a new detector, which counts from 1 again. The stream's last id is added to
the new detector's ids as an offset.
"""

import msgspec

from fpopstream import Event
from fpopstream.connectors.store.database import Store

MAX_ENDED_STREAMS = 100_000  # whose last id is kept in memory when there is no store


class EventIds:
    def __init__(self, store: Store | None) -> None:
        self._store = store
        self._offsets: dict[str, int] = {}  # of open streams
        self._last_ids: dict[str, int] = {}  # of open streams
        self._ended: dict[str, int] = {}  # the last ids of ended streams, oldest first

    def restore(self, stream: str, offset: int) -> None:
        self._offsets[stream] = offset

    def offset(self, stream: str) -> int:
        if stream not in self._offsets:
            store = self._store
            self._offsets[stream] = store.last_id(stream) if store else self._ended.pop(stream, 0)
        return self._offsets[stream]

    def renumber(self, stream: str, event: Event) -> Event:
        if offset := self.offset(stream):
            event = msgspec.structs.replace(event, id=event.id + offset)
        self._last_ids[stream] = max(event.id, self._last_ids.get(stream, 0))
        return event

    def end(self, stream: str) -> None:
        offset = self._offsets.pop(stream, 0)
        last_id = self._last_ids.pop(stream, offset)
        if last_id and self._store is None:
            self._ended[stream] = last_id
            if len(self._ended) > MAX_ENDED_STREAMS:
                del self._ended[next(iter(self._ended))]
