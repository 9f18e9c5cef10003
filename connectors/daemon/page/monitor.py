"""Answers the page's questions from a recorder and a store, in the server's threads.

Records are only read here. A detector belongs to the loop's thread, which copies one on request.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import AbstractContextManager, suppress
from queue import SimpleQueue
from typing import Any, NamedTuple, get_args

from fpopstream import DataError, Detector
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.daemon.detection.recent.excerpts import Excerpt, points_within, span_of
from fpopstream.connectors.daemon.detection.recent.record import RaisedEvent, StreamRecord
from fpopstream.connectors.daemon.detection.recent.recorder import Recorder
from fpopstream.connectors.daemon.time_slice import time_slice
from fpopstream.connectors.store.database import Store
from fpopstream.connectors.web.monitor import (
    EventQuery,
    Health,
    Monitor,
    Order,
    Status,
    StreamData,
    StreamList,
    StreamQuery,
    StreamSummary,
)
from fpopstream.connectors.web.points import Points
from fpopstream.connectors.web.queries import MAX_INTEGER

from .stored_events import newest_events

COPY_TIMEOUT = 10.0  # seconds that a request waits for the loop
RANKING_SHARE = 0.02  # of the time, at most, goes into ranking the streams in each order
MAX_CHART_EVENTS = 2000
NEIGHBOURS = 5  # ids to each side of an event, whose changes its excerpt may show too
URGENCY = {status: rank for rank, status in enumerate(get_args(Status))}

StoreReader = Callable[[], AbstractContextManager[Store | None]]


class Ranking(NamedTuple):
    rows: list[tuple[StreamRecord, Status]]
    counts: dict[Status, int]
    expires: float


class RecorderMonitor(Monitor):
    def __init__(
        self, recorder: Recorder, read_store: StoreReader | None, get_health: Callable[[], Health]
    ) -> None:
        self.recorder, self._read_store, self._get_health = recorder, read_store, get_health
        self._requests = SimpleQueue[tuple[StreamRecord, Future[tuple[bytes, Points]]]]()
        self._rankings: dict[Order, Ranking] = {}

    def poll(self) -> bool:
        """Copy the detectors that requests wait for. The loop calls this."""
        for _ in time_slice():
            if self._requests.empty():
                return False
            record, reply = self._requests.get()
            reply.set_result((record.detector.to_bytes(), record.buffer.points()))
        return True

    def health(self) -> Health:
        return self._get_health()

    def streams(self, query: StreamQuery) -> StreamList:
        rows, counts, _ = self._ranking(query.order)
        if query.status is not None:
            rows = [row for row in rows if row[1] == query.status]
        for word in query.search.casefold().split():
            rows = [row for row in rows if word in row[0].name.casefold()]
        shown = rows[query.offset : query.offset + query.limit]
        return StreamList([record.summary() for record, _ in shown], len(rows), counts)

    def events(self, query: EventQuery) -> list[dict[str, Any]]:
        return [raised.to_fields() for raised in self._find_events(query)]

    def stream(self, name: str, event: int | None) -> StreamData | None:
        record = self.recorder.records.get(name)
        if event is None:
            return None if record is None else self._current_data(record)
        ids = range(max(event - NEIGHBOURS, 1), min(event + NEIGHBOURS, MAX_INTEGER) + 1)
        nearby = self._find_events(EventQuery([name], limit=MAX_CHART_EVENTS), ids)
        own = [raised.event for raised in nearby if raised.event.id == event]
        if not own:
            return None
        span, excerpt = span_of(own[0]), self._read_excerpt(name, event)
        if record is not None and event > record.id_offset:
            data = self._current_data(record)._replace(event=event)
            detail = len(points_within(data.points, span).indices)
            if excerpt is None or detail >= len(excerpt.points().indices):
                is_listed = any(each.id == event for each in data.events)
                return data if is_listed else data._replace(events=[*own, *data.events])
        excerpt = excerpt or Excerpt(b"", 1, False, ())
        return StreamData(
            summary=record.summary() if record else _summary_of_ended(name),
            points=excerpt.points(),
            clock="dates" if excerpt.is_dated else "arrival",
            channels=excerpt.channels,
            events=[each.event for each in nearby if span.start <= each.event.index < span.end],
            segmentation=None,
            fit=excerpt.to_fit(),
            event=event,
        )

    def _current_data(self, record: StreamRecord) -> StreamData:
        self._requests.put((record, reply := Future[tuple[bytes, Points]]()))
        try:
            state, points = reply.result(COPY_TIMEOUT)
        except TimeoutError:
            raise ConnectorError("the daemon is too busy to answer, or is blocked") from None
        detector, segmentation = Detector.from_bytes(state), None
        with suppress(DataError):
            segmentation = detector.segmentation()
        found = self._find_events(EventQuery([record.name], limit=MAX_CHART_EVENTS))
        return StreamData(
            summary=record.summary(),
            points=points,
            clock="dates" if record.is_dated else "arrival",
            channels=tuple(detector._channels or ()),
            events=[raised.event for raised in found if raised.event.id > record.id_offset],
            segmentation=segmentation,
        )

    def _ranking(self, order: Order) -> Ranking:
        ranking = self._rankings.get(order)
        if ranking is None or time.monotonic() > ranking.expires:
            start, now = time.thread_time(), time.time()
            records = list(self.recorder.records.values())  # in one step, as the loop adds more
            records.sort(key=lambda record: record.name)
            rows = [(record, record.status(now)) for record in records]
            if order != "name":
                rows.sort(key=SORT_KEYS[order])
            expires = time.monotonic() + (time.thread_time() - start) / RANKING_SHARE
            counts = dict(Counter(status for _, status in rows))
            ranking = self._rankings[order] = Ranking(rows, counts, expires)
        return ranking

    def _find_events(self, query: EventQuery, ids: range | None = None) -> list[RaisedEvent]:
        """Those not yet committed are in memory. They are read first, so a commit hides none."""
        found = _matching(reversed(list(self.recorder.events)), query, ids)
        if len(found) < query.limit and self._read_store is not None:
            known = set(map(_identity, found))
            with self._read_store() as store:
                stored = newest_events(store, query, ids) if store else []
            found += [each for each in stored if _identity(each) not in known]
        return found[: query.limit][::-1]

    def _read_excerpt(self, name: str, id: int) -> Excerpt | None:
        if self._read_store is None:
            return None
        with self._read_store() as store:
            if store is None or (data := store.excerpt(name, id)) is None:
                return None
            excerpt: Excerpt = store.decode(data, Excerpt, f"excerpt {id} of {quoted(name)}")
        return excerpt


def _changed_at(record: StreamRecord) -> float:
    return (record.change.raised or 0) if record.change else -math.inf


SORT_KEYS: dict[Order, Callable[[tuple[StreamRecord, Status]], Any]] = {
    "attention": lambda row: (URGENCY[row[1]], -_changed_at(row[0]) if row[1] == "changed" else 0),
    "last_change": lambda row: -_changed_at(row[0]),
    "last_seen": lambda row: -(row[0].last_seen or 0),
}


def _matching(
    newest_first: Iterable[RaisedEvent], query: EventQuery, ids: range | None
) -> list[RaisedEvent]:
    streams, found = set(query.streams), list[RaisedEvent]()
    for each in newest_first:
        if len(found) >= query.limit:
            break
        if (
            (not streams or each.stream in streams)
            and (not query.kinds or each.event.kind in query.kinds)
            and (ids is None or each.event.id in ids)
            and (query.since is None or (each.seconds is not None and each.seconds >= query.since))
            and (query.until is None or (each.seconds is not None and each.seconds < query.until))
        ):
            found.append(each)
    return found


def _identity(raised: RaisedEvent) -> tuple[Any, ...]:
    event = raised.event
    return raised.stream, event.kind, event.id, event.index, event.seen, raised.seconds


def _summary_of_ended(name: str) -> StreamSummary:
    return StreamSummary(name, "ended", 0, None, None, "", None, [])
