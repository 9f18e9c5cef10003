"""Fetches a range of times a page at a time, in pages as long as the server and memory allow."""

from fpopstream.connectors.core.network.backoff import TemporaryError

from .api import PrometheusApi, RangeRejected, Series

MAX_POINTS = 11_000  # of each series, which Prometheus allows in one request
FIRST_POINTS = 100  # few, because the number of series is not known yet
TARGET_BYTES = 4 << 20  # of a reply; this leaves room below the limit for series that appear
GROWTH = 10  # from one page to the next, until a page has failed
PAGES_BEFORE_GROWTH = 4  # after a failure, this many pages must succeed before each doubling


class Pager:
    def __init__(self, api: PrometheusApi, query: str) -> None:
        self._api, self._query = api, query
        self._points = FIRST_POINTS
        self._successes: int | None = None  # since the last failure, if there has been one

    def fetch(self, times: range) -> tuple[range, list[Series]]:
        """Return a first part of `times`, and its series. RangeRejected is about one point."""
        while True:
            page = times[: self._points]
            try:
                series, size = self._api.query_range(self._query, page)
            except RangeRejected:
                self._shrink(page)
                if len(page) == 1:
                    raise
            except TemporaryError:  # a page that is too long may time out, or exhaust a quota
                self._shrink(page)
                raise
            else:
                if len(page) == self._points:
                    self._resize(size)
                return page, series

    def _shrink(self, failed: range) -> None:
        if len(failed) > 1:
            self._points, self._successes = len(failed) // 2, 0

    def _resize(self, reply_size: int) -> None:
        growth = GROWTH
        if self._successes is not None:
            self._successes += 1
            growth = 1 if self._successes % PAGES_BEFORE_GROWTH else 2
        fitting = self._points * TARGET_BYTES // reply_size
        self._points = max(min(self._points * growth, fitting, MAX_POINTS), 1)
