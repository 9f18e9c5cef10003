"""A detector for each key, for programs that watch many streams at once."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import filterfalse, repeat
from operator import itemgetter
from time import monotonic
from typing import Any

import numpy as np

from ._base import checks
from ._base.errors import DataError
from ._base.interrupts import interruptible_items
from ._data.frames import as_items, as_numpy, is_missing_mark
from ._data.key_runs import KeyRuns
from ._live.detector import Detector
from ._live.thread_guard import ThreadGuard, exclusive
from ._results.event import Event

__all__ = ["Detectors"]

_MIN_GROUP = 32  # observations per key from which a call per key beats a call per row
_AFTER_ALL_ROWS = sys.maxsize
_Outcome = tuple[str, Event | DataError]
# A key, what some of its rows caused, those rows, and the key's observations before them.
_Call = tuple[str, Sequence[Event | DataError], Sequence[int], int]


class Detectors(Mapping[str, Detector], ThreadGuard):
    """A mapping from keys to detectors, which makes each on first sight of its key.

    new: makes a key's detector, or raises DataError to refuse the key. Default: `Detector()`.
    max_streams: refuse new keys while there are this many.

    One thread at a time may change the collection; a second gets RuntimeError.

    >>> from fpopstream import Mean
    >>> detectors = Detectors(lambda key: Detector(Mean(sigma=1)))
    >>> for key, event in detectors.update_many(["a", "b"] * 40, [0, 0] * 20 + [0, 10] * 20):
    ...     print(key, event.kind, event.index)
    b detected 20
    b confirmed 20
    >>> detectors.pop("b").segmentation().changepoints
    [20]
    """

    _busy_message = "these detectors are in use; one thread at a time may change them"

    def __init__(
        self, new: Callable[[str], Detector] | None = None, *, max_streams: int | None = None
    ) -> None:
        if new is not None and not callable(new):
            raise TypeError("give a function from a key to its Detector, such as lambda key: ...")
        self._new = new or (lambda key: Detector())
        self._max_streams = (
            math.inf if max_streams is None else checks.count("max_streams", max_streams, 1)
        )
        self._detectors: dict[str, Detector] = {}
        self._prepared: dict[str, Detector] = {}  # for new keys whose first update is imminent
        self._last_update: dict[str, float] = {}
        # An outcome moves from `_calls` to `_backlog`, and leaves that only as a call returns it.
        self._calls: list[_Call] = []
        self._backlog: list[_Outcome] = []
        self._next_backlog = self._backlog  # if the running call succeeds
        self._returned: list[_Outcome] = []  # on their way back to the front of the backlog
        self._unread: list[str] = []  # keys whose detectors an interrupt may have left with events

    def _begin_call(self) -> None:
        if self._returned:
            self._backlog, self._returned = self._returned + self._backlog, []
        while self._unread:
            if detector := self._detectors.get(key := self._unread[-1]):
                self._calls += ((key, detector._pending_events(), (_AFTER_ALL_ROWS,), 0),)
            del self._unread[-1]
        if self._calls:
            self._collect_outcomes()
        self._next_backlog = self._backlog

    def _commit_call(self) -> None:
        self._backlog = self._next_backlog

    @exclusive
    def update(self, key: str, x: Any, time: Any = None, weight: float = 1.0) -> tuple[Event, ...]:
        """Update the key's detector. A new key whose observation is refused gets no detector."""
        detector = self._detectors.get(key) or self._create(key)
        events = detector.update(x, time, weight)
        self._detectors[key] = detector
        if events:
            self._calls += ((key, events, (0,), 0),)
        self._last_update[key] = monotonic()
        if not (events or self._backlog):
            return ()
        self._collect_outcomes()
        self._next_backlog = [
            (name, item)
            for name, item in self._backlog
            if name != key or isinstance(item, DataError)
        ]
        return tuple(
            item for name, item in self._backlog if name == key and isinstance(item, Event)
        )

    @exclusive
    def update_many(
        self, keys: Iterable[str], values: Any, times: Any = None, weights: Any = None
    ) -> list[tuple[str, Event | DataError]]:
        """Take a row for each key, and return the events in the order of the rows behind them.

        A refused row does not hold up the others: its DataError stands in the result.

        After Ctrl-C, each key has taken its own rows up to some point, as its `stats.observations`
        shows. The next `update_many` returns their events first, even if it is given no rows.
        """
        names = _key_list(keys)
        columns = [
            _column(name, items, len(names))
            for name, items in (
                ("values", as_numpy(values)),
                ("times", as_items(times)),
                ("weights", as_numpy(weights)),
            )
        ]
        runs = KeyRuns.of(names)
        distinct = runs.distinct
        try:
            if len(names) < _MIN_GROUP * len(distinct):
                self._feed_rows(range(len(names)), names, *columns)
            elif len(distinct) == 1:
                self._feed_key(range(len(names)), next(iter(distinct)), *columns)
            else:
                for key, rows in runs.rows_by_key():
                    self._feed_key(rows, key, *(_select(items, rows) for items in columns))
        except BaseException:
            self._unread += distinct
            raise
        finally:
            self._note_updates(distinct)
        self._collect_outcomes()
        self._next_backlog = []
        return self._backlog

    @exclusive
    def idle(self, seconds: float) -> list[str]:
        """Return the keys that have had no observation for this long."""
        since = monotonic() - seconds
        return [key for key in self._detectors if self._last_update.get(key, since) <= since]

    @exclusive
    def pop(self, key: str) -> Detector:
        """Take a detector out, to finish it or to save it."""
        self._last_update.pop(key, None)
        return self._detectors.pop(key)

    def __getitem__(self, key: str) -> Detector:
        return self._detectors[key]

    @exclusive
    def __setitem__(self, key: str, detector: Detector) -> None:
        """Adopt a detector, such as a restored one, even past `max_streams`."""
        if not isinstance(detector, Detector):
            raise TypeError(f"expected a Detector, not {type(detector).__name__}")
        detector._key = key
        self._detectors[key], self._last_update[key] = detector, monotonic()

    def __contains__(self, key: object) -> bool:
        return key in self._detectors

    def __iter__(self) -> Iterator[str]:
        return iter(self._detectors)

    def __len__(self) -> int:
        return len(self._detectors)

    def _put_back(self, events: Iterable[tuple[str, Event]]) -> None:
        """Take back events that never reached the user. The next `update_many` returns them."""
        self._returned += events

    def _idle_seconds(self, key: str) -> float:
        """Return the time since the key's last observation, or 0 if it has no detector."""
        now = monotonic()
        return now - self._last_update.get(key, now)

    @exclusive
    def _prepare(self, key: str) -> Detector | None:
        """Return the detector that the key's next update goes to, or None if the key is refused.

        The connectors need its model to convert times. They must then update the key.
        """
        if key in self._detectors:
            return self._detectors[key]
        try:
            self._prepared[key] = self._create(key)
        except DataError:
            return None
        return self._prepared[key]

    def _create(self, key: str) -> Detector:
        prepared = self._prepared.pop(key, None)
        if len(self._detectors) >= self._max_streams:
            raise DataError(f"there are already {self._max_streams} streams, which is max_streams")
        detector = prepared or self._new(key)
        detector._key = key
        return detector

    def _note_updates(self, keys: Iterable[str]) -> None:
        """Each pass over many keys is slow, so refused keys are sought only if there are any."""
        self._last_update.update(zip(keys, repeat(monotonic())))
        if len(self._last_update) != len(self._detectors):
            for key in filterfalse(self._detectors.__contains__, keys):
                del self._last_update[key]

    def _feed_rows(
        self, rows: Any, keys: Sequence[str], values: Any, times: Any, weights: Any
    ) -> None:
        detectors, calls = self._detectors, self._calls
        times = [None] * len(keys) if times is None else times
        weights = [1.0] * len(keys) if weights is None else interruptible_items(weights)
        for row, key, x, time, weight in zip(
            rows, keys, interruptible_items(values), times, weights, strict=True
        ):
            known = detectors.get(key)
            try:
                detector = known or self._create(key)
                events = detector.update(x, time, weight)
            except DataError as error:
                calls.append((key, (error.with_traceback(None),), (row,), 0))
                continue
            if known is None:
                detectors[key] = detector
            if events:
                calls += ((key, events, (row,), 0),)  # an interrupt could precede `append`

    def _feed_key(self, rows: Any, key: str, values: Any, times: Any, weights: Any) -> None:
        detector = None
        try:
            detector = self._detectors.get(key) or self._create(key)
            before = detector._seen()
            events = detector.update_many(values, times, weights)
        except DataError:
            self._feed_rows(rows, [key] * len(rows), values, times, weights)
        except BaseException:
            if detector and detector._seen():
                self._detectors[key] = detector
            raise
        else:
            self._detectors[key] = detector
            self._calls += ((key, events, rows, before),)

    def _collect_outcomes(self) -> None:
        """Move the outcomes of `_calls` to the backlog, in the order of their rows."""
        by_row = [
            (rows[_place(item, before) if len(rows) > 1 else 0], (key, item))
            for key, items, rows, before in self._calls
            for item in items
        ]
        by_row.sort(key=itemgetter(0))
        self._backlog, self._calls = self._backlog + [outcome for _, outcome in by_row], []


