"""The values around each change, which the store keeps so that an old alert can be looked at.

They are copied when the change is reported, and again once as many have come after it. Their fitted
line costs far more, and is worked out a few at a time between batches.
"""

from collections import OrderedDict
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import msgspec
import numpy as np

from fpopstream import DataError, Event, Segmentation
from fpopstream.connectors.daemon.time_slice import time_slice
from fpopstream.connectors.store.database import Store
from fpopstream.connectors.web.fit import fit_points
from fpopstream.connectors.web.monitor import Fit
from fpopstream.connectors.web.points import Points, extreme_rows

from .buffer import DOUBLE_SIZE, check_indices, count_points
from .record import StreamRecord

# An excerpt reaches this many observations to each side, or this many times the detection's delay.
MIN_REACH, REACH_PER_DELAY = 80, 3
MAX_POINTS = 2 * MIN_REACH
MAX_QUEUED = 10_000  # beyond which detection waits for them


class Excerpt(msgspec.Struct):
    """Stores contain this, so the field names must not change."""

    columns: bytes  # little-endian doubles: the indices, the times, then each channel's values
    channel_count: int
    is_dated: bool
    channels: tuple[str, ...]
    fit: bytes = b""  # likewise: each channel's line, then the low edges, then the high ones

    def check(self) -> None:
        """Raise ValueError if it is damaged."""
        count = count_points(self.columns, self.channel_count)
        check_indices(self.points().indices)
        if len(self.fit) not in (0, len(Fit._fields) * count * self.channel_count * DOUBLE_SIZE):
            raise ValueError("its fitted line does not match its values")

    def points(self) -> Points:
        columns = np.frombuffer(self.columns, "<f8").reshape(2 + self.channel_count, -1)
        return Points(columns[0], columns[1], columns[2:].T)

    def to_fit(self) -> Fit | None:
        if not self.fit:
            return None
        parts = np.frombuffer(self.fit, "<f8").reshape(3, self.channel_count, -1)
        return Fit(*(part.T for part in parts))


class Span(NamedTuple):
    start: int
    end: int


def span_of(event: Event) -> Span:
    reach = max(MIN_REACH, REACH_PER_DELAY * (event.seen - event.index))
    return Span(event.index - reach, event.index + reach)


def points_within(points: Points, span: Span) -> Points:
    return points.take(slice(*np.searchsorted(points.indices, span)))


class Excerpts:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._spans: dict[str, dict[int, Span]] = {}  # by stream and id, those not yet complete
        self._reported: set[tuple[str, int]] = set()  # of those, the ones with a new event
        self._queue = OrderedDict[tuple[str, int], tuple[StreamRecord, Points]]()

    def note(self, name: str, event: Event) -> None:
        if event.kind in ("detected", "moved"):
            self._spans.setdefault(name, {})[event.id] = span_of(event)
            self._reported.add((name, event.id))

    def waiting(self, names: Iterable[str]) -> list[str]:
        """Return those of the streams that have an excerpt that is not complete."""
        return list(filter(self._spans.__contains__, names)) if self._spans else []

    def copy(self, record: StreamRecord, is_last_chance: bool = False) -> None:
        """Copy what is due from the stream's buffer. Call this before the buffer shrinks."""
        name, points = record.name, None
        for id, span in list(self._spans.get(name, {}).items()):
            is_complete = is_last_chance or record.count >= span.end
            if is_complete or (name, id) in self._reported:
                points = points or record.buffer.points()
                part = points_within(points, span)
                self._queue[name, id] = record, part.take(extreme_rows(part, MAX_POINTS))
                self._reported.discard((name, id))
            if is_complete:
                del self._spans[name][id]
        if not self._spans.get(name):
            self._spans.pop(name, None)
        while len(self._queue) > MAX_QUEUED:
            self.write_some()

    def write_some(self) -> bool:
        """Give the store what a slice of time allows, and return whether more is left."""
        segmentations: dict[StreamRecord, Segmentation | None] = {}
        for _ in time_slice():
            if not self._queue:
                return False
            (name, id), (record, points) = self._queue.popitem(last=False)
            if record not in segmentations:
                segmentations[record] = None
                with suppress(DataError):
                    segmentations[record] = record.detector.segmentation()
            if len(points.indices):
                self._store.save_excerpt(name, id, _encode(record, points, segmentations[record]))
        return True


def _encode(record: StreamRecord, points: Points, segmentation: Segmentation | None) -> bytes:
    own = points if record.is_dated else points._replace(seconds=points.seconds * np.nan)
    fit = None if segmentation is None else fit_points(segmentation, own)
    return msgspec.msgpack.encode(
        Excerpt(
            np.column_stack(points).T.astype("<f8").tobytes(),
            points.values.shape[1],
            record.is_dated,
            tuple(record.detector._channels or ()),
            b"" if fit is None else np.hstack(fit).T.astype("<f8").tobytes(),
        )
    )
