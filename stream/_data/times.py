"""The times of observations.

The engine knows indices only. Times are the caller's own objects, and only those that an event or
a segment could still name are kept: the time at each possible change, and the one before it, which
ends a segment.
"""

import datetime
import math
import reprlib
import zoneinfo
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from fpopstream._base.errors import DataError
from fpopstream.cengine.engine import Floats

from .frames import as_items, is_missing_mark
from .lazy_times import LazyTimes

TIME_TYPES = (str, int, float, datetime.date, datetime.time, datetime.timedelta, type(None))
NUMPY_TIME_TYPES = (np.integer, np.floating, np.datetime64)  # timedelta64 is an integer


class Stamp(NamedTuple):
    """A time whose meaning the caller has worked out, such as a date in a file's own format.

    Results carry the `label`. A model that fits along time uses `seconds`, which is NaN if unknown.
    For a date, `offset` is the seconds by which the clock that it is written in is ahead of UTC.
    If the first time of a batch is a Stamp, all must be.
    """

    label: Any
    seconds: float
    offset: float = math.nan


class Stamps(Sequence[Any]):
    """The Stamp of each observation of a whole series, held as columns."""

    def __init__(self, labels: Sequence[Any], seconds: Floats, offsets: Floats) -> None:
        self.labels, self.seconds, self.offsets = labels, seconds, offsets

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Stamps(self.labels[index], self.seconds[index], self.offsets[index])
        return Stamp(self.labels[index], float(self.seconds[index]), float(self.offsets[index]))

    def __iter__(self) -> Iterator[Stamp]:
        return map(Stamp, self.labels, self.seconds.tolist(), self.offsets.tolist())


def labels_of(times: Sequence[Any] | None) -> Sequence[Any] | None:
    if isinstance(times, Stamps):
        return times.labels
    if isinstance(times, list | tuple) and times and isinstance(times[0], Stamp):
        return [stamp.label for stamp in times]
    return times


def as_time(time: object, index: int) -> Any:
    """Return None for a missing time, and refuse a type that a saved state could not hold."""
    if is_missing_mark(time):
        return None
    if not isinstance(time, (*TIME_TYPES, *NUMPY_TIME_TYPES, Stamp)):
        raise DataError(
            f"the time {reprlib.repr(time)} is not text, a number, a date or a duration", index
        )
    return time


def as_times(times: Any, count: int, first: int) -> Sequence[Any] | None:
    """Check the times, and return something to index by position.

    No time is converted, except that pandas.NA, a masked time and a null become None.
    """
    if times is None:
        return None
    if isinstance(times, LazyTimes | Stamps) and len(times) == count:
        return times
    times = as_items(times)
    if (
        not isinstance(times, Iterable)
        or isinstance(times, str | bytes | Mapping | Set)
        or getattr(times, "ndim", 1) != 1
    ):
        raise DataError(f"expected a series of times, not {reprlib.repr(times)}")
    result: Any = getattr(times, "array", times)  # a pandas Series would be indexed by label
    if not isinstance(result, list | tuple | range) and not hasattr(result, "dtype"):
        result = list(result)
    if len(result) != count:
        raise DataError(f"there are {count} values but {len(result)} times")
    if _may_hold_any_type(result):
        kinds = set(map(type, result))
        if not all(issubclass(kind, (*TIME_TYPES, *NUMPY_TIME_TYPES, Stamp)) for kind in kinds):
            result = [as_time(time, index) for index, time in enumerate(result, first)]
    times_at: Sequence[Any] = result
    return times_at


def _may_hold_any_type(times: Any) -> bool:
    """An array of numbers or dates may still have a mask, or pandas.NA among its items."""
    dtype = getattr(times, "dtype", None)
    if getattr(dtype, "kind", "O") not in "iufmMU" or np.ma.is_masked(times):
        return True
    return is_missing_mark(getattr(dtype, "na_value", None)) and bool(times.isna().any())


def index_of(values: Any) -> Any:
    """Return a pandas object's index, unless it only counts from 0 or could not be saved."""
    index: Any = getattr(values, "index", None)
    if not type(index).__module__.startswith("pandas"):
        return None
    if type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1):
        return None
    try:
        return as_times(
            index.to_timestamp() if hasattr(index, "to_timestamp") else index, len(index), 0
        )
    except (DataError, ValueError):
        return None


