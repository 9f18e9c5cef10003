"""Reads a query's points in order of time: first its history, and then each new point.

The points lie on a grid, at the multiples of the step since 1970. Every request is for the grid's
next points after a `Position`, so no page, failure or restart can repeat or skip one. Only the
server's clock says which points are due, so the local clock may be wrong.

Everything here blocks. `source.py` runs it in a thread.
"""

import logging
import threading
import time
from bisect import bisect_right
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import TypeVar

import msgspec

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.backoff import (
    REMINDER_INTERVAL,
    Backoff,
    Outage,
    TemporaryError,
)

from .api import EvaluationFailed, PrometheusApi, Rejected, ServerBusy
from .pager import Pager
from .points import StreamNames, format_times, parse_time, to_batch

log = logging.getLogger(__name__)

MAX_ATTEMPTS = 6  # at one request by a command that reads only history; about 8 seconds of pauses
MAX_WAIT = 60.0  # seconds before the server's clock is read again, as it may have been set

T = TypeVar("T")


class Position(msgspec.Struct, frozen=True):
    """How far a query has been read. The store saves it, so the field names must not change."""

    history_end: int  # the last time that counts as history
    time: int  # the points up to this time have been read
    stream: str | None = None  # if set, those at `time` have been read only up to this name


@dataclass(frozen=True)
class Query:
    """What to read. The durations are in milliseconds."""

    expression: str
    step: int
    since: int
    delay: int
    names: StreamNames


class Closed(Exception):
    """Ends the thread of a poller that was closed while it waited."""


class Poller:
    """A poller that is `live` never ends and never gives up. Any other reads only the history."""

    def __init__(self, api: PrometheusApi, query: Query, live: bool) -> None:
        self.place, self.outage = api.place, Outage()
        self.is_catching_up = True  # the server answers, and may have points that are not read yet
        self._api, self._query, self._live = api, query, live
        self._pager = Pager(api, query.expression)
        self._closed = threading.Event()
        self._history_end = 0
        self._first_pause = 0.0

    def check_server(self) -> None:
        """Try the query once, and raise ConnectorError unless it works or the server is busy."""
        try:
            newest = self._newest_point()
            series = self._api.query_range(self._query.expression, newest).series
            if not self._query.names.choose(series) and self._live:
                self._api.note("the query gives no series to watch at present")
        except ServerBusy as error:
            self.outage.record_failure(f"{self.place}: {error}")
            self._first_pause = Backoff().next_delay(error.retry_after)
            log.warning("%s: %s; trying again", self.place, error)
        except (TemporaryError, Rejected) as error:
            raise ConnectorError(f"{self.place}: {error}") from None

    def batches(self, saved: Position | None) -> Generator[Batch, None, None]:
        """Yield a batch for each page after `saved`. It has a position, and may be empty."""
        if self._first_pause:
            self._wait(self._first_pause)
        position = saved or self._retry(self._first_position)
        self._history_end = end = position.history_end
        while True:
            times = self._times_after(position, end)
            if not times:
                if not self._live:
                    return
                end = self._wait_for(times.start)
                continue
            page, batch = self._retry(partial(self._fetch, times))
            self.is_catching_up = True
            batch = _without_read(batch, position)
            position = Position(self._history_end, page[-1])
            is_history = self._live and page[-1] <= self._history_end
            yield replace(batch, position=msgspec.json.encode(position), is_history=is_history)

    def position_after(self, batch: Batch) -> bytes:
        """Return where to resume after a batch from `batches`, or after a first part of one."""
        return batch.position or msgspec.json.encode(
            Position(self._history_end, parse_time(str(batch.times[-1])), batch.streams[-1])
        )

    def close(self) -> None:
        self._closed.set()
        self._api.abort()

    def _first_position(self) -> Position:
        end = self._newest_point().start
        return Position(history_end=end, time=max(end - self._query.since, 0))

    def _newest_point(self) -> range:
        step = self._query.step
        newest = (self._api.now() - self._query.delay) // step * step
        return range(newest, newest + 1, step)

    def _times_after(self, position: Position, end: int) -> range:
        step = self._query.step
        earliest = position.time + (position.stream is None)
        return range(earliest + -earliest % step, end + 1, step)

    def _wait_for(self, point: int) -> int:
        """Wait until the point is due. Return the time up to which all points then are."""
        while (now := self._retry(self._api.now)) - self._query.delay < point:
            if now < point - self._query.step:
                self._api.note("its clock is behind the last point that was read; waiting for it")
            self._wait(min((point + self._query.delay - now) / 1000, MAX_WAIT))
        return now - self._query.delay

    def _fetch(self, times: range) -> tuple[range, Batch]:
        try:
            page, series = self._pager.fetch(times)
        except EvaluationFailed as error:
            page, series, (when,) = times[:1], [], format_times(times[:1])
            if not self._live:
                raise Rejected(f"at {when}, {error}") from None
            if not self._fails_alone(page):
                raise
            self._api.note(f"points that cannot be evaluated are skipped; {error}")
        return page, to_batch(self._query.names.choose(series), page, self._api.note)

    def _fails_alone(self, point: range) -> bool:
        """Return whether the query works on the newest data, and then still fails at this point.

        The cause is then in the point's data, such as two series that match in a join. Those never
        change, so another attempt would only hold back all the later points.
        """
        self._api.query_range(self._query.expression, self._newest_point())
        try:
            self._api.query_range(self._query.expression, point)
        except EvaluationFailed:
            return True
        return False

    def _retry(self, request: Callable[[], T]) -> T:
        backoff, remind_at = Backoff(), 0.0
        for attempt in count(1):
            try:
                result = request()
                break
            except (TemporaryError, Rejected) as error:
                if self._closed.is_set():
                    raise Closed from None
                if not self._live and (isinstance(error, Rejected) or attempt == MAX_ATTEMPTS):
                    raise ConnectorError(f"{self.place}: {error}") from None
                self.outage.record_failure(f"{self.place}: {error}")
                pause = backoff.next_delay(getattr(error, "retry_after", None))
                if time.monotonic() >= remind_at:
                    remind_at = time.monotonic() + REMINDER_INTERVAL
                    log.warning("%s: %s; trying again in %.1f s", self.place, error, pause)
                self._wait(pause)
        self.outage.end()
        if attempt > 1:
            log.info("%s answers again", self.place)
        return result

    def _wait(self, seconds: float) -> None:
        self.is_catching_up = False
        if self._closed.wait(seconds):
            raise Closed


def _without_read(batch: Batch, position: Position) -> Batch:
    """Drop the rows that a run has read which stopped among the series of one time."""
    if position.stream is None:
        return batch

    def order_of(row: int) -> tuple[int, str]:
        return parse_time(str(batch.times[row])), batch.streams[row]

    return batch[bisect_right(range(len(batch)), (position.time, position.stream), key=order_of) :]
