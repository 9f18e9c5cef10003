"""What is kept of one stream for the page, and its status."""

import time
from typing import Any, NamedTuple

import msgspec
import numpy as np

from fpopstream import Detector, Event
from fpopstream.connectors.core.arrival import UnixTime, format_utc
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.reader import as_unix_time
from fpopstream.connectors.web.monitor import Status, StreamSummary
from fpopstream.connectors.web.points import MAX_CHANNELS, Points

from .buffer import ValueBuffer, count_points

CHANGED_FOR = 3600.0  # seconds after a change was reported for which its stream counts as changed
SPARKLINE_BINS = 30  # each gives its lowest and its highest value
MAX_SAVED_ROWS = 500


class RaisedEvent(NamedTuple):
    stream: str
    event: Event
    seconds: float | None  # its time, on the scale of the store's column of that name
    raised: float | None  # the Unix time at which it was reported

    def to_fields(self) -> dict[str, Any]:
        fields: dict[str, Any] = msgspec.json.decode(Result(self.stream, self.event).to_json())
        is_date = as_unix_time(self.event.time) is not None or isinstance(self.event.time, str)
        raised = None if self.raised is None else format_utc(self.raised)
        return fields | {"seconds": self.seconds if is_date else None, "raised": raised}


class SavedValues(msgspec.Struct):
    """A stream's recent values at its snapshot. Stores contain this, so the names must stay."""

    rows: bytes  # little-endian doubles: for each point its index, its time and its values
    channel_count: int
    is_dated: bool
    last_seen: UnixTime | None
    unit: str

    def check(self) -> None:
        """Raise ValueError if it is damaged."""
        count_points(self.rows, self.channel_count)


class StreamRecord:
    """`is_dated` says that the buffer's times are the stream's own, and not those of arrival."""

    __slots__ = (
        *("buffer", "change", "count", "detector", "earlier_change", "has_ended", "id_offset"),
        *("is_dated", "is_silent", "last_seen", "name", "unit"),
    )

    def __init__(self, name: str, detector: Detector, id_offset: int) -> None:
        self.name, self.detector, self.id_offset = name, detector, id_offset
        self.count = 0  # of observations
        self.buffer = ValueBuffer(1)
        self.is_dated = self.is_silent = self.has_ended = False
        self.last_seen: float | None = None
        self.unit = ""
        self.change: RaisedEvent | None = None  # the last event of the newest change that stands
        self.earlier_change: RaisedEvent | None = None  # which takes its place if it is retracted

    def note(self, raised: RaisedEvent) -> None:
        event, newest = raised.event, self.change.event.id if self.change else 0
        if not event.id:
            self.is_silent = str(event.kind) == "silent"
        elif event.id < newest:
            if self.earlier_change and self.earlier_change.event.id == event.id:
                self.earlier_change = None if event.kind == "retracted" else raised
        elif event.kind == "retracted":
            if event.id == newest:
                self.change, self.earlier_change = self.earlier_change, None
        elif self.change and event.id == newest:  # it is as old as its detection
            self.change = raised._replace(raised=self.change.raised)
        else:
            self.change, self.earlier_change = raised, self.change

    def status(self, now: float) -> Status:
        if self.is_silent:
            return "silent"
        if self.has_ended:
            return "ended"
        if (change := self.change) is not None:
            event = change.event
            if event.aspect == "stuck" and event.id > self.id_offset and _has_zero(event):
                return "stuck"
            if now - (change.raised or 0) < CHANGED_FOR:
                return "changed"
        return "learning" if self.detector._is_warming_up() else "steady"

    def summary(self) -> StreamSummary:
        points = self.buffer.points()
        observed = points.values[~np.isnan(points.values).all(axis=1)]
        last: list[Any] = observed[-1].tolist() if len(observed) else [None]
        return StreamSummary(
            name=self.name,
            status=self.status(time.time()),
            observations=self.count,
            last_value=last if len(last) > 1 else last[0],
            last_seen=None if self.last_seen is None else format_utc(self.last_seen),
            unit=self.unit,
            last_change=self.change.to_fields() if self.change else None,
            sparkline=_sparkline(points),
        )

    def fit_channels(self, count: int) -> bool:
        """Prepare the buffer for rows of this many channels. Return whether it takes them."""
        count = min(count, MAX_CHANNELS)
        if count != self.buffer.channel_count and self.detector._channel_count() not in (None, 1):
            if count == 1:  # a gap in all channels
                return False
            self.buffer = ValueBuffer(count)
        return count == self.buffer.channel_count

    def to_bytes(self) -> bytes:
        rows, channel_count = self.buffer.to_bytes(MAX_SAVED_ROWS), self.buffer.channel_count
        saved = SavedValues(rows, channel_count, self.is_dated, self.last_seen, self.unit)
        return msgspec.msgpack.encode(saved)

    def restore(self, saved: SavedValues) -> None:
        rows = np.frombuffer(saved.rows, "<f8").astype(np.float64).tobytes()
        self.buffer = ValueBuffer(saved.channel_count, rows)
        self.is_dated, self.last_seen, self.unit = saved.is_dated, saved.last_seen, saved.unit


def _has_zero(event: Event) -> bool:
    """Return whether the noise of some channel is gone after the event."""
    spreads = event.spread_after
    return 0 in spreads if isinstance(spreads, tuple) else bool(spreads == 0)


def _sparkline(points: Points) -> list[float]:
    """Each bin gives its extremes, in the order in which the line is likely to pass them."""
    values: Any = points.values[:, 0]
    if len(values) <= 2 * SPARKLINE_BINS:
        return list(values.tolist())
    bounds = np.linspace(points.indices[0], points.indices[-1], SPARKLINE_BINS, endpoint=False)
    starts = np.unique(np.searchsorted(points.indices, bounds))
    lows, highs = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    falls = (values[starts] > values[np.append(starts[1:], len(values)) - 1])[:, None]
    pairs = np.column_stack([lows, highs])
    return list(np.where(falls, pairs[:, ::-1], pairs).ravel().tolist())