class TimeIndex:
    """The times that an event or a segment could still name, by index.

    A program may have thousands of these, and two sorted columns take far less memory than a dict.
    No call comes between the changes to the two, so no interrupt can part them.
    """

    __slots__ = ("_times", "indices", "prune_above")

    def __init__(self, known: Mapping[int, Any]) -> None:
        self.indices = array("q", sorted(known))
        self._times = [known[index] for index in self.indices]
        self.prune_above = 0  # prune again when there are more times than this

    def get(self, index: int) -> Any:
        """Return None if the time is not known."""
        place = bisect_right(self.indices, index) - 1
        return self._times[place] if place >= 0 and self.indices[place] == index else None

    def items(self) -> Iterator[tuple[int, Any]]:
        return zip(self.indices, self._times, strict=True)

    def add_batch(self, times: Sequence[Any], fed: range, changes: Iterable[int]) -> None:
        """Keep the times at and just before `changes`. The first of `times` are those of `fed`.

        These are the newest times, and adding them again changes nothing.
        """
        first, around = fed.start, sorted(_indices_around(changes))
        indices = around[bisect_left(around, first) : bisect_left(around, fed.stop)]
        kept, place = [times[index - first] for index in indices], bisect_left(self.indices, first)
        self.indices[place:], self._times[place:] = array("q", indices), kept

    def prune(self, changes: Iterable[int]) -> None:
        """Forget every time but those at and just before `changes`."""
        needed = _indices_around(changes)
        is_kept = [index in needed and time is not None for index, time in self.items()]
        indices, times = (list(compress(each, is_kept)) for each in (self.indices, self._times))
        self.indices, self._times = array("q", indices), times
        self.prune_above = len(times) * 5 // 4 + 24


def _indices_around(changes: Iterable[int]) -> set[int]:
    """Return the indices at and just before the changes."""
    starts = set(changes)
    return starts.union([change - 1 for change in starts])


def encode_time(time: Any) -> tuple[str, str]:
    """Return a tag and a text from which `decode_time` makes an equal time."""
    if isinstance(time, np.datetime64 | np.timedelta64):
        return "numpy", f"{time.dtype.name} {time.astype(np.int64)}"
    zone = getattr(time, "tzinfo", None)
    if isinstance(time, datetime.datetime) and isinstance(zone, zoneinfo.ZoneInfo) and zone.key:
        # In an hour that a zone has twice, a time equals only times in that same zone.
        tag, text = encode_time(time.astimezone(datetime.UTC))
        return "zoned", "|".join((tag, text, zone.key))
    if type(time).__module__.startswith("pandas"):
        return "pandas " + type(time).__name__, time.isoformat()
    if isinstance(time, datetime.timedelta):
        return "timedelta", str(time // datetime.timedelta(microseconds=1))
    for kind in (datetime.datetime, datetime.date, datetime.time):
        if isinstance(time, kind):
            return kind.__name__, time.isoformat()
    if isinstance(time, str):
        return "str", time.encode("unicode_escape").decode()  # lone surrogates have no UTF-8
    if isinstance(time, int | np.integer):
        return "int", str(int(time))
    return "float", repr(float(time))


def _numpy_time(text: str) -> Any:
    name, count = text.split()
    if not name.startswith(("datetime64", "timedelta64")):
        raise ValueError(name)
    return np.int64(count).view(name)


def _zoned_time(text: str) -> Any:
    tag, moment, zone = text.split("|", 2)
    return decode_time(tag, moment).astimezone(zoneinfo.ZoneInfo(zone))


def _pandas() -> Any:
    import pandas

    return pandas


DECODERS: dict[str, Callable[[str], Any]] = {
    "numpy": _numpy_time,
    "zoned": _zoned_time,
    "pandas Timestamp": lambda text: _pandas().Timestamp(text),
    "pandas Timedelta": lambda text: _pandas().Timedelta(text),
    "pandas NaTType": lambda text: _pandas().NaT,
    "timedelta": lambda text: datetime.timedelta(microseconds=int(text)),
    "datetime": datetime.datetime.fromisoformat,
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "str": lambda text: text.encode().decode("unicode_escape"),
    "int": int,
    "float": float,
}


def decode_time(tag: str, text: str) -> Any:
    return DECODERS[tag](text)