def _place(event: Any, before: int) -> int:
    """Return which of a call's rows caused an event."""
    return max(int(event.seen) - before - 1, 0)


def _key_list(keys: Any) -> Sequence[Any]:
    """A column's missing keys all become None, since NaN and pandas.NA equal no key."""
    keys = as_items(keys)
    if isinstance(keys, list | tuple | KeyRuns):
        return keys
    if np.ma.is_masked(keys) or (hasattr(keys, "isna") and keys.isna().any()):
        return [None if is_missing_mark(key) or key != key else key for key in keys]
    return list(keys)


def _column(name: str, items: Any, count: int) -> Any:
    """Check that `items` has `count` entries, and return something to index by position."""
    if items is None and name != "values":
        return None
    if not np.iterable(items) or isinstance(items, str | bytes):
        raise DataError(f"expected a series of {name}, not a {type(items).__name__}")
    column: Any = items
    if hasattr(column, "iloc"):  # pandas would index by label
        column = column.array if column.ndim == 1 else column.to_numpy()
    elif not isinstance(column, Sequence) and not hasattr(column, "dtype"):
        column = list(column)
    if len(column) != count:
        raise DataError(f"there are {count} keys but {len(column)} {name}")
    return column


def _select(items: Any, rows: Any) -> Any:
    """`rows` is a range or an array."""
    if items is None:
        return None
    if not isinstance(rows, range):
        return items[rows] if hasattr(items, "dtype") else [items[row] for row in rows.tolist()]
    can_slice = isinstance(items, list | tuple) or hasattr(items, "dtype")
    return items[rows.start : rows.stop] if can_slice else [items[row] for row in rows]
