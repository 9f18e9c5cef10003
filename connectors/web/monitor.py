"""What the page asks of a running daemon or of a store. The structs are the JSON of its routes."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Protocol

import msgspec

from fpopstream import Event, Segmentation

from .points import Points

# What needs attention comes first.
Status = Literal["silent", "stuck", "changed", "learning", "steady", "ended"]
# By name it rises. The others put the most urgent or the newest first.
Order = Literal["attention", "name", "last_change", "last_seen"]


class StreamQuery(NamedTuple):
    search: str = ""  # words that the name must all contain, in any case
    status: Status | None = None
    order: Order = "attention"
    offset: int = 0
    limit: int = 100


class EventQuery(NamedTuple):
    """The filters of the `events` command. Of the matches, the newest `limit` are given."""

    streams: Sequence[str] = ()
    kinds: Sequence[str] = ()
    since: float | None = None
    until: float | None = None
    limit: int = 1000


class StreamSummary(msgspec.Struct):
    name: str
    status: Status
    observations: int
    last_value: float | list[float] | None  # a list for several channels
    last_seen: str | None  # when the last observation arrived, as an ISO time in UTC
    unit: str
    last_change: dict[str, Any] | None  # its newest event, as in `Monitor.events`
    sparkline: list[float]  # of the first channel, evenly spaced; NaN, or null in JSON, is a gap


class StreamList(msgspec.Struct):
    streams: list[StreamSummary]
    total: int  # that match the query
    counts: dict[Status, int]  # of all streams


class Part(msgspec.Struct):
    """A source, a sink or the store."""

    name: str  # without any secret
    problem: str | None = None
    detail: str = ""  # such as "120 delivered, 3 waiting"


class Health(msgspec.Struct):
    mode: Literal["live", "finished", "store"]  # a run, a replay that has ended, or `view`
    now: str  # the server's time, as an ISO time in UTC
    observations: int  # in this run
    sources: list[Part]
    sinks: list[Part]
    store: Part | None


class Fit(NamedTuple):
    """The model's line and its band of noise, each in the shape of some points' values."""

    line: Any
    low: Any
    high: Any


class StreamData(NamedTuple):
    """All that a stream's chart is built from. Any thread may use it."""

    summary: StreamSummary
    points: Points
    clock: Literal["dates", "arrival", "none"]  # what the points' seconds are
    channels: tuple[str, ...]  # their names, if they have any
    events: list[Event]  # in order, with the ids that users see
    segmentation: Segmentation | None  # None if there is too little to estimate from
    fit: Fit | None = None  # saved with an event's values; otherwise the segmentation gives it
    event: int | None = None  # the id that was asked for, if the points are those around it


class Monitor(Protocol):
    """The server's threads call these, and may be kept waiting. They can raise ConnectorError."""

    def streams(self, query: StreamQuery) -> StreamList: ...

    def stream(self, name: str, event: int | None) -> StreamData | None:
        """Return None for an unknown name, or an unknown id."""

    def events(self, query: EventQuery) -> list[dict[str, Any]]:
        """Return events as in JSON Lines output, the oldest first.

        Each also has `seconds`, the time of its change if that is a date, and `raised`, the ISO
        time at which it was reported. Either may be None.
        """

    def health(self) -> Health: ...
